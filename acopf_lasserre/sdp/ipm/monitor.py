"""Measure each iterate, keep the best point and the best bound, and say when to stop."""

import math
from dataclasses import dataclass, replace

import numpy as np

from acopf_lasserre.sdp.ipm.analysis import Analysis
from acopf_lasserre.sdp.ipm.iterate import Iterate
from acopf_lasserre.sdp.progress import BestBound, Measurement, Residuals, measure
from acopf_lasserre.sdp.solver import Goal, Outcome, Solution

_MAX_ITERATIONS = 120
_NEAR = 1e-2  # the error below which an iterate is near the optimum
_VERY_NEAR = 1e-4
_MOST_EXTRAPOLATED = 0.01  # of the start's dual residual
_PATIENCE_NEAR = 6  # iterations without progress
_PATIENCE_FAR = 24
_PATIENCE_REGULARISED = 3  # near the optimum, where rounding now limits the accuracy
_TAIL_SHARE = 0.25  # of the shortfall: less is not worth the slow iterations of the tail
_TAIL_RESIDUAL_COST = 0.5  # of the duality gap


@dataclass(frozen=True, eq=False)
class Assessment:
    """An iterate as measured. `error` is the worst of its gap and its two residuals."""

    point: Iterate
    residuals: Residuals
    measured: Measurement
    error: float


class Monitor:
    """The record of one run. The best point need not be the one with the best bound."""

    def __init__(self, analysis: Analysis, goal: Goal, start: Iterate) -> None:
        self._program = analysis.program
        self._operator = analysis.operator
        self._given_y = analysis.change.given_y
        self._given_dual = analysis.given_dual
        self._absorbing = analysis.absorbing
        self._system = analysis.system
        self._goal = goal
        self._start = start
        self._best_point = start
        self._least_error = math.inf
        self._since_progress = 0
        self.best_bound = BestBound(analysis.safe_bound)
        self.iterations = 0

    @property
    def came_near(self) -> bool:
        return self._least_error < _NEAR

    def measure(self, point: Iterate, residuals: Residuals) -> Assessment:
        measured = measure(
            self._program,
            self._operator,
            residuals,
            y=point.y,
            z=point.z,
            multipliers=point.multipliers,
        )
        gap = float(point.s @ point.z) + measured.residual_cost
        dual_error = np.abs(residuals.dual).sum() / (100 * measured.scale)
        error = max(gap / measured.scale, measured.infeasibility, dual_error)
        return Assessment(point, residuals, measured, error)

    def keep_best(self, now: Assessment) -> None:
        """Progress is a tenth off the least error, or a like gain in the bound."""
        useful_gain = 0.1 * min(self._least_error, 1e-3) * now.measured.scale
        useful_bound = self.best_bound.value + useful_gain
        self._offer_bounds(now.point)
        if now.error < 0.9 * self._least_error or self.best_bound.value > useful_bound:
            self._since_progress = 0
        else:
            self._since_progress += 1
        if now.error < self._least_error:
            self._best_point = now.point
            self._least_error = now.error

    def verdict(self, now: Assessment) -> Outcome | None:
        """Why to stop, or None to go on."""
        measured = now.measured
        priced_cost = self._program.cost - now.residuals.dual  # Eᵀ λ + Aᵀ z
        if measured.dual_diverges(np.abs(priced_cost).sum()):
            return Outcome.STALLED if self._is_false_ray() else Outcome.INFEASIBLE
        if outcome := self.best_bound.verdict(self._goal):
            return outcome
        is_feasible = measured.is_negligible(measured.infeasibility)
        if measured.primal_diverges(self._program) and is_feasible:
            return Outcome.UNBOUNDED
        if self._has_converged(now):
            return Outcome.CONVERGED
        if self._should_give_up():
            return Outcome.UNBOUNDED if self._falls_along_curve(now) else Outcome.STALLED
        return None

    def solution(self, outcome: Outcome) -> Solution:
        point = self._best_point
        proved = self.best_bound.z, self.best_bound.multipliers
        z, multipliers = proved if self.best_bound.exists else self._given_dual(point.z, point.multipliers)
        has_estimate = self.came_near or self.best_bound.exists
        return Solution(
            outcome=outcome,
            y=self._given_y(point.y),
            block_multipliers=z,
            row_multipliers=multipliers,
            bound=self.best_bound.value,
            estimate=self._program.objective(point.y) if has_estimate else math.nan,
            iterations=self.iterations,
        )

    def _offer_bounds(self, point: Iterate) -> None:
        """The dual point, and where the line to it from the start meets the dual equations.

        The second usually lies in the cone too, and then loses nothing to a residual.
        """
        self.best_bound.offer(*self._given_dual(point.z, point.multipliers))
        share = point.dual_share
        if 0 < share < _MOST_EXTRAPOLATED and self.best_bound.exists:
            z = (point.z - share * self._start.z) / (1 - share)
            multipliers = (point.multipliers - share * self._start.multipliers) / (1 - share)
            self.best_bound.offer(*self._given_dual(self._absorbing(z, multipliers), multipliers))

    def _is_false_ray(self) -> bool:
        """Where every moment has a radius, a true ray gives a proof. Any other has grown from rounding."""
        return self.best_bound.value < math.inf and bool(np.isfinite(self._program.radius).all())

    def _has_converged(self, now: Assessment) -> bool:
        """To the tolerance, or far enough to see that the target is out of reach."""
        goal = self._goal
        measured = now.measured
        likely_optimum = measured.primal + measured.residual_cost
        gap = abs(likely_optimum - self.best_bound.value_or(measured.dual))
        if gap <= goal.tolerance * measured.scale and now.error <= 10 * goal.tolerance:
            return True
        left_to_gain = max(gap, now.error * measured.scale)
        if self._is_in_tail(now) and goal.shortfall_share:
            goal = replace(goal, shortfall_share=max(goal.shortfall_share, _TAIL_SHARE))
        return goal.is_out_of_reach(self.best_bound.value, left_to_gain)

    def _is_in_tail(self, now: Assessment) -> bool:
        """Whether rounding or the primal residual now sets the pace, and no longer μ."""
        is_lagging = now.measured.residual_cost > _TAIL_RESIDUAL_COST * now.point.scaling.gap
        return self._system.is_regularised or is_lagging

    def _should_give_up(self) -> bool:
        patience = _PATIENCE_NEAR if self.came_near else _PATIENCE_FAR
        if self._system.is_regularised and self._least_error < _VERY_NEAR:
            patience = _PATIENCE_REGULARISED
        limit = self._goal.max_iterations or _MAX_ITERATIONS
        return self._since_progress >= patience or self.iterations >= limit

    def _falls_along_curve(self, now: Assessment) -> bool:
        """A relaxation can be unbounded with no ray: the cost falls as the moments diverge."""
        if self.best_bound.exists or not now.error > 1e-3:
            return False
        has_fallen = now.measured.primal < self._program.offset - 10 * self._start.scaling.mu
        largest_moment = np.abs(now.point.y).max(initial=0)
        return has_fallen and now.measured.infeasibility < 1e-6 * largest_moment
