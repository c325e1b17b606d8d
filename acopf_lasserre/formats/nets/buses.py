"""A net's buses as a case's bus table, with their names and coordinates."""

import json
import math

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.nets.checks import flag
from acopf_lasserre.formats.nets.internals import Matrices
from acopf_lasserre.formats.nets.options import options_of
from acopf_lasserre.grid.columns import BUS, FIXED_INJECTIONS, BusType

_DEFAULT_LIMITS = {"VMIN": 0.0, "VMAX": 2.0}


def bus_table(net: pandapowerNet, matrices: Matrices, first: pd.Series) -> pd.DataFrame:
    """The net's buses in its order, then those that pandapower adds.

    `first` has the first bus of each bus's group, which closed switches join. That one
    takes the group's type and reference angle.
    """
    bus = pd.DataFrame(matrices.bus[:, : len(BUS.names)], columns=list(BUS.names), copy=True)
    bus["BUS_I"] = matrices.bus_number
    if (fixed := matrices.fixed_demand()).any():
        bus[list(FIXED_INJECTIONS)] = fixed
    own = bus.iloc[matrices.bus_row].set_axis(net.bus.index)
    own = _typed_by_group(own, first).assign(**_voltage_limits(net, matrices, first))
    added = bus[bus["BUS_I"] > net.bus.index.max()]
    return pd.concat([own, added], ignore_index=True)


def _typed_by_group(bus: pd.DataFrame, first: pd.Series) -> pd.DataFrame:
    leader = bus["BUS_TYPE"].groupby(first).transform("idxmax")
    is_first = first == first.index
    return bus.assign(
        BUS_TYPE=leader.map(bus["BUS_TYPE"]).where(
            is_first, bus["BUS_TYPE"].replace(BusType.REF, BusType.PV)
        ),
        VM=leader.map(bus["VM"]),
        VA=leader.map(bus["VA"]),
    )


def bus_names(net: pandapowerNet, count: int) -> tuple[str, ...] | None:
    """A name for each of the `count` rows of the bus table, if the net names any bus."""
    names = net.bus["name"]
    if names.isna().all():
        return None
    own = tuple("" if pd.isna(name) else str(name) for name in names)
    return own + ("",) * (count - len(own))


def coordinates(net: pandapowerNet) -> pd.DataFrame | None:
    """The GeoJSON points of the buses; NaN where there is none."""
    if "geo" not in net.bus:
        return None
    points = [_point(geo) for geo in net.bus["geo"]]
    return pd.DataFrame(points, index=net.bus.index, columns=["x", "y"])


def _point(geo: object) -> tuple[float, float]:
    try:
        geometry = geo if isinstance(geo, dict) else json.loads(str(geo))
        x, y, *_ = geometry["coordinates"]
        return float(x), float(y)
    except (KeyError, TypeError, ValueError):
        return math.nan, math.nan


def _voltage_limits(net: pandapowerNet, matrices: Matrices, first: pd.Series) -> pd.DataFrame:
    """By bus: the set point of its group, or else the tightest of its own and its gens' limits."""
    gens = _in_service(net, matrices, "gen")
    of_buses = _stated_limits(net.bus).fillna(_DEFAULT_LIMITS)
    stated = pd.concat([of_buses, _stated_limits(gens)], ignore_index=True)
    buses = np.r_[net.bus.index, gens["bus"]].astype(np.int64)
    limits = stated.groupby(buses).agg({"VMIN": "max", "VMAX": "min"})
    held = first.map(_set_points(net, matrices, first)).dropna()
    delta = options_of(net).delta
    for column, room in (("VMIN", -delta), ("VMAX", delta)):
        limits.loc[held.index, column] = held + room
    return limits


def _stated_limits(table: pd.DataFrame) -> pd.DataFrame:
    """VMIN and VMAX of each element, or NaN."""
    limits = table.reindex(columns=["min_vm_pu", "max_vm_pu"]).astype(float)
    return limits.set_axis(["VMIN", "VMAX"], axis="columns")


def _set_points(
    net: pandapowerNet,
    matrices: Matrices,
    first: pd.Series,
) -> dict[int, float]:
    """By the first bus of a group: the voltage that a gen or ext_grid holds if not controllable."""
    set_points: dict[int, float] = {}
    for element in ("gen", "ext_grid"):
        table = _in_service(net, matrices, element)
        fixed = table[~flag(table, "controllable", default=element == "gen")]
        pairs = zip(fixed.index, first[fixed["bus"]], fixed["vm_pu"], strict=True)
        for index, group, magnitude in pairs:
            if not math.isclose(set_points.setdefault(group, magnitude), magnitude):
                raise CaseError(f"{element} {index}: its bus is held at another vm_pu too")
    return set_points


def _in_service(net: pandapowerNet, matrices: Matrices, element: str) -> pd.DataFrame:
    indices = [index for kind, index in matrices.gen_labels if kind == element]
    return net[element].loc[indices]
