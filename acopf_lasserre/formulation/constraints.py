"""The constraints of the AC OPF on the bus voltages V, in per unit.

Certificates cite a constraint by its name, so none may change its meaning or its scale.
"""

import math
from collections.abc import Iterator

import numpy as np

from acopf_lasserre.formulation.bus_forms import ROTATIONS, VoltageProducts, voltage_products
from acopf_lasserre.formulation.elements import Elements, Ends, Sectors
from acopf_lasserre.formulation.limits import limits
from acopf_lasserre.formulation.pair_forms import current_slacks, pair_forms, powers
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Constraint, Kind
from acopf_lasserre.polynomial.rounded import datum
from acopf_lasserre.polynomial.rounded_array import RoundedArray, polynomials

LEAST_SPAN = 1e-2  # a narrower range is not scaled up any further
_RIGHT_ANGLE = datum(math.pi / 2)


def power_balances(elements: Elements) -> Iterator[Constraint]:
    """V conj(Y V) = generation - load: the real part at every bus, then the imaginary part."""
    buses = elements.network.bus_elements
    drawn, injected = VoltageProducts.of_power(elements.currents), elements.injections
    for letter, rotation in ROTATIONS.items():
        forms = (drawn, drawn.power(rotation)), (injected, -injected.power(rotation))
        for bus, mismatch in zip(buses, polynomials(np.arange(len(buses)), *forms), strict=True):
            yield Constraint(Key(f"{letter}_balance", bus), Kind.ZERO, mismatch)


def voltage_limits(elements: Elements) -> Iterator[Constraint]:
    """vmin² ≤ |V|² ≤ vmax²."""
    keys = [Key("vm", bus) for bus in elements.network.bus_elements]
    buses = np.arange(len(keys))
    vmin, vmax = elements.vmin[buses], elements.vmax[buses]
    low, high = vmin * vmin, vmax * vmax
    spans = np.maximum(high.value - low.value, LEAST_SPAN)
    lower = low.where(low.value > 0, -math.inf)
    for k, square in enumerate(voltage_products(buses, buses)):
        yield from limits(keys[k], Polynomial({square: 1.0}), lower.item(k), high.item(k), spans.item(k))


def flow_limits(ends: Ends) -> Iterator[Constraint]:
    """|V conj(I) / rating| ≤ 1, or 1 - |I|² / rating² ≥ 0 where the rating limits the current."""
    on_current, on_power = ends.at(ends.limits_current), ends.at(~ends.limits_current)
    slacks = iter(current_slacks(on_current, RoundedArray.exact(np.ones(len(on_current)))))
    loadings = iter(powers(on_power, on_power.own / on_power.rating, on_power.mutual / on_power.rating))
    for end, limits_current in zip(ends.element, ends.limits_current, strict=True):
        if limits_current:
            yield Constraint(Key("current", end), Kind.NONNEGATIVE, next(slacks), span=1.0)
        else:
            yield Constraint(Key("flow", end), Kind.MODULUS, next(loadings))


def angle_limits(sectors: Sectors) -> Iterator[Constraint]:
    """Two half-planes for W = V_bus conj(V_far), whose angle is θ.

        |W| sin(θ - low) ≥ 0    and    |W| sin(high - θ) ≥ 0

    A fixed angle has |W| sin(θ - low) = 0, with |W| cos(θ - low) ≥ 0 to exclude the
    opposite ray.
    """
    widths = sectors.high.value - sectors.low.value
    rays = sectors.at(widths == 0)
    along = iter(_projections(rays, rays.low))
    above_low = _projections(sectors, sectors.low + _RIGHT_ANGLE)
    below_high = _projections(sectors, sectors.high - _RIGHT_ANGLE)
    for at, width, above, below in zip(sectors.element, widths.tolist(), above_low, below_high, strict=True):
        if width == 0:
            yield Constraint(Key("angle", at), Kind.ZERO, above, span=1.0)
            yield Constraint(Key("angle_side", at), Kind.NONNEGATIVE, next(along), span=1.0)
        else:
            span = max(width, LEAST_SPAN)
            yield Constraint(Key("angle_min", at), Kind.NONNEGATIVE, above, span)
            yield Constraint(Key("angle_max", at), Kind.NONNEGATIVE, below, span)


def _projections(sectors: Sectors, direction: RoundedArray) -> list[Polynomial]:
    """Re(W e^(-j direction)) = |W| cos(θ - direction)."""
    return pair_forms(sectors, across=(-direction).phasor())
