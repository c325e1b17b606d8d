"""Ranges of real variables that the constraints prove, found by propagation in exact arithmetic."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from acopf_lasserre.polynomial.polynomial import Polynomial

Exact = Fraction | float  # a float only where it is infinite
Interval = tuple[Exact, Exact]

_PASSES = 8
_LARGEST = 1e100


def proved_ranges(nonnegative: Sequence[Polynomial], count: int) -> list[tuple[float, float]]:
    """A range for each variable that holds wherever all of the polynomials are non-negative."""
    ranges, vacuous = (
        [(-math.inf, math.inf)] * count,
        [(-1.0, 1.0)] * count,
    )  # if no point is feasible, any hold
    if any(polynomial.degree == 0 and polynomial(()) < 0 for polynomial in nonnegative):
        return vacuous
    for _ in range(_PASSES):
        before = list(ranges)
        for polynomial in nonnegative:
            for variable in polynomial.variables:
                powers = _coefficients(polynomial, variable, ranges)
                mirrored = [(-high, -low) if p % 2 else (low, high) for p, (low, high) in enumerate(powers)]
                low, high = ranges[variable]
                ranges[variable] = max(low, -_upper_end(mirrored)), min(high, _upper_end(powers))
                if ranges[variable][0] > ranges[variable][1]:
                    return vacuous
        if ranges == before:
            break
    return ranges


def _coefficients(polynomial: Polynomial, variable: int, ranges: list[tuple[float, float]]) -> list[Interval]:
    """The range of the coefficient of each power of one variable."""
    found: dict[int, Interval] = defaultdict(lambda: (Fraction(0), Fraction(0)))
    for word, value in polynomial.terms.items():
        powers, term = Counter(letter // 3 for letter in word), (_exact(value.real),) * 2
        power = powers.pop(variable, 0)
        for other, exponent in powers.items():
            low, high = map(_exact, ranges[other])
            values = [low**exponent, high**exponent, *([Fraction(0)] if low < 0 < high else [])]
            products = [a * b if a and b else Fraction(0) for a in term for b in values]
            term = min(products), max(products)
        found[power] = found[power][0] + term[0], found[power][1] + term[1]
    return [found[power] for power in range(max(found) + 1)]


def _upper_end(powers: list[Interval]) -> float:
    """A number beyond which every polynomial with coefficients in these ranges is negative."""
    highest = [high for _, high in powers]
    if not (-_LARGEST < highest[-1] < -1 / _LARGEST and all(-_LARGEST < high < _LARGEST for high in highest)):
        return math.inf
    end = float(np.roots([float(high) for high in highest[::-1]]).real.max())
    if any(low != high for low, high in powers[1::2]):  # the highest coefficients bound it only for x ≥ 0
        end = max(end, 0.0)
    for margin in (0.0, 1e-12, 1e-6, 1e-2):
        at = end + margin * (1 + abs(end))
        taylor = (
            sum(math.comb(p, k) * high * Fraction(at) ** (p - k) for p, high in enumerate(highest) if p >= k)
            for k in range(len(highest))
        )
        if abs(at) < 1e15 and all(coefficient <= 0 for coefficient in taylor):
            return at
    return math.inf


def _exact(value: float) -> Exact:
    return Fraction(value) if math.isfinite(value) else value
