"""A primal-dual interior-point method, with Nesterov-Todd scaling and centrality correctors.

The cost should be scaled to about 100, and the constraints to about 1.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.ipm.analysis import Analysis
from acopf_lasserre.sdp.ipm.iterate import Iterate
from acopf_lasserre.sdp.ipm.monitor import Monitor
from acopf_lasserre.sdp.ipm.step import take_step
from acopf_lasserre.sdp.kkt.system import FactorisationError, Stopped
from acopf_lasserre.sdp.program import Program
from acopf_lasserre.sdp.solver import Goal, Outcome, Solution, Start, no_solution
from acopf_lasserre.sdp.threads import one_blas_thread

# Multipliers that nothing determines stay as large as they start, and cost accuracy.
# So μ starts small. A solve that gets nowhere is repeated, in case they lie beyond it.
_COLD_MUS = (100.0, 1e6)
_KNOWN_WEIGHT = 1e4  # how much more it costs to move a known moment
_OVERSHOOT = 2.0  # a block is shifted by this many times its most negative eigenvalue
_PRIMAL_FLOOR = 0.03
_DUAL_FLOOR = 1.0
_DUAL_CEILING = 4e6  # of a block's entries in a warm start, times √degree


def solve_ipm(program: Program, goal: Goal) -> Solution:
    with one_blas_thread(), np.errstate(all="ignore"):
        try:
            analysis = Analysis(program, goal)
        except Stopped:
            return no_solution(program, Outcome.STOPPED)
        except FactorisationError:
            return no_solution(program, Outcome.STALLED)
        attempts = list(_attempts(analysis, goal))
    return _combined(attempts)


def _combined(attempts: list[Solution]) -> Solution:
    """The best bound, and the last point unless that attempt was cut short."""
    best = max(reversed(attempts), key=lambda solution: solution.bound)
    last = best if attempts[-1].outcome is Outcome.STOPPED else attempts[-1]
    return replace(
        last,
        bound=best.bound,
        block_multipliers=best.block_multipliers,
        row_multipliers=best.row_multipliers,
        iterations=sum(solution.iterations for solution in attempts),
    )


def _attempts(analysis: Analysis, goal: Goal) -> Iterator[Solution]:
    """The solution from each start, until one comes near the optimum."""
    for start in _starts(analysis, goal):
        analysis.system.is_regularised = False
        monitor = Monitor(analysis, goal, start)
        try:
            outcome = _follow_path(analysis, start, goal.correctors, monitor)
        except Stopped:
            outcome = Outcome.STOPPED
        yield monitor.solution(outcome)
        if outcome is not Outcome.STALLED or monitor.came_near or goal.max_iterations:
            return


def _starts(analysis: Analysis, goal: Goal) -> Iterator[Iterate]:
    if goal.start and (warm := warm_start(analysis, analysis.change.start(goal.start()))):
        yield warm
    for mu in _COLD_MUS:
        yield cold_start(analysis, mu)


def _follow_path(analysis: Analysis, point: Iterate, correctors: int, monitor: Monitor) -> Outcome:
    """The main loop: follow the central path from `point` until there is a verdict."""
    if analysis.conflict is not None:
        monitor.best_bound.offer_ray(analysis.conflict)
        return Outcome.INFEASIBLE

    while True:
        analysis.restore_missed_rows(point.y)
        residuals = analysis.residuals(point)
        assessment = monitor.measure(point, residuals)
        monitor.keep_best(assessment)
        if outcome := monitor.verdict(assessment):
            return outcome

        try:
            analysis.factor(point)
            following = take_step(analysis, point, residuals, correctors)
        except FactorisationError:
            following = None
        if following is not None:
            point = following
        elif analysis.system.is_regularised:
            return Outcome.STALLED
        else:  # rounding has overtaken the least eigenvalues of H: try this point again
            analysis.system.is_regularised = True
        monitor.iterations += 1


def cold_start(analysis: Analysis, mu: float) -> Iterate:
    """y = 0, λ = 0, S = I and Z = μ I, which is perfectly centred."""
    identity = analysis.cone.diagonal(1.0)
    start = _iterate(analysis, np.zeros(len(analysis.program.cost)), identity, mu * identity)
    assert start is not None
    return start


def warm_start(analysis: Analysis, guess: Start) -> Iterate | None:
    """The feasible guess or the other one on the equations, moved into the cone. None if that fails."""
    try:
        y = _on_equations(analysis, guess) if guess.feasible_y is None else guess.feasible_y
    except (FactorisationError, Stopped):  # the next start meets the same, and reports it
        return None
    cone = analysis.cone
    blocks = analysis.operator.constant + analysis.operator.apply(y)
    s = blocks + cone.diagonal(_OVERSHOOT * cone.deficits(blocks) + _PRIMAL_FLOOR)
    z = _moderated(guess.z, analysis) + cone.diagonal(_DUAL_FLOOR)
    return _iterate(analysis, y, s, z)


def _moderated(z: Floats, analysis: Analysis) -> Floats:
    """z, with each block scaled down to the ceiling.

    A block without an interior diverges at the end of a solve. Nothing would shrink it again,
    and its weight ‖Z‖² · degree / gap would ruin the next solve's Newton matrix at a wide gap.
    """
    starts = analysis.program.starts
    ceiling = _DUAL_CEILING / max(analysis.cone.degree, 1) ** 0.5
    largest = np.maximum.reduceat(np.abs(z), starts[:-1])
    return z / np.repeat(np.maximum(largest / ceiling, 1.0), np.diff(starts))


def _on_equations(analysis: Analysis, guess: Start) -> Floats:
    """The nearest moments that meet the equations, in a norm that holds the known ones."""
    program = analysis.program
    is_known = np.broadcast_to(guess.is_known, len(guess.y))
    analysis.system.factor_diagonal(np.where(is_known, _KNOWN_WEIGHT, 1.0))
    missed = program.right_side - program.rows @ guess.y
    correction, _ = analysis.system.solve(np.zeros(len(guess.y)), missed)
    return guess.y + correction


def _iterate(analysis: Analysis, y: Floats, s: Floats, z: Floats) -> Iterate | None:
    scaling = analysis.cone.scaling(s, z)
    if scaling is None:
        return None
    multipliers = np.zeros(len(analysis.program.right_side))
    return Iterate(y, s, z, multipliers, scaling)
