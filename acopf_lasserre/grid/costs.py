"""MATPOWER's cost tables, which `validation` has checked, as functions of the per-unit dispatch."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import CostModel
from acopf_lasserre.grid.in_service import InService
from acopf_lasserre.grid.lines import line_through
from acopf_lasserre.grid.network import Cost

# How far the maximum of a curve's lines may lie above its points, as a share of the cost:
_NEGLIGIBLE = 1e-6  # whatever the cause
_MOST_ROUNDING = 1e-3  # where the last digits of the points explain it


def dispatch_costs(case: Case, live: InService) -> tuple[Cost, ...]:
    """One cost for each dispatch variable, in the dispatch's order."""
    if len(case.gen) and not len(case.gencost):
        raise CaseError(
            f"{case.name}: there is no gencost table, so there is no cost to minimise; "
            'objective="losses" (--objective losses) needs none'
        )
    refuse_concave_costs(case, live)
    gens, dclines = live.gen.row, live.dcline.row
    active = _costs(case.gencost, gens, case.base_mva)
    reactive = [Cost()] * len(gens)
    if len(case.gencost) > len(case.gen):
        reactive = _costs(case.gencost, gens + len(case.gen), case.base_mva)
    free = [Cost()] * len(dclines)
    transfer = _costs(case.dclinecost, dclines, case.base_mva) if len(case.dclinecost) else free
    return (*active, *reactive, *transfer, *free, *free, *free)


def refuse_concave_costs(case: Case, live: InService) -> None:
    """A piecewise-linear cost is solved as the maximum of its lines, which is the curve only if that is convex."""
    if case.max_of_segments:
        return
    cause = "its piecewise-linear cost is not convex: a slope falls. Use a polynomial, or a convex curve"
    for rows, table in ((live.gen, case.gencost), (live.dcline, case.dclinecost)):
        if len(table):
            by_power = _is_concave(table).reshape(-1, len(rows.table))  # P, and perhaps Q
            rows.refuse(by_power.sum(axis=0)[rows.row] > 0, cause)


def has_concave_cost(case: Case) -> bool:
    return bool(_is_concave(case.gencost).any() or _is_concave(case.dclinecost).any())


def _is_concave(table: pd.DataFrame) -> Bools:
    """For each row, whether it is a curve whose slopes fall by more than the rounding of its points explains."""
    is_concave = np.zeros(len(table), bool)
    for row, (model, _, _, count, *parameters) in enumerate(table.to_numpy(dtype=np.float64).tolist()):
        if model == CostModel.PW_LINEAR:
            is_concave[row] = not _is_convex(*np.reshape(parameters[: 2 * int(count)], (-1, 2)).T)
    return is_concave


def _is_convex(power: Floats, cost: Floats) -> bool:
    widths = np.diff(power)
    slopes = np.diff(cost) / widths
    lines = cost[:-1] + slopes * (power[:, None] - power[:-1])  # points by segments
    overcharge = (lines.max(axis=1) - cost).max()
    if overcharge <= _NEGLIGIBLE * np.abs(cost).max():
        return True
    power_step = _last_digit(power) if (power % 1).any() else 0.0  # whole MW are chosen, not rounded
    slope_errors = (_last_digit(cost) + np.abs(slopes) * power_step) / widths
    is_rounding = np.maximum.accumulate(slopes - slope_errors) <= slopes + slope_errors
    return bool(is_rounding.all() and overcharge <= _MOST_ROUNDING * np.ptp(cost))


def _last_digit(numbers: Floats) -> float:
    """The value of the last decimal place that any of them is written to, at most 1."""
    places = max(len(np.format_float_positional(number).partition(".")[2]) for number in numbers)
    return 10.0**-places


def _costs(table: pd.DataFrame, rows: Ints, base_mva: float) -> list[Cost]:
    return [_cost(row, base_mva) for row in table.to_numpy(dtype=np.float64)[rows]]


def _cost(row: Floats, base_mva: float) -> Cost:
    model, _startup, _shutdown, count, *parameters = row
    if model == CostModel.PW_LINEAR:
        power_mw, cost = np.reshape(parameters[: 2 * int(count)], (-1, 2)).T
        return _piecewise_linear(power_mw / base_mva, cost)
    rising = np.array(parameters[: int(count)])[::-1]
    return _polynomial(rising * base_mva ** np.arange(len(rising)))


def _polynomial(coefficients: Floats) -> Cost:
    values = coefficients.tolist()
    while values and values[-1] == 0:
        values.pop()
    return Cost(coefficients=tuple(values))


def _piecewise_linear(power: Floats, cost: Floats) -> Cost:
    """The distinct lines through neighbouring points."""
    errors: dict[tuple[float, float], tuple[float, float]] = {}  # by slope and intercept
    for start, end in pairwise(zip(power, cost, strict=True)):
        slope, intercept, of_slope, of_intercept = line_through(*start, *end)
        before = errors.get((slope, intercept), (0.0, 0.0))
        errors[slope, intercept] = max(before[0], of_slope), max(before[1], of_intercept)
    line_errors = tuple(errors.values())
    if len(errors) == 1:
        return replace(_polynomial(np.array([intercept, slope])), line_errors=line_errors)
    return Cost(lines=tuple(errors), line_errors=line_errors)
