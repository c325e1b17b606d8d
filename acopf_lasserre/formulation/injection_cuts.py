"""What the range of a bus's injection P + jQ = V conj(I) implies for the voltages alone.

Below, w = |V|² and ℓ = |I|². The secant of x² on [a, b] is (a + b) x - a b ≥ x².
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.formulation.bus_forms import ROTATIONS, VoltageProducts
from acopf_lasserre.formulation.dispatch_ranges import max_currents_of
from acopf_lasserre.formulation.elements import Cut, Elements
from acopf_lasserre.formulation.limits import limits
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.polynomial.problem import Constraint, Kind
from acopf_lasserre.polynomial.rounded_array import Monomials, RoundedArray, polynomials

MARGIN = 1e-14  # relative; room that the definitions of some cuts include


def injection_cuts(elements: Elements) -> list[Cut]:
    """Bus by bus, the ranges of P and Q, and upper bounds on ℓ.

    A relaxation would otherwise inflate ℓ to burn power or to move it for free.
    """
    max_currents = max_currents_of(elements.network)
    p, q = _parts(elements, max_currents)
    cuts = [*_range_limits(elements, p, q), *_current_bounds(elements, p, q, max_currents)]
    return sorted(cuts, key=lambda cut: cut.buses)


@dataclass(frozen=True, eq=False)
class _Part:
    """P or Q at each bus: the range that it gets from a number of variable `outputs`."""

    letter: str
    low: RoundedArray
    high: RoundedArray
    outputs: Ints

    @property
    def least_square(self) -> RoundedArray:
        nearest = self.low.maximum(-self.high).maximum(0.0)
        return nearest * nearest

    @property
    def most_square(self) -> RoundedArray:
        return (self.low * self.low).maximum(self.high * self.high)

    def secant(self, products: VoltageProducts) -> tuple[RoundedArray, RoundedArray]:
        """An upper bound on the part's square, as a form in the voltages and a constant."""
        varies = self.outputs > 0
        slope = (self.low + self.high).where(varies)
        intercept = (-self.low * self.high).where(varies, self.most_square)
        return slope[products.owner] * products.power(ROTATIONS[self.letter]), intercept


def _parts(elements: Elements, max_currents: Floats) -> Iterator[_Part]:
    """P, then Q. Each term of an injection is extreme at an end of its variable's range."""
    terms, count = elements.injections, len(max_currents)
    size_of_terms = elements.vmax.value[:count] * max_currents + elements.dispatch.max_injections
    margin = RoundedArray.exact(MARGIN * size_of_terms)
    for letter, rotation in ROTATIONS.items():
        weights = terms.power(rotation)
        at_lower, at_upper = weights * terms.lower, weights * terms.upper
        low = at_lower.minimum(at_upper).sums(terms.owner, count)
        high = at_lower.maximum(at_upper).sums(terms.owner, count)
        outputs = np.bincount(terms.owner[terms.is_variable & (weights.value != 0)], minlength=count)
        yield _Part(letter, low - margin, high + margin, outputs)


def _range_limits(elements: Elements, *parts: _Part) -> Iterator[Cut]:
    """The limits of a sum of several outputs, for a lift that does not hold their variables."""
    products = VoltageProducts.of_power(elements.currents)
    at_switches = elements.ends.bus[list(elements.switched_flows)]  # whose ranges are too wide to bind
    for part in parts:
        buses = np.setdiff1d(np.flatnonzero(part.outputs > 1), at_switches)
        values = polynomials(buses, (products, products.power(ROTATIONS[part.letter])))
        for bus, value in zip(buses.tolist(), values, strict=True):
            key = Key(f"{part.letter}_range", elements.network.bus_elements[bus])
            for constraint in limits(key, value, part.low.item(bus), part.high.item(bus)):
                yield Cut(constraint, (bus,))


def _current_bounds(elements: Elements, p: _Part, q: _Part, max_currents: Floats) -> Iterator[Cut]:
    """Two upper bounds on ℓ, from w ℓ = P² + Q².

    If P² + Q² is in [least, most], then ℓ is in [least / vmax², most / vmin²]. With (w₀,
    ℓ₀) the lower or the upper corner of the box of (w, ℓ),

        w ℓ ≥ w₀ ℓ + ℓ₀ (w - w₀)              McCormick: (w - w₀)(ℓ - ℓ₀) ≥ 0
        P² + Q² ≤ secant(P) + secant(Q)

    so secant(P) + secant(Q) - w₀ ℓ - ℓ₀ (w - w₀) ≥ 0. For a fixed injection both corners
    give the same inequality. Both are left out if the voltage limits already bound ℓ as
    well as the box does, or if vmin = 0.
    """
    count = len(max_currents)
    least = p.least_square + q.least_square
    most = p.most_square + q.most_square
    vmin, vmax = elements.vmin[np.arange(count)], elements.vmax[np.arange(count)]
    helps = most.value < np.square(vmin.value * max_currents)
    helps &= elements.injections.exist(count)  # elsewhere a null form says I = 0
    varies = p.outputs + q.outputs > 0
    # The other buses get no cut, and a range that is safe to divide by.
    w_min, w_max = ((v * v).where(helps, 1.0) for v in (vmin, vmax))
    corners: list[tuple[str, Bools, RoundedArray, RoundedArray]] = [
        ("low", helps, w_min, least / w_max),
        ("high", helps & varies, w_max, most / w_min),
    ]

    products = VoltageProducts.of_current(elements.currents, helps)
    constants = Monomials.one_each([()] * count)
    w, ell = products.squared_voltage(), products.squared_current()
    p_form, p_constant = p.secant(products)
    q_form, q_constant = q.secant(products)
    for corner, chosen, w_0, ell_0 in corners:
        form = p_form + q_form - w_0[products.owner] * ell - ell_0[products.owner] * w
        constant = p_constant + q_constant + ell_0 * w_0
        buses = np.flatnonzero(chosen)
        slacks = polynomials(buses, (constants, constant), (products, form))
        for bus, slack in zip(buses.tolist(), slacks, strict=True):
            key = Key(f"injection_cut_{corner}", elements.network.bus_elements[bus])
            yield Cut(Constraint(key, Kind.NONNEGATIVE, slack, most.value.item(bus)), (bus,))
