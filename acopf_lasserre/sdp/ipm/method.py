"""A primal-dual interior-point method, with Nesterov-Todd scaling and centrality correctors.

The cost should be scaled to about 100, and the constraints to about 1.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acopf_lasserre.sdp.ipm.analysis import Analysis
from acopf_lasserre.sdp.ipm.iterate import Iterate
from acopf_lasserre.sdp.ipm.monitor import Monitor
from acopf_lasserre.sdp.ipm.start import cold_start, warm_start
from acopf_lasserre.sdp.ipm.step import take_step
from acopf_lasserre.sdp.kkt.system import FactorisationError, Stopped
from acopf_lasserre.sdp.program import Program
from acopf_lasserre.sdp.solver import Goal, Outcome, Solution, Stopwatch, no_solution
from acopf_lasserre.sdp.threads import blas_threads

# Multipliers that nothing determines stay as large as they start, and cost accuracy.
# So μ starts small. A solve that gets nowhere is repeated, in case they lie beyond it.
_COLD_MUS = (100.0, 1e6)


def solve_ipm(program: Program, goal: Goal) -> Solution:
    stopwatch = Stopwatch()
    with blas_threads(1), np.errstate(all="ignore"):
        try:
            with stopwatch("analysis"):
                analysis = Analysis(program, goal)
        except Stopped:
            return no_solution(program, Outcome.STOPPED)
        except FactorisationError:
            return no_solution(program, Outcome.STALLED)
        attempts = list(_attempts(analysis, goal, stopwatch))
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


def _attempts(analysis: Analysis, goal: Goal, stopwatch: Stopwatch) -> Iterator[Solution]:
    """The solution from each start, until one comes near the optimum."""
    for start in _starts(analysis, goal):
        analysis.system.is_regularised = False
        monitor = Monitor(analysis, goal, start)
        try:
            outcome = _follow_path(analysis, start, goal.correctors, monitor, stopwatch)
        except Stopped:
            outcome = Outcome.STOPPED
        except FactorisationError:
            outcome = Outcome.STALLED
        yield monitor.solution(outcome, stopwatch.seconds)
        if outcome is not Outcome.STALLED or monitor.came_near or goal.max_iterations:
            return


def _starts(analysis: Analysis, goal: Goal) -> Iterator[Iterate]:
    if goal.start and (warm := warm_start(analysis, analysis.change.start(goal.start()))):
        yield warm
    for mu in _COLD_MUS:
        yield cold_start(analysis, mu)


def _follow_path(
    analysis: Analysis,
    point: Iterate,
    correctors: int,
    monitor: Monitor,
    stopwatch: Stopwatch,
) -> Outcome:
    """The main loop: follow the central path from `point` until there is a verdict."""
    if analysis.conflict is not None:
        monitor.best_bound.offer_ray(analysis.conflict)
        return Outcome.INFEASIBLE

    while True:
        residuals = analysis.residuals(point)
        assessment = monitor.measure(point, residuals)
        with stopwatch("bound"):
            monitor.keep_best(assessment)
        if outcome := monitor.verdict(assessment):
            return outcome

        with stopwatch("factorisation"):
            analysis.system.factor(point.scaling.weights)
        with stopwatch("directions"):
            following = take_step(analysis, point, residuals, correctors)
        if following is None:
            return Outcome.STALLED
        point = following
        monitor.iterations += 1
