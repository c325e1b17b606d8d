"""Ranges that follow from other ranges, rounded outwards.

A pass narrows each quantity by the linear relations L ≤ Σ a_k q_k ≤ U, through

    L - Σ_(j≠k) max(a_j q_j)  ≤  a_k q_k  ≤  U - Σ_(j≠k) min(a_j q_j),

and by P² + Q² = u ℓ at each end of a corridor. A NaN, as from an overflow, narrows nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.polynomial.allowances import DOWN, EPSILON, FLOOR, UP

MOST_PASSES = 200


@dataclass(frozen=True, eq=False)
class Box:
    """A range for each quantity."""

    lower: Floats
    upper: Floats

    @property
    def is_empty(self) -> bool:
        return bool((self.lower > self.upper).any())

    @property
    def widths(self) -> Floats:
        return self.upper - self.lower

    @property
    def middle(self) -> Floats:
        return (self.lower + self.upper) / 2

    @property
    def moduli(self) -> Floats:
        """The largest of each quantity."""
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    def within(self, quantities: Ints | int, lower: Floats | float, upper: Floats | float) -> Box:
        """The part of the box that has these quantities in these ranges."""
        box = Box(self.lower.copy(), self.upper.copy())
        np.fmax.at(box.lower, quantities, lower)
        np.fmin.at(box.upper, quantities, upper)
        return box


@dataclass(frozen=True, eq=False)
class Ends:
    """The quantities in P² + Q² = factor · w ℓ. A factor is right to a few ε, and w, ℓ ≥ 0."""

    p: Ints
    q: Ints
    w: Ints
    current: Ints
    factor: Floats

    def __len__(self) -> int:
        return len(self.p)

    def narrowed(self, box: Box) -> Box:
        flows = np.stack([self.p, self.q])
        lower, upper = box.lower[flows], box.upper[flows]
        least = DOWN * np.maximum(np.maximum(lower, -upper), 0.0) ** 2 - FLOOR
        most = UP * np.maximum(-lower, upper) ** 2 + FLOOR
        least_u = np.maximum(DOWN * self.factor * box.lower[self.w] - FLOOR, 0.0)
        most_u = UP * self.factor * box.upper[self.w] + FLOOR

        least_current = DOWN * least.sum(axis=0) / most_u - FLOOR
        most_current = UP * most.sum(axis=0) / least_u + FLOOR
        most_power = UP * most_u * box.upper[self.current] + FLOOR
        reach = UP * np.sqrt(np.maximum(most_power - least[::-1], 0.0)).ravel()
        return box.within(
            np.append(self.current, flows),
            np.append(least_current, -reach),
            np.append(most_current, reach),
        )


@dataclass(frozen=True, eq=False)
class Relations:
    """`lower` ≤ Σ a_k q_k + `constant` ≤ `upper`, with the non-zero a_k listed by row."""

    rows: Ints
    quantities: Ints
    weights: Floats
    constant: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, matrix: sparse.sparray, lower: Floats, upper: Floats) -> Relations:
        """The matrix has the constants in its last column."""
        by_rows = sparse.csr_array(matrix)
        linear = sparse.coo_array(by_rows[:, :-1])
        linear.eliminate_zeros()
        constant = by_rows[:, [-1]].toarray().ravel()
        return cls(
            linear.row.astype(np.int64), linear.col.astype(np.int64), linear.data, constant, lower, upper
        )

    def with_row(self, form: Floats, lower: float) -> Relations:
        """And form · q ≥ lower."""
        used = np.flatnonzero(form)
        return Relations(
            rows=np.append(self.rows, np.full(len(used), len(self.lower))),
            quantities=np.append(self.quantities, used),
            weights=np.append(self.weights, form[used]),
            constant=np.append(self.constant, 0.0),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, np.inf),
        )

    def narrowed(self, box: Box) -> Box:
        """Each of the k + 4 operations on a row of k terms errs by less than ε times the row's size."""
        rows, weights = self.rows, self.weights
        at_lower, at_upper = weights * box.lower[self.quantities], weights * box.upper[self.quantities]
        least, most = np.minimum(at_lower, at_upper), np.maximum(at_lower, at_upper)
        rounding = self._relative_error * (self._totals(np.maximum(-least, most)) + self._size_of_limits)

        floor = self.lower - self.constant - self._totals(most) - rounding
        ceiling = self.upper - self.constant - self._totals(least) + rounding
        low, high = (floor[rows] + most) / weights, (ceiling[rows] + least) / weights
        is_positive = weights > 0
        lower, upper = np.where(is_positive, low, high), np.where(is_positive, high, low)
        return box.within(self.quantities, lower - FLOOR, upper + FLOOR)

    @cached_property
    def _relative_error(self) -> Floats:
        return 2 * EPSILON * (np.bincount(self.rows, minlength=len(self.lower)) + 4.0)

    @cached_property
    def _size_of_limits(self) -> Floats:
        numbers = np.abs([self.constant, self.lower, self.upper])
        return np.where(np.isinf(numbers), 0.0, numbers).sum(axis=0) + FLOOR

    def _totals(self, terms: Floats) -> Floats:
        return np.bincount(self.rows, terms, len(self.lower)).astype(float)


def fbbt(box: Box, relations: Relations, ends: Ends) -> Iterator[Box]:
    """Ever narrower boxes with the same feasible points, until one is empty."""
    for _ in range(MOST_PASSES):
        with np.errstate(all="ignore"):
            box = relations.narrowed(box)
            if not box.is_empty:
                box = ends.narrowed(box)
        yield box
        if box.is_empty:
            return
