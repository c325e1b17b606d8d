"""Merge the buses that couplers join, on the way from a case to its network.

A coupler is a closed branch without impedance, so its ends have one voltage. One bus of
each group, its host, stands for all in the network. It takes their load and shunts, and the
tightest of their voltage limits.

A proof takes each number of a case to be a decimal, rounded once. Loads and shunts may
cancel, so they are summed exactly, as decimals, and only the sum is rounded.
"""

import sys
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.grid.columns import BusType
from acopf_lasserre.grid.graph import islands
from acopf_lasserre.grid.table_view import TableView


def joints(bus: TableView, couplers: TableView) -> Ints:
    """The positions in `bus` of the ends of each coupler, then of each bus and its FUSED_TO."""
    pairs = [np.column_stack([couplers["F_BUS"], couplers["T_BUS"]])]
    if "FUSED_TO" in bus.table:
        fused = bus.where(bus["FUSED_TO"] != bus["BUS_I"])
        pairs.append(np.column_stack([fused["BUS_I"], fused["FUSED_TO"]]))
    return bus.positions(np.vstack(pairs).ravel()).reshape(-1, 2)


def hosts_of(bus: TableView, couplers: TableView) -> Ints:
    """The position of each bus's host: the first of its group that is REF, or else PV, or else PQ."""
    ends = joints(bus, couplers)
    if not len(ends):
        return np.arange(len(bus))
    rank = pd.Series(np.where(bus["BUS_TYPE"] == BusType.NONE, 0, bus["BUS_TYPE"]))
    host = rank.groupby(islands(len(bus), ends)).transform("idxmax").to_numpy(np.int64)
    bus.refuse(
        (bus["BUS_TYPE"] == BusType.REF) & (bus["VA"] != bus["VA"][host]),
        "no impedance separates it from another reference bus, but their angles differ",
    )
    return host


def merged(bus: TableView, host: Ints, couplers: TableView, base_mva: float) -> TableView:
    """The hosts, each with the totals and limits of its group. A coupler's charging counts as a shunt."""
    is_host = host == np.arange(len(bus))
    if is_host.all() and not len(couplers):
        return bus
    coupler_host = host[bus.positions(couplers["F_BUS"])]
    is_joined = np.isin(host, np.r_[host[~is_host], coupler_host])
    charging = [as_decimal(b) * as_decimal(base_mva) for b in couplers["BR_B"].tolist()]

    columns = {
        "VMIN": pd.Series(bus["VMIN"]).groupby(host).transform("max").to_numpy(),
        "VMAX": pd.Series(bus["VMAX"]).groupby(host).transform("min").to_numpy(),
    }
    for name in ("PD", "QD", "GS", "BS"):
        more = list(zip(coupler_host.tolist(), charging, strict=True)) if name == "BS" else []
        totals = _totals(np.where(is_joined, bus[name], 0.0), host, more)
        bus.refuse(np.isinf(totals), f"the total {name} of the buses that couplers join to it overflows")
        columns[name] = np.where(is_joined, totals, bus[name])
    return replace(bus.with_columns(**columns), row=bus.row[is_host])


def _totals(powers: Floats, host: Ints, more: list[tuple[int, Fraction]]) -> Floats:
    """At each host, the sum of its group's powers and of `more`. NaN where one is not finite."""
    is_finite = np.isfinite(powers)
    terms = [(host.item(k), as_decimal(powers.item(k))) for k in np.flatnonzero(is_finite & (powers != 0))]
    exact: dict[int, Fraction] = defaultdict(Fraction)
    for position, power in terms + more:
        exact[position] += power
    totals = np.zeros(len(powers))
    totals[list(exact)] = [_double(total) for total in exact.values()]
    totals[host[~is_finite]] = np.nan  # a wild point's setting of a free shunt
    return totals


def as_decimal(number: float) -> Fraction:
    """The shortest that reads as this double: the one that was written, if that has up to 15 digits."""
    return Fraction(repr(number))


def _double(total: Fraction) -> float:
    return float(total) if abs(total) <= sys.float_info.max else float("inf")
