"""A solved relaxation, as the rules see it: its moments, the nearest point, and what that violates."""

import copy
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.polynomial.letters import ordered
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.build import Relaxation
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.rank_one import rank_defect, rank_one_point
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.sdp.solver import Outcome, Solution


@dataclass(frozen=True, eq=False)
class Iterate:
    """The solution of round `number`, counted from 1.

    A rule may rely on `number`, `problem`, `lifts`, `order`, `point` and `violations`.
    The rest is internal.
    """

    number: int
    levels: Levels
    relaxation: Relaxation
    solution: Solution
    step_factor: float = 1.0  # how many times its usual step a rule may take

    def with_step(self, step_factor: float) -> "Iterate":
        """A copy that shares what has been computed."""
        other = copy.copy(self)
        object.__setattr__(other, "step_factor", step_factor)
        return other

    @property
    def scaled(self) -> ScaledProblem:
        return self.relaxation.scaled

    @property
    def problem(self) -> Problem:
        """The polynomial problem."""
        return self.scaled.problem

    @property
    def lifts(self) -> tuple[Lift, ...]:
        """Those of this round."""
        return tuple(self.relaxation.lifts)

    @property
    def order(self) -> int:
        """The highest order of any lift."""
        return max((lift.order for lift in self.lifts), default=1)

    @property
    def is_whole_level(self) -> bool:
        return self.levels.is_whole(self.order, self.lifts)

    @property
    def bound(self) -> float:
        """The lower bound that this round proves."""
        return self.solution.bound / self.relaxation.cost_scale

    @property
    def estimate(self) -> float:
        """The value of the relaxation as the solver sees it, which proves nothing."""
        if self.solution.outcome is Outcome.INFEASIBLE:
            return math.inf
        if self.solution.outcome is Outcome.UNBOUNDED:
            return -math.inf
        return self.solution.estimate / self.relaxation.cost_scale

    @cached_property
    def rank_defect(self) -> float:
        """Zero if the first-order blocks of the complex variables all have rank one."""
        return rank_defect(self.relaxation, self.moments)

    def cut_losses(self) -> dict[int, float]:
        """By position among the cuts, each one's multiplier times its slack at the reference point."""
        scalars = self.relaxation.scalars
        slacks = scalars.entries(self.relaxation.reference).real
        losses = slacks * self.relaxation.duals(scalars, self.solution)
        cuts = scalars.constraints - self.scaled.stated
        is_losing = (cuts >= 0) & (losses > 0)
        return dict(zip(cuts[is_losing].tolist(), losses[is_losing].tolist(), strict=True))

    def moments(self, letters: Ints) -> Complexes:
        """The moments of these monomials in the scaled variables, or NaN where there is none."""
        return self.relaxation.moments.values(self.solution.y, ordered(letters))

    @cached_property
    def point(self) -> Complexes:
        """The rank-one point, in the problem's own variables."""
        return self.scaled.centre + self.scaled.scale * self._scaled_point

    @cached_property
    def residuals(self) -> Complexes:
        """The value of each stated constraint at `point`, in the problem's own units."""
        values = self.scaled.terms(self._scaled_point) / self.scaled.constraint_scales
        return values[: self.scaled.stated]

    @cached_property
    def violations(self) -> Floats:
        """By how much `point` breaks each stated constraint."""
        values = self.residuals
        is_equation = self.scaled.is_equation[: len(values)]
        is_modulus = self.scaled.is_modulus[: len(values)]
        excess = np.where(is_modulus, np.abs(values) - 1, -values.real)
        return np.where(is_equation, np.abs(values), excess.clip(min=0))

    @cached_property
    def _scaled_point(self) -> Complexes:
        return rank_one_point(self.scaled, self.moments)
