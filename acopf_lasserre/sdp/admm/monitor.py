"""Measure a point, keep the best point and the best bound, and say when to stop.

Small steps do not show optimality, so the method stops on both residuals and the gap.
"""

import math
from dataclasses import dataclass

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.admm.lagrangian import Point
from acopf_lasserre.sdp.admm.projection import Projection
from acopf_lasserre.sdp.admm.row_fit import RowFit
from acopf_lasserre.sdp.bound import SafeBound
from acopf_lasserre.sdp.progress import (
    BestBound,
    Measurement,
    Residuals,
    largest_magnitude,
    measure,
)
from acopf_lasserre.sdp.solver import Goal, Outcome, Solution

_MAX_ITERATIONS = 50_000
_ROUND_ITERATIONS = 3000  # beyond these, more blocks and a warm start gain more
_CHECK_EVERY = 10
_PATIENCE = 1500  # iterations without progress, beyond as many as it took to get there
_PROGRESS = 0.7  # the factor by which the error must fall


@dataclass(frozen=True, eq=False)
class Assessment:
    """A point as measured. `dual_error` is the length of r_d."""

    point: Point
    residuals: Residuals
    measured: Measurement
    dual_error: float


class Monitor:
    """The record of one run. The best y and the best bound may be of different points."""

    def __init__(self, safe_bound: SafeBound, goal: Goal) -> None:
        self._program = safe_bound.program
        self._operator = safe_bound.operator
        self._cone = safe_bound.cone
        self._goal = goal
        has_later_rounds = goal.shortfall_share > 0 and math.isfinite(goal.target)
        usual_limit = _ROUND_ITERATIONS if has_later_rounds else _MAX_ITERATIONS
        self._limit = goal.max_iterations or usual_limit
        self._least_error = math.inf
        self._error_at_progress = math.inf
        self._progressed_at = 0
        self.row_fit = RowFit(self._program, self._operator)
        self.best_bound = BestBound(safe_bound)
        self.best_y: Floats = np.zeros(len(self._program.cost))
        self.iterations = 0

    @property
    def is_check_due(self) -> bool:
        return self.iterations % _CHECK_EVERY == 0 or self.iterations == self._limit

    def measure(self, point: Point) -> Assessment:
        program = self._program
        residuals = Residuals(
            cone=point.blocks - point.x,
            rows=program.right_side - program.rows @ point.y,
            dual=self.row_fit.dual_residual(point.z, point.multipliers),
        )
        measured = measure(
            program,
            self._operator,
            residuals,
            y=point.y,
            z=point.z,
            multipliers=point.multipliers,
        )
        return Assessment(point, residuals, measured, float(np.linalg.norm(residuals.dual)))

    def keep_best(self, now: Assessment) -> None:
        point = now.point
        self.best_bound.offer(point.z, point.multipliers)
        self.best_bound.offer(point.z, self.row_fit.improved(point.z, point.multipliers))
        error = self._error(now)
        if error < self._least_error:
            self.best_y = point.y
            self._least_error = error
        if error < _PROGRESS * self._error_at_progress:
            self._error_at_progress = error
            self._progressed_at = self.iterations

    def verdict(self, now: Assessment) -> Outcome | None:
        """Why to stop, or None to go on."""
        measured = now.measured
        if measured.dual_diverges(np.abs(self._program.cost).sum() + now.dual_error):
            return Outcome.INFEASIBLE
        if outcome := self.best_bound.verdict(self._goal):
            return outcome
        if measured.primal_diverges(self._program) and self._is_on_ray(now):
            return Outcome.UNBOUNDED
        if self._has_converged(now):
            return Outcome.CONVERGED
        if self._should_give_up():
            return Outcome.STALLED
        return None

    def solution(self, outcome: Outcome) -> Solution:
        return Solution(
            outcome=outcome,
            y=self.best_y,
            block_multipliers=self.best_bound.z,
            row_multipliers=self.best_bound.multipliers,
            bound=self.best_bound.value,
            estimate=self._program.objective(self.best_y),
            iterations=self.iterations,
        )

    def _error(self, now: Assessment) -> float:
        """The worst of the two residuals and the gap to the best bound."""
        measured = now.measured
        lower = self.best_bound.value_or(measured.dual)
        gap = abs(measured.primal - lower) + measured.residual_cost
        dual_error = now.dual_error / measured.scale
        return max(gap / measured.scale, measured.infeasibility, dual_error)

    def _is_on_ray(self, now: Assessment) -> bool:
        """On a ray X is a step behind M(y), so M(y) itself is tested against the cone."""
        outside_cone = Projection(self._cone)(-now.point.blocks)
        infeasibility = largest_magnitude(outside_cone, now.residuals.rows)
        return now.measured.is_negligible(infeasibility)

    def _has_converged(self, now: Assessment) -> bool:
        """To the tolerance, or far enough to see that the target is out of reach."""
        goal = self._goal
        error = self._error(now)
        if error <= max(goal.tolerance, goal.rough_tolerance):
            return True
        return goal.is_out_of_reach(self.best_bound.value, error * now.measured.scale)

    def _should_give_up(self) -> bool:
        is_stuck = self.iterations > 2 * self._progressed_at + _PATIENCE
        return is_stuck or self.iterations == self._limit
