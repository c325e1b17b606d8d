"""The way back from a point of the lowered network to what the user stated, and its check there.

The check evaluates the user's own expressions from the cases' tables. It reads neither
the network's side constraints nor its auxiliary variables, so it is a second opinion on them.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Complexes
from acopf_lasserre.grid import objectives
from acopf_lasserre.grid.controls import settled
from acopf_lasserre.grid.feasibility import Violations, total_cost, violations
from acopf_lasserre.grid.flows import branch_flows, coupler_flows
from acopf_lasserre.grid.in_service import InService, in_service
from acopf_lasserre.grid.network import BusLabel, Network, OperatingPoint
from acopf_lasserre.modelling.controls import CONTROL_COLUMNS, CROSS_REAL, SHIFT, TAP, rows_with, shifts_in
from acopf_lasserre.modelling.expression import COST, LOSSES, VARIABLE, Quantity, Relation, Sense
from acopf_lasserre.modelling.quantities import FLOWS, SQUARED_VOLTAGE, Among, Place
from acopf_lasserre.modelling.stack import Part
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.modelling.tolerance import Scales, scales_of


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
        """The point of each part, with its injections."""
        return list(self.reading(point).points.values())

    def violations(self, point: OperatingPoint) -> Violations:
        """`cost` is the objective that the network minimises.

        Every limit is checked with the integers rounded, and no integer is allowed to be far from that.
        """
        with np.errstate(all="ignore"):  # a wild point gets infinite violations
            as_given = self.reading(point)
            reading = self.reading(self.rounded(point)) if self.statement.integers else as_given
            tables = [_violations_in(part, reading.points[part.name]) for part in self.parts]
            if own := [*reading.variable_limits(), *reading.constraints(), *self._integrality(as_given)]:
                tables.append(pd.DataFrame(own))
            objective = self.statement.minimised.value(as_given)
        return Violations(pd.concat(tables, ignore_index=True), objective)

    def rounded(self, point: OperatingPoint) -> OperatingPoint:
        """The point with each integer variable at the nearest whole number."""
        dispatch = point.dispatch.copy()
        for _, position, unit in (self.places[integer] for integer in self.statement.integers):
            dispatch[position] = np.round(dispatch[position] * unit) / unit
        return replace(point, dispatch=dispatch)

    def _integrality(self, reading: "Reading") -> Iterator[dict[str, Any]]:
        for integer in sorted(self.statement.integers):
            whole = float(np.round(reading(integer)))
            yield _limit("variable", integer.of, reading(integer) - whole, Sense.EQUAL, whole, 1.0)

    def buses_of(self, constraint: str) -> tuple[BusLabel, ...]:
        """Those of the quantities and variables in a user's constraint."""
        if constraint not in self.rows:
            return ()
        network = self.network
        form = network.rows[self.rows[constraint].position].form
        outputs = [position for monomial in form.monomials for position in monomial]
        ends = network.branches.ends[[branch for branch, _ in form.flows]]
        outer = [bus for bus, _ in form.crosses]
        buses = {*form.squares, *outer, *ends.ravel().tolist(), *network.dispatch.bus[outputs].tolist()}
        return network.labels_of(buses)


class CaseInverse(Inverse):
    """For a plain case, whose network is its own: nothing was moved or added."""

    has_stated_rows = False

    def split(self, point: OperatingPoint) -> list[OperatingPoint]:
        return [point]

    def violations(self, point: OperatingPoint) -> Violations:
        found = violations(self.statement.first_case, self.network, point)
        if self.statement.objective_name == objectives.COST.name:
            return found
        # No cost table states the losses, which are linear in the dispatch.
        slopes = [cost.coefficients[1] if cost.coefficients else 0.0 for cost in self.network.dispatch.costs]
        return Violations(found.constraints, self.network.fixed_cost + float(np.dot(slopes, point.dispatch)))


class Reading:
    """A point of a model, as a function from a quantity to its value."""

    def __init__(self, inverse: Inverse, point: OperatingPoint) -> None:
        self._inverse = inverse
        self._point = point
        self._parts = {part.name: part for part in inverse.parts}
        self._live = {part.name: in_service(part.case) for part in inverse.parts}
        self._totals: dict[Quantity, float] = {}
        base_mva = inverse.network.base_mva
        self.points = {part.name: part.point_of(point, base_mva) for part in inverse.parts}
        self._coupler_flows: dict[str, Complexes] = {}
        self._settled: dict[str, InService] = {}
        self._flows = {part.name: self._flows_in(part) for part in inverse.parts}
        self.points = self._with_injections()

    def __call__(self, quantity: Quantity) -> float:
        if quantity.kind in (COST, LOSSES):
            if quantity not in self._totals:
                self._totals[quantity] = self._total(quantity)
            return self._totals[quantity]
        if quantity.kind in CONTROL_COLUMNS:
            rows = rows_with(self._settled[quantity.of], quantity.kind)
            return float(rows.table[CONTROL_COLUMNS[quantity.kind]].iloc[quantity.row])
        if quantity.kind in FLOWS and quantity not in self._inverse.places:
            return self._coupler_flow(quantity)
        among, position, unit = self._inverse.places[quantity]
        if among is Among.DISPATCH:
            return unit * self._point.dispatch.item(position)
        if among is Among.BUSES:
            return float(np.abs(self._point.voltage[position]) ** 2)
        end, rotation = FLOWS[quantity.kind]
        branch = position - self._parts[quantity.of].branches.start
        return unit * float((rotation * self._flows[quantity.of][branch, end]).real)

    def scales_of(self, relation: Relation) -> Scales:
        return scales_of(relation.slack, self, self._size, self._inverse.statement.integers)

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
        shifts = shifts_in(self._inverse.statement.constraints[constraint].left)
        if not shifts:
            return mu
        # The side constraint has Π |W| sin(angle) in place of an angle in degrees.
        regulators = self._inverse.network.regulators
        at = [self._inverse.places[shift._replace(kind=CROSS_REAL)].position for shift in shifts]
        magnitudes = np.abs(self._point.voltage[np.append(regulators.outer[at], regulators.inner[at])])
        return mu * math.radians(magnitudes.prod())

    def variable_limits(self) -> Iterator[dict[str, Any]]:
        statement = self._inverse.statement
        for name, (lower, upper, _) in statement.variables.items():
            quantity = Quantity(VARIABLE, name)
            value, scale = self(quantity), self._size(quantity)
            yield _limit("variable", name, value - lower, Sense.AT_LEAST, lower, scale)
            yield _limit("variable", name, value - upper, Sense.AT_MOST, upper, scale)

    def constraints(self) -> Iterator[dict[str, Any]]:
        for name, relation in self._inverse.statement.constraints.items():
            slack = relation.slack.value(self)
            above = slack if relation.sense is Sense.AT_LEAST else -slack
            scale = (
                self.scales_of(relation).finest or abs(slack) or 1.0
            )  # if nothing moves it, it holds exactly
            yield _limit("constraint", name, above, relation.sense, float(relation.bound), scale)

    def _flows_in(self, part: Part) -> Complexes:
        live, point = settled(self._live[part.name], part.case.base_mva, self.points[part.name])
        self._settled[part.name] = live
        return branch_flows(live, point.voltage)

    def _size(self, quantity: Quantity) -> float:
        """The base for a power, and 1 for a voltage. A range counts only as far as it is used."""
        if quantity.kind in (SQUARED_VOLTAGE, TAP):
            return 1.0
        if quantity.kind == SHIFT:
            return math.degrees(1.0)
        if quantity.kind == COST:
            return abs(self(quantity))
        if quantity.kind != VARIABLE:
            return self._parts[quantity.of].case.base_mva
        unit = self._inverse.places[quantity].unit
        return min(unit, max(abs(self(quantity)), 1.0))

    def _total(self, quantity: Quantity) -> float:
        case = self._parts[quantity.of].case
        live, point = self._live[quantity.of], self.points[quantity.of]
        if quantity.kind == COST:
            return total_cost(case, live, point.dispatch * case.base_mva)
        (pg, _), _ = live.split(point.dispatch)
        generated = pg.sum() + np.sum(point.injected).real
        return float(generated * case.base_mva - live.bus["PD"].sum())

    def _with_injections(self) -> dict[str, OperatingPoint]:
        injected = {name: np.zeros(len(live.own_bus), np.complex128) for name, live in self._live.items()}
        for name, row, p_mw, q_mvar in self._inverse.statement.injections:
            live = self._live[name]
            power = complex(p_mw.value(self), q_mvar.value(self))
            injected[name][np.searchsorted(live.own_bus.row, row)] += power / live.base_mva
        return {name: replace(self.points[name], injected=injected[name]) for name in self._parts}

    def _coupler_flow(self, quantity: Quantity) -> float:
        live = self._settled[quantity.of]
        if quantity.of not in self._coupler_flows:
            self._coupler_flows[quantity.of] = coupler_flows(live, self.points[quantity.of])
        end, rotation = FLOWS[quantity.kind]
        flow = self._coupler_flows[quantity.of][np.searchsorted(live.couplers.row, quantity.row), end]
        return live.base_mva * float((rotation * flow).real)


def _violations_in(part: Part, point: OperatingPoint) -> pd.DataFrame:
    table = violations(part.case, part.network, point).constraints
    return table.assign(bus=f"{part.name}:" + table["bus"].astype(str)) if part.name else table


def _limit(element: str, name: str, above: float, sense: Sense, bound: float, scale: float) -> dict[str, Any]:
    """A row of `Violations.constraints`, which has no bus, for a value that is so far above its bound."""
    excess = above / scale
    by_sense = {Sense.AT_MOST: excess, Sense.AT_LEAST: -excess, Sense.EQUAL: abs(excess)}
    return {
        "element": element,
        "index": name,
        "bus": "",
        "limit": name,
        "value": (bound + above) / scale,
        "bound": bound / scale,
        "is_equation": sense is Sense.EQUAL,
        "violation": max(by_sense[sense], 0.0) if math.isfinite(excess) else math.inf,
        "scale": scale,
    }
