"""Many polynomials at once, as flat arrays of their terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.polynomial.letters import (
    ONE,
    Monomial,
    conjugated,
    distinct_rows,
    ordered,
    padded,
    stacked,
    variable_of,
)
from acopf_lasserre.polynomial.polynomial import Polynomial


@dataclass(frozen=True, eq=False)
class Terms:
    """A vector of polynomials. Number p has the terms from `starts[p]` to `starts[p + 1]`.

    Arithmetic is entry by entry, and collects like terms only in `simplified`.
    """

    starts: Ints
    letters: Ints
    values: Complexes

    @classmethod
    def of(cls, polynomials: Sequence[Polynomial]) -> Terms:
        return cls._of_sums([polynomial.terms for polynomial in polynomials])

    @classmethod
    def errors_of(cls, polynomials: Sequence[Polynomial]) -> Terms:
        """With the error of each coefficient in its place."""
        errors = cls._of_sums([polynomial.errors for polynomial in polynomials])
        return errors.keeping(errors.values != 0)

    @classmethod
    def _of_sums(cls, sums: Sequence[Mapping[Monomial, complex]]) -> Terms:
        lengths = np.fromiter(map(len, sums), np.int64, len(sums))
        values = np.array([value for terms in sums for value in terms.values()], np.complex128)
        return cls(_starts(lengths), padded(list(chain.from_iterable(sums))), values)

    @classmethod
    def monomials(cls, letters: Ints) -> Terms:
        return cls(np.arange(len(letters) + 1), ordered(letters), np.ones(len(letters), np.complex128))

    @classmethod
    def ones(cls, count: int) -> Terms:
        return cls.monomials(np.zeros((count, 0), np.int64))

    @classmethod
    def linear(cls, matrix: NDArray[Any], letters: Ints) -> Terms:
        """The matrix times the vector of these letters."""
        return cls.monomials(letters[:, None]).combined(matrix)

    @classmethod
    def joined(cls, parts: Sequence[Terms]) -> Terms:
        parts = parts or [cls.ones(0)]
        lengths = np.concatenate([np.diff(part.starts) for part in parts])
        values = np.concatenate([part.values for part in parts])
        return cls(_starts(lengths), stacked([part.letters for part in parts]), values)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def owner(self) -> Ints:
        """The polynomial of each term."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def __getitem__(self, selection: ArrayLike) -> Terms:
        """The polynomials at these positions, which may repeat, or under this mask."""
        chosen = np.asarray(selection)
        chosen = np.flatnonzero(chosen) if chosen.dtype == np.bool_ else chosen.astype(np.int64)
        lengths = self.starts[chosen + 1] - self.starts[chosen]
        starts = _starts(lengths)
        shifts = self.starts[chosen] - starts[:-1]
        positions = np.arange(starts[-1]) + np.repeat(shifts, lengths)
        return Terms(starts, self.letters[positions], self.values[positions])

    def keeping(self, terms: Bools) -> Terms:
        return Terms(_starts(terms)[self.starts], self.letters[terms], self.values[terms])

    def scaled(self, factors: ArrayLike) -> Terms:
        by_term = np.broadcast_to(factors, len(self))[self.owner]
        return replace(self, values=self.values * by_term)

    def magnitudes(self) -> Terms:
        return replace(self, values=np.abs(self.values).astype(np.complex128))

    def conjugate(self) -> Terms:
        return Terms(self.starts, conjugated(self.letters), self.values.conj())

    def real(self) -> Terms:
        return (self + self.conjugate()).scaled(0.5).simplified()

    def combined(self, matrix: NDArray[Any] | sparse.csr_array) -> Terms:
        """The matrix times this vector."""
        rows = sparse.csr_array(matrix)
        parts = self[rows.indices].scaled(rows.data)
        return replace(parts, starts=parts.starts[rows.indptr])

    def __add__(self, other: Terms) -> Terms:
        interleaved = np.arange(2 * len(self)).reshape(2, -1).T.ravel()
        pairs = Terms.joined([self, other])[interleaved]
        return replace(pairs, starts=pairs.starts[::2])

    def __sub__(self, other: Terms) -> Terms:
        return self + other.scaled(-1.0)

    def __mul__(self, other: Terms) -> Terms:
        right_counts = np.diff(other.starts)
        counts = np.diff(self.starts) * right_counts
        starts = _starts(counts)
        owner = np.repeat(np.arange(len(self)), counts)
        # Term k of a product pairs left term k // n with right term k % n, of n right terms.
        left, right = np.divmod(np.arange(len(owner)) - starts[owner], right_counts[owner])
        left += self.starts[owner]
        right += other.starts[owner]
        letters = ordered(np.hstack([self.letters[left], other.letters[right]]))
        return Terms(starts, letters, self.values[left] * other.values[right])

    def simplified(self) -> Terms:
        first, rank = distinct_rows(np.column_stack([self.owner, self.letters]))
        values = _sums(rank, self.values, len(first))
        starts = np.searchsorted(self.owner[first], np.arange(len(self) + 1))
        return Terms(starts, self.letters[first], values).keeping(values != 0)

    def substituted(self, letters: Ints, images: Terms) -> Terms:
        """With each of `letters` replaced by its image, and other letters left as they are."""
        others = np.setdiff1d(self.letters, letters)
        known = np.concatenate([letters, others])
        order = np.argsort(known)
        table = Terms.joined([images, Terms.monomials(others[:, None])])
        expanded = Terms.ones(len(self.values)).scaled(self.values)
        for step, column in enumerate(ordered(self.letters).T):
            expanded = expanded * table[order[np.searchsorted(known, column, sorter=order)]]
            if step % 2:  # keeps a power of a sum from growing exponentially
                expanded = expanded.simplified()
        return replace(expanded, starts=expanded.starts[self.starts]).simplified()

    def largest(self, sizes: NDArray[Any] | None = None) -> Floats:
        """For each polynomial, the largest of `sizes` over its terms: by default, of their magnitudes."""
        largest = np.zeros(len(self))
        sizes = np.abs(self.values) if sizes is None else sizes.astype(float)
        np.maximum.at(largest, self.owner, sizes)
        return largest

    def incidence(self, variables: int) -> sparse.csr_array:
        """1 where a polynomial holds a variable."""
        term, column = np.nonzero(self.letters > ONE)
        positions = self.owner[term], variable_of(self.letters[term, column])
        marks = np.ones(len(term), np.bool_)
        return sparse.csr_array((marks, positions), shape=(len(self), variables)).astype(np.int64)

    def __call__(self, point: NDArray[Any]) -> Complexes:
        by_kind = np.column_stack([point, np.conj(point), point])  # PLAIN, CONJUGATE, REAL
        by_letter = np.append(by_kind, 1.0)  # the last entry serves the padding ONE
        monomials = by_letter[self.letters].prod(axis=1)
        return _sums(self.owner, self.values * monomials, len(self))


def _starts(lengths: NDArray[Any]) -> Ints:
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def _sums(groups: Ints, values: Complexes, count: int) -> Complexes:
    return np.bincount(groups, values.real, count) + 1j * np.bincount(groups, values.imag, count)
