"""The value of each quantity at a point of a model, from the cases' own tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from acopf_lasserre.arrays import Complexes
from acopf_lasserre.grid.controls import settled
from acopf_lasserre.grid.feasibility import gen_costs, total_cost
from acopf_lasserre.grid.flows import branch_flows, coupler_flows
from acopf_lasserre.grid.in_service import InService
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.modelling.controls import (
    CONTROL_COLUMNS,
    POSITION_KINDS,
    SHIFT,
    TAP,
    rows_with,
)
from acopf_lasserre.modelling.expression import ABS, ANGLE, COST, LOSSES, VARIABLE, Quantity
from acopf_lasserre.modelling.magnitudes import base_kv_at
from acopf_lasserre.modelling.quantities import (
    CURRENTS,
    FLOWS,
    GEN_COST,
    MAGNITUDE,
    OF_ELEMENTS,
    SQUARED_VOLTAGE,
    Among,
    Place,
    is_in_service,
)
from acopf_lasserre.modelling.stack import Part
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.modelling.tolerance import scales_of


class Values:
    """A point of the lowered network, as a function from a quantity to its value.

    Attributes:
        points: By network, its share of the point, with its injections and statuses.
    """

    def __init__(
        self,
        statement: Statement,
        parts: Sequence[Part],
        places: Mapping[Quantity, Place],
        point: OperatingPoint,
    ) -> None:
        self._statement = statement
        self._places = places
        self._point = point
        self._parts = {part.name: part for part in parts}
        self._live = {part.name: part.live for part in parts}
        self._totals: dict[Quantity, float] = {}
        self._coupler_flows: dict[str, Complexes] = {}
        self._settled: dict[str, InService] = {}
        base_mva = parts[0].network.base_mva
        self.points = {part.name: self._with_statuses(part, base_mva) for part in parts}
        self._flows = {part.name: self._flows_in(part) for part in parts}
        self.points = self._with_injections()

    def __call__(self, quantity: Quantity) -> float:
        if quantity.kind in (COST, LOSSES):
            if quantity not in self._totals:
                self._totals[quantity] = self._total(quantity)
            return self._totals[quantity]
        if quantity.kind in CONTROL_COLUMNS:
            rows = rows_with(self._settled[quantity.of], quantity.kind)
            return float(rows.table[CONTROL_COLUMNS[quantity.kind]].iloc[quantity.row])
        if quantity.kind in (ABS, ANGLE, MAGNITUDE):
            return self._function(quantity)
        if quantity.kind in OF_ELEMENTS and quantity not in self._places:
            return self._of_element(quantity)
        among, position, unit = self._places[quantity]
        if among is Among.DISPATCH:
            return unit * self._point.dispatch.item(position)
        if among is Among.BUSES:
            return float(np.abs(self._point.voltage[position]) ** 2)
        end, rotation = FLOWS[quantity.kind]
        branch = position - self._parts[quantity.of].branches.start
        return unit * float((rotation * self._flows[quantity.of][branch, end]).real)

    def size_of(self, quantity: Quantity) -> float:
        """The base for a power, and 1 for a voltage. A range counts only as far as it is used."""
        if quantity.kind in (MAGNITUDE, SQUARED_VOLTAGE, TAP, *POSITION_KINDS):
            return 1.0
        if quantity.kind in (SHIFT, ANGLE):
            return math.degrees(1.0)
        if quantity.kind == ABS:
            return scales_of(quantity.inner, self, self.size_of, self._statement.integers).finest
        if quantity.kind in OF_ELEMENTS and not is_in_service(quantity, self._live[quantity.of]):
            return 0.0
        if quantity.kind in (COST, GEN_COST):
            return abs(self(Quantity(COST, quantity.of)))
        if quantity.kind in CURRENTS:
            live = self._live[quantity.of]
            return (live.base_mva / base_kv_at(quantity, live)) ** 2 / 3
        if quantity.kind != VARIABLE:
            return self._parts[quantity.of].case.base_mva
        unit = self._places[quantity].unit
        return min(unit, max(abs(self(quantity)), 1.0))

    def _with_statuses(self, part: Part, base_mva: float) -> OperatingPoint:
        def out_of_service(binaries: Mapping[int, str]) -> tuple[int, ...]:
            return tuple(row for row, name in binaries.items() if self(Quantity(VARIABLE, name)) < 0.5)

        statuses = self._statement.statuses_in(part.name)
        return replace(
            part.point_of(self._point, base_mva),
            open_branches=out_of_service(statuses.branch),
            off_gens=out_of_service(statuses.gen),
        )

    def _flows_in(self, part: Part) -> Complexes:
        """By branch of the part's network."""
        point = self.points[part.name]
        live, point = settled(part.live.without_branches(point.open_branches), part.case.base_mva, point)
        self._settled[part.name] = live
        flows = np.zeros((len(part.live.branch), 2), np.complex128)
        flows[np.searchsorted(part.live.branch.row, live.branch.row)] = branch_flows(live, point.voltage)
        return flows

    def _function(self, quantity: Quantity) -> float:
        if quantity.kind == ABS:
            return abs(quantity.inner.value(self))
        if quantity.kind == MAGNITUDE:
            return math.sqrt(self(quantity._replace(kind=SQUARED_VOLTAGE)))
        return float(np.angle(self._across(quantity), deg=True))

    def _across(self, angle: Quantity) -> complex:
        """V_a conj(V_b)."""
        a, b = (self._places[Quantity(SQUARED_VOLTAGE, angle.of, row)].position for row in angle.rows)
        return complex(self._point.voltage[a] * np.conj(self._point.voltage[b]))

    def _of_element(self, quantity: Quantity) -> float:
        """One that has no place of its own in the network."""
        part = self._parts[quantity.of]
        if not is_in_service(quantity, part.live):
            return 0.0
        if quantity.kind in FLOWS:
            return self._coupler_flow(quantity)
        if quantity.kind in CURRENTS:
            end, branch = CURRENTS[quantity.kind], np.searchsorted(part.live.branch.row, quantity.row)
            voltage = self.points[part.name].voltage[part.live.ends(part.live.branch)[branch, end]]
            return float(np.abs(self._flows[part.name][branch, end] / voltage) ** 2) * self.size_of(quantity)
        if quantity.row in self.points[part.name].off_gens:
            return 0.0
        p_mw, q_mvar = (np.array([self(quantity._replace(kind=kind))]) for kind in ("gen.p_mw", "gen.q_mvar"))
        return gen_costs(part.case, np.array([quantity.row]), p_mw, q_mvar).item()

    def _total(self, quantity: Quantity) -> float:
        case = self._parts[quantity.of].case
        live, point = self._live[quantity.of], self.points[quantity.of]
        if quantity.kind == COST:
            of_reserves = self._statement.reserves_in(quantity.of).cost.value(self)
            return total_cost(case, live, point.dispatch * case.base_mva, point.off_gens) + of_reserves
        (pg, _), _ = live.split(point.dispatch)
        generated = pg.sum() + np.sum(point.injected).real
        return float(generated * case.base_mva - live.bus["PD"].sum())

    def _with_injections(self) -> dict[str, OperatingPoint]:
        injected = {name: np.zeros(len(live.own_bus), np.complex128) for name, live in self._live.items()}
        for name, row, p_mw, q_mvar in self._statement.injections:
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
