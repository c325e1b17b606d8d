"""Solve a case: a feasible dispatch, and a proved bound on every other."""

from collections.abc import Callable
from contextlib import nullcontext

from acopf_lasserre import progress
from acopf_lasserre.budget import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Budget
from acopf_lasserre.checkpoints import Stopped, stopping_on
from acopf_lasserre.formulation import OpfProblem, problem_of
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.grid.objectives import objective_named
from acopf_lasserre.hierarchy.rules import Rule
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.lowering import lower, with_pandapower_admittances
from acopf_lasserre.modelling.model import ModelSource, statement_of, with_flow_limit
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.opf.assembly import result_of
from acopf_lasserre.opf.match_point import starting_point
from acopf_lasserre.opf.outages.lazy import LazyOutages
from acopf_lasserre.opf.outcome import Outcome, RoundLog
from acopf_lasserre.opf.read_point import PointSource
from acopf_lasserre.opf.run import Options, Report, Run, reason_of
from acopf_lasserre.opf.ties import untied_scopes
from acopf_lasserre.opf.untied import UntiedParts
from acopf_lasserre.result.html import notebook_progress
from acopf_lasserre.result.model_point import ModelPoint
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.result.result import Result
from acopf_lasserre.sdp.registry import solver_named
from acopf_lasserre.sdp.threads import one_blas_thread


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
    options = Options(budget, rule, sdp_solver, warm_start)
    log = RoundLog(statement, callback or notebook_progress())
    with budget.catching_interrupt(), nullcontext() if callback else progress.shown_in_notebook():
        try:
            with stopping_on(budget.reason):
                _, inverse = lower(statement)
                first_point = None if start is None else starting_point(inverse, start)
        except (Stopped, MemoryError) as stop:
            unbuilt = Outcome(statement, reason_of(stop))
            return result_of(unbuilt, ModelPoint.unsolved(statement), [], settings, budget)
        outcome = _search(inverse, options, first_point, log.add)
        return result_of(outcome, ModelPoint.of(inverse, outcome.point), log.records, settings, budget)


@one_blas_thread()
def _search(inverse: Inverse, options: Options, start: OperatingPoint | None, report: Report) -> Outcome:
    """In the way that the statement's structure allows."""
    if inverse.statement.structure.base is not None:
        return LazyOutages(inverse, options, report).solve(start)
    if len(scopes := untied_scopes(inverse.statement)) > 1:
        return UntiedParts(inverse, scopes, options, report).solve(start)
    return Run(inverse, options, start).to_end(report)


def formulate(case: ModelSource) -> OpfProblem:
    """The problem of anything that `solve` takes, as polynomials in the bus voltages.

    It is always minimised, so an objective that is maximised is negated.

    Raises:
        CaseError: The case cannot be read, or holds something that is not modelled.
    """
    return problem_of(with_pandapower_admittances(*lower(statement_of(case))))
