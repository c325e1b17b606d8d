"""The paper's first-order method: alternating directions on the augmented Lagrangian."""

from acopf_lasserre.sdp.admm.method import solve_admm, solve_admm_coordinate

__all__ = ["solve_admm", "solve_admm_coordinate"]
