"""Search directions of the interior-point method.

With tildes for scaled blocks, a direction solves

    Δs = A Δy + r_s,    E Δy + δ Δλ = r_e,    Aᵀ Δz + Eᵀ Δλ = r_d,    Δs̃ + Δz̃ = target.

δ is the diagonal of `damping.py`. The first and last hold by construction.
The factorisation solves the other two only roughly once the iterates near the boundary,
so it preconditions a few steps of the generalised conjugate residual method.
"""

from dataclasses import dataclass

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.ipm.analysis import Analysis
from acopf_lasserre.sdp.ipm.iterate import Iterate
from acopf_lasserre.sdp.progress import Residuals

_MOST_REFINEMENTS = 30

# Errors of a direction, as shares of the duality gap.
_TOLERANCE = 0.003
_BREAKDOWN = 0.1


@dataclass(eq=False)
class Direction:
    """`error` is the residual of the dual equation, then the weighted one of the rows."""

    y: Floats
    multipliers: Floats
    s: Floats
    z: Floats
    scaled_s: Floats
    error: Floats

    def add(self, weight: float, other: "Direction") -> None:
        for name, values in vars(self).items():
            values += weight * getattr(other, name)


@dataclass(eq=False)
class Search:
    """A direction, with the target ΔS̃ + ΔZ̃ that it was solved for."""

    direction: Direction
    target: Floats

    @property
    def scaled_s(self) -> Floats:
        return self.direction.scaled_s

    @property
    def scaled_z(self) -> Floats:
        return self.target - self.direction.scaled_s

    def add(self, weight: float, other: "Search") -> None:
        self.direction.add(weight, other.direction)
        self.target = self.target + weight * other.target


class Newton:
    """The equations at one iterate, for which the system must be factored."""

    def __init__(self, analysis: Analysis, point: Iterate) -> None:
        self._rows = analysis.program.rows
        self._transposed_rows = analysis.transposed_rows
        self._operator = analysis.operator
        self._system = analysis.system
        self._damping = analysis.damping.diagonal
        # These price an error in each row in units of the cost.
        self._row_weights = analysis.without_skipped(1.0 + np.abs(point.multipliers))
        self._searched: list[Direction] = []  # by every refinement at this iterate
        self.scaling = point.scaling

    def search(
        self,
        residuals: Residuals,
        target: Floats,
        tolerance: float = _TOLERANCE,
    ) -> Search:
        """Its errors sum to at most this share of the gap, if refinement gets there."""
        direction = self._without_moving_y(residuals, target)
        direction.add(1.0, self._correction(direction.error))
        self._refine(direction, tolerance * self.scaling.gap)
        return Search(direction, target)

    def homogeneous(self, target: Floats) -> Search:
        """The direction that changes no residual."""
        rows, variables = self._rows.shape
        nothing = Residuals(np.zeros(len(target)), np.zeros(rows), np.zeros(variables))
        return self.search(nothing, target)

    def is_accurate(self, search: Search) -> bool:
        return bool(np.abs(search.direction.error).sum() <= _BREAKDOWN * self.scaling.gap)

    def _without_moving_y(self, residuals: Residuals, target: Floats) -> Direction:
        """Δy = 0 and Δλ = 0, with the Δs and Δz that meet the first and last equations."""
        scaled_s = residuals.cone.copy()
        if scaled_s.any():
            scaled_s = self.scaling.scale_primal(scaled_s)
        dz = self.scaling.unscale_dual(target - scaled_s)
        dual_error = residuals.dual - self._operator.adjoint(dz)
        return Direction(
            y=np.zeros(len(residuals.dual)),
            multipliers=np.zeros(len(residuals.rows)),
            s=residuals.cone.copy(),
            z=dz,
            scaled_s=scaled_s,
            error=np.concatenate([dual_error, self._row_weights * residuals.rows]),
        )

    def _refine(self, direction: Direction, tolerance: float) -> None:
        """Minimise the error over corrections whose effects are made orthogonal.

        The factors are wrong in the same directions for every target, so earlier
        corrections serve again.
        """
        searched = self._searched
        if np.abs(direction.error).sum() > tolerance:
            for earlier in searched:
                direction.add(-_component(direction.error, earlier.error), earlier)
        for refinements in range(1, _MOST_REFINEMENTS + 1):
            if not np.abs(direction.error).sum() > tolerance:
                return
            correction = self._correction(direction.error)
            for earlier in searched:
                correction.add(-_component(correction.error, earlier.error), earlier)
            before = float(np.linalg.norm(direction.error))
            direction.add(-_component(direction.error, correction.error), correction)
            after = float(np.linalg.norm(direction.error))
            searched.append(correction)
            if self._is_stagnating(refinements, before, after):
                return

    def _is_stagnating(self, refinements: int, before: float, after: float) -> bool:
        if self._system.is_regularised:
            # The factors are wrong in a few directions, which are found one at a time.
            return refinements > 12 and after > 0.99 * before
        return refinements > 2 and after > 0.9 * before

    def _correction(self, error: Floats) -> Direction:
        """The step that the factors propose against an error, with its effect on it."""
        weights = self._row_weights
        variables = self._rows.shape[1]
        dual_error, weighted = error[:variables], error[variables:]
        row_error = np.divide(weighted, weights, out=0 * weighted, where=weights > 0)
        dy, negated_multipliers = self._system.solve(-dual_error, row_error)
        ds = self._operator.apply(dy)
        scaled_s = self.scaling.scale_primal(ds)
        dz = -self.scaling.unscale_dual(scaled_s)
        dual_change = self._transposed_rows @ negated_multipliers - self._operator.adjoint(dz)
        row_change = -weights * (self._rows @ dy - self._damping * negated_multipliers)
        return Direction(
            y=dy,
            multipliers=-negated_multipliers,
            s=ds,
            z=dz,
            scaled_s=scaled_s,
            error=np.concatenate([dual_change, row_change]),
        )


def _component(vector: Floats, along: Floats) -> float:
    length = along @ along
    return float(vector @ along / length) if length > 0 else 0.0
