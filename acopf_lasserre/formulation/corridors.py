"""The series current between each pair of joined buses, whose flows get ranges.

A branch is an ideal ratio ρ, a series admittance y and two shunts, so that

    Y_ft = -y conj(ρ),     Y_tf = -y ρ,     Y_ff / Y_tt = |ρ|² if the shunts are alike.

Parallel branches count as one. No proof relies on these equations, but certificates number
their ranges by the order of the corridors, and need the same ρ and y.
"""

import cmath
import math

import numpy as np

from acopf_lasserre.arrays import Complexes
from acopf_lasserre.grid.network import Branches
from acopf_lasserre.polynomial.problem import Corridor

_LARGEST_RATIO = 1e3


def corridors_of(branches: Branches) -> tuple[Corridor, ...]:
    """In the order, and the direction, of the first branch between each pair."""
    admittances: dict[tuple[int, int], Complexes] = {}
    for (first, second), block in zip(branches.ends.tolist(), branches.admittance, strict=True):
        if (second, first) in admittances:
            admittances[second, first] = admittances[second, first] + np.flip(block)
        elif first != second:
            admittances[first, second] = admittances.get((first, second), 0) + block
    return tuple(
        _corridor(*ends, block) for ends, block in admittances.items() if block[0, 1] and block[1, 0]
    )


def _corridor(first: int, second: int, block: Complexes) -> Corridor:
    (from_from, from_to), (to_from, to_to) = block.tolist()
    tap = math.sqrt(abs(from_from / to_to)) if to_to else 1.0
    if not 1 / _LARGEST_RATIO < tap < _LARGEST_RATIO:  # a shunt cancels the series admittance
        tap = 1.0
    ratio = cmath.rect(tap, cmath.phase(to_from / from_to) / 2)
    admittance = -to_from / ratio
    # The phase gives ρ up to its sign. The right one has Y_tt near y, and not near -y.
    sign = 1 if abs(to_to - admittance) <= abs(to_to + admittance) else -1
    return Corridor(first, second, sign * ratio, sign * admittance)
