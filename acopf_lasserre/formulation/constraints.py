"""The constraints of the AC OPF on the bus voltages V, in per unit.

Certificates cite a constraint by its name, so none may change its meaning or its scale.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from acopf_lasserre.formulation.bus_forms import ROTATIONS, InjectionTerms, VoltageProducts, polynomials
from acopf_lasserre.formulation.elements import Bus, End, Sector
from acopf_lasserre.formulation.forms import squared_voltage
from acopf_lasserre.formulation.pairs import current_slacks, pair_forms, powers, sector_ends
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Constraint, Kind, limits
from acopf_lasserre.polynomial.rounded import datum
from acopf_lasserre.polynomial.rounded_array import RoundedArray

LEAST_SPAN = 1e-2  # a narrower range is not scaled up any further
_RIGHT_ANGLE = datum(math.pi / 2)


def power_balances(buses: Sequence[Bus]) -> Iterator[Constraint]:
    """V conj(Y V) = generation - load: the real part at every bus, then the imaginary part."""
    drawn = VoltageProducts.of_power(buses)
    injected = InjectionTerms.of(buses)
    for letter, rotation in ROTATIONS.items():
        forms = (drawn, drawn.power(rotation)), (injected, -injected.power(rotation))
        for bus, mismatch in zip(buses, polynomials(len(buses), *forms), strict=True):
            yield Constraint(f"{letter}_balance[{bus.number}]", Kind.ZERO, mismatch)


def voltage_limits(buses: Iterable[Bus]) -> Iterator[Constraint]:
    """vmin² ≤ |V|² ≤ vmax²."""
    for bus in buses:
        low, high = datum(bus.vmin) ** 2, datum(bus.vmax) ** 2
        span = max(high.value - low.value, LEAST_SPAN)
        lower = low if low.value > 0 else -math.inf
        yield from limits(f"vm[{bus.number}]", squared_voltage(bus.index), lower, high, span)


def flow_limits(ends: Sequence[End]) -> Iterator[Constraint]:
    """|V conj(I) / rating| ≤ 1, or 1 - |I|² / rating² ≥ 0 where the rating limits the current."""
    on_current = [end for end in ends if end.limits_current]
    ones = RoundedArray.exact(np.ones(len(on_current)))
    slacks = iter(current_slacks(on_current, ones))
    loadings = iter(powers([end for end in ends if not end.limits_current]))
    for end in ends:
        if end.limits_current:
            yield Constraint(f"current_{end.label}", Kind.NONNEGATIVE, next(slacks), span=1.0)
        else:
            yield Constraint(f"flow_{end.label}", Kind.MODULUS, next(loadings))


def angle_limits(sectors: Sequence[Sector]) -> Iterator[Constraint]:
    """Two half-planes for W = V_bus conj(V_far), whose angle is θ.

        |W| sin(θ - low) ≥ 0    and    |W| sin(high - θ) ≥ 0

    A fixed angle has |W| sin(θ - low) = 0, with |W| cos(θ - low) ≥ 0 to exclude the
    opposite ray.
    """
    low, high = sector_ends(sectors)
    above_low = _projections(sectors, low + _RIGHT_ANGLE)
    below_high = _projections(sectors, high - _RIGHT_ANGLE)
    for sector, above, below in zip(sectors, above_low, below_high, strict=True):
        label = sector.label
        if sector.low == sector.high:
            (along,) = _projections([sector], RoundedArray.of(sector.ends[:1]))
            yield Constraint(f"angle{label}", Kind.ZERO, above, span=1.0)
            yield Constraint(f"angle_side{label}", Kind.NONNEGATIVE, along, span=1.0)
        else:
            span = max(sector.high - sector.low, LEAST_SPAN)
            yield Constraint(f"angle_min{label}", Kind.NONNEGATIVE, above, span)
            yield Constraint(f"angle_max{label}", Kind.NONNEGATIVE, below, span)


def _projections(sectors: Sequence[Sector], direction: RoundedArray) -> list[Polynomial]:
    """Re(W e^(-j direction)) = |W| cos(θ - direction)."""
    return pair_forms(sectors, across=(-direction).phasor())
