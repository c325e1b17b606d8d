"""Damp the multipliers of equations that are nearly dependent, as those of lifts are.

Their pivots drown in rounding, and multipliers that gain nothing reach 1e10. So a step solves

    E Δy + (δ + ε) Δλ = e - E y - (θ δ + ε) λ.

The right side lets a row be missed in proportion to its multiplier, which pulls idle ones to
zero. θ falls from 1 with the duality gap, so that δ does not move the optimum. ε matters only
for a row that is the small difference of long ones, and whose rounding is magnified as much.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from acopf_lasserre.arrays import Floats

_DELTA = 2e-11  # times the squared length of a row
_EPSILON = 1e-22  # times that of the given rows that it is made of
_MOST_BIAS = 0.1  # of the duality gap, for θ δ λ²


@dataclass(frozen=True, eq=False)
class Damping:
    """δ and ε of each row."""

    delta: Floats
    epsilon: Floats

    @classmethod
    def of(cls, lengths: Floats, given_lengths: Floats) -> "Damping":
        """For rows of these lengths, each made of given rows whose lengths have this sum."""
        return cls(_DELTA * lengths**2, _EPSILON * given_lengths**2)

    @classmethod
    def none(cls, rows: int) -> "Damping":
        return cls(np.zeros(rows), np.zeros(rows))

    @cached_property
    def diagonal(self) -> Floats:
        return self.delta + self.epsilon

    def pull(self, multipliers: Floats, gap: float) -> Floats:
        """(θ δ + ε) λ."""
        bias, allowed = float(self.delta @ multipliers**2), _MOST_BIAS * gap
        theta = allowed / bias if bias > allowed else 1.0
        return (theta * self.delta + self.epsilon) * multipliers
