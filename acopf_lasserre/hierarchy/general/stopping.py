"""When `minimize` stops: it wants every minimiser, so a closed gap is not enough."""

import math

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.hierarchy.general.search import MinimizerSearch
from acopf_lasserre.hierarchy.stopping import COARSEST_TOLERANCE, FINEST_TOLERANCE, Bracket
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.sdp.solver import Goal, Outcome
from acopf_lasserre.status import StopReason


class UntilFlat:
    """Solves each round to the end, until the moment matrices are flat.

    Once a point meets the relaxation's value, one more whole level gets the chance to
    become flat, and to prove what the checker did not confirm.
    """

    def __init__(self, search: MinimizerSearch, gap: float) -> None:
        self._search = search
        self._gap = gap
        self.met_at: int | None = None  # the order at which a point first met the value

    def cost_size(self, coefficients: Floats, bracket: Bracket) -> float:
        return float(coefficients.sum())

    def goal(self, number: int, bracket: Bracket) -> Goal:
        return Goal(tolerance=FINEST_TOLERANCE, rough_tolerance=COARSEST_TOLERANCE)

    def wants_point(self, bracket: Bracket) -> bool:
        return True

    def verdict(self, iterate: Iterate, before: Bracket, after: Bracket) -> StopReason | None:
        if self.met_at is None and self._is_met(iterate, after):
            self.met_at = iterate.order
        can_be_proved = np.isfinite(iterate.scaled.radius).all()
        if self._search.atoms and (after.is_within(self._gap) or not can_be_proved):
            return StopReason.GAP
        if self.met_at is not None and iterate.order > self.met_at and iterate.is_whole_level:
            return StopReason.GAP
        seems_infeasible = iterate.estimate == math.inf and after.objective is None
        return StopReason.STALLED if seems_infeasible and not can_be_proved else None

    def _is_met(self, iterate: Iterate, bracket: Bracket) -> bool:
        if bracket.objective is None:
            return False
        has_converged = iterate.solution.outcome is Outcome.CONVERGED
        values = [bracket.lower_bound]
        if has_converged:
            values.append(self._search.estimate_of(iterate))
        return any(self._search.meets(bracket.objective, value) for value in values)
