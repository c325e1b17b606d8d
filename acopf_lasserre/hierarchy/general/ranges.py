"""Ranges of real variables that the constraints prove, found by propagation in exact arithmetic."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from acopf_lasserre.polynomial.letters import variable_of
from acopf_lasserre.polynomial.polynomial import Polynomial

Exact = Fraction | float  # a float only where it is infinite
Interval = tuple[Exact, Exact]
Range = tuple[float, float]

_PASSES = 8
_LARGEST_COEFFICIENT = 1e100
_LARGEST_END = 1e15
_ROOT_MARGINS = (0.0, 1e-12, 1e-6, 1e-2)  # relative; tried in turn past a computed root


def proved_ranges(
    nonnegative: Sequence[Polynomial],
    count: int,
    *,
    within: Sequence[Range] | None = None,
    should_stop: Callable[[], bool] = lambda: False,
) -> list[Range]:
    """A range for each variable that holds wherever all of the polynomials are non-negative.

    Their coefficients count as exact, and may be fractions. Stopping leaves wider ranges.
    """
    ranges = list(within or [(-math.inf, math.inf)] * count)
    if_infeasible = [(-1.0, 1.0)] * count  # where no point is feasible, any ranges hold
    if any(polynomial.degree == 0 and polynomial(()) < 0 for polynomial in nonnegative):
        return if_infeasible
    for _ in range(_PASSES):
        before = list(ranges)
        for polynomial in nonnegative:
            for variable in polynomial.variables:
                if should_stop():
                    return ranges
                low, high = _narrowed(polynomial, variable, ranges)
                if low > high:
                    return if_infeasible
                ranges[variable] = low, high
        if ranges == before:
            break
    return ranges


def _narrowed(polynomial: Polynomial, variable: int, ranges: list[Range]) -> Range:
    """The range of x that p(x) ≥ 0 leaves. Its lower end is minus the upper end for p(-x)."""
    coefficients = _coefficients(polynomial, variable, ranges)
    mirrored = list(coefficients)
    mirrored[1::2] = [(-high, -low) for low, high in coefficients[1::2]]  # the odd powers
    lower, upper = ranges[variable]
    return max(lower, -_upper_end(mirrored)), min(upper, _upper_end(coefficients))


def _coefficients(polynomial: Polynomial, variable: int, ranges: list[Range]) -> list[Interval]:
    """The range of the coefficient of each power of one variable."""
    found: dict[int, Interval] = defaultdict(lambda: (Fraction(0), Fraction(0)))
    for monomial, value in polynomial.terms.items():
        exponents = Counter(variable_of(letter) for letter in monomial)
        power = exponents.pop(variable, 0)
        term = _exact(value.real), _exact(value.real)
        for other, exponent in exponents.items():
            term = _times_power(term, ranges[other], exponent)
        low, high = found[power]
        found[power] = low + term[0], high + term[1]
    return [found[power] for power in range(max(found) + 1)]


def _times_power(factor: Interval, base: Range, exponent: int) -> Interval:
    """The range of factor · base^exponent, where 0 · ∞ = 0."""
    low, high = map(_exact, base)
    extremes = [low**exponent, high**exponent]
    if low < 0 < high:
        extremes.append(Fraction(0))
    products = [a * b if a and b else Fraction(0) for a in factor for b in extremes]
    return min(products), max(products)


def _upper_end(coefficients: list[Interval]) -> float:
    """A number beyond which every polynomial with coefficients in these ranges is negative.

    The polynomial of the highest coefficients bounds them all. Its largest root is
    estimated in floating point, and then confirmed exactly.
    """
    highest = [high for _, high in coefficients]
    is_moderate = all(-_LARGEST_COEFFICIENT < high < _LARGEST_COEFFICIENT for high in highest)
    if not (is_moderate and highest[-1] < -1 / _LARGEST_COEFFICIENT):
        return math.inf
    root = float(np.roots([float(high) for high in highest[::-1]]).real.max())
    if any(low != high for low, high in coefficients[1::2]):  # then it bounds only for x ≥ 0
        root = max(root, 0.0)
    for margin in _ROOT_MARGINS:
        end = root + margin * (1 + abs(root))
        if abs(end) < _LARGEST_END and all(c <= 0 for c in _taylor_coefficients(highest, end)):
            return end
    return math.inf


def _taylor_coefficients(coefficients: list[Exact], at: float) -> Iterator[Exact]:
    """Those of t^k in Σ c_p (at + t)^p, which are Σ C(p, k) c_p at^(p - k)."""
    count = len(coefficients)
    for k in range(count):
        yield sum(math.comb(p, k) * coefficients[p] * Fraction(at) ** (p - k) for p in range(k, count))


def _exact(value: float) -> Exact:
    return Fraction(value) if math.isfinite(value) else value
