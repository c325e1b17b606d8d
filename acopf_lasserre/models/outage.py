"""What is left of a case after the loss of a branch."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Bools
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import BusType
from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.grid.graph import islands
from acopf_lasserre.grid.in_service import hosts, in_service
from acopf_lasserre.grid.table_view import TableView
from acopf_lasserre.models.common import buses_in_words


def without_branch(case: Case, label: Hashable) -> Case:
    """A copy with the branch of this label switched off, and with it the buses that it cuts off.

    Raises:
        ValueError: There is no such branch in service.
        CaseError: The outage cuts off load.
    """
    labels = case.branch.index.tolist()
    if label not in labels:
        known = f"they run from {labels[0]!r} to {labels[-1]!r}" if labels else "it has none"
        raise ValueError(f"{case.name} has no branch with the label {label!r}: {known}")
    row = labels.index(label)
    outage = f"the outage of branch {label!r}, {element_name(case, 'branch', row)},"
    if row not in in_service(case).closed.row:
        raise ValueError(f"{case.name}: {outage} changes nothing: it is out of service")

    branch = case.branch.copy()
    branch.loc[np.arange(len(branch)) == row, "BR_STATUS"] = 0.0
    opened = case.replace(branch=branch)
    is_cut_off = _cut_off(case, opened)
    if stranded := sorted(case.bus["BUS_I"][is_cut_off & _has_load(case)]):
        raise CaseError(f"{case.name}: {outage} strands the load at {buses_in_words(stranded)}")
    bus_types = case.bus["BUS_TYPE"].mask(is_cut_off, BusType.NONE)
    return opened.replace(bus=case.bus.assign(BUS_TYPE=bus_types))


def balancing_buses(case: Case) -> list[int]:
    """The buses that take up the imbalance: the references, and those that couplers join to them."""
    host = hosts(case)
    return host.index[host.isin(host.loc[_references(case)])].tolist()


def _references(case: Case) -> list[int]:
    """An island without a bus of the reference type takes that of its first generator, or its first bus."""
    island = _island_by_bus(case)
    stated = case.bus["BUS_I"][case.bus["BUS_TYPE"] == BusType.REF].tolist()
    candidates = island.loc[[*in_service(case).gen["GEN_BUS"].astype(int), *island.index]]
    stand_ins = candidates[~candidates.isin(island.loc[stated])].drop_duplicates()
    return stated + stand_ins.index.tolist()


def _cut_off(before: Case, after: Case) -> Bools:
    """By row, the buses that lose their path to a reference bus."""
    island = _island_by_bus(after)
    is_supplied = island.isin(island.loc[_references(before)])
    return after.bus["BUS_I"].isin(island.index[~is_supplied]).to_numpy()


def _island_by_bus(case: Case) -> pd.Series:
    """By the number of each bus that has a voltage."""
    live = in_service(case)
    island = islands(len(live.bus), live.ends(live.branch))
    return pd.Series(island[live.merged_index], live.own_bus["BUS_I"].astype(int))


def _has_load(case: Case) -> Bools:
    """By row of the bus table. A negative demand is generation, which trips like any unit."""
    live = in_service(case)
    bus = TableView.every(case.name, "bus", case.bus)
    load_mw, load_mvar = bus["PD"] - bus["PD_FIXED"], bus["QD"] - bus["QD_FIXED"]
    draws_power = (load_mw > 0) | (bus["PD"] > 0) | ((load_mw == 0) & (load_mvar != 0))
    is_dispatchable_load = (live.gen["PMIN"] < 0) & (live.gen["PMAX"] <= 0)
    return draws_power | np.isin(bus["BUS_I"], live.gen["GEN_BUS"][is_dispatchable_load])
