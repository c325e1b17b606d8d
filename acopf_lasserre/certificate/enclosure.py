"""Polynomial arithmetic that keeps a rigorous bound on its own rounding.

An enclosure stands for functions of the feasible point: each is within `error` of its
stored polynomial, at every feasible point. There, variable v has a modulus of at most
`radii[v]`.

Rounding errors are relative, except in underflow. Every modulus is therefore counted as
at least FLOOR, so that the error charged to a product, ε · FLOOR² or more, exceeds
anything that underflow can lose.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.errors import CertificateError
from acopf_lasserre.polynomial.allowances import EPSILON, FLOOR, SAFETY, TERM_ERROR
from acopf_lasserre.polynomial.letters import ONE, distinct_rows, ordered, variable_of
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.terms import Terms

MOST_TERMS = 50_000_000
_USUAL_WIDTH = 8  # a longer monomial counts as several terms


@dataclass(frozen=True, eq=False)
class Enclosure:
    terms: Terms
    error: Floats
    radii: Floats

    @classmethod
    def exact(cls, terms: Terms, radii: Floats) -> Enclosure:
        return cls(terms, np.zeros(len(terms)), radii)

    @classmethod
    def constants(cls, values: Floats | Complexes, radii: Floats) -> Enclosure:
        return cls.exact(Terms.ones(len(values)).scaled(values), radii)

    @classmethod
    def joined(cls, parts: list[Enclosure]) -> Enclosure:
        term_count = sum(len(part.terms.values) for part in parts)
        check_size(term_count, max(part._width for part in parts))
        terms = Terms.joined([part.terms for part in parts])
        return cls(terms, np.concatenate([part.error for part in parts]), parts[0].radii)

    def __len__(self) -> int:
        return len(self.terms)

    @cached_property
    def _monomial_sizes(self) -> Floats:
        return monomial_sizes(self.terms.letters, self.radii)

    @cached_property
    def term_sizes(self) -> Floats:
        return (np.abs(self.terms.values) + FLOOR) * self._monomial_sizes

    @cached_property
    def sizes(self) -> Floats:
        """A bound on the modulus of each stored polynomial."""
        return self._by_polynomial(self.term_sizes) + FLOOR

    def __getitem__(self, chosen: ArrayLike) -> Enclosure:
        chosen = np.asarray(chosen, np.int64) % max(len(self), 1)
        check_size(np.diff(self.terms.starts)[chosen].sum(), self._width)
        return Enclosure(self.terms[chosen], self.error[chosen], self.radii)

    def __mul__(self, other: Enclosure) -> Enclosure:
        """(p + e)(q + f) - p q = e (q + f) + p f, to which the product's own rounding adds."""
        term_count = int(np.diff(self.terms.starts) @ np.diff(other.terms.starts))
        check_size(term_count, self._width + other._width)
        error = self.error * (other.sizes + other.error)
        error += self.sizes * (other.error + TERM_ERROR * other.sizes)
        return Enclosure(self.terms * other.terms, error, self.radii)

    def __add__(self, other: Enclosure) -> Enclosure:
        term_count = len(self.terms.values) + len(other.terms.values)
        check_size(term_count, max(self._width, other._width))
        return Enclosure(self.terms + other.terms, self.error + other.error, self.radii)

    def __sub__(self, other: Enclosure) -> Enclosure:
        return self + -other

    def __neg__(self) -> Enclosure:
        return replace(self, terms=self.terms.scaled(-1.0))

    def conjugate(self) -> Enclosure:
        return replace(self, terms=self.terms.conjugate())

    def real(self) -> Enclosure:
        """(p + conj p) / 2. Halving is exact, except in underflow."""
        terms = (self.terms + self.terms.conjugate()).scaled(0.5)
        return Enclosure(terms, self.error + FLOOR * self.sizes, self.radii).collected()

    def combined(self, matrix: NDArray[Any] | sparse.sparray) -> Enclosure:
        """The matrix times this vector."""
        entries = sparse.coo_array(matrix)
        return self[entries.col].summed(entries.row.astype(np.int64), entries.shape[0], entries.data)

    def summed(self, groups: Ints, count: int, weights: ArrayLike = 1.0) -> Enclosure:
        """The weighted sum of each of `count` groups. Group -1 is the last."""
        groups = groups % max(count, 1)
        weights = np.broadcast_to(weights, len(self))
        errors = (np.abs(weights) + FLOOR) * (self.error + TERM_ERROR * self.sizes)
        owner = self.terms.owner
        values = self.terms.values * weights[owner]
        return self._added_up(groups[owner], values, np.bincount(groups, errors, count))

    def total(self, weights: ArrayLike = 1.0) -> Enclosure:
        """The weighted sum of all the functions."""
        return self.summed(np.zeros(len(self), np.int64), 1, weights)

    def collected(self) -> Enclosure:
        """With like terms added up."""
        return self._added_up(self.terms.owner, self.terms.values, self.error)

    def _added_up(self, owner: Ints, values: Complexes, error: NDArray[Any]) -> Enclosure:
        """These monomials with other values and owners, and like terms added up.

        Adding k numbers errs by less than k ε times the sum of their sizes.
        """
        count = len(error)
        first, group = distinct_rows(np.column_stack([owner, self.terms.letters]))
        additions = np.bincount(group)[group] - 1
        sizes = (np.abs(values) + FLOOR) * self._monomial_sizes
        rounding = np.bincount(owner, EPSILON * additions * sizes, count)
        sums = np.bincount(group, values.real) + 1j * np.bincount(group, values.imag)
        is_kept = sums != 0
        kept = first[is_kept]
        starts = np.searchsorted(owner[kept], np.arange(count + 1))
        terms = Terms(starts, self.terms.letters[kept], sums[is_kept])
        return Enclosure(terms, (error + rounding).astype(float), self.radii)

    def pruned(self) -> Enclosure:
        """With the terms that are smaller than the error moved into it."""
        is_small = self.term_sizes < self.error[self.terms.owner]
        error = self.error + self._by_polynomial(np.where(is_small, self.term_sizes, 0.0))
        return Enclosure(self.terms.keeping(~is_small), error, self.radii)

    def substituted(self, letters: Ints, images: Enclosure) -> Enclosure:
        """The same functions, given that each of these distinct letters equals its image."""
        others = np.setdiff1d(self.terms.letters, letters)
        unchanged = Enclosure.exact(Terms.monomials(others[:, None]), images.radii)
        table = Enclosure.joined([images, unchanged])
        known = np.concatenate([letters, others])
        order = np.argsort(known)
        monomials = Enclosure.exact(Terms.ones(len(self.terms.values)), images.radii)
        for step, column in enumerate(ordered(self.terms.letters).T, 1):
            factors = table[order[np.searchsorted(known, column, sorter=order)]]
            monomials = monomials * factors if step > 1 else factors
            # Collecting keeps a power of a sum from growing exponentially.
            if step % 2 == 0 and step < self._width:
                monomials = monomials.collected()
        total = monomials.summed(self.terms.owner, len(self), self.terms.values)
        return replace(total, error=total.error + self.error).pruned()

    def least(self) -> float:
        """A lower bound on the real part of the sum of the functions."""
        total = self.total().real()
        is_constant = total.terms.letters.max(axis=1, initial=ONE) == ONE
        constant = float(total.terms.values[is_constant].real.sum())
        other_terms = total.term_sizes[~is_constant].sum()
        deviation = other_terms + total.error[0] + EPSILON * abs(constant) + FLOOR
        return constant - SAFETY * float(deviation)

    @property
    def _width(self) -> int:
        return self.terms.letters.shape[1]

    def _by_polynomial(self, values: Floats) -> Floats:
        return np.bincount(self.terms.owner, values, len(self)).astype(float)


def enclosed(polynomials: list[Polynomial], radii: Floats) -> Enclosure:
    """The exact functions that these polynomials were computed for, by the errors that they carry."""
    errors = Enclosure.exact(Terms.errors_of(polynomials), radii)
    return Enclosure(Terms.of(polynomials), errors.sizes, radii)


def monomial_sizes(letters: Ints, radii: Floats) -> Floats:
    """A bound on the modulus of each monomial, whose letters run along the last axis."""
    sizes = np.ones(letters.shape[:-1])
    table = np.append(radii, 1.0)  # the last entry serves the padding ONE
    factors = table[variable_of(letters)]
    for position in range(letters.shape[-1]):
        sizes = np.maximum(sizes * factors[..., position], FLOOR)
    return sizes


def check_size(terms: float, width: int = 0) -> None:
    if terms * max(width / _USUAL_WIDTH, 1) > MOST_TERMS:
        raise CertificateError(f"a polynomial in the proof has more than {MOST_TERMS} terms")
