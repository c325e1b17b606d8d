"""An operating point as tables, with pandapower's column names and signs.

Every row of the case has a row here. Buses are indexed by their numbers, and the other
tables by row position. An element that is out of service carries no power, and an
isolated bus has no voltage or price. Buses that couplers join share theirs, and a coupler
in a loop has NaN for its flow.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import CONTROLS
from acopf_lasserre.grid.controls import has_limits, settled, without_controls
from acopf_lasserre.grid.feasibility import gen_costs, violations
from acopf_lasserre.grid.flows import branch_flows, coupler_flows, dispatched
from acopf_lasserre.grid.in_service import InService, TableView, in_service
from acopf_lasserre.grid.network import Network, OperatingPoint
from acopf_lasserre.result.multipliers import mu_of
from acopf_lasserre.result.positions import case_at_positions, position_columns

BINDING_TOLERANCE = 1e-5
_UNKNOWN = complex(np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class OperatingTables:
    """The state of a case at one point.

    Attributes:
        bus: Voltages, prices, and the net demand `p_mw` and `q_mvar`, shunts included.
        gen: Output, positive when generating, and its `cost`.
        branch: Flows, positive into the branch at either end.
        dcline: Transfers, positive into the line at either end.
        binding: The inequalities that hold within 1e-5 per unit of equality, in MW,
            Mvar, MVA, per-unit voltage and degrees. `index` is a label of the table
            that `element` names, and `mu` what relaxing the limit saves per such unit.
        losses_mw: Generation minus load, so it includes what shunts and DC lines consume.
    """

    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    dcline: pd.DataFrame
    binding: pd.DataFrame
    losses_mw: float


def operating_tables(case: Case, network: Network, point: OperatingPoint | None) -> OperatingTables:
    """The tables of a point. Without one they have the same columns, and NaN for every quantity."""
    live = in_service(case)
    idle = 0.0  # the power of an element that is out of service
    if point is None:
        point = _unknown_point(network)
        idle = np.nan
    binding = _binding_table(case, network, point)
    live, point = settled(live.without_branches(point.open_branches), case.base_mva, point)

    (pg, qg), (pf, pt, qf, qt) = live.split(point.dispatch * case.base_mva)
    generation = _spread(live.gen, {"p_mw": pg, "q_mvar": qg}, idle)
    # MATPOWER counts all but a DC line's PF as positive into the bus.
    transfer = _spread(live.dcline, _end_powers(pf - 1j * qf, -pt - 1j * qt), idle)
    flows = _spread(live.closed, _branch_columns(live, point), idle)
    flows = flows.assign(**_settings(live.branch))
    losses = pg.sum() + np.sum(point.injected).real * case.base_mva - live.bus["PD"].sum()
    gen = _identity(live.gen.without(point.off_gens), bus="GEN_BUS").join(generation)
    return OperatingTables(
        bus=_bus_table(case, live, point, idle),
        gen=with_costs(gen, case),
        branch=_identity(live.closed, from_bus="F_BUS", to_bus="T_BUS").join(flows),
        dcline=_identity(live.dcline, from_bus="F_BUS", to_bus="T_BUS").join(transfer),
        binding=binding,
        losses_mw=np.nan if np.isnan(idle) else float(losses),
    )


def with_costs(gen: pd.DataFrame, case: Case) -> pd.DataFrame:
    """A table of generators with the column `cost`, which is NaN for a case without a cost table."""
    p_mw, q_mvar = gen[["p_mw", "q_mvar"]].to_numpy(np.float64).T
    rows = np.flatnonzero(gen["in_service"])
    cost = np.where(np.isnan(p_mw) | (len(case.gencost) < len(gen)), np.nan, 0.0)
    cost[rows] += gen_costs(case, rows, p_mw[rows], q_mvar[rows])
    return gen.assign(cost=cost)


def case_with_statuses(case: Case, tables: OperatingTables) -> Case:
    """The case with the branches and generators in service that are so in these tables."""
    live = in_service(case)
    changed = {}
    for table, rows, column in (("branch", live.closed, "BR_STATUS"), ("gen", live.gen, "GEN_STATUS")):
        is_on = getattr(tables, table)["in_service"].to_numpy(np.bool_)
        if (is_on != rows.mask).any():
            status = np.where(is_on == rows.mask, rows.table[column], is_on)
            changed[table] = case.tables[table].assign(**{column: status})
    return case.replace(**changed) if changed else case


def case_at_settings(case: Case, tables: OperatingTables) -> Case:
    """The case with the statuses and the settings of controls in the tables of a feasible point."""
    case = case_with_statuses(case_at_positions(case, tables), tables)
    changed = {}
    for table, controls in CONTROLS.items():
        found = getattr(tables, table)
        settings = {control: found[name].to_numpy() for control, name in controls.items() if name in found}
        if settings:
            changed[table] = case.tables[table].assign(**settings)
    return without_controls(case.replace(**changed)) if changed else case


def limit_table(constraints: pd.DataFrame, quantities: list[str]) -> pd.DataFrame:
    """Rows of `Violations.constraints` with `quantities` in physical units.

    `index` stays a bus's number, and becomes any other element's row position from 0.
    """
    is_bus = constraints["element"] == "bus"
    index = constraints["index"].where(is_bus, constraints["index"] - 1)
    physical = {name: constraints[name] * constraints["scale"] for name in quantities}
    return constraints[["element", "index", "bus", "limit"]].assign(index=index, **physical)


def labels_of(limits: pd.DataFrame, case: Case) -> pd.Series:
    """The `index` of a `limit_table`, with the case's own labels in place of row positions."""
    tables = case.tables
    labels = [
        index if element == "bus" else tables[element].index[index]
        for element, index in zip(limits["element"], limits["index"], strict=True)
    ]
    return pd.Series(labels, index=limits.index, dtype=None if labels else int)


def _unknown_point(network: Network) -> OperatingPoint:
    voltage = np.full(len(network.buses.number), _UNKNOWN)
    dispatch = np.full(len(network.dispatch.names), np.nan)
    return OperatingPoint(voltage, dispatch, np.nan)


def _bus_table(case: Case, live: InService, point: OperatingPoint, idle: float) -> pd.DataFrame:
    bus = live.own_bus
    voltage = point.voltage[live.merged_index]
    prices = np.full(len(bus), _UNKNOWN) if point.prices is None else point.prices[live.merged_index]
    consumed = bus["PD"] + 1j * bus["QD"] + (bus["GS"] - 1j * bus["BS"]) * np.abs(voltage) ** 2
    demand = consumed - (dispatched(live, point.dispatch) + point.injected) * case.base_mva
    parts = [
        _spread(bus, {"vm_pu": np.abs(voltage), "va_degree": np.degrees(np.angle(voltage))}, np.nan),
        _spread(bus, {"p_mw": demand.real, "q_mvar": demand.imag}, idle),
        _spread(bus, {"lam_p": prices.real, "lam_q": prices.imag}, np.nan),
    ]
    numbers = pd.Index(case.bus["BUS_I"].to_numpy(), name="bus")
    table = pd.concat(parts, axis=1).set_axis(numbers).assign(**_settings(bus))
    if case.bus_names is not None:
        table.insert(0, "name", list(case.bus_names))
    return table


def _branch_columns(live: InService, point: OperatingPoint) -> dict[str, Floats]:
    """Of the branches in service, then the couplers. `power` and `current` have a column for each end."""
    closed, base_mva = live.closed, live.base_mva
    own_kv = np.where(live.own_bus["BASE_KV"] > 0, live.own_bus["BASE_KV"], np.nan)
    base_kv = np.column_stack([own_kv[live.own_bus.positions(closed[end])] for end in ("F_BUS", "T_BUS")])
    with np.errstate(invalid="ignore"):
        power = np.vstack([branch_flows(live, point.voltage), coupler_flows(live, point)])
        current = np.abs(power) / np.abs(point.voltage[live.ends(closed)])
    current_ka = current * base_mva / (np.sqrt(3) * base_kv)
    rated_quantity = np.where(closed["RATE_IS_CURRENT"][:, None] != 0, current, np.abs(power))
    rating = np.where(np.isfinite(closed.ratings), closed.ratings / base_mva, np.nan)
    return {
        **_end_powers(power[:, 0] * base_mva, power[:, 1] * base_mva),
        "ql_mvar": power.imag.sum(axis=1) * base_mva,
        "i_from_ka": current_ka[:, 0],
        "i_to_ka": current_ka[:, 1],
        "loading_percent": 100 * rated_quantity.max(axis=1) / rating,
    }


def _binding_table(case: Case, network: Network, point: OperatingPoint) -> pd.DataFrame:
    constraints = violations(case, network, point).constraints
    slack = (constraints["value"] - constraints["bound"]).abs()
    reached = constraints[~constraints["is_equation"] & (slack <= BINDING_TOLERANCE)]
    table = limit_table(reached, ["value", "bound"])
    table["mu"] = mu_of(reached, in_service(case), network, point)
    return table.sort_values(["element", "index"], ignore_index=True)


def _settings(rows: TableView) -> dict[str, Floats]:
    """A column for each kind of control that has limits in some row, with the setting of every row."""
    settings = {
        name: rows.table[control].to_numpy()
        for control, name in CONTROLS[rows.name].items()
        if has_limits(rows, control).any()
    }
    return settings | position_columns(rows)


def _end_powers(at_from: Complexes, at_to: Complexes) -> dict[str, Floats]:
    return {
        "p_from_mw": at_from.real,
        "q_from_mvar": at_from.imag,
        "p_to_mw": at_to.real,
        "q_to_mvar": at_to.imag,
        "pl_mw": (at_from + at_to).real,
    }


def _identity(rows: TableView, **bus_columns: str) -> pd.DataFrame:
    """Where each row of a table is connected, and whether it takes part."""
    buses = {name: rows.table[column].to_numpy(dtype=np.int64) for name, column in bus_columns.items()}
    return pd.DataFrame({**buses, "in_service": rows.mask})


def _spread(rows: TableView, columns: dict[str, Floats], fill: float) -> pd.DataFrame:
    """Columns of the in-service rows, extended to the whole table."""
    every_row = pd.RangeIndex(len(rows.table))
    return pd.DataFrame(columns, index=rows.row).reindex(every_row, fill_value=fill)
