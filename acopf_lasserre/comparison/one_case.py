"""Compare one case: run a baseline, recheck its point, solve the case, and judge."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from acopf_lasserre.budget import check_seconds
from acopf_lasserre.comparison.baselines import NO_BASELINE, choose_baseline
from acopf_lasserre.comparison.baselines.attempts import Attempts, run_baseline
from acopf_lasserre.comparison.baselines.options import checked_options
from acopf_lasserre.comparison.row import Row, with_first_order_gap
from acopf_lasserre.comparison.verdict import Recheck, Verdict, judge
from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.grid.build_network import network_of
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import CostModel
from acopf_lasserre.grid.feasibility import violations
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.network import Network, OperatingPoint
from acopf_lasserre.grid.objectives import LOSSES
from acopf_lasserre.opf.solve import solve
from acopf_lasserre.result.result import Result
from acopf_lasserre.status import StopReason

_EXACT_RANK_DEFECT = 1e-5
_EXACT_MISMATCH = 1e-3  # per unit


def compare_case(
    case: CaseSource,
    *,
    baseline: str,
    baseline_options: Mapping[str, Any],
    solve_options: Mapping[str, Any],
    time_limit: float,
) -> Row:
    """The baseline and our solve each get `time_limit` seconds.

    A baseline's failure is a row, not an error.

    Raises:
        CaseError: The case cannot be read, or holds something that is not modelled.
        ValueError: The baseline is not available, or an option makes no sense.
    """
    check_seconds(time_limit)
    choose_baseline(baseline)
    options = checked_options(baseline, baseline_options)
    case = load_case(case)

    if baseline == NO_BASELINE:
        return _our_row(case, time_limit, solve_options)[0]

    minimises_losses = solve_options.get("objective") == LOSSES.name
    priced = _priced_by_losses(case) if minimises_losses else case
    network = network_of(priced)  # refuses what is not modelled, before any work
    attempts = run_baseline(baseline, priced, options, time_limit)
    point = _recheck(priced, network, attempts.point) if attempts.point else None
    row, result = _our_row(case, time_limit, solve_options)
    return _judged(row, result, baseline, attempts, point)


def _our_row(case: Case, time_limit: float, options: Mapping[str, Any]) -> tuple[Row, Result]:
    """Round 1 of a longer solve may hold only part of the first-order relaxation.

    Unless that part is exact already, the whole is solved for the row's sake.
    """
    result = _solve_quietly(case, time_limit, options)
    row = _row_of(result)
    first = _with_first_order(row, result)
    is_whole = options.get("max_rounds") == 1
    if not (is_whole or first.first_order_exact or first.first_order_bound is None):
        first = _with_first_order(row, _solve_quietly(case, time_limit, {**options, "max_rounds": 1}))
    return first, result


def _solve_quietly(case: Case, time_limit: float, options: Mapping[str, Any]) -> Result:
    defaults: dict[str, Any] = {"time_limit": _finite(time_limit), "callback": lambda _: None}
    result = solve(case, **{**defaults, **options})
    if result.stop_reason is StopReason.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def _row_of(result: Result) -> Row:
    is_settled = result.stop_reason in (StopReason.GAP, StopReason.INFEASIBLE)
    return Row(
        case=result.case.name,
        baseline=NO_BASELINE,
        objective=_finite(result.objective),
        lower_bound=_finite(result.lower_bound),
        gap=_finite(result.gap),
        gap_floor=result.gap_floor,
        status=result.status.value,
        seconds=result.seconds,
        verdict=Verdict.NO_BASELINE.value,
        note="" if is_settled else f"our solve stopped: {result.stop_reason.replace('_', ' ')}",
    )


def _judged(row: Row, result: Result, baseline: str, attempts: Attempts, point: Recheck | None) -> Row:
    gap = result.settings["gap"]
    judgement = judge(point, result.objective, result.lower_bound, gap, result.gap_floor)
    return dataclasses.replace(
        row,
        baseline=baseline,
        baseline_objective=_finite(point.cost) if point else None,
        saving=_finite(judgement.saving),
        baseline_seconds=attempts.seconds,
        verdict=judgement.verdict.value,
        note="; ".join(filter(None, [attempts.note, judgement.note, row.note])),
        baseline_options=attempts.options,
        baseline_version=attempts.version,
        baseline_violation=_finite(point.violation) if point else None,
    )


def _priced_by_losses(case: Case) -> Case:
    """The case with generation minus load as its cost, which a baseline can minimise."""
    live = in_service(case)
    one_per_mw = [CostModel.POLYNOMIAL, 0.0, 0.0, 2.0, 1.0, 0.0]
    costs = np.tile(one_per_mw, (len(case.gen), 1))
    costs[live.gen.row[:1], -1] = -live.bus["PD"].sum()  # the first generator's constant
    return case.replace(gencost=costs, dclinecost=case.dclinecost.iloc[:0])


def _recheck(case: Case, network: Network, point: OperatingPoint) -> Recheck:
    found = violations(case, network, point)
    worst = found.constraints.iloc[int(found.constraints["violation"].argmax())]
    constraint = f"{worst['limit']} of {worst['element']} {worst['index']}"
    return Recheck(found.cost, found.worst, constraint)


def _with_first_order(row: Row, result: Result) -> Row:
    """With the figures of the result's round 1, unless that was cut short."""
    is_cut_short = result.stop_reason is StopReason.TIME_LIMIT and result.settings["max_rounds"] == 1
    if is_cut_short or not result.records:
        return row
    first, base_mva = result.records[0], result.case.base_mva
    bound = _finite(first.lower_bound)
    defect = _finite(first.rank_defect)
    mismatch = _finite(np.max(list(first.mismatch_mva.values())))
    if bound is None or defect is None or mismatch is None:
        return row
    is_exact = defect <= _EXACT_RANK_DEFECT and mismatch <= _EXACT_MISMATCH * base_mva
    row = dataclasses.replace(
        row,
        first_order_bound=bound,
        rank_defect=defect,
        mismatch_mva=mismatch,
        first_order_exact=is_exact,
    )
    return with_first_order_gap(row)


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
