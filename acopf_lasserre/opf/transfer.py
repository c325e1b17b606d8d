"""Carry points between a statement and its restrictions, whose networks and variables have the same names."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from acopf_lasserre.grid.network import LimitMultipliers, OperatingPoint
from acopf_lasserre.local.starts import Start, joined_start
from acopf_lasserre.modelling.expression import VARIABLE, Quantity
from acopf_lasserre.modelling.inverse import Inverse

Located = tuple[Inverse, OperatingPoint]


def transferred(target: Inverse, sources: Sequence[Located]) -> OperatingPoint:
    """Each of the target's networks and variables as the last source that has it; unchecked, with no objective.

    It has prices if every source has.
    """
    own = {
        part.name: part.point_of(point, inverse.network.base_mva)
        for inverse, point in sources
        for part in inverse.parts
    }
    points = [own[part.name] for part in target.parts]
    starts = [Start(np.angle(p.voltage), np.abs(p.voltage), p.dispatch) for p in points]
    dispatch = joined_start(starts, target.network).dispatch
    positions = {key: position for position, key in enumerate(target.network.dispatch.keys)}
    for inverse, point in sources:
        for position in range(inverse.parts[-1].dispatch.stop, len(point.dispatch)):  # the model's own
            if (key := inverse.network.dispatch.keys[position]) in positions:
                dispatch[positions[key]] = point.dispatch[position]
        for variable in (Quantity(VARIABLE, name) for name in inverse.statement.variables):
            if there := target.places.get(variable):
                here = inverse.places[variable]  # its unit depends on the first network's base
                dispatch[there.position] = point.dispatch[here.position] * here.unit / there.unit
    joined = OperatingPoint(np.concatenate([p.voltage for p in points]), dispatch, np.nan)

    prices = [
        point.prices * part.case.base_mva / target.network.base_mva
        for part, point in zip(target.parts, points, strict=True)
        if point.prices is not None
    ]
    limits = [point.multipliers for point in points if point.multipliers]
    if len(prices) < len(points) or len(limits) < len(points):
        return joined
    return replace(joined, prices=np.concatenate(prices), multipliers=_multipliers(target, sources, limits))


def start_from(target: Inverse, sources: Sequence[Located]) -> OperatingPoint:
    """With its objective, feasible or not, and no prices."""
    point = transferred(target, sources)
    return OperatingPoint(point.voltage, point.dispatch, target.violations(point).cost)


def checked(inverse: Inverse, point: OperatingPoint) -> OperatingPoint | None:
    """The point with its true objective, if it is feasible."""
    found = inverse.violations(point)
    return replace(point, objective=found.cost) if found.is_feasible else None


def _multipliers(
    target: Inverse, sources: Sequence[Located], of_networks: list[LimitMultipliers]
) -> LimitMultipliers:
    """Those of the networks end to end, and then those of the user's constraints."""
    names = [field.name for field in fields(LimitMultipliers)]
    joined = {name: np.concatenate([getattr(limits, name) for limits in of_networks]) for name in names}
    for name, count in (("dispatch", len(target.network.dispatch.keys)), ("rows", len(target.network.rows))):
        joined[name] = np.pad(joined[name], (0, count - len(joined[name])))
    for inverse, point in sources:
        for name, here in inverse.rows.items():
            if point.multipliers and (there := target.rows.get(name)):
                mu = point.multipliers.rows[here.position] / here.scale
                joined["rows"][there.position] = mu * there.scale
    return LimitMultipliers(**joined)
