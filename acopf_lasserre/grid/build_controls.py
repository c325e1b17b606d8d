"""Free and stepped controls as parts of a network. `controls` gives the order of the new variables.

The free part of a branch's ratio becomes an ideal transformer of its own, from the
branch's from bus f to an inner bus i, where the rest of the branch then starts. With
w = |V|², a tap in [a, b] and a shunt in [l, u] are

    a² w_i ≤ w_f ≤ b² w_i           l w ≤ Q ≤ u w

and the shift limits arg(V_f conj V_i). Two variables carry P and Q from f to i, without
loss. So every bus keeps an ordinary balance, and whatever follows from that still holds.
A rating r of the current at the from end becomes P² + Q² ≤ r² w_f.

A stepped control needs only its position, and is set by the device `Steps`.
"""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.grid.controls import free_controls, is_free, regulated, with_settings
from acopf_lasserre.grid.in_service import InService, TableView
from acopf_lasserre.grid.keys import Element, Key, row_key
from acopf_lasserre.grid.network import Buses, Cost, Form, Network, Regulators, SideConstraint
from acopf_lasserre.grid.positions import Stepped, stepped_controls
from acopf_lasserre.grid.steps import SteppedRatio, SteppedShunt, Steps

_ROOM = 1e-3  # an implied range is this much wider, so that only the stated limits bind


def without_free_parts(live: InService) -> InService:
    """The tables with each free tap at 1, and each free shift and shunt at 0."""
    _check(live.branch)
    if not free_controls(live):
        return live
    branches, buses = len(live.branch), len(live.own_bus)
    branch = with_settings(live.branch, TAP=np.ones(branches), SHIFT=np.zeros(branches))
    return replace(live, branch=branch, own_bus=with_settings(live.own_bus, BS=np.zeros(buses)))


def with_free_parts(network: Network, live: InService) -> Network:
    """Add the controls to the network of `without_free_parts(live)`."""
    if free_controls(live):
        network = _with_shunts(_with_regulators(network, live.branch), live)
    return _with_steps(network, live)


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
    positions = [control.present for control in stepped_controls(live)]
    return voltage, np.concatenate([dispatch, passed.real, passed.imag, shunt_q, positions])


def _check(branch: TableView) -> None:
    branch.refuse(is_free(branch, "TAP") & (branch["TAP_MIN"] <= 0), "a free tap needs a positive TAP_MIN")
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

    highest_voltage = network.buses.vmax[inner] * np.maximum(regulators.tap_min, 1.0)
    per_rating = np.where(network.branches.limits_current[regulators.branch], highest_voltage, 1.0)
    most = (1 + _ROOM) * per_rating * network.branches.rating[regulators.branch]
    identity = sparse.eye_array(len(network.buses.number), format="csc")
    passing = identity[:, inner] - identity[:, outer]
    for family, direction in (("tap_p", 1), ("tap_q", 1j)):
        keys = [Key(family, element) for element in elements]
        network = with_variables(network, keys, outer, (-most, most), direction * passing)
    return replace(network, rows=(*network.rows, *_current_limits(network, elements)))


def _current_limits(network: Network, branches: list[Element]) -> Iterator[SideConstraint]:
    """A free tap changes the current, so `Network.end_ratings` leaves its limit to these rows."""
    regulators, count = network.regulators, len(branches)
    first = len(network.dispatch.keys) - 2 * count
    for k, branch in enumerate(regulators.branch.tolist()):
        rating = network.branches.rating.item(branch)
        if rating != network.end_ratings[branch, 0]:
            p, q = first + k, first + count + k
            form = Form({(p, p): -1.0, (q, q): -1.0}, {regulators.outer.item(k): rating**2})
            yield SideConstraint(Key("tap_current", branches[k].in_role("from")), form)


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
        shunt_error=nothing,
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


def _with_steps(network: Network, live: InService) -> Network:
    controls = stepped_controls(live)
    if not controls:
        return network
    ratios, shunts, keys, buses = [], [], [], []
    for variable, control in enumerate(controls, len(network.dispatch.keys)):
        if control.table == "branch":
            ratios.append(ratio := _stepped_ratio(control, variable, live))
            keys.append(row_key(control.name, control.row))
            buses.append(network.branches.ends.item(ratio.branch, ratio.end))
        else:
            shunts.append(shunt := _stepped_shunt(control, variable, live))
            keys.append(Key("shunt_step", Element(int(control.cells["BUS_I"]))))
            buses.append(shunt.bus)
    lowest, highest = np.array(
        [(control.positions[0], control.positions[-1]) for control in controls], float
    ).T
    step = np.append(np.zeros(len(network.dispatch.keys)), np.ones(len(keys)))
    no_injection = sparse.csc_array((len(network.buses.number), len(keys)), dtype=np.complex128)
    network = with_variables(network, keys, np.array(buses), (lowest, highest), no_injection)
    steps = Steps(tuple(ratios), tuple(shunts))
    return replace(network, dispatch=replace(network.dispatch, step=step), devices=(*network.devices, steps))


def _stepped_ratio(control: Stepped, variable: int, live: InService) -> SteppedRatio:
    modulus, degrees = np.array([control.change_to(position) for position in control.positions]).T
    branch = int(np.searchsorted(live.branch.row, control.row))
    first = control.positions[0]
    return SteppedRatio(variable, first, control.present, branch, control.end, modulus, np.radians(degrees))


def _stepped_shunt(control: Stepped, variable: int, live: InService) -> SteppedShunt:
    changes = np.array([control.change_to(position) for position in control.positions]) / live.base_mva
    bus = live.bus_index(np.array([control.cells["BUS_I"]])).item()
    return SteppedShunt(variable, control.positions[0], control.present, bus, changes)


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
        step=None if old.step is None else np.append(old.step, np.zeros(len(keys))),
    )
    return replace(network, dispatch=dispatch, couplings=network.couplings.with_more_variables(len(keys)))
