"""What a case's tables say, before any solve, of a heavier load and of the loss of a branch."""

from collections.abc import Hashable

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.build_network import loss_network_of
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.grid.feasibility import branch_admittances
from acopf_lasserre.grid.network import Network

_ROOM = 1.01  # covers rounding, and keeps a derived limit from binding
_SHOWN_BUSES = 10


def largest_load_factor(case: Case) -> float:
    """A number above every factor f at which `case.scale_loads(f)` is feasible.

    With the load at fixed + f · scaled, each of these is a limit:

        f · Σ scaled ≤ capacity - Σ fixed - least losses    for active power, over the network
        f · |scaled| ≤ |fixed| + dispatch + drawn           in modulus, at each bus

    Raises:
        CaseError: There is no load to scale, or nothing limits it.
    """
    network = _network(case)
    fixed = _network(case.scale_loads(0)).buses.load
    scaled = network.buses.load - fixed
    if not scaled.any():
        raise CaseError(f"{case.name}: there is no load to scale")
    dispatch = network.dispatch
    supplied = abs(dispatch.injection) @ np.maximum(-dispatch.lower, dispatch.upper)
    has_load = scaled != 0
    most_load = np.abs(fixed) + supplied + network.max_drawn
    limits = list(most_load[has_load] / np.abs(scaled[has_load]))
    if scaled.real.sum() > 0:
        spare = _capacity(network).sum() - fixed.real.sum() - _least_losses(network)
        limits.append(spare / scaled.real.sum())
    factor = float(np.fmin.reduce(limits))
    if not np.isfinite(factor):
        raise CaseError(f"{case.name}: no limit bounds the load, which a proof needs")
    return _ROOM * max(factor, 1.0)


def without_branch(case: Case, label: Hashable) -> Case:
    """A copy with the branch of this label switched off.

    Raises:
        ValueError: There is no such branch in service.
        CaseError: The outage cuts off load from everything that could supply it.
    """
    labels = case.branch.index.tolist()
    if label not in labels:
        known = f"they run from {labels[0]!r} to {labels[-1]!r}" if labels else "it has none"
        raise ValueError(f"{case.name} has no branch with the label {label!r}: {known}")
    row = labels.index(label)
    outage = f"the outage of branch {label!r}, {element_name(case, 'branch', row)},"
    before = _network(case)
    if row not in before.branches.row:
        raise ValueError(f"{case.name}: {outage} changes nothing: it is out of service")
    branch = case.branch.copy()
    branch.loc[np.arange(len(branch)) == row, "BR_STATUS"] = 0.0
    after = case.replace(branch=branch)
    if stranded := sorted(_stranded(_network(after)) - _stranded(before)):
        more = f" and {len(stranded) - _SHOWN_BUSES} more" if len(stranded) > _SHOWN_BUSES else ""
        buses = ", ".join(map(str, stranded[:_SHOWN_BUSES])) + more
        noun = "bus" if len(stranded) == 1 else "buses"
        raise CaseError(f"{case.name}: {outage} strands the load at {noun} {buses}")
    return after


def _network(case: Case) -> Network:
    return loss_network_of(case, branch_admittances)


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
    of_branches = least_eigenvalue @ (buses.vmax[branches.ends] ** 2).sum(axis=1)
    return float(of_branches + buses.shunt.real.clip(max=0) @ buses.vmax**2)


def _stranded(network: Network) -> set[int]:
    """The buses with load in islands that have more load than capacity."""
    buses = network.buses
    shortfall = np.bincount(buses.island, buses.load.real - _capacity(network))
    is_stranded = (shortfall[buses.island] > 0) & (buses.load.real > 0)
    return set(buses.number[is_stranded].tolist())
