"""The way back from a point of the lowered network to what the user stated, and its check there.

The check evaluates the user's own expressions from the cases' tables. It reads neither
the network's side constraints nor its auxiliary variables, so it is a second opinion on them.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.grid import objectives
from acopf_lasserre.grid.feasibility import FEASIBILITY_TOLERANCE, Limits, Violations, limits_at, total_cost
from acopf_lasserre.grid.network import Network, OperatingPoint
from acopf_lasserre.grid.switches import Topology
from acopf_lasserre.modelling.angles import angles_in
from acopf_lasserre.modelling.controls import CROSS_REAL, shifts_in
from acopf_lasserre.modelling.expression import VARIABLE, Quantity, Relation, Sense
from acopf_lasserre.modelling.own_limits import OwnLimit, OwnLimits, topology_limits
from acopf_lasserre.modelling.quantities import Place
from acopf_lasserre.modelling.stack import Part
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.modelling.tolerance import Scales, scales_of
from acopf_lasserre.modelling.values import Values


class ConstraintPlace(NamedTuple):
    """The network's side constraint at this position is a user's slack, divided by `scale`."""

    position: int
    scale: float


@dataclass(frozen=True, eq=False)
class Inverse:
    """Where `lower` put each of a statement's networks, quantities and constraints in the one network."""

    has_stated_rows: ClassVar[bool] = True

    statement: Statement
    network: Network
    parts: tuple[Part, ...]
    places: Mapping[Quantity, Place] = field(default_factory=dict)
    rows: Mapping[str, ConstraintPlace] = field(default_factory=dict)

    def reading(self, point: OperatingPoint) -> "Reading":
        return Reading(self, point)

    def split(self, point: OperatingPoint) -> list[OperatingPoint]:
        """The point of each part, with its injections and statuses."""
        return list(self.reading(point).points.values())

    def violations(self, point: OperatingPoint) -> Violations:
        """`cost` is the objective that the network minimises.

        Every limit is checked with the integers rounded, and no integer is allowed to be far from that.
        """
        with np.errstate(all="ignore"):  # a wild point gets infinite violations
            as_given = self.reading(point)
            rounded = self.rounded(point)
            reading = as_given if np.array_equal(rounded.dispatch, point.dispatch) else self.reading(rounded)
            limits = [found for part in self.parts for found in _limits_in(part, reading.points[part.name])]
            own = [
                *reading.variable_limits(),
                *reading.constraints(),
                *reading.topologies(),
                *self._integrality(as_given),
            ]
            if own:
                limits.append(OwnLimits(own))
            return Violations(limits, self.statement.minimised.value(as_given))

    def rounded(self, point: OperatingPoint) -> OperatingPoint:
        """The point with each integer variable at the nearest whole number.

        A control's position is rounded only within the tolerance, since its case checks that it is whole.
        """
        whole = np.round(point.dispatch)
        is_near = np.abs(point.dispatch - whole) <= FEASIBILITY_TOLERANCE
        dispatch = np.where((self.network.dispatch.steps > 0) & is_near, whole, point.dispatch)
        for _, position, unit in (self.places[integer] for integer in self.statement.integers):
            dispatch[position] = np.round(point.dispatch[position] * unit) / unit
        return replace(point, dispatch=dispatch)

    def _integrality(self, reading: "Reading") -> Iterator[OwnLimit]:
        for integer in sorted(self.statement.integers):
            whole = float(np.round(reading(integer)))
            yield OwnLimit("variable", integer.of, reading(integer) - whole, Sense.EQUAL, whole)


class CaseInverse(Inverse):
    """For a plain case, whose network is its own: nothing was moved or added."""

    has_stated_rows = False

    def split(self, point: OperatingPoint) -> list[OperatingPoint]:
        return [point]

    def violations(self, point: OperatingPoint) -> Violations:
        (part,) = self.parts
        limits = limits_at(part.live, self.network, point)
        if self.statement.objective_name == objectives.COST.name:
            with np.errstate(all="ignore"):
                return Violations(
                    limits, total_cost(part.case, part.live, point.dispatch * part.case.base_mva)
                )
        # No cost table states the losses, which are linear in the dispatch.
        slopes = [cost.coefficients[1] if cost.coefficients else 0.0 for cost in self.network.dispatch.costs]
        return Violations(limits, self.network.fixed_cost + float(np.dot(slopes, point.dispatch)))


class Reading(Values):
    """The values at a point of a model, and how they meet what the user stated."""

    def __init__(self, inverse: Inverse, point: OperatingPoint) -> None:
        super().__init__(inverse.statement, inverse.parts, inverse.places, point)
        self._inverse = inverse

    def scales_of(self, relation: Relation) -> Scales:
        return scales_of(relation.slack, self, self.size_of, self._inverse.statement.integers)

    def scale_of(self, relation: Relation) -> float:
        """What 1 per unit is for a constraint, in judging whether it binds."""
        return self.scales_of(relation).steepest

    def excess_of(self, relation: Relation) -> float:
        """By how much a constraint is broken, in its own units."""
        slack = relation.slack.value(self)
        return abs(slack) if relation.sense is Sense.EQUAL else max(-slack, 0.0)

    def mu_of(self, constraint: str) -> float:
        """What relaxing a user's constraint by one of its own units saves. NaN if that is not known."""
        if constraint not in self._inverse.rows:
            return 0.0
        if self._point.multipliers is None:
            return math.nan
        position, scale = self._inverse.rows[constraint]
        mu = self._point.multipliers.rows.item(position) / scale
        left = self._inverse.statement.constraints[constraint].left
        if angles := angles_in(left):
            return mu * math.radians(abs(self._across(angles[0])))
        shifts = shifts_in(left)
        if not shifts:
            return mu
        # The side constraint has Π |W| sin(angle) in place of an angle in degrees.
        regulators = self._inverse.network.regulators
        at = [self._inverse.places[shift._replace(kind=CROSS_REAL)].position for shift in shifts]
        magnitudes = np.abs(self._point.voltage[np.append(regulators.outer[at], regulators.inner[at])])
        return mu * math.radians(magnitudes.prod())

    def variable_limits(self) -> Iterator[OwnLimit]:
        for name, (lower, upper, _) in self._inverse.statement.variables.items():
            quantity = Quantity(VARIABLE, name)
            value, scale = self(quantity), partial(self.size_of, quantity)
            yield OwnLimit("variable", name, value - lower, Sense.AT_LEAST, lower, scale)
            yield OwnLimit("variable", name, value - upper, Sense.AT_MOST, upper, scale)

    def constraints(self) -> Iterator[OwnLimit]:
        for name, relation in self._inverse.statement.constraints.items():
            slack = relation.slack.value(self)
            above = slack if relation.sense is Sense.AT_LEAST else -slack
            scale = partial(self._finest_scale, relation, slack)
            yield OwnLimit("constraint", name, above, relation.sense, float(relation.bound), scale)

    def topologies(self) -> Iterator[OwnLimit]:
        for name, statuses in self._inverse.statement.statuses.items():
            if statuses.branch or statuses.topology is Topology.RADIAL:
                is_reference = self._parts[name].network.buses.is_reference
                every, closed = self._live[name], self._settled[name]
                yield from topology_limits(name, statuses.topology, every, closed, is_reference)

    def _finest_scale(self, relation: Relation, slack: float) -> float:
        """If nothing moves a constraint, it must hold exactly."""
        return self.scales_of(relation).finest or abs(slack) or 1.0


class _InNetwork(NamedTuple):
    """The limits of one of several networks, whose buses are labelled as in "night:5"."""

    network: str
    limits: Limits

    @property
    def violation(self) -> Floats:
        return self.limits.violation

    def columns(self) -> dict[str, np.ndarray]:
        columns = self.limits.columns()
        return columns | {"bus": np.array([f"{self.network}:{bus}" for bus in columns["bus"]], object)}


def _limits_in(part: Part, point: OperatingPoint) -> list[Limits]:
    found = limits_at(part.live, part.network, point)
    return [_InNetwork(part.name, limits) if part.name else limits for limits in found]
