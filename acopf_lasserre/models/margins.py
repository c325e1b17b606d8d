"""Margins: how far the load can grow, and how much new generation a network can take.

Such a study pushes the network until a limit stops it, so one that a pandapower net leaves blank would
give a margin that no equipment survives. In a MATPOWER case every limit is stated, even if as "none".
"""

import copy
from collections.abc import Iterable

import numpy as np

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.grid.build_network import loss_network_of
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.in_service import hosts
from acopf_lasserre.grid.network import Network
from acopf_lasserre.grid.steps import Steps, largest_gains, with_largest_admittances
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.models.common import as_list, buses_in_words, check_amount

_ROOM = 1.01  # covers rounding, and keeps a derived limit from binding
_BLANK_VMIN, _BLANK_VMAX = 0.0, 2.0  # what pandapower puts for a missing voltage limit
_RATED_ELEMENTS = ("line", "trafo", "trafo3w")


def loadability(case: CaseSource) -> Model:
    """Maximise the variable "factor", by which every load's P and Q is multiplied.

    The loads are those that `Case.scale_loads` scales. The factor's range comes from what
    the generators can supply and the branches can carry, so it excludes no feasible factor.
    A net's lines and transformers carry up to 100% where `max_loading_percent` is blank.

    Raises:
        CaseError: The case cannot be read, has no load, or is a net with no lower voltage limit at a load.
    """
    case = _with_full_ratings(load_case(case))
    merged = loss_network_of(case).buses
    _refuse_blank_voltage_limits(case, merged.number[(merged.vmin == _BLANK_VMIN) & (merged.load != 0)])

    model = Model(case)
    factor = model.variable("factor", 0, largest_load_factor(case))
    loads = (case.bus - case.scale_loads(0).bus)[["PD", "QD"]].set_axis(case.bus["BUS_I"])
    for bus, p_mw, q_mvar in loads[loads.index.isin(model.bus.index)].itertuples():
        if p_mw or q_mvar:
            model.inject(bus, p_mw=(1 - factor) * p_mw, q_mvar=(1 - factor) * q_mvar)
    model.maximize(factor)
    return model


def largest_load_factor(case: Case) -> float:
    """A number above every factor f at which `case.scale_loads(f)` is feasible.

    With the load at fixed + f · scaled, each of these is a limit:

        f · Σ scaled ≤ capacity - Σ fixed - least losses    for active power, over the network
        f · |scaled| ≤ |fixed| + dispatch + drawn           in modulus, at each bus

    Raises:
        CaseError: There is no load to scale, or nothing limits it.
    """
    network = loss_network_of(case)
    fixed = loss_network_of(case.scale_loads(0)).buses.load
    scaled = network.buses.load - fixed
    if not scaled.any():
        raise CaseError(f"{case.name}: there is no load to scale")
    dispatch = network.dispatch
    supplied = abs(dispatch.injection) @ np.maximum(-dispatch.lower, dispatch.upper)
    has_load = scaled != 0
    most_load = np.abs(fixed) + supplied + with_largest_admittances(network).max_drawn
    limits = list(most_load[has_load] / np.abs(scaled[has_load]))
    if scaled.real.sum() > 0:
        spare = _capacity(network).sum() - fixed.real.sum() - _least_losses(network)
        limits.append(spare / scaled.real.sum())
    factor = float(np.fmin.reduce(limits))
    if not np.isfinite(factor):
        raise CaseError(f"{case.name}: no limit bounds the load, which a proof needs")
    return _ROOM * max(factor, 1.0)


def _capacity(network: Network) -> Floats:
    """The most active power that the dispatch can put into each bus."""
    dispatch = network.dispatch
    shares = dispatch.injection.real.tocoo()
    shares.eliminate_zeros()
    ends = np.where(shares.data > 0, dispatch.upper[shares.col], dispatch.lower[shares.col])
    return np.bincount(shares.row, shares.data * ends, minlength=len(network.buses.number)).astype(np.float64)


def _least_losses(network: Network) -> float:
    """Zero, unless a resistance or a conductance is negative. A branch loses Vᴴ (Y + Yᴴ) V / 2."""
    buses, branches = network.buses, network.branches
    hermitian = (branches.admittance + branches.admittance.conj().transpose(0, 2, 1)) / 2
    least_eigenvalue = np.linalg.eigvalsh(hermitian)[:, 0].clip(max=0)
    highest_voltage = largest_gains(network) * buses.vmax[branches.ends]
    of_branches = least_eigenvalue @ (highest_voltage**2).sum(axis=1)
    least_conductance = buses.shunt.real.copy()
    for bank in Steps.of(network).shunts:
        least_conductance[bank.bus] += bank.changes.real.min()
    return float(of_branches + least_conductance.clip(max=0) @ buses.vmax**2)


def hosting_capacity(case: CaseSource, buses: int | Iterable[int], *, max_mw: float) -> Model:
    """Maximise the total of new injections at unity power factor: a variable "p_mw[bus]" at each bus.

    A net's lines and transformers carry up to 100% where `max_loading_percent` is blank.

    Args:
        case: Anything that `load_case` takes. Its generators must be able to make room, so a
            feeder needs a negative `PMIN` at its source to export.
        buses: Their numbers.
        max_mw: The most at each bus.

    Raises:
        CaseError: The case cannot be read, or is a net with no upper voltage limit at one of the buses.
    """
    check_amount(max_mw, "max_mw")
    buses = as_list(buses, "buses")
    if not buses:
        raise ValueError("buses must name at least one bus")
    case = _with_full_ratings(load_case(case))
    model = Model(case)
    for bus in buses:
        model.inject(bus, p_mw=model.variable(f"p_mw[{bus}]", 0, max_mw))
    model.maximize(model.variables.sum())

    merged = loss_network_of(case).buses
    is_site = np.isin(merged.number, hosts(case).loc[buses])
    _refuse_blank_voltage_limits(case, merged.number[is_site & (merged.vmax == _BLANK_VMAX)])
    return model


def _with_full_ratings(case: Case) -> Case:
    """The case, with 100 for each `max_loading_percent` that its net leaves blank."""
    if case.source_net is None:
        return case
    from acopf_lasserre.formats.nets.from_net import converted  # pandapower takes seconds to import

    net = copy.copy(case.source_net)
    for element in _RATED_ELEMENTS:
        stated = net[element].reindex(columns=["max_loading_percent"]).astype(float)
        net[element] = net[element].assign(**stated.fillna(100.0))
    rated = converted(net, case.name)
    before = converted(case.source_net, case.name).branch["RATE_A"]
    filled = rated.branch["RATE_A"][before == 0].reindex(case.branch.index, fill_value=0.0)
    own = case.branch["RATE_A"]
    branch = case.branch.assign(RATE_A=np.where(own == 0, filled, own))
    return case.replace(branch=branch, source_net=rated.source_net)


def _refuse_blank_voltage_limits(case: Case, buses: Ints) -> None:
    """`buses` are the numbers of those that lack the limit towards which the study pushes."""
    if case.source_net is not None and len(buses):
        raise CaseError(
            f"{case.name}: a margin needs voltage limits, and there is none at "
            f"{buses_in_words(buses.tolist())}; set the columns min_vm_pu and max_vm_pu of net.bus"
        )
