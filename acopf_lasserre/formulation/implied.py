"""What the constraints imply for linear forms in the voltages. Lifts choose their coordinates by it."""

from collections.abc import Iterator

import numpy as np

from acopf_lasserre.formulation.dispatch import DispatchModel
from acopf_lasserre.formulation.elements import Elements
from acopf_lasserre.formulation.forms import current_form
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Constraint, Kind, Separation
from acopf_lasserre.polynomial.rounded import Rounded, datum, largest
from acopf_lasserre.polynomial.rounded_array import RoundedArray


def zero_currents(elements: Elements) -> Iterator[Constraint]:
    """At a bus without injection, V conj(I) = 0 and V ≠ 0 give the linear equation I = 0.

    An injection that only rounds to zero leaves |I| ≤ |injection| / vmin, as the error.
    """
    for bus in elements.buses:
        if bus.injection.terms or bus.vmin == 0:
            continue
        current = current_form(bus.current)
        if current.terms:
            residue = _residue(bus.injection, elements.dispatch)
            form = current + residue / datum(bus.vmin) if residue.error else current
            yield Constraint(f"zero_current[{bus.number}]", Kind.ZERO, form)


def _residue(injection: Polynomial, dispatch: DispatchModel) -> Rounded:
    """Zero, with an error that bounds the modulus of an injection whose coefficients round to zero."""
    total = Rounded(0.0)
    for monomial, coefficient in injection.coefficients():
        total += largest(*(coefficient * end for end in dispatch.ends_of(monomial)))
    return total


def separations(elements: Elements) -> dict[tuple[int, int], Separation]:
    """For each ordered pair of buses, its narrowest sector and a disc from each rating.

    A limit |y_a V_a + y_b V_b| ≤ m on a current is the disc |V_a + (y_b / y_a)
    V_b| ≤ m / |y_a|.
    """
    known: dict[tuple[int, int], Separation] = {}
    unknown = Separation()
    for sector in elements.sectors:
        for a, b, sign in ((sector.bus, sector.far, 1), (sector.far, sector.bus, -1)):
            if sector.half_angle < known.get((a, b), unknown).half_angle:
                known[a, b] = Separation((), sign * sector.mid_angle, sector.half_angle)
    for pair, disc in _discs(elements):
        before = known.get(pair, unknown)
        known[pair] = Separation((*before.discs, disc), before.mid_angle, before.half_angle)
    return known


def _discs(elements: Elements) -> Iterator[tuple[tuple[int, int], tuple[complex, float]]]:
    """Two for each rated end, where |I| ≤ rating, or |I| = |S| / |V| ≤ rating / vmin."""
    buses = elements.buses
    pairs, admittances, ratings, least_voltages = [], [], [], []
    for end in elements.ends:
        least_voltage = 1.0 if end.limits_current else buses[end.bus].vmin
        if least_voltage > 0 and end.own.value and end.mutual.value:
            pairs += [(end.bus, end.far), (end.far, end.bus)]
            admittances += [(end.own, end.mutual), (end.mutual, end.own)]
            ratings += [end.rating] * 2
            least_voltages += [least_voltage] * 2
    y_a, y_b = (RoundedArray.of([both[side] for both in admittances]) for side in (0, 1))
    limit = RoundedArray.of_data(ratings) / RoundedArray.of_data(least_voltages)
    vmax_b = RoundedArray.of_data([buses[b].vmax for _, b in pairs])
    centre = -y_b / y_a
    radius = limit / abs(y_a) + RoundedArray(np.zeros(len(pairs)), centre.error) * vmax_b
    return zip(pairs, zip(centre.value.tolist(), radius.upper.tolist(), strict=True), strict=True)
