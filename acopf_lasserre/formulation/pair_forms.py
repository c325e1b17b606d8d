"""Quadratic forms on pairs of buses, for all sectors or all ends of branches at once."""

import numpy as np

from acopf_lasserre.formulation.bus_forms import voltage_products
from acopf_lasserre.formulation.elements import Ends, Pairs
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.rounded_array import Monomials, RoundedArray, polynomials


def pair_forms(
    pairs: Pairs,
    *,
    across: RoundedArray,
    at_i: RoundedArray | None = None,
    at_j: RoundedArray | None = None,
    constant: RoundedArray | None = None,
) -> list[Polynomial]:
    """Re(across · V_i conj V_j) + at_i |V_i|² + at_j |V_j|² + constant, for i = bus and j = far."""
    i, j = pairs.bus, pairs.far
    half = across * 0.5
    products = (i, j, half), (j, i, half.conjugate()), (i, i, at_i), (j, j, at_j)
    forms = [(Monomials.one_each(voltage_products(a, b)), c) for a, b, c in products if c is not None]
    if constant is not None:
        forms.append((Monomials.one_each([()] * len(pairs)), constant))
    return polynomials(np.arange(len(pairs)), *forms)


def powers(ends: Ends, own: RoundedArray, mutual: RoundedArray) -> list[Polynomial]:
    """V_bus conj(own V_bus + mutual V_far) at each end."""
    at_bus = Monomials.one_each(voltage_products(ends.bus, ends.bus))
    across = Monomials.one_each(voltage_products(ends.bus, ends.far))
    return polynomials(np.arange(len(ends)), (at_bus, own.conjugate()), (across, mutual.conjugate()))


def current_slacks(
    ends: Ends, constant: RoundedArray, at_bus: RoundedArray | float = 0.0
) -> list[Polynomial]:
    """constant + at_bus |V_bus|² - |I|² / rating² at each end."""
    own, mutual = ends.own / ends.rating, ends.mutual / ends.rating
    return pair_forms(
        ends,
        across=-2.0 * own * mutual.conjugate(),
        at_i=-(own * own.conjugate()).real + at_bus,
        at_j=-(mutual * mutual.conjugate()).real,
        constant=constant,
    )
