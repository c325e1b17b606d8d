"""Global minimisation of any real polynomial problem."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from acopf_lasserre.budget import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Budget, check_count
from acopf_lasserre.hierarchy.general.frame import Frame, frame_of, narrowed
from acopf_lasserre.hierarchy.general.points import Candidate
from acopf_lasserre.hierarchy.general.search import MinimizerSearch
from acopf_lasserre.hierarchy.general.stated import Bounds, Stated, stated_problem
from acopf_lasserre.hierarchy.general.stopping import UntilFlat
from acopf_lasserre.hierarchy.loop import Hierarchy
from acopf_lasserre.hierarchy.method import Method
from acopf_lasserre.hierarchy.planning import OVERRUN, USUAL_PACE
from acopf_lasserre.hierarchy.rules import RULES, Rule, rule_named
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.polynomial.mixed import Continuous
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.build import Relaxer
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.sdp.registry import solver_named
from acopf_lasserre.sdp.threads import one_blas_thread
from acopf_lasserre.status import Status, StopReason

_FURTHER_ORDERS = 3  # above the least, when no max_order is given


@dataclass(frozen=True)
class Answer:
    """What `minimize` established.

    Attributes:
        status: "optimal" and "infeasible" need a proof, and so a finite range for every variable.
            "unbounded" describes the last relaxation.
        stop_reason: Why the solve ended. It is "gap" also when the objective meets only the estimate.
        lower_bound: Proved bound, or -inf.
        estimate: The value of the last relaxation, or NaN if the solver failed. It proves nothing.
        objective: The value at the best checked point, if there is one.
        minimizers: Checked points whose value meets the bound or the estimate.
        is_flat: Whether the moment matrices were flat, so that these are all of the minimisers.
        order: The highest order of the last relaxation.
    """

    status: Status
    stop_reason: StopReason
    lower_bound: float
    estimate: float
    objective: float | None
    minimizers: list[tuple[float, ...]]
    is_flat: bool
    order: int


def variables(count: int) -> tuple[Polynomial, ...]:
    """The real variables x0, x1, ..., which combine by +, -, *, / and ** into polynomials."""
    check_count(count, "count")
    return tuple(map(Polynomial.variable, range(count)))


def minimize(
    objective: Polynomial | float,
    inequalities: Iterable[Polynomial] = (),
    equalities: Iterable[Polynomial] = (),
    bounds: Bounds | None = None,
    max_order: int | None = None,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    rule: str | Rule = "all-violated",
    solver: str = "auto",
) -> Answer:
    """Minimise a polynomial where each inequality is non-negative and each equality is zero.

    Args:
        objective: A polynomial in `variables`.
        inequalities: Polynomials g, for g ≥ 0.
        equalities: Polynomials h, for h = 0.
        bounds: A (lower, upper) pair for each variable, with None for no limit.
        max_order: The highest order, whose moments have twice that degree. By default, three above the least.
        gap: The relative gap that counts as optimal.
        time_limit: In seconds, or None for no limit.
        rule: "all-violated", "most-violated", or a function from an `Iterate` to lifts.
        solver: The SDP solver, as for `solve`.

    Raises:
        TypeError: Something is not a polynomial.
        ValueError: A coefficient is not a finite real number, or an option makes no sense.
    """
    sdp_solver = solver_named(solver)  # imported before the clock starts
    budget = Budget(gap, time_limit, max_order=max_order)
    stated = stated_problem(objective, inequalities, equalities, bounds)
    least = max((stated.degree + 1) // 2, 1)
    budget.max_order = max_order or least + _FURTHER_ORDERS
    if budget.max_order < least:
        raise ValueError(f"max_order must be at least {least} for a problem of degree {stated.degree}")
    chosen_rule = rule_named(rule, RULES)

    with budget.catching_interrupt(), one_blas_thread():
        frame, first_point = _framed(stated, budget)
        search = MinimizerSearch(frame, budget, first_point)
        stopping = UntilFlat(search, gap)
        method = Method(rule=chosen_rule, search=search, stopping=stopping, solver=sdp_solver, budget=budget)
        hierarchy = Hierarchy(Continuous(frame.problem), method)
        first_lifts = hierarchy.root.levels.whole(least)
        hierarchy.root.boxes.root.lifts = tuple(first_lifts)
        hierarchy.stop_reason = _obstacle(frame.problem, first_lifts, budget)
        last: Iterate | None = None
        if hierarchy.stop_reason is None:
            for finished in hierarchy.rounds():
                last = finished.iterate

    order = last.order if last else least
    bound = min(hierarchy.proved.value, frame.cutoff)
    if bound == math.inf:  # the proof outranks a point that is feasible to a tolerance
        return Answer(Status.INFEASIBLE, StopReason.INFEASIBLE, bound, bound, None, [], False, order)
    estimate = search.estimate_of(last) if last else math.nan
    minimizers = search.atoms
    if not minimizers and search.best and stopping.met_at is not None:
        minimizers = [search.best]
    assert hierarchy.stop_reason is not None
    bracket = Bracket(bound, search.objective, frame.problem.gap_floor)
    is_done = bool(minimizers) and not budget.is_reached()
    return Answer(
        status=_status(bracket, gap, search, estimate, hierarchy.stop_reason),
        stop_reason=StopReason.GAP if is_done else hierarchy.stop_reason,
        lower_bound=min(bound, search.best.objective if search.best else math.inf),
        estimate=estimate,
        objective=search.objective,
        minimizers=sorted(tuple(candidate.point.tolist()) for candidate in minimizers),
        is_flat=bool(search.atoms),
        order=order,
    )


def _framed(stated: Stated, budget: Budget) -> tuple[Frame, Candidate | None]:
    """The frame that suits a first local minimum, and that point."""
    frame = frame_of(stated, budget.is_reached)
    search = MinimizerSearch(frame, budget)
    search.run(None)
    if search.best is None:
        return frame, None
    if np.isinf(frame.ranges).any():
        frame = frame_of(stated, budget.is_reached, near=search.best.point)
    else:
        frame = narrowed(frame, search.best.objective, budget.is_reached)
    return frame, search.best


def _obstacle(problem: Problem, lifts: list[Lift], budget: Budget) -> StopReason | None:
    """Why the first round should not begin: building it cannot be stopped."""
    effort = Relaxer(ScaledProblem(problem)).effort(tuple(lifts))
    if effort.bytes > budget.memory_bytes():
        return StopReason.MEMORY_LIMIT
    if USUAL_PACE * effort.work > OVERRUN * budget.remaining:
        return StopReason.TIME_LIMIT
    return budget.reason()


def _status(
    bracket: Bracket, gap: float, search: MinimizerSearch, estimate: float, reason: StopReason
) -> Status:
    if bracket.is_within(gap):
        return Status.OPTIMAL
    has_no_value = estimate == -math.inf or (math.isnan(estimate) and search.has_escaped)
    if has_no_value and reason is StopReason.ORDER_LIMIT:
        return Status.UNBOUNDED
    return Status.FEASIBLE if search.best else Status.UNKNOWN
