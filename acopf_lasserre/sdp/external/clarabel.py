"""Clarabel, given the dual (sum-of-squares) form: the moment form ends in numerical errors."""

import math

import clarabel
import numpy as np
from scipy import sparse

from acopf_lasserre.sdp.bound import SafeBound
from acopf_lasserre.sdp.external.real_form import RealForm, real_form
from acopf_lasserre.sdp.program import Program
from acopf_lasserre.sdp.solver import Goal, Outcome, Solution
from acopf_lasserre.sdp.threads import thread_count

# Clarabel's primal is the program's dual.
_OUTCOMES = {
    "Solved": Outcome.CONVERGED,
    "AlmostSolved": Outcome.CONVERGED,
    "DualInfeasible": Outcome.INFEASIBLE,
    "AlmostDualInfeasible": Outcome.INFEASIBLE,
    "PrimalInfeasible": Outcome.UNBOUNDED,
    "AlmostPrimalInfeasible": Outcome.UNBOUNDED,
    "CallbackTerminated": Outcome.STOPPED,
}
_BYTES_PER_HESSIAN_ENTRY = 60


def solve_clarabel(program: Program, goal: Goal) -> Solution:
    real = real_form(program, by_columns=True)
    packed_lengths = real.sizes * (real.sizes + 1) / 2
    goal.check_memory(_BYTES_PER_HESSIAN_ENTRY * np.sum(packed_lengths**2))
    solver = _set_up(program, real, goal)
    solver.set_termination_callback(lambda _: goal.should_stop())
    answer = solver.solve()

    y = np.array(answer.z[: len(program.cost)])
    real_z, multipliers = np.split(np.array(answer.x), [len(real.constant)])
    z = real.embedding.T @ real_z
    bound = SafeBound(program)(z, multipliers)
    outcome = _OUTCOMES.get(str(answer.status), Outcome.STALLED)
    return Solution(
        outcome=Outcome.INFEASIBLE if bound == math.inf else outcome,
        y=y,
        block_multipliers=z,
        row_multipliers=multipliers,
        bound=bound,
        estimate=program.objective(y),
        iterations=answer.iterations,
    )


def _set_up(program: Program, real: RealForm, goal: Goal) -> "clarabel.DefaultSolver":
    """Minimise constant · z - right_side · λ, where Aᵀ z + rowsᵀ λ = cost and z is in K.

    The multipliers of those equations are the moments y.
    """
    z_length = len(real.constant)
    unknowns = z_length + len(program.right_side)
    no_quadratic_cost = sparse.csc_matrix((unknowns, unknowns))
    linear_cost = np.concatenate([real.constant, -program.right_side])
    constraints = sparse.block_array(
        [
            [real.matrix.T, program.rows.T],
            [-sparse.eye_array(z_length), None],
        ]
    )
    right_side = np.concatenate([program.cost, np.zeros(z_length)])
    cones = [
        clarabel.ZeroConeT(len(program.cost)),
        clarabel.NonnegativeConeT(real.scalar_count),
        *map(clarabel.PSDTriangleConeT, real.matrix_sizes.tolist()),
    ]
    return clarabel.DefaultSolver(
        no_quadratic_cost,
        linear_cost,
        sparse.csc_matrix(constraints),
        right_side,
        cones,
        _settings(goal),
    )


def _settings(goal: Goal) -> "clarabel.DefaultSettings":
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = thread_count()
    settings.chordal_decomposition_enable = False  # the blocks are dense already
    tolerance = min(goal.tolerance, 1e-8)
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    if goal.max_iterations is not None:
        settings.max_iter = goal.max_iterations
    return settings
