"""What the constraints imply for linear forms in the voltages. Lifts choose their coordinates by it."""

from collections.abc import Iterator

import numpy as np

from acopf_lasserre.formulation.elements import Elements
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.polynomial.letters import plain_letter
from acopf_lasserre.polynomial.problem import Constraint, Kind, Separation
from acopf_lasserre.polynomial.rounded_array import Monomials, RoundedArray, polynomials


def zero_currents(elements: Elements) -> Iterator[Constraint]:
    """At a bus without injection, V conj(I) = 0 and V ≠ 0 give the linear equation I = 0.

    An injection that only rounds to zero leaves |I| ≤ |injection| / vmin, as the error.
    """
    at, terms = elements.network.bus_elements, elements.injections
    buses = np.flatnonzero(~terms.exist(len(at)) & (elements.vmin.value[: len(at)] != 0))
    owner, column, y = elements.currents
    voltages = Monomials(owner, [(letter,) for letter in plain_letter(column).tolist()])
    at_ends = (terms.coefficients * terms.lower).real.maximum((terms.coefficients * terms.upper).real)
    residues = at_ends.sums(terms.owner, len(at))
    for bus, current in zip(buses.tolist(), polynomials(buses, (voltages, y)), strict=True):
        if current.terms:
            residue = residues.item(bus)
            form = current + residue / elements.vmin.item(bus) if residue.error else current
            yield Constraint(Key("zero_current", at[bus]), Kind.ZERO, form)


def separations(elements: Elements) -> dict[tuple[int, int], Separation]:
    """For each ordered pair of buses, its narrowest sector and a disc from each rating.

    A limit |y_a V_a + y_b V_b| ≤ m on a current is the disc |V_a + (y_b / y_a)
    V_b| ≤ m / |y_a|.
    """
    known: dict[tuple[int, int], Separation] = {}
    unknown = Separation()
    sectors = elements.sectors
    angles = zip(sectors.buses, sectors.low.value.tolist(), sectors.high.value.tolist(), strict=True)
    for (bus, far), low, high in angles:
        mid_angle, half_angle = (low + high) / 2, (high - low) / 2
        for pair, sign in (((bus, far), 1), ((far, bus), -1)):
            if half_angle < known.get(pair, unknown).half_angle:
                known[pair] = Separation((), sign * mid_angle, half_angle)
    for pair, disc in _discs(elements):
        before = known.get(pair, unknown)
        known[pair] = Separation((*before.discs, disc), before.mid_angle, before.half_angle)
    return known


def _discs(elements: Elements) -> Iterator[tuple[tuple[int, int], tuple[complex, float]]]:
    """Two for each rated end, where |I| ≤ rating, or |I| = |S| / |V| ≤ rating / vmin."""
    rated = elements.rated_ends
    least_voltage = elements.vmin[rated.bus].where(~rated.limits_current, 1.0)
    usable = (least_voltage.value > 0) & (rated.own.value != 0) & (rated.mutual.value != 0)
    twice = np.repeat(np.flatnonzero(usable), 2)
    ends = rated.at(twice)
    from_bus = np.arange(len(ends)) % 2 == 0  # then from the far bus
    a, b = np.where(from_bus, ends.bus, ends.far), np.where(from_bus, ends.far, ends.bus)
    y_a, y_b = ends.own.where(from_bus, ends.mutual), ends.mutual.where(from_bus, ends.own)
    limit = ends.rating / least_voltage[twice]
    centre = -y_b / y_a
    radius = limit / abs(y_a) + RoundedArray(np.zeros(len(ends)), centre.error) * elements.vmax[b]
    pairs = zip(a.tolist(), b.tolist(), strict=True)
    return zip(pairs, zip(centre.value.tolist(), radius.upper.tolist(), strict=True), strict=True)
