"""How far the load can grow."""

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.network import Network
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.models.common import unpriced_network
from acopf_lasserre.models.net_limits import BLANK_VMIN, refuse_blank_voltage_limits, with_full_ratings

_ROOM = 1.01  # covers rounding, and keeps a derived limit from binding


def loadability(case: CaseSource) -> Model:
    """Maximise the variable "factor", by which every load's P and Q is multiplied.

    The loads are those that `Case.scale_loads` scales. The factor's range comes from what
    the generators can supply and the branches can carry, so it excludes no feasible factor.
    A net's lines and transformers carry up to 100% where `max_loading_percent` is blank.

    Raises:
        CaseError: The case cannot be read, has no load, or is a net with no lower voltage limit at a load.
    """
    case = with_full_ratings(load_case(case))
    merged = unpriced_network(case).buses
    refuse_blank_voltage_limits(case, merged.number[(merged.vmin == BLANK_VMIN) & (merged.load != 0)])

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
    network = unpriced_network(case)
    fixed = unpriced_network(case.scale_loads(0)).buses.load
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
