"""PYPOWER's `opf` and pandapower's `runopp`, in a child process that can be stopped."""

import time
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy import sparse

from acopf_lasserre.comparison.baselines.answer import Answer, point_of, point_of_tables
from acopf_lasserre.comparison.baselines.options import Options
from acopf_lasserre.comparison.workers.supervisor import call_in_new_child
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.matpower.writer import runnable
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import BRANCH
from acopf_lasserre.grid.in_service import in_service

_UNREACHABLE_RATING = 1e3  # per unit
_RATE_A = BRANCH.names.index("RATE_A")


def run_in_python(baseline: str, case: Case, options: Options, seconds: float) -> Answer:
    constraints = in_service(case).user_constraints
    constraints.refuse(np.ones(len(constraints), bool), f"{baseline} is not given user constraints")
    work = partial(_answer, baseline, case.replace(source_net=None), options)
    return call_in_new_child(work, seconds)


def _answer(baseline: str, case: Case, options: Options) -> Answer:
    package, solver = _SOLVERS[baseline]
    label = f"{package} {version(package)}"
    try:
        return solver(case, options, label)
    except CaseError as error:
        cause = str(error)
    except Exception as error:  # whatever the baseline raises is its answer
        cause = f"{type(error).__name__}: {error}"
    return Answer(label, cause=" ".join(cause.split()), crashed=True)


def _pypower(case: Case, options: dict[str, Any], label: str) -> Answer:
    from pypower.opf import opf
    from pypower.ppoption import ppoption

    live = in_service(case)
    live.dcline.refuse(np.ones(len(live.dcline), bool), "PYPOWER's OPF does not solve DC lines")
    frames = runnable(case).tables
    tables = {name: frame.to_numpy(float, copy=True) for name, frame in frames.items()}
    # PYPOWER crashes if no branch has a rating.
    if len(live.branch) and not live.branch["RATE_A"].any():
        tables["branch"][live.branch.row[0], _RATE_A] = _UNREACHABLE_RATING * case.base_mva
    given = {name: tables[name] for name in ("bus", "gen", "branch", "gencost")}
    settings = ppoption(**{"VERBOSE": 0, "OUT_ALL": 0, **options})
    started = time.perf_counter()
    result = opf({"version": "2", "baseMVA": case.base_mva, **given}, settings)
    seconds = time.perf_counter() - started
    point = point_of_tables(case, result["bus"], result["gen"], tables["dcline"])
    return Answer(label, seconds, point if result["success"] else None)


def _pandapower(case: Case, options: dict[str, Any], label: str) -> Answer:
    import pandapower as pp

    from acopf_lasserre.formats.nets.to_net import build_net

    # pandapower's limits on apparent power use `.H`, which SciPy 1.14 removed.
    # Only this process is changed.
    for matrix in (sparse.csr_matrix, sparse.csc_matrix):
        if not hasattr(matrix, "H"):
            matrix.H = property(lambda self: self.conj().T)
    net, gens = build_net(case)
    started = time.perf_counter()
    try:
        pp.runopp(net, **options)
    except (pp.OPFNotConverged, pp.LoadflowNotConverged):
        return Answer(label, time.perf_counter() - started)
    seconds = time.perf_counter() - started
    bus = net.res_bus.loc[case.bus["BUS_I"], ["vm_pu", "va_degree"]].to_numpy(float)
    powers = [net[f"res_{table}"].loc[row, ["p_mw", "q_mvar"]] for table, row in gens]
    drawn = net.res_dcline[["p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar"]]
    dcline = drawn.to_numpy(float) * [1, -1, -1, -1]  # PT, QF and QT are injections
    return Answer(label, seconds, point_of(case, bus, np.array(powers, float), dcline))


_SOLVERS = {"pypower": ("PYPOWER", _pypower), "pandapower": ("pandapower", _pandapower)}
