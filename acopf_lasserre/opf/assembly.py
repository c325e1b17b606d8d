"""From the outcome of a search to the records and the result, as the user stated the problem."""

import math
from dataclasses import replace
from typing import Any

from acopf_lasserre.budget import Budget
from acopf_lasserre.certificate.file import Certificate, Point
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.grid.keys import OWN_CONSTRAINT
from acopf_lasserre.grid.network import BusLabel
from acopf_lasserre.hierarchy.loop import Round
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.opf.explanation import open_explanation
from acopf_lasserre.opf.mismatch_rule import cut_buses, lifted_buses, mismatch_of
from acopf_lasserre.opf.outcome import Outcome, with_bracket
from acopf_lasserre.result.model_point import ModelPoint
from acopf_lasserre.result.naming import describe_constraint
from acopf_lasserre.result.records import Conflict, RoundRecord
from acopf_lasserre.result.result import Result
from acopf_lasserre.status import relative_gap


def result_of(
    outcome: Outcome, solved: ModelPoint, records: list[RoundRecord], settings: dict[str, Any], budget: Budget
) -> Result:
    """`solved` has the tables of the outcome's point."""
    statement, bracket = outcome.statement, outcome.bracket
    status, stop_reason = bracket.verdict(budget.gap, outcome.stop_reason)
    minimum = Result(
        case=statement.first_case,
        status=status,
        stop_reason=stop_reason,
        objective=bracket.objective,
        lower_bound=outcome.bound,
        gap_floor=outcome.floor,
        explanation=outcome.explanation or open_explanation(bracket, stop_reason),
        check_seconds=outcome.check_seconds,
        seconds=budget.elapsed,
        settings=settings,
        tables=solved.first_tables,
        records=tuple(record._in_sense_of(statement) for record in _confirmed_records(records, bracket)),
        conflicts=tuple(_stated_conflict(statement, conflict) for conflict in outcome.conflicts),
        _certificate=_certificate(outcome),
        _model_point=None if statement.is_plain else replace(solved, fatal=outcome.fatal),
    )
    return minimum._in_sense_of(statement)


def round_record(inverse: Inverse, finished: Round, bound: float, elapsed: float) -> RoundRecord:
    """Of the minimised objective."""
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
    if not isinstance(iterate.problem, OpfProblem):
        return record
    return _on_own_bases(inverse, _with_buses(record, finished, iterate.problem))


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


def _on_own_bases(inverse: Inverse, record: RoundRecord) -> RoundRecord:
    """With each mismatch on the base of its own network."""
    network = inverse.network
    mismatch = dict(record.mismatch_mva)
    for part in inverse.parts:
        if part.case.base_mva != network.base_mva:
            for label in mismatch.keys() & network.bus_labels[part.buses]:
                mismatch[label] *= part.case.base_mva / network.base_mva
    return replace(record, mismatch_mva=mismatch)


def _stated_conflict(statement: Statement, conflict: Conflict) -> Conflict:
    """A user's constraint goes by the name that the user gave it."""
    key = conflict.key
    name = str(key.element) if key.family == OWN_CONSTRAINT else conflict.constraint
    words = describe_constraint(statement.cases, key, periods=statement.structure.periods)
    return replace(conflict, constraint=name, description=str(words))


def _confirmed_records(records: list[RoundRecord], proved: Bracket) -> list[RoundRecord]:
    """The last round shows the confirmed bound, and no round more than that."""
    bounds = [min(record.lower_bound, proved.lower_bound) for record in records[:-1]] + [proved.lower_bound]
    return [
        with_bracket(record, Bracket(bound, record.objective, proved.floor))
        for record, bound in zip(records, bounds, strict=False)
    ]


def _certificate(outcome: Outcome) -> Certificate:
    point = outcome.point
    return Certificate(
        case=outcome.statement.first_case.name,
        minimises=outcome.statement.objective_name,
        infeasible=outcome.is_infeasible,
        lower_bound=outcome.bound if math.isfinite(outcome.bound) else None,
        point=Point(point.voltage, point.dispatch, point.objective) if point else None,
        proof=outcome.proof,
    )
