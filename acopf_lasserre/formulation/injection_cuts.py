"""What the range of a bus's injection P + jQ = V conj(I) implies for the voltages alone.

Below, w = |V|² and ℓ = |I|². The secant of x² on [a, b] is (a + b) x - a b ≥ x².
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from acopf_lasserre.arrays import Bools, Ints
from acopf_lasserre.formulation.bus_forms import (
    ROTATIONS,
    InjectionTerms,
    VoltageProducts,
    constants,
    polynomials,
)
from acopf_lasserre.formulation.dispatch import DispatchModel
from acopf_lasserre.formulation.elements import Bus, Cut, Elements
from acopf_lasserre.formulation.forms import MARGIN
from acopf_lasserre.formulation.pairs import voltage_ranges
from acopf_lasserre.polynomial.problem import Constraint, Kind, limits
from acopf_lasserre.polynomial.rounded_array import RoundedArray


def injection_cuts(elements: Elements) -> list[Cut]:
    """Bus by bus, the ranges of P and Q, and upper bounds on ℓ.

    A relaxation would otherwise inflate ℓ to burn power or to move it for free.
    """
    buses = [bus for bus in elements.buses if bus.injection.terms]  # elsewhere a null form says I = 0
    p, q = _parts(buses, elements.dispatch)
    cuts = [*_range_limits(buses, p), *_range_limits(buses, q), *_current_bounds(buses, p, q)]
    return sorted(cuts, key=lambda cut: cut.buses)


@dataclass(frozen=True, eq=False)
class _Part:
    """P or Q at each bus: the range that it gets from a number of variable `outputs`."""

    letter: str
    low: RoundedArray
    high: RoundedArray
    outputs: Ints

    def at(self, chosen: Bools) -> "_Part":
        return _Part(self.letter, self.low[chosen], self.high[chosen], self.outputs[chosen])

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


def _parts(buses: Sequence[Bus], dispatch: DispatchModel) -> Iterator[_Part]:
    """P, then Q. Each term of an injection is extreme at an end of its variable's range."""
    terms = InjectionTerms.of(buses)
    ranges = [dispatch.ends_of(monomial) for monomial in terms.monomials]
    lower, upper = (RoundedArray.of([ends[side] for ends in ranges]) for side in (0, 1))
    is_variable = np.array([bool(monomial) for monomial in terms.monomials], np.bool_)
    margin = RoundedArray.exact([MARGIN * bus.max_power for bus in buses])
    for letter, rotation in ROTATIONS.items():
        weights = terms.power(rotation)
        at_lower, at_upper = weights * lower, weights * upper
        low = at_lower.minimum(at_upper).sums(terms.owner, len(buses))
        high = at_lower.maximum(at_upper).sums(terms.owner, len(buses))
        outputs = np.bincount(terms.owner[is_variable & (weights.value != 0)], minlength=len(buses))
        yield _Part(letter, low - margin, high + margin, outputs)


def _range_limits(buses: Sequence[Bus], part: _Part) -> Iterator[Cut]:
    """The limits of a sum of several outputs, for a lift that does not hold their variables."""
    is_sum = part.outputs > 1
    buses, part = list(compress(buses, is_sum)), part.at(is_sum)
    products = VoltageProducts.of_power(buses)
    values = polynomials(len(buses), (products, products.power(ROTATIONS[part.letter])))
    for k, bus in enumerate(buses):
        name = f"{part.letter}_range[{bus.number}]"
        for constraint in limits(name, values[k], part.low.item(k), part.high.item(k)):
            yield Cut(constraint, (bus.index,))


def _current_bounds(buses: Sequence[Bus], p: _Part, q: _Part) -> Iterator[Cut]:
    """Two upper bounds on ℓ, from w ℓ = P² + Q².

    If P² + Q² is in [least, most], then ℓ is in [least / vmax², most / vmin²]. With (w₀,
    ℓ₀) the lower or the upper corner of the box of (w, ℓ),

        w ℓ ≥ w₀ ℓ + ℓ₀ (w - w₀)              McCormick: (w - w₀)(ℓ - ℓ₀) ≥ 0
        P² + Q² ≤ secant(P) + secant(Q)

    so secant(P) + secant(Q) - w₀ ℓ - ℓ₀ (w - w₀) ≥ 0. For a fixed injection both corners
    give the same inequality. Both are left out if the voltage limits already bound ℓ as
    well as the box does, or if vmin = 0.
    """
    most = p.most_square + q.most_square
    helps = most.value < np.square([bus.vmin * bus.max_current for bus in buses])
    varies = p.outputs + q.outputs > 0
    for corner, chosen in (("low", helps), ("high", helps & varies)):
        yield from _corner_cuts(corner, list(compress(buses, chosen)), p.at(chosen), q.at(chosen))


def _corner_cuts(corner: str, buses: Sequence[Bus], p: _Part, q: _Part) -> Iterator[Cut]:
    least = p.least_square + q.least_square
    most = p.most_square + q.most_square
    vmin, vmax = voltage_ranges(buses, range(len(buses)))
    w_min, w_max = vmin * vmin, vmax * vmax
    w_0, ell_0 = (w_min, least / w_max) if corner == "low" else (w_max, most / w_min)

    products = VoltageProducts.of_current(buses)
    w, ell = products.squared_voltage(), products.squared_current()
    p_form, p_constant = p.secant(products)
    q_form, q_constant = q.secant(products)
    form = p_form + q_form - w_0[products.owner] * ell - ell_0[products.owner] * w
    constant = p_constant + q_constant + ell_0 * w_0
    slacks = polynomials(len(buses), (constants(len(buses)), constant), (products, form))
    for bus, slack, span in zip(buses, slacks, most.value.tolist(), strict=True):
        name = f"injection_cut_{corner}[{bus.number}]"
        yield Cut(Constraint(name, Kind.NONNEGATIVE, slack, span), (bus.index,))
