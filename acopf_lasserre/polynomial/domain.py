"""The whole numbers that each integer decision may still take."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from typing import NamedTuple


class Domain(NamedTuple):
    """Decision k takes the whole numbers from `lower[k]` to `upper[k]`."""

    lower: tuple[int, ...] = ()
    upper: tuple[int, ...] = ()

    @classmethod
    def of_point(cls, values: Iterable[int]) -> Domain:
        values = tuple(map(int, values))
        return cls(values, values)

    @property
    def is_empty(self) -> bool:
        return any(map(operator.gt, self.lower, self.upper))

    @property
    def undecided(self) -> list[int]:
        return [k for k, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)) if low < high]

    def contains(self, other: Domain) -> bool:
        pairs = zip((*self.lower, *other.upper), (*other.lower, *self.upper), strict=True)
        return all(less <= more for less, more in pairs)

    def within(self, decision: int, low: float = -math.inf, high: float = math.inf) -> Domain:
        """The part in which one decision lies between two whole numbers."""
        lower, upper = list(self.lower), list(self.upper)
        lower[decision] = int(max(lower[decision], low))
        upper[decision] = int(min(upper[decision], high))
        return Domain(tuple(lower), tuple(upper))

    def halves(self, decision: int, at: int) -> tuple[Domain, Domain]:
        """The decision is at most `at`, or at least `at` + 1."""
        return self.within(decision, high=at), self.within(decision, low=at + 1)


NO_DECISIONS = Domain()
