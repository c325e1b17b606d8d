"""Monomials as words of letters.

Variable v has the letters 3v and 3v + 1 (z and its conjugate) if it is complex, and
3v + 2 if it is real. A monomial lists its letters in falling order. In an array, each row
is a monomial, padded with ONE. That is the letter of a real variable -1, so a table by
variable serves the padding from one extra last entry.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from acopf_lasserre.arrays import Ints

Monomial = tuple[int, ...]
Index = TypeVar("Index", int, Ints)

ONE = -1
PLAIN, CONJUGATE, REAL = range(3)
CHARGES = (1, -1, 0)  # the power of a common phase factor, by kind
_KINDS = 3


def plain_letter(variable: Index) -> Index:
    """The letter of z, for a complex variable z."""
    return _KINDS * variable + PLAIN


def conjugate_letter(variable: Index) -> Index:
    """The letter of conj(z), for a complex variable z."""
    return _KINDS * variable + CONJUGATE


def real_letter(variable: Index) -> Index:
    return _KINDS * variable + REAL


def letter_of(variable: int, is_complex: bool) -> int:
    return plain_letter(variable) if is_complex else real_letter(variable)


def variable_of(letter: Index) -> Index:
    """The padding ONE belongs to variable -1."""
    return letter // _KINDS


def kind_of(letter: Index) -> Index:
    """PLAIN, CONJUGATE or REAL. The padding ONE is REAL."""
    return letter % _KINDS


def renumbered(letters: Ints, variables: Any) -> Ints:
    """Letters of the same kinds, for other variables."""
    return _KINDS * variables + kind_of(letters)


def conjugate_letters(letters: Ints) -> Ints:
    """Each letter's conjugate, in its place."""
    return letters + np.array(CHARGES)[kind_of(letters)]


@lru_cache(maxsize=1024)  # a formula asks for the same few again and again
def conjugate_of(monomial: Monomial) -> Monomial:
    return tuple(sorted((letter + CHARGES[kind_of(letter)] for letter in monomial), reverse=True))


def charge_of(monomial: Monomial) -> int:
    """A common phase e^(jθ) on the complex variables multiplies the monomial by e^(j · charge · θ)."""
    return sum(CHARGES[kind_of(letter)] for letter in monomial)


def monomials_up_to(weights: Mapping[int, int], degree: int) -> list[Monomial]:
    """Every monomial in the given letters whose weights sum to at most `degree`, lowest first."""
    found: list[tuple[int, Monomial]] = [(0, ())] if degree >= 0 else []
    for letter, weight in sorted(weights.items()):
        for used, monomial in found:  # grows while it is read, which yields the higher powers
            if used + weight <= degree:
                found.append((used + weight, (letter, *monomial)))
    return [monomial for _, monomial in sorted(found)]


def padded(monomials: Sequence[Monomial]) -> Ints:
    lengths = np.fromiter(map(len, monomials), np.int64, len(monomials))
    is_letter = np.arange(lengths.max(initial=0)) < lengths[:, None]
    letters = np.full(is_letter.shape, ONE, np.int64)
    letters[is_letter] = np.fromiter(chain.from_iterable(monomials), np.int64)
    return letters


def widened(letters: Ints, width: int) -> Ints:
    missing = width - letters.shape[1]
    return np.hstack([letters, np.full((len(letters), missing), ONE)]) if missing else letters


def stacked(arrays: Sequence[Ints]) -> Ints:
    width = max(letters.shape[1] for letters in arrays)
    return np.vstack([widened(letters, width) for letters in arrays])


def ordered(letters: Ints) -> Ints:
    """Each row in falling order, without the columns that are all padding."""
    falling = np.sort(letters, axis=1)[:, ::-1]
    return falling[:, : np.count_nonzero(falling.max(axis=0, initial=ONE) > ONE)]


def conjugated(letters: Ints) -> Ints:
    return ordered(conjugate_letters(letters))


def distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The position of one copy of each distinct row, in lexicographic order, and each row's rank there."""
    keys = np.zeros(len(rows), np.int64)  # each row so far, as the digits of one number
    key_count = 1
    for column in rows.T:
        digits = column - ONE
        base = int(digits.max(initial=0)) + 1
        if key_count * base >= 2**63:  # ranks keep the order, and cannot overflow
            keys = np.unique(keys, return_inverse=True)[1]
            key_count = len(rows)
        keys = keys * base + digits
        key_count *= base
    _, first, rank = np.unique(keys, return_index=True, return_inverse=True)
    return first, rank
