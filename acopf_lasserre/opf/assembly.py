"""From the outcome of a search to the records and the result, as the user stated the problem."""

import math
from dataclasses import replace
from typing import Any

from acopf_lasserre.budget import Budget
from acopf_lasserre.certificate.file import AnyProof, Certificate, Point
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.grid.keys import OWN_CONSTRAINT
from acopf_lasserre.grid.network import BusLabel, OperatingPoint
from acopf_lasserre.hierarchy.loop import Round
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.opf.conflicts import conflicts_of
from acopf_lasserre.opf.explanation import edge_explanation, open_explanation
from acopf_lasserre.opf.mismatch_rule import cut_buses, lifted_buses, mismatch_of
from acopf_lasserre.opf.search import Search
from acopf_lasserre.result.model_point import ModelPoint
from acopf_lasserre.result.naming import describe_constraint
from acopf_lasserre.result.records import Conflict, RoundRecord
from acopf_lasserre.result.result import Result
from acopf_lasserre.status import Status, StopReason, relative_gap


def result_of(search: Search, records: list[RoundRecord], settings: dict[str, Any], budget: Budget) -> Result:
    """The result of a search that has ended."""
    hierarchy, incumbent, inverse = search.hierarchy, search.incumbent, search.inverse
    assert hierarchy.stop_reason is not None
    statement, best, floor = inverse.statement, hierarchy.proved, hierarchy.tree.floor
    bound = incumbent.capped(best.value)
    point = None if bound == math.inf else incumbent.best
    solved = ModelPoint.of(inverse, point)
    bracket = Bracket(bound, point.objective if point else None, floor)
    status, stop_reason = bracket.verdict(budget.gap, hierarchy.stop_reason)
    conflicts = conflicts_of(hierarchy.tree.refutation) if bound == math.inf else ()
    minimum = Result(
        case=statement.first_case,
        status=status,
        stop_reason=stop_reason,
        objective=bracket.objective,
        lower_bound=bound,
        gap_floor=floor,
        explanation=edge_explanation(inverse, incumbent, best.value)
        or open_explanation(bracket, stop_reason),
        check_seconds=hierarchy.tree.check_seconds,
        seconds=budget.elapsed,
        settings=settings,
        tables=solved.first_tables,
        records=tuple(stated_record(inverse, record) for record in _confirmed_records(records, bound, floor)),
        conflicts=tuple(_stated_conflict(inverse, conflict) for conflict in conflicts),
        _certificate=_certificate(statement, bound, best.proof, point),
    )
    return _stated_result(minimum, solved)


def unbuilt_result(
    known: ModelPoint,
    start: OperatingPoint | None,
    reason: StopReason,
    settings: dict[str, Any],
    budget: Budget,
) -> Result:
    """For a problem that could not even be written down within the limits. A feasible `start` is kept."""
    statement = known.statement
    bracket = Bracket(-math.inf, start.objective if start else None)
    minimum = Result(
        case=statement.first_case,
        status=Status.FEASIBLE if start else Status.UNKNOWN,
        stop_reason=reason,
        objective=bracket.objective,
        lower_bound=-math.inf,
        explanation=open_explanation(bracket, reason),
        seconds=budget.elapsed,
        settings=settings,
        tables=known.first_tables,
        records=(),
        _certificate=_certificate(statement, -math.inf, None, start),
    )
    return _stated_result(minimum, known)


def round_record(finished: Round, bound: float, elapsed: float) -> RoundRecord:
    """Of the minimised network; `stated_record` gives it as the user stated the problem."""
    iterate, tally = finished.iterate, finished.tally
    objective = None if bound == math.inf else finished.bracket.objective
    program = iterate.relaxation.program
    record = RoundRecord(
        number=tally.number,
        lower_bound=bound,
        objective=objective,
        gap=None if objective is None else relative_gap(objective, bound, finished.bracket.floor),
        blocks=len(program.sizes),
        moments=len(program.cost),
        iterations=tally.iterations,
        seconds=finished.seconds,
        elapsed=elapsed,
        added_buses=(),
        added_blocks=sum(iterate.relaxation.lifts[lift].block_count for lift in tally.added),
        mismatch_mva={},
        orders={},
        action=tally.action,
        solves=tally.solves,
        tightened=tally.tightened,
        open_boxes=finished.open_nodes,
        rank_defect=iterate.rank_defect,
    )
    return (
        _with_buses(record, finished, iterate.problem) if isinstance(iterate.problem, OpfProblem) else record
    )


def _with_buses(record: RoundRecord, finished: Round, problem: OpfProblem) -> RoundRecord:
    iterate, network = finished.iterate, problem.network
    added = {bus for lift in finished.tally.added for bus in lifted_buses(lift, problem)}
    orders: dict[BusLabel, int] = {}
    for lift in sorted(iterate.lifts, key=lambda lift: lift.order):
        orders |= {network.bus_labels[bus]: lift.order for bus in lifted_buses(lift, problem)}
    return replace(
        record,
        added_buses=network.labels_of(added),
        mismatch_mva=network.largest_by_label(network.base_mva * mismatch_of(iterate, problem)),
        orders=dict(sorted(orders.items())),
        cut_buses=network.labels_of(cut_buses(iterate.lifts, problem)),
    )


def stated_record(inverse: Inverse, record: RoundRecord) -> RoundRecord:
    """In the user's sense, and with each mismatch on the base of its own network."""
    network = inverse.network
    mismatch = dict(record.mismatch_mva)
    for part in inverse.parts:
        if part.case.base_mva != network.base_mva:
            for label in mismatch.keys() & network.bus_labels[part.buses]:
                mismatch[label] *= part.case.base_mva / network.base_mva
    record = replace(record, mismatch_mva=mismatch)
    return record._in_sense_of(inverse.statement)


def _stated_conflict(inverse: Inverse, conflict: Conflict) -> Conflict:
    """A user's constraint goes by the name that the user gave it."""
    key = conflict.key
    name = str(key.element) if key.family == OWN_CONSTRAINT else conflict.constraint
    words = describe_constraint(inverse.statement.cases, key)
    return replace(conflict, constraint=name, description=str(words))


def _stated_result(minimum: Result, point: ModelPoint) -> Result:
    result = minimum if point.statement.is_plain else replace(minimum, _model_point=point)
    return result._in_sense_of(point.statement)


def _confirmed_records(records: list[RoundRecord], bound: float, floor: float) -> tuple[RoundRecord, ...]:
    """The last round shows the confirmed bound, and no round more than that."""
    confirmed = []
    for record in records:
        objective = record.objective
        lower_bound = bound if record is records[-1] else min(record.lower_bound, bound)
        gap = None if objective is None else relative_gap(objective, lower_bound, floor)
        confirmed.append(replace(record, lower_bound=lower_bound, gap=gap))
    return tuple(confirmed)


def _certificate(
    statement: Statement, bound: float, proof: AnyProof | None, point: OperatingPoint | None
) -> Certificate:
    return Certificate(
        case=statement.first_case.name,
        minimises=statement.objective_name,
        infeasible=bound == math.inf,
        lower_bound=bound if math.isfinite(bound) else None,
        point=Point(point.voltage, point.dispatch, point.objective) if point else None,
        proof=proof,
    )
