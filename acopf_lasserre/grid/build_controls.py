"""Free controls as parts of a network. `controls` gives the order of the new variables.

The free part of a branch's ratio becomes an ideal transformer of its own, from the
branch's from bus f to an inner bus i, where the rest of the branch then starts. With
w = |V|², a tap in [a, b] and a shunt in [l, u] are

    a² w_i ≤ w_f ≤ b² w_i           l w ≤ Q ≤ u w

and the shift limits arg(V_f conj V_i). Two variables carry P and Q from f to i, without
loss. So every bus keeps an ordinary balance, and whatever follows from that still holds.
"""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.grid.controls import free_controls, is_free, regulated, with_settings
from acopf_lasserre.grid.in_service import InService, TableView
from acopf_lasserre.grid.keys import Element, Key
from acopf_lasserre.grid.network import Buses, Cost, Form, Network, Regulators, SideConstraint

_ROOM = 1e-3  # an implied range is this much wider, so that only the stated limits bind


def without_free_parts(live: InService) -> InService:
    """The tables with each free tap at 1, and each free shift and shunt at 0."""
    if not free_controls(live):
        return live
    _check(live.branch)
    branches, buses = len(live.branch), len(live.own_bus)
    branch = with_settings(live.branch, TAP=np.ones(branches), SHIFT=np.zeros(branches))
    return replace(live, branch=branch, own_bus=with_settings(live.own_bus, BS=np.zeros(buses)))


def with_free_parts(network: Network, live: InService) -> Network:
    """Add the controls to the network of `without_free_parts(live)`."""
    if not free_controls(live):
        return network
    return _with_shunts(_with_regulators(network, live.branch), live)


def extended_point(
    network: Network, live: InService, voltage: Complexes, dispatch: Floats
) -> tuple[Complexes, Floats]:
    """A point of the case's own buses and dispatch, with the settings in `live` added to it."""
    regulators = network.regulators
    branch = live.branch
    tap = np.where(is_free(branch, "TAP") & (branch["TAP"] != 0), branch["TAP"], 1.0)
    shift = np.where(is_free(branch, "SHIFT"), np.radians(branch["SHIFT"]), 0.0)
    ratio = (tap * np.exp(1j * shift))[regulators.branch]
    squares = np.abs(voltage[live.merged_index]) ** 2
    shunt_q = (live.own_bus["BS"] * squares)[is_free(live.own_bus, "BS")] / network.base_mva
    voltage = np.append(voltage, voltage[regulators.outer] / ratio)
    passed = (voltage * np.conj(network.admittance @ voltage))[regulators.inner]
    return voltage, np.concatenate([dispatch, passed.real, passed.imag, shunt_q])


def _check(branch: TableView) -> None:
    has_tap = is_free(branch, "TAP")
    branch.refuse(has_tap & (branch["TAP_MIN"] <= 0), "a free tap needs a positive TAP_MIN")
    branch.refuse(
        has_tap & (branch["RATE_IS_CURRENT"] != 0) & (branch["RATE_A"] != 0),
        "a free tap with a limit on current is not modelled; set its RATE_IS_CURRENT to 0",
    )
    branch.refuse(
        branch["SHIFT_MAX"] - branch["SHIFT_MIN"] > 180,
        "SHIFT_MIN and SHIFT_MAX are more than 180 degrees apart",
    )


def _with_regulators(network: Network, branch: TableView) -> Network:
    regulators = _regulators(network, branch)
    outer, inner = regulators.outer, regulators.inner
    ends = network.branches.ends.copy()
    ends[regulators.branch, 0] = inner
    elements = [Element(row + 1) for row in branch.row[regulators.branch].tolist()]
    network = replace(
        network,
        buses=_with_inner_buses(network.buses, regulators),
        branches=replace(network.branches, ends=ends),
        regulators=regulators,
        rows=(*network.rows, *_tap_limits(regulators, elements)),
    )

    per_rating = np.where(network.branches.limits_current[regulators.branch], network.buses.vmax[inner], 1.0)
    most = (1 + _ROOM) * per_rating * network.branches.rating[regulators.branch]
    identity = sparse.eye_array(len(network.buses.number), format="csc")
    passing = identity[:, inner] - identity[:, outer]
    for family, direction in (("tap_p", 1), ("tap_q", 1j)):
        keys = [Key(family, element) for element in elements]
        network = with_variables(network, keys, outer, (-most, most), direction * passing)
    return network


def _regulators(network: Network, branch: TableView) -> Regulators:
    chosen = regulated(branch)

    def limit(control: str, side: str, fixed: float) -> Floats:
        return np.where(is_free(branch, control), branch[f"{control}_{side}"], fixed)[chosen]

    return Regulators(
        branch=chosen,
        outer=network.branches.ends[chosen, 0],
        inner=len(network.buses.number) + np.arange(len(chosen)),
        tap_min=limit("TAP", "MIN", 1.0),
        tap_max=limit("TAP", "MAX", 1.0),
        shift_min=np.radians(limit("SHIFT", "MIN", 0.0)),
        shift_max=np.radians(limit("SHIFT", "MAX", 0.0)),
    )


def _with_inner_buses(buses: Buses, regulators: Regulators) -> Buses:
    outer = regulators.outer
    nothing = np.zeros(len(outer))
    inner = Buses(
        row=buses.row[outer],
        number=buses.number[outer],
        vmin=(1 - _ROOM) * buses.vmin[outer] / regulators.tap_max,
        vmax=(1 + _ROOM) * buses.vmax[outer] / regulators.tap_min,
        load=nothing.astype(np.complex128),
        shunt=nothing.astype(np.complex128),
        island=buses.island[outer],
        is_reference=nothing != 0,
        reference_angle=nothing,
    )
    names = [field.name for field in fields(Buses)]
    return Buses(*(np.append(getattr(buses, name), getattr(inner, name)) for name in names))


def _tap_limits(regulators: Regulators, branches: list[Element]) -> Iterator[SideConstraint]:
    for k, branch in enumerate(branches):
        outer, inner = regulators.outer.item(k), regulators.inner.item(k)
        low, high = regulators.tap_min.item(k), regulators.tap_max.item(k)
        if low == high:
            key = Key("magnitude", branch.in_role("shift"))
            yield SideConstraint(key, Form(squares={outer: 1.0, inner: -1.0}), is_equation=True)
        else:
            yield SideConstraint(Key("tap", branch, "min"), Form(squares={outer: 1.0, inner: -low * low}))
            yield SideConstraint(Key("tap", branch, "max"), Form(squares={outer: -1.0, inner: high * high}))


def _with_shunts(network: Network, live: InService) -> Network:
    bus = live.own_bus.where(is_free(live.own_bus, "BS"))
    at = live.bus_index(bus["BUS_I"])
    elements = [Element(number) for number in bus["BUS_I"].astype(np.int64).tolist()]
    low, high = (bus[column] / network.base_mva for column in ("BS_MIN", "BS_MAX"))
    first = len(network.dispatch.keys)
    rows = list(network.rows)
    for k, (index, element) in enumerate(zip(at.tolist(), elements, strict=True)):
        rows.append(
            SideConstraint(Key("bs", element, "min"), Form({(first + k,): 1.0}, {index: -low.item(k)}))
        )
        rows.append(
            SideConstraint(Key("bs", element, "max"), Form({(first + k,): -1.0}, {index: high.item(k)}))
        )

    vmin, vmax = network.buses.vmin[at], network.buses.vmax[at]
    least = low * np.where(low < 0, vmax, vmin) ** 2
    most = high * np.where(high > 0, vmax, vmin) ** 2
    room = _ROOM * (np.abs(least) + np.abs(most))
    keys = [Key("shunt_q", element) for element in elements]
    injection = 1j * sparse.eye_array(len(network.buses.number), format="csc")[:, at]
    network = replace(network, rows=tuple(rows))
    return with_variables(network, keys, at, (least - room, most + room), injection)


def with_variables(
    network: Network,
    keys: list[Key],
    buses: Ints,
    limits: tuple[Floats, Floats],
    injection: sparse.csc_array,
) -> Network:
    """More of the dispatch, free of cost. `injection` has a row for every bus."""
    old = network.dispatch
    earlier = old.injection.copy()
    earlier.resize(injection.shape[0], len(old.keys))
    dispatch = replace(
        old,
        keys=(*old.keys, *keys),
        bus=np.append(old.bus, buses),
        lower=np.append(old.lower, limits[0]),
        upper=np.append(old.upper, limits[1]),
        injection=sparse.hstack([earlier, injection], format="csr"),
        costs=old.costs + (Cost(),) * len(keys),
    )
    return replace(network, dispatch=dispatch, couplings=network.couplings.with_more_variables(len(keys)))
