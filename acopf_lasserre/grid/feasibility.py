"""How far a point is from satisfying a case, recomputed from the case's own tables.

This is the second opinion on every reported point, so it restates each convention and
uses neither the network's admittances nor its limits. Powers and voltages are per unit, and angles are radians.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from itertools import groupby
from typing import Protocol

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import CostModel
from acopf_lasserre.grid.controls import free_controls, is_free, settled
from acopf_lasserre.grid.flows import branch_flows, bus_surplus, coupler_flows
from acopf_lasserre.grid.in_service import InService, TableView, in_service
from acopf_lasserre.grid.network import Network, OperatingPoint
from acopf_lasserre.grid.positions import stepped_controls
from acopf_lasserre.grid.user_constraints import row_sizes, weights_in_service

FEASIBILITY_TOLERANCE = 1e-6

_DEGREES = np.degrees(1.0)  # per radian


class Limits(Protocol):
    """Some constraints at a point."""

    @property
    def violation(self) -> Floats: ...

    def columns(self) -> dict[str, np.ndarray]:
        """Those of `Violations.constraints`."""


@dataclass(frozen=True, eq=False)
class Violations:
    """What the check of a point found. `cost` is NaN for a case without a cost table."""

    limits: Sequence[Limits]
    cost: float

    @cached_property
    def constraints(self) -> pd.DataFrame:
        """A row for every finite limit and every equation.

        The columns are `element` (the table), `index` (the bus number, or else the row from
        1), `bus`, `limit`, `value`, `bound`, `is_equation`, `violation`, and `scale`, which
        converts per unit and radians to MW, Mvar, MVA and degrees.
        """
        with np.errstate(all="ignore"):
            parts = [limits.columns() for limits in self.limits]
        return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    @cached_property
    def worst(self) -> float:
        return float(np.concatenate([limits.violation for limits in self.limits]).max())

    @property
    def is_feasible(self) -> bool:
        return self.worst <= FEASIBILITY_TOLERANCE

    @property
    def violated(self) -> pd.DataFrame:
        """The constraints that miss by more than the tolerance, worst first."""
        missed = self.constraints[self.constraints["violation"] > FEASIBILITY_TOLERANCE]
        return missed.sort_values("violation", ascending=False, ignore_index=True)


class _Sense(Enum):
    """How a value must compare with its bound."""

    MIN = auto()
    MAX = auto()
    EQUAL = auto()

    def violation(self, excess: Floats) -> Floats:
        if self is _Sense.EQUAL:
            return np.abs(excess)
        return np.maximum(excess if self is _Sense.MAX else -excess, 0.0)


@dataclass(eq=False)
class _Limit:
    """One kind of constraint on each of `rows`."""

    rows: TableView
    bus_column: str
    name: str
    value: Floats
    sense: _Sense
    bound: Floats
    scale: float
    applies: Bools | bool = True
    violation: Floats = field(init=False)

    def __post_init__(self) -> None:
        self._keep = np.isfinite(self.bound) & self.applies
        excess = (self.value - self.bound)[self._keep]
        self.violation = np.where(np.isfinite(excess), self.sense.violation(excess), np.inf)

    def columns(self) -> dict[str, np.ndarray]:
        keep = self._keep
        bus = self.rows[self.bus_column][keep].astype(np.int64)
        return {
            "element": np.full(len(bus), self.rows.name, dtype=object),
            "index": bus if self.rows.name == "bus" else self.rows.row[keep] + 1,
            "bus": bus,
            "limit": np.full(len(bus), self.name, dtype=object),
            "value": self.value[keep],
            "bound": self.bound[keep],
            "is_equation": np.full(len(bus), self.sense is _Sense.EQUAL),
            "violation": self.violation,
            "scale": np.full(len(bus), self.scale),
        }


def violations(case: Case, network: Network, point: OperatingPoint) -> Violations:
    """Check a point, with its settings of the free controls. The network says only which buses are references."""
    live = in_service(case)
    with np.errstate(all="ignore"):
        cost = total_cost(case, live, point.dispatch * case.base_mva, point.off_gens)
    return Violations(limits_at(live, network, point), cost)


def limits_at(live: InService, network: Network, point: OperatingPoint) -> Sequence[Limits]:
    """Those of `violations`, for the rows in service of a case."""
    base = live.base_mva
    live, point = settled(live.without_branches(point.open_branches), base, point)
    is_reference = network.buses.is_reference[: len(live.bus)]
    generation, transfer = live.split(point.dispatch)
    with np.errstate(all="ignore"):  # a wild point gets infinite violations
        return [
            *_balance(live, base, point),
            *_voltage_limits(live, point.voltage, is_reference),
            *_flow_limits(live, live.branch, branch_flows(live, point.voltage), point.voltage),
            *_coupler_limits(live, point),
            *_angle_limits(live, point.voltage),
            *_unit_limits(live.gen, base, generation, point.off_gens),
            *_dcline_limits(live.dcline, base, *transfer),
            *_user_limits(live, base, generation.ravel()),
            *_control_limits(live, base),
            *_whole_positions(live),
        ]


def tightest_voltage_limits(live: InService, column: str) -> TableView:
    """For each bus of the network, the first of its own buses with its VMIN or VMAX."""
    own = live.own_bus
    if len(own) == len(live.bus):
        return own
    candidates = np.flatnonzero(own[column] == live.bus[column][live.merged_index])
    _, first = np.unique(live.merged_index[candidates], return_index=True)
    return replace(own, row=own.row[candidates[first]])


def _balance(live: InService, base: float, point: OperatingPoint) -> Iterator[_Limit]:
    """Of each group of buses that couplers join."""
    bus = live.bus
    surplus = np.zeros(len(bus), np.complex128)
    np.add.at(surplus, live.merged_index, bus_surplus(live, point))
    at = live.bus_index(live.couplers["F_BUS"])
    np.add.at(surplus, at, 1j * live.couplers["BR_B"] * np.abs(point.voltage[at]) ** 2)
    yield _Limit(bus, "BUS_I", "p_balance", surplus.real, _Sense.EQUAL, bus["PD"] / base, base)
    yield _Limit(bus, "BUS_I", "q_balance", surplus.imag, _Sense.EQUAL, bus["QD"] / base, base)


def _voltage_limits(live: InService, voltage: Complexes, is_reference: Bools) -> Iterator[_Limit]:
    bus = live.bus
    for name, sense, column in (("vm_min", _Sense.MIN, "VMIN"), ("vm_max", _Sense.MAX, "VMAX")):
        rows = tightest_voltage_limits(live, column)
        yield _Limit(rows, "BUS_I", name, np.abs(voltage), sense, rows[column], 1.0)
    fixed = np.radians(bus["VA"])
    angle = fixed + np.angle(voltage * np.exp(-1j * fixed))
    yield _Limit(bus, "BUS_I", "reference_angle", angle, _Sense.EQUAL, fixed, _DEGREES, is_reference)


def _coupler_limits(live: InService, point: OperatingPoint) -> Iterator[_Limit]:
    is_rated = np.isfinite(live.couplers.ratings)
    if is_rated.any():
        flows = coupler_flows(live, point)[is_rated]
        yield from _flow_limits(live, live.couplers.where(is_rated), flows, point.voltage)


def _flow_limits(
    live: InService, branch: TableView, flows: Complexes, voltage: Complexes
) -> Iterator[_Limit]:
    base = live.base_mva
    power = np.abs(flows)
    limits_current = branch["RATE_IS_CURRENT"] != 0
    flow = np.where(limits_current[:, None], power / np.abs(voltage[live.ends(branch)]), power)
    rating = branch["RATE_A"] / base
    yield _Limit(branch, "F_BUS", "flow_from", flow[:, 0], _Sense.MAX, rating, base, rating != 0)
    yield _Limit(branch, "T_BUS", "flow_to", flow[:, 1], _Sense.MAX, rating, base, rating != 0)


def _angle_limits(live: InService, voltage: Complexes) -> Iterator[_Limit]:
    branch = live.branch
    at_from, at_to = voltage[live.ends(branch)].T
    angle = np.angle(at_from * np.conj(at_to))
    low, high = np.radians(branch["ANGMIN"]), np.radians(branch["ANGMAX"])
    is_set = (low != 0) | (high != 0)
    turn = 2 * np.pi
    crosses_half_turn = (low < -np.pi) | (high > np.pi)
    is_arc = crosses_half_turn & (low > -turn) & (high < turn) & (high - low < turn)
    middle = (low + high) / 2
    angle = np.where(is_arc, middle + np.angle(np.exp(1j * (angle - middle))), angle)
    has_min = is_arc | (is_set & (low > -np.pi))
    has_max = is_arc | (is_set & (high < np.pi))
    yield _Limit(branch, "F_BUS", "angle_min", angle, _Sense.MIN, low, _DEGREES, has_min)
    yield _Limit(branch, "F_BUS", "angle_max", angle, _Sense.MAX, high, _DEGREES, has_max)


def _unit_limits(gen: TableView, base: float, generation: Floats, off: Sequence[int]) -> Iterator[_Limit]:
    """A unit that is off has no output, in place of its limits."""
    is_off = np.isin(gen.row, off)
    yield from _generator_limits(gen.where(~is_off), base, *generation[:, ~is_off])
    for name, output in zip(("p_off", "q_off"), generation[:, is_off], strict=True):
        yield _Limit(gen.where(is_off), "GEN_BUS", name, output, _Sense.EQUAL, np.zeros(len(output)), base)


def _generator_limits(gen: TableView, base: float, pg: Floats, qg: Floats) -> Iterator[_Limit]:
    pmin, pmax, qmin, qmax = (gen[column] / base for column in ("PMIN", "PMAX", "QMIN", "QMAX"))
    yield _Limit(gen, "GEN_BUS", "p_min", pg, _Sense.MIN, pmin, base)
    yield _Limit(gen, "GEN_BUS", "p_max", pg, _Sense.MAX, pmax, base)
    yield _Limit(gen, "GEN_BUS", "q_min", qg, _Sense.MIN, qmin, base)
    yield _Limit(gen, "GEN_BUS", "q_max", qg, _Sense.MAX, qmax, base)
    only_consumes = (pmin < 0) & (pmax == 0)
    has_one_q_limit = (qmin == 0) != (qmax == 0)
    is_load = only_consumes & has_one_q_limit & (gen["FREE_Q"] == 0)
    required_q = pg * (qmin + qmax) / pmin
    yield _Limit(gen, "GEN_BUS", "power_factor", qg, _Sense.EQUAL, required_q, base, is_load)
    along = (pg * base - gen["PC1"]) / (gen["PC2"] - gen["PC1"])
    for side, sense in (("MIN", _Sense.MIN), ("MAX", _Sense.MAX)):
        curve = ((1 - along) * gen["QC1" + side] + along * gen["QC2" + side]) / base
        yield _Limit(gen, "GEN_BUS", f"pq_curve_{side.lower()}", qg, sense, curve, base)


def _dcline_limits(
    dcline: TableView, base: float, pf: Floats, pt: Floats, qf: Floats, qt: Floats
) -> Iterator[_Limit]:
    if not len(dcline):
        return
    delivered = pf - dcline["LOSS0"] / base - dcline["LOSS1"] * pf
    yield _Limit(dcline, "T_BUS", "dc_loss", pt, _Sense.EQUAL, delivered, base)
    for side, sense in (("min", _Sense.MIN), ("max", _Sense.MAX)):
        p = dcline[f"P{side.upper()}"] / base
        q_from = dcline[f"Q{side.upper()}F"] / base
        q_to = dcline[f"Q{side.upper()}T"] / base
        sent = np.where(p >= 0, pf, pt)  # a limit applies at the end that sends when it binds
        yield _Limit(dcline, "F_BUS", f"p_{side}", sent, sense, p, base)
        yield _Limit(dcline, "F_BUS", f"q_from_{side}", qf, sense, q_from, base)
        yield _Limit(dcline, "T_BUS", f"q_to_{side}", qt, sense, q_to, base)


def _user_limits(live: InService, base: float, outputs: Floats) -> Iterator[_Limit]:
    """A user constraint is judged per unit of its largest weight, and at that weight's bus."""
    user = live.user_constraints
    weights = weights_in_service(user.table, live.gen.row)
    output_buses = np.tile(live.gen["GEN_BUS"], 2)
    for k, size in enumerate(row_sizes(weights)):
        heaviest = output_buses[np.abs(weights[k]) == size]
        bus = heaviest[0] if len(heaviest) else live.bus["BUS_I"][0]
        row = TableView(user.case_name, user.name, pd.DataFrame({"BUS": bus}, user.row), user.row[[k]])
        value = weights[[k]] @ outputs / size
        low, high = user["L"][[k]] / size, user["U"][[k]] / size
        yield _Limit(row, "BUS", "user_fixed", value, _Sense.EQUAL, low, base * size, low == high)
        yield _Limit(row, "BUS", "user_min", value, _Sense.MIN, low, base * size, low != high)
        yield _Limit(row, "BUS", "user_max", value, _Sense.MAX, high, base * size, low != high)


def _control_limits(live: InService, base: float) -> Iterator[_Limit]:
    """On the settings that `live` holds. A shunt's limits are Mvar at 1 per unit."""
    scales = {"TAP": 1.0, "SHIFT": _DEGREES, "BS": base}
    for rows, control in free_controls(live):
        bus = "BUS_I" if rows is live.own_bus else "F_BUS"
        scale = scales[control]
        value, applies = rows[control] / scale, is_free(rows, control)
        for sense in (_Sense.MIN, _Sense.MAX):
            column = f"{control}_{sense.name}"
            yield _Limit(rows, bus, column.lower(), value, sense, rows[column] / scale, scale, applies)


def _whole_positions(live: InService) -> Iterator[_Limit]:
    """Each stepped control's setting in `live` is at the nearest position that it has."""
    for name, group in groupby(stepped_controls(live), key=lambda control: control.name):
        controls = list(group)
        table, bus = (live.branch, "F_BUS") if controls[0].table == "branch" else (live.own_bus, "BUS_I")
        rows = replace(table, row=np.array([control.row for control in controls]))
        position, first, last = np.array([(c.present, c.positions[0], c.positions[-1]) for c in controls]).T
        nearest = np.clip(np.round(np.nan_to_num(position)), first, last)
        yield _Limit(rows, bus, name, position, _Sense.EQUAL, nearest, 1.0)


def total_cost(case: Case, live: InService, dispatch_mw: Floats, off_gens: Sequence[int] = ()) -> float:
    (pg, qg), transfer = live.split(dispatch_mw)
    if len(case.gencost) < len(case.gen):
        return np.nan
    is_on = ~np.isin(live.gen.row, off_gens)
    total = gen_costs(case, live.gen.row[is_on], pg[is_on], qg[is_on]).sum()
    if len(case.dclinecost):
        total += _table_costs(case.dclinecost, live.dcline.row, transfer[0]).sum()
    return float(total)


def gen_costs(case: Case, rows: Ints, p_mw: Floats, q_mvar: Floats) -> Floats:
    """Of the generators in these rows, for their active and reactive power. NaN without a cost table."""
    if len(case.gencost) < len(case.gen):
        return np.full(len(rows), np.nan)
    costs = _table_costs(case.gencost, rows, p_mw)
    if len(case.gencost) == 2 * len(case.gen):
        costs += _table_costs(case.gencost, rows + len(case.gen), q_mvar)
    return costs


def _table_costs(table: pd.DataFrame, rows: Ints, powers: Floats) -> Floats:
    entries = table.to_numpy(dtype=np.float64)[rows]
    return np.array([_cost_at(*pair) for pair in zip(entries, powers, strict=True)], np.float64)


def _cost_at(entries: Floats, power: float) -> float:
    model, _startup, _shutdown, count, *parameters = entries
    if model == CostModel.POLYNOMIAL:
        return float(np.polyval(parameters[: int(count)], power))
    x, y = np.reshape(parameters[: 2 * int(count)], (-1, 2)).T
    slopes = np.diff(y) / np.diff(x)
    return float(np.max(y[:-1] + slopes * (power - x[:-1])))
