"""Many affine functions of real variables at once, for a formula that is the same on every arc or bus."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from acopf_lasserre.arrays import Bools, Complexes, Ints
from acopf_lasserre.polynomial.letters import real_letter
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.rounded_array import Monomials, RoundedArray, polynomials

CONSTANT = -1  # in the place of a variable


@dataclass(frozen=True, eq=False)
class AffineArray:
    """`count` functions. Term t adds `weight[t]` times `variable[t]` to the function `owner[t]`.

    The weights may be complex, and carry their rounding.
    """

    count: int
    owner: Ints
    variable: Ints
    weight: RoundedArray

    @classmethod
    def of(cls, variables: Ints) -> AffineArray:
        """Each of these variables, or 1 for CONSTANT."""
        count = len(variables)
        return cls(count, np.arange(count), variables, RoundedArray.exact(np.ones(count)))

    @classmethod
    def ones(cls, count: int) -> AffineArray:
        return cls.of(np.full(count, CONSTANT))

    def __call__(self, point: Complexes) -> Complexes:
        values = np.zeros(self.count, np.complex128)
        np.add.at(values, self.owner, self.weight.value * np.append(point, 1.0)[self.variable])
        return values

    def __getitem__(self, positions: Ints) -> AffineArray:
        by_owner = np.argsort(self.owner, kind="stable")
        starts, stops = np.searchsorted(self.owner[by_owner], [positions, positions + 1])
        owner = np.repeat(np.arange(len(positions)), stops - starts)
        within_owner = np.arange(len(owner)) - np.searchsorted(owner, owner)
        terms = by_owner[starts[owner] + within_owner]
        return AffineArray(len(positions), owner, self.variable[terms], self.weight[terms])

    def where(self, condition: Bools) -> AffineArray:
        """The same functions where the condition holds, and 0 elsewhere."""
        kept = condition[self.owner]
        return AffineArray(self.count, self.owner[kept], self.variable[kept], self.weight[kept])

    def sums(self, groups: Ints, count: int) -> AffineArray:
        """Of the functions in each of `count` groups."""
        return replace(self, count=count, owner=groups[self.owner])

    def __add__(self, other: AffineArray) -> AffineArray:
        owner, variable = np.append(self.owner, other.owner), np.append(self.variable, other.variable)
        return AffineArray(self.count, owner, variable, self.weight.append(other.weight))

    def __neg__(self) -> AffineArray:
        return replace(self, weight=-self.weight)

    def __sub__(self, other: AffineArray) -> AffineArray:
        return self + -other

    def __mul__(self, factors: RoundedArray | float) -> AffineArray:
        """By one factor for all, or one for each."""
        by_term = factors[self.owner] if isinstance(factors, RoundedArray) else factors
        return replace(self, weight=self.weight * by_term)

    def rotated(self, rotation: complex) -> AffineArray:
        """Times ±1 or ±j, which is exact."""
        return replace(self, weight=self.weight.rotated(rotation))

    def conjugate(self) -> AffineArray:
        return replace(self, weight=self.weight.conjugate())

    @property
    def real(self) -> AffineArray:
        return replace(self, weight=self.weight.real)

    def polynomials(self, positions: Ints) -> list[Polynomial]:
        """Those of the functions at these positions."""
        if not len(positions):
            return []
        chosen = self[positions]
        width = int(chosen.variable.max(initial=0)) - CONSTANT + 1
        places, place_of = np.unique(chosen.owner * width + chosen.variable - CONSTANT, return_inverse=True)
        owner, columns = np.divmod(places, width)
        variables = (columns + CONSTANT).tolist()
        monomials: list[tuple[int, ...]] = [
            () if variable == CONSTANT else (real_letter(variable),) for variable in variables
        ]
        weights = chosen.weight.sums(place_of, len(places))
        return polynomials(np.arange(chosen.count), (Monomials(owner, monomials), weights))
