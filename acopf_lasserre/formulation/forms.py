"""Powers and currents as polynomials. The voltage of bus i is variable i."""

from collections.abc import Iterable

from acopf_lasserre.polynomial.letters import CONJUGATE, Monomial
from acopf_lasserre.polynomial.polynomial import Polynomial

Current = Iterable[tuple[int, complex]]  # buses and their admittances

MARGIN = 1e-14  # by which derived limits are widened, to cover their rounding


def product(i: int, j: int) -> Monomial:
    """V_i conj(V_j)."""
    plain, conjugate = 3 * i, 3 * j + CONJUGATE
    return (plain, conjugate) if plain > conjugate else (conjugate, plain)


def power(bus: int, current: Current) -> Polynomial:
    """V conj(I)."""
    return Polynomial.sum_of((product(bus, other), y.conjugate()) for other, y in current)


def squared_current(current: Current) -> Polynomial:
    terms = list(current)
    return Polynomial.sum_of((product(i, j), a * b.conjugate()) for i, a in terms for j, b in terms)


def pair_form(i: int, j: int, across: complex, at_i: float, at_j: float, constant: float) -> Polynomial:
    """Re(across · V_i conj V_j) + at_i |V_i|² + at_j |V_j|² + constant."""
    words = product(i, j), product(j, i), product(i, i), product(j, j), ()
    return Polynomial.sum_of(
        zip(words, (across / 2, across.conjugate() / 2, at_i, at_j, constant), strict=True)
    )
