"""The SDP solvers by name."""

from acopf_lasserre.sdp.clarabel import solve_clarabel
from acopf_lasserre.sdp.ipm import solve_ipm
from acopf_lasserre.sdp.solver import Solver

SOLVERS: dict[str, Solver] = {"auto": solve_ipm, "ipm": solve_ipm, "clarabel": solve_clarabel}


def solver_named(name: str) -> Solver:
    if name not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {name!r}")
    return SOLVERS[name]
