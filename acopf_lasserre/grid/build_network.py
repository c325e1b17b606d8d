"""From a case's tables to the network that is optimised, by MATPOWER's conventions."""

import math
from dataclasses import replace

import numpy as np

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.admittances import branch_admittances, cancellation_errors
from acopf_lasserre.grid.build_controls import with_free_parts, without_free_parts
from acopf_lasserre.grid.build_couplers import with_coupler_ratings
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import BusType
from acopf_lasserre.grid.costs import dispatch_costs
from acopf_lasserre.grid.dispatch import couplings_of, dispatch_of
from acopf_lasserre.grid.graph import islands
from acopf_lasserre.grid.in_service import InService, TableView, in_service
from acopf_lasserre.grid.network import Branches, Buses, Cost, Network

_EPSILON = float(np.finfo(float).eps)


def network_of(case: Case) -> Network:
    """The least-cost problem of a case. Raises CaseError for what it cannot model."""
    if case.reserves:  # they are variables of a model
        raise CaseError(f"{case.name}: only `solve` models mpc.reserves; a baseline or a point has none")
    live = in_service(case)
    return _network(live, case.base_mva, dispatch_costs(case, live), 0.0)


def loss_network_of(case: Case) -> Network:
    """The same constraints, with generation minus load in MW as the objective. Needs no cost table."""
    live = in_service(case)
    generation = [Cost((0.0, case.base_mva))] * len(live.gen)
    others = [Cost()] * (live.dispatch_size - len(live.gen))
    load_mw = live.bus["PD"]
    costs = (*generation, *others)
    network = _network(live, case.base_mva, costs, -math.fsum(load_mw))
    return replace(network, fixed_cost_error=_EPSILON * float(np.abs(load_mw).sum()))


def _network(live: InService, base_mva: float, costs: tuple[Cost, ...], fixed_cost: float) -> Network:
    if not len(live.bus):
        raise CaseError(f"{live.bus.case_name}: no bus is in service")
    live.own_bus.limits("VMIN", "VMAX")
    ends = live.ends(live.branch)
    fixed = without_free_parts(live)
    network = Network(
        base_mva=base_mva,
        buses=_buses(fixed.bus, ends, base_mva),
        branches=_branches(fixed.branch, ends, base_mva),
        dispatch=dispatch_of(live, base_mva, costs),
        couplings=couplings_of(live, base_mva),
        fixed_cost=fixed_cost,
    )
    return with_coupler_ratings(with_free_parts(network, live), live)


def _buses(bus: TableView, ends: Ints, base_mva: float) -> Buses:
    vmin, vmax = bus["VMIN"], bus["VMAX"]
    bus.refuse(vmin > vmax, "no voltage is within the limits of all the buses that couplers join to it")
    bus.refuse(vmax <= 0, "VMAX is not positive")
    island = islands(len(bus), ends)
    is_reference = _references(bus, island)
    return Buses(
        row=bus.row,
        number=bus["BUS_I"].astype(np.int64),
        vmin=np.maximum(vmin, 0.0),
        vmax=vmax,
        load=np.asarray(bus["PD"] + 1j * bus["QD"], dtype=np.complex128) / base_mva,
        shunt=np.asarray(bus["GS"] + 1j * bus["BS"], dtype=np.complex128) / base_mva,
        island=island,
        is_reference=is_reference,
        reference_angle=np.where(is_reference, np.radians(bus["VA"]), 0.0),
        shunt_error=np.zeros(len(bus)),
    )


def _references(bus: TableView, island: Ints) -> Bools:
    """The buses of the reference type, and the first bus of each island that has none."""
    is_reference = bus["BUS_TYPE"] == BusType.REF
    numbers, first_bus = np.unique(island, return_index=True)
    has_reference = np.isin(numbers, island[is_reference])
    is_reference[first_bus[~has_reference]] = True
    return is_reference


def _branches(branch: TableView, ends: Ints, base_mva: float) -> Branches:
    angle_min, angle_max = _angle_limits(branch)
    branch.refuse(
        (branch["BR_R"] == -branch["BR_R_ASYM"]) & (branch["BR_X"] == -branch["BR_X_ASYM"]),
        "the impedance seen from the to end is zero",
    )
    with np.errstate(all="ignore"):
        admittance = branch_admittances(branch)
    branch.refuse(~np.isfinite(admittance.sum(axis=(1, 2))), "the admittance is not finite")
    return Branches(
        row=branch.row,
        ends=ends,
        admittance=admittance,
        admittance_error=cancellation_errors(branch, admittance),
        rating=branch.ratings / base_mva,
        limits_current=branch["RATE_IS_CURRENT"] != 0,
        angle_min=angle_min,
        angle_max=angle_max,
    )


def _angle_limits(branch: TableView) -> tuple[Floats, Floats]:
    """In radians. A limit that no principal difference can pass is infinite.

    Two limits that lie across ±180°, as [150°, 210°] does, are an arc, and stay as they are.
    """
    low, high = branch.limits("ANGMIN", "ANGMAX")
    branch.refuse(
        (low > 180) | (high < -180), "the angle limits exclude every angle from -180 to 180 degrees"
    )
    is_free = (low == 0) & (high == 0)
    is_arc = (low > -360) & (high < 360) & (high - low < 360) & ((low < -180) | (high > 180))
    has_min = is_arc | (~is_free & (low > -180))
    has_max = is_arc | (~is_free & (high < 180))
    return np.where(has_min, np.radians(low), -np.inf), np.where(has_max, np.radians(high), np.inf)
