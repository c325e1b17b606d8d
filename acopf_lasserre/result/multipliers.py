"""The multiplier `mu` of each limit of a case, under the name that the check of a point gives it.

`mu` is how much the objective improves per MW, Mvar, MVA, per-unit voltage or degree by
which the limit is relaxed. It belongs to the returned point, and is no part of the proof.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.grid.feasibility import tightest_voltage_limits
from acopf_lasserre.grid.in_service import InService, TableView
from acopf_lasserre.grid.keys import ENDS, Element, Key
from acopf_lasserre.grid.network import LimitMultipliers, Network, OperatingPoint

_Priced = tuple[tuple[str, int, str], float]  # a limit's element, index and name, and its mu per unit


def mu_of(limits: pd.DataFrame, live: InService, network: Network, point: OperatingPoint) -> Floats:
    """For these rows of `Violations.constraints`. NaN if the point has no multipliers."""
    multipliers = point.multipliers
    if multipliers is None:
        return np.full(len(limits), np.nan)
    by_limit = dict(
        chain(
            _of_buses_and_branches(live, multipliers),
            _of_dispatch(live, multipliers),
            _of_couplings(live, network, multipliers),
            _of_controls(live, network, multipliers, np.abs(point.voltage) ** 2),
            _of_couplers(live, network, multipliers, np.abs(point.voltage) ** 2),
        )
    )
    asked = zip(limits["element"], limits["index"], limits["limit"], strict=True)
    per_unit = np.array([by_limit.get(limit, np.nan) for limit in asked], np.float64)
    return per_unit / limits["scale"].to_numpy()


def _of_buses_and_branches(live: InService, multipliers: LimitMultipliers) -> Iterator[_Priced]:
    magnitude = multipliers.magnitude[: len(live.bus)]
    yield from _one_side(tightest_voltage_limits(live, "VMIN"), "vm_min", -magnitude)
    yield from _one_side(tightest_voltage_limits(live, "VMAX"), "vm_max", magnitude)
    yield from _both_sides(live.branch, "angle", multipliers.angle)
    yield from _one_side(live.branch, "flow_from", multipliers.flow[:, 0])
    yield from _one_side(live.branch, "flow_to", multipliers.flow[:, 1])


def _of_dispatch(live: InService, multipliers: LimitMultipliers) -> Iterator[_Priced]:
    (pg, qg), (pf, pt, qf, qt) = live.split(multipliers.dispatch)
    yield from _both_sides(live.gen, "p", pg)
    yield from _both_sides(live.gen, "q", qg)
    dcline = live.dcline
    # A limit on a DC line applies at the end that sends when it binds.
    yield from _one_side(dcline, "p_min", -np.where(dcline["PMIN"] >= 0, pf, pt))
    yield from _one_side(dcline, "p_max", np.where(dcline["PMAX"] >= 0, pf, pt))
    yield from _both_sides(dcline, "q_from", qf)
    yield from _both_sides(dcline, "q_to", qt)


def _of_couplings(live: InService, network: Network, multipliers: LimitMultipliers) -> Iterator[_Priced]:
    """A side of a PQ curve that is outside the box of P and Q limits has no coupling."""
    by_key = dict(zip(network.couplings.keys, multipliers.couplings, strict=True))
    for limit in ("pq_curve_min", "pq_curve_max"):
        yield from _one_side(live.gen, limit, _of_family(by_key, limit, live.gen))
    user = live.user_constraints
    yield from _both_sides(user, "user", _of_family(by_key, "user_constraint", user))


def _of_controls(
    live: InService, network: Network, multipliers: LimitMultipliers, w: Floats
) -> Iterator[_Priced]:
    """With w = |V|², a limit t on a tap enters its row as t² w_inner, and one b on a shunt as b w."""
    by_key = dict(zip((row.key for row in network.rows), multipliers.rows, strict=True))
    regulators = network.regulators
    branch = replace(live.branch, row=live.branch.row[regulators.branch])
    yield from _both_sides(branch, "shift", multipliers.shift)
    for side, tap in (("min", regulators.tap_min), ("max", regulators.tap_max)):
        of_taps = _of_family(by_key, "tap", branch, side=side)
        of_shunts = _of_family(by_key, "bs", live.own_bus, side=side)
        yield from _one_side(branch, f"tap_{side}", 2 * tap * w[regulators.inner] * of_taps)
        yield from _one_side(live.own_bus, f"bs_{side}", w[live.merged_index] * of_shunts)


def _of_couplers(
    live: InService, network: Network, multipliers: LimitMultipliers, w: Floats
) -> Iterator[_Priced]:
    """A rating r enters its row as r², or as r² w if it limits current."""
    by_key = dict(zip((row.key for row in network.rows), multipliers.rows, strict=True))
    rated = live.couplers.where(np.isfinite(live.couplers.ratings))
    slope = 2 * rated.ratings / live.base_mva
    slope *= np.where(rated["RATE_IS_CURRENT"] != 0, w[live.bus_index(rated["F_BUS"])], 1.0)
    for end in ENDS:
        yield from _one_side(
            rated, f"flow_{end}", slope * _of_family(by_key, "coupler_flow", rated, role=end)
        )


def _of_family(
    by_key: dict[Key, float], family: str, rows: TableView, *, role: str = "", side: str = ""
) -> Floats:
    """For each of the rows. One that has no such constraint gets 0."""
    keys = (Key(family, Element(number, role), side) for number in _numbers(rows).tolist())
    return np.array([by_key.get(key, 0.0) for key in keys])


def _numbers(rows: TableView) -> Ints:
    return rows["BUS_I"].astype(np.int64) if rows.name == "bus" else rows.row + 1


def _both_sides(rows: TableView, quantity: str, signed: Floats) -> Iterator[_Priced]:
    yield from _one_side(rows, f"{quantity}_min", -signed)
    yield from _one_side(rows, f"{quantity}_max", signed)


def _one_side(rows: TableView, limit: str, values: Floats) -> Iterator[_Priced]:
    mu = np.where(values > 0, values, 0.0)
    for number, price in zip(_numbers(rows).tolist(), mu.tolist(), strict=True):
        yield (rows.name, number, limit), price
