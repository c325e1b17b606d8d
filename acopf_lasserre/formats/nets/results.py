"""Write an operating point into a net's `res_*` tables, by pandapower's own routines."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.makeYbus import branch_vectors
from pandapower.results import init_results

from acopf_lasserre.formats.nets.internals import Label, Matrices

_BUS_COLUMNS = {
    "vm_pu": idx_bus.VM,
    "va_degree": idx_bus.VA,
    "lam_p": idx_bus.LAM_P,
    "lam_q": idx_bus.LAM_Q,
}


def write_results(
    net: pandapowerNet,
    model: pandapowerNet,
    bus: pd.DataFrame,
    power: Mapping[Label, complex],
    cost: float,
) -> None:
    """`bus` has voltages and prices by bus number; `power` has injections in MVA.

    `model` is the net as it was converted, with its options.
    """
    matrices = Matrices(model)
    state = bus.reindex(matrices.bus_number)
    for name, column in _BUS_COLUMNS.items():
        matrices.bus[:, column] = state[name]
    injected = np.array([power.get(label, 0j) for label in matrices.gen_labels])
    matrices.gen[:, idx_gen.PG] = injected.real
    matrices.gen[:, idx_gen.QG] = injected.imag
    _write_flows(matrices, net.sn_mva)
    net.update(matrices.result_tables(cost))
    net.update(matrices.last_calculation)
    net.update(res_cost=cost, OPF_converged=True, converged=False)


def clear_results(net: pandapowerNet) -> None:
    """Leave the net as a failed `runopp` does, with nothing of an earlier solution."""
    init_results(net, "opf")
    net.update(res_cost=np.nan, OPF_converged=False, converged=False)


def _write_flows(matrices: Matrices, base_mva: float) -> None:
    """S = V · conj(I) at each end, where (I_from, I_to) = Y · (V_from, V_to)."""
    bus = matrices.bus
    branch = matrices.branch
    voltage = bus[:, idx_bus.VM] * np.exp(1j * np.radians(bus[:, idx_bus.VA]))
    ends = voltage[branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64)]
    live = np.flatnonzero((branch[:, idx_brch.BR_STATUS] != 0) & np.isfinite(ends).all(axis=1))
    to_to, from_from, from_to, to_from = branch_vectors(branch[live], len(live))
    start, end = ends[live].T
    at_from = start * np.conj(from_from * start + from_to * end) * base_mva
    at_to = end * np.conj(to_from * start + to_to * end) * base_mva
    branch[live, idx_brch.PF], branch[live, idx_brch.QF] = at_from.real, at_from.imag
    branch[live, idx_brch.PT], branch[live, idx_brch.QT] = at_to.real, at_to.imag
