"""Powers and currents as polynomials in the bus voltages. The voltage of bus i is variable i."""

from collections.abc import Sequence

from acopf_lasserre.polynomial.letters import Monomial, conjugate_letter, plain_letter
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.rounded import Number, Rounded

Current = Sequence[tuple[int, Rounded]]  # I = Σ y_k V_k, as the pairs (k, y_k)

MARGIN = 1e-14  # relative; room that the definitions of some cuts include


def voltage_product(i: int, j: int) -> Monomial:
    """V_i conj(V_j)."""
    plain = plain_letter(i)
    conjugate = conjugate_letter(j)
    return (plain, conjugate) if plain > conjugate else (conjugate, plain)


def current_form(current: Current) -> Polynomial:
    """I = Σ y_k V_k."""
    return Polynomial.sum_of(((plain_letter(k),), y) for k, y in current)


def power(bus: int, current: Current) -> Polynomial:
    """S = V_bus conj(I)."""
    return Polynomial.sum_of((voltage_product(bus, k), y.conjugate()) for k, y in current)


def squared_voltage(bus: int) -> Polynomial:
    """|V_bus|²."""
    return Polynomial({voltage_product(bus, bus): 1.0})


def pair_form(
    i: int,
    j: int,
    *,
    across: Number = 0j,
    at_i: Number = 0.0,
    at_j: Number = 0.0,
    constant: Number = 0.0,
) -> Polynomial:
    """Re(across · V_i conj V_j) + at_i |V_i|² + at_j |V_j|² + constant."""
    terms: list[tuple[Monomial, Number]] = [
        (voltage_product(i, j), across / 2.0),
        (voltage_product(j, i), across.conjugate() / 2.0),
        (voltage_product(i, i), at_i),
        (voltage_product(j, j), at_j),
        ((), constant),
    ]
    return Polynomial.sum_of(terms)
