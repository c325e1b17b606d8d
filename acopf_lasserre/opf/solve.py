"""Solve a case: a feasible dispatch, and a proved bound on every other."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from acopf_lasserre.branching.confirm import Bound, Confirm, confirmed_bound
from acopf_lasserre.budget import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Budget
from acopf_lasserre.certificate.deductions import Tree
from acopf_lasserre.certificate.file import Certificate, Point
from acopf_lasserre.certificate.proof import Proof
from acopf_lasserre.certificate.shapes import check_proof
from acopf_lasserre.checkpoints import Stopped, stopping_on
from acopf_lasserre.formulation import OpfProblem, problem_of
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.feasibility import branch_admittances
from acopf_lasserre.grid.network import BusLabel, Network, OperatingPoint
from acopf_lasserre.grid.objectives import objective_named
from acopf_lasserre.hierarchy.loop import Hierarchy, Round
from acopf_lasserre.hierarchy.rules import RULES, Rule, rule_named
from acopf_lasserre.hierarchy.stopping import Bracket, UntilGapCloses
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.modelling.build import build_instance
from acopf_lasserre.modelling.instance import Instance
from acopf_lasserre.modelling.model import ModelSource, instance_of, statement_of, with_flow_limit
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.opf.conflicts import conflicts_of
from acopf_lasserre.opf.explanation import edge_explanation, open_explanation
from acopf_lasserre.opf.incumbent import Incumbent
from acopf_lasserre.opf.mismatch_rule import MismatchRule, cut_buses, lifted_buses, mismatch_of
from acopf_lasserre.opf.product_rule import with_product_lifts
from acopf_lasserre.opf.read_point import PointSource
from acopf_lasserre.opf.stated import starting_point, stated_record, stated_result
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.result.html import notebook_progress
from acopf_lasserre.result.model_point import ModelPoint
from acopf_lasserre.result.result import Result, RoundRecord
from acopf_lasserre.sdp.registry import solver_named
from acopf_lasserre.sdp.solver import Solver
from acopf_lasserre.status import Status, StopReason, relative_gap


def solve(
    case: "ModelSource | Statement",
    *,
    objective: str = "cost",
    gap: float = DEFAULT_GAP,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    max_rounds: int | None = None,
    max_order: int | None = None,
    rule: str | Rule = "mismatch",
    solver: str = "auto",
    warm_start: bool = True,
    flow_limit: str | None = None,
    start: PointSource | None = None,
    callback: Callable[[RoundRecord], object] | None = None,
) -> Result:
    """Find the cheapest dispatch of a case, and prove how much cheaper any other could be.

    A limit or Ctrl-C ends the solve early, with the best point and bound so far.

    Args:
        case: A `Model`, the path of a model's saved result, or anything that `load_case` takes. It is not changed.
        objective: "cost", or "losses": generation minus load in MW, which needs no cost table.
            A model that has its own objective keeps it.
        gap: The relative gap that counts as optimal, as a fraction.
        time_limit: In seconds, or None for no limit.
        max_rounds: The most rounds to run; 1 is the first-order relaxation alone.
        max_order: The highest order to lift any bus to.
        rule: Which blocks to add: "mismatch", "all-violated", "most-violated", or a function from an
            `Iterate` to lifts.
        solver: The SDP solver: "auto", "ipm", "admm", "admm-coordinate", "clarabel" or "scs".
        warm_start: Whether our own SDP solvers start each round of lifts from the one before.
        flow_limit: What branch ratings limit: "current" or "apparent" power. By default, current in a
            pandapower net and apparent power in a MATPOWER case.
        start: A point for the local solver to begin at, in place of a flat start: anything that `check`
            takes. It need not be feasible, and may come from the same network with other loads or limits.
        callback: Called with the record of each round as it ends. Without one, Jupyter shows a live table.

    Raises:
        CaseError: The case cannot be read, or holds something that is not modelled; or `start` is not a
            point of its network.
        ValueError: An option makes no sense.
    """
    objective_named(objective)
    sdp_solver = solver_named(solver)  # imported before the clock starts
    budget = Budget(gap, time_limit, max_rounds, max_order)
    statement = with_flow_limit(statement_of(case), flow_limit).with_objective(objective)
    settings = {
        "objective": statement.objective_name,
        "gap": gap,
        "time_limit": time_limit,
        "max_rounds": max_rounds,
        "max_order": max_order,
        "rule": rule if isinstance(rule, str) else getattr(rule, "__name__", "custom"),
        "solver": solver,
        "warm_start": warm_start,
    }
    callback = callback or notebook_progress()
    records = []
    with budget.catching_interrupt():
        try:
            with stopping_on(budget.reason):
                instance = build_instance(statement)
                # The bound is on the very problem that `verify` rebuilds. Points come from a second
                # opinion on its admittances, and are then checked against the case's tables.
                problem = problem_of(build_instance(statement, branch_admittances).network)
                hierarchy, search = set_up(
                    instance,
                    problem,
                    budget,
                    rule=rule,
                    solver=sdp_solver,
                    warm_start=warm_start,
                    start=None if start is None else starting_point(instance, start),
                    network=instance.network,
                    confirm=_storable_bound,
                )
        except Stopped as stop:
            return _unbuilt(statement, stop.reason, settings, budget)
        except MemoryError:
            return _unbuilt(statement, StopReason.MEMORY_LIMIT, settings, budget)
        try:
            for finished in hierarchy.rounds():
                bound = search.capped(finished.bracket.lower_bound)
                records.append(_record(finished, problem, bound, budget.elapsed))
                if callback:
                    callback(stated_record(instance, records[-1]))
            if hierarchy.stop_reason not in (StopReason.GAP, StopReason.INFEASIBLE):
                search.collect()
        finally:
            search.drop()
        best = hierarchy.tree.best
        bound = search.capped(best.value)
        point = None if bound == math.inf else search.best
        solved = ModelPoint.of(instance, point)

    assert hierarchy.stop_reason is not None
    proved_by = best.iterate
    bracket = Bracket(bound, point.objective if point else None, problem.gap_floor)
    status, stop_reason = bracket.verdict(budget.gap, hierarchy.stop_reason)
    minimum = Result(
        case=instance.case,
        status=status,
        stop_reason=stop_reason,
        objective=point.objective if point else None,
        lower_bound=bound,
        gap_floor=problem.gap_floor,
        explanation=_edge(instance, search, best.value) or open_explanation(bracket, stop_reason),
        check_seconds=best.seconds + hierarchy.tree.checker.seconds,
        seconds=budget.elapsed,
        settings=settings,
        tables=solved.first_tables,
        records=_confirmed_records(records, bound, problem.gap_floor),
        conflicts=conflicts_of(proved_by, problem) if proved_by and bound == math.inf else (),
        _certificate=certificate_of(instance.case, statement.objective_name, bound, best.proof, point),
    )
    return stated_result(instance, minimum, solved)


def formulate(case: ModelSource) -> OpfProblem:
    """The problem of anything that `solve` takes, as polynomials in the bus voltages.

    It is always minimised, so an objective that is maximised is negated.

    Raises:
        CaseError: The case cannot be read, or holds something that is not modelled.
    """
    return problem_of(instance_of(case).network)


def set_up(
    case: Case | Instance,
    problem: OpfProblem,
    budget: Budget,
    *,
    rule: str | Rule = "mismatch",
    solver: Solver | None = None,
    warm_start: bool = True,
    uses_ranges: bool = True,
    start: OperatingPoint | None = None,
    network: Network | None = None,
    confirm: Confirm = confirmed_bound,
) -> tuple[Hierarchy, Incumbent]:
    """The hierarchy of a case's problem, ready for its rounds, and the search that holds its best point.

    Points are sought on `network`, by default the problem's own.
    """
    local = LocalSolver(case, network or problem.network)
    search = Incumbent(local, budget, start, problem)
    by_mismatch = MismatchRule(problem, best_point=lambda: search.best)
    mismatch_rule = with_product_lifts(by_mismatch, problem)
    hierarchy = Hierarchy(
        problem,
        rule=rule_named(rule, {"mismatch": mismatch_rule, **RULES}),
        search=search,
        stopping=UntilGapCloses(budget),
        solver=solver or solver_named("auto"),
        budget=budget,
        warm_start=warm_start,
        uses_ranges=uses_ranges and rule == "mismatch",
        confirm=confirm,
    )
    return hierarchy, search


def certificate_of(
    case: Case, minimises: str, bound: float, proof: Proof | Tree | None, point: OperatingPoint | None
) -> Certificate:
    return Certificate(
        case=case.name,
        minimises=minimises,
        infeasible=bound == math.inf,
        lower_bound=bound if math.isfinite(bound) else None,
        point=Point(point.voltage, point.dispatch, point.objective) if point else None,
        proof=proof,
    )


def _storable_bound(iterate: Iterate) -> Bound:
    """A proof counts only if it is within the limits of a certificate file."""
    bound = confirmed_bound(iterate)
    if bound.proof:
        check_proof(bound.proof)
    return bound


def _unbuilt(statement: Statement, reason: StopReason, settings: dict[str, Any], budget: Budget) -> Result:
    """For a problem that could not even be written down within the limits."""
    case, unsolved = statement.first_case, ModelPoint.unsolved(statement)
    minimum = Result(
        case=case,
        status=Status.UNKNOWN,
        stop_reason=reason,
        objective=None,
        lower_bound=-math.inf,
        explanation=open_explanation(Bracket(-math.inf, None), reason),
        seconds=budget.elapsed,
        settings=settings,
        tables=unsolved.first_tables,
        records=(),
        _certificate=certificate_of(case, settings["objective"], -math.inf, None, None),
        _model_point=None if statement.is_plain else unsolved,
    )
    return minimum._maximised() if statement.maximises else minimum


def _edge(instance: Instance, search: Incumbent, bound: float) -> str:
    point = search.best
    if point is None or not search.is_contradicted_by(bound):
        return ""
    worst = instance.violations(point).worst
    return edge_explanation(bound, point.objective, worst, maximises=instance.maximises)


def _confirmed_records(records: list[RoundRecord], bound: float, floor: float) -> tuple[RoundRecord, ...]:
    """The last round shows the confirmed bound, and no round more than that."""
    confirmed = []
    for record in records:
        objective = record.objective
        lower_bound = bound if record is records[-1] else min(record.lower_bound, bound)
        gap = None if objective is None else relative_gap(objective, lower_bound, floor)
        confirmed.append(replace(record, lower_bound=lower_bound, gap=gap))
    return tuple(confirmed)


def _record(finished: Round, problem: OpfProblem, bound: float, elapsed: float) -> RoundRecord:
    iterate, tally = finished.iterate, finished.tally
    objective = None if bound == math.inf else finished.bracket.objective
    program = iterate.relaxation.program
    numbers = problem.network.bus_labels
    mismatch_mva = problem.network.base_mva * mismatch_of(iterate, problem)
    added = {bus for lift in tally.added for bus in lifted_buses(lift, problem)}
    orders: dict[BusLabel, int] = {}
    for lift in sorted(iterate.lifts, key=lambda lift: lift.order):
        orders |= {numbers[bus]: lift.order for bus in lifted_buses(lift, problem)}
    return RoundRecord(
        number=iterate.number,
        lower_bound=bound,
        objective=objective,
        gap=None if objective is None else relative_gap(objective, bound, problem.gap_floor),
        blocks=len(program.sizes),
        moments=len(program.cost),
        iterations=tally.iterations,
        seconds=finished.seconds,
        elapsed=elapsed,
        added_buses=problem.network.labels_of(added),
        added_blocks=sum(iterate.relaxation.lifts[lift].block_count for lift in tally.added),
        mismatch_mva=problem.network.largest_by_label(mismatch_mva),
        orders=dict(sorted(orders.items())),
        action=tally.action,
        solves=tally.solves,
        tightened=tally.tightened,
        open_boxes=finished.open_nodes,
        rank_defect=iterate.rank_defect,
        cut_buses=problem.network.labels_of(cut_buses(iterate.lifts, problem)),
    )
