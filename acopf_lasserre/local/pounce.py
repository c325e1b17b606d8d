"""Run pounce, an interior-point solver with Ipopt's interface and options."""

import importlib
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.local.polar import Bounds, PolarProblem
from acopf_lasserre.sdp.threads import rayon_threads

Options = Mapping[str, float | int | str]

STANDARD: Options = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-9,
    # Any slack in the limits buys a cost below the true optimum.
    "bound_relax_factor": 0.0,
    # Pounce's own retries multiply the time that an infeasible case takes to fail.
    "mu_strategy_fallback": "no",
    "infeasibility_mu_strategy_retry": "no",
    "infeasibility_perturbed_start_retry": "no",
    "feral_infeasibility_scaling_retry": "no",
    "feral_increase_quality_retry": "no",
}
# A large barrier or a push off the bounds would move the start into another optimum's basin.
NEARBY: Options = {
    **STANDARD,
    "mu_init": 1e-5,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "slack_bound_push": 1e-5,
    "slack_bound_frac": 1e-5,
}
ADAPTIVE: Options = {**STANDARD, "mu_strategy": "adaptive"}

# For an optimum near zero, whose relative gap needs more digits.
POLISH: Options = {**NEARBY, "tol": 1e-11, "mu_init": 1e-11, "max_iter": 30}

_STEEPEST = 100.0  # pounce's nlp_scaling_max_gradient
_FLAT = 1e-100
_CONVERGED = (0, 1)  # Ipopt's Solve_Succeeded and Solved_To_Acceptable_Level
_INVALID_OPTION = -12


@dataclass(frozen=True, eq=False)
class LastIterate:
    """Where the solver stopped, which need not be feasible: it misses a constraint by `violation`."""

    z: Floats
    has_converged: bool
    violation: float
    row_multipliers: Floats
    bound_multipliers: Floats


class _Callbacks:
    """The problem as pounce calls it. Pounce swallows exceptions, so the first one is kept in `error`."""

    def __init__(self, problem: PolarProblem, should_stop: Callable[[], bool]) -> None:
        self.error: BaseException | None = None
        self.jacobianstructure = problem.jacobianstructure
        self.hessianstructure = problem.hessianstructure
        for name in ("objective", "gradient", "constraints", "jacobian", "hessian"):
            setattr(self, name, self._guarded(getattr(problem, name)))
        self._should_stop = should_stop

    def intermediate(self, *_: object, **__: object) -> bool:
        try:
            return self.error is None and not self._should_stop()
        except BaseException as error:
            self.error = error
            return False

    def _guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            try:
                return function(*arguments)
            except BaseException as error:
                self.error = self.error or error
                raise

        return call


def _quiet_pounce() -> ModuleType:
    """Pounce logs to standard error whatever its print level, unless RUST_LOG forbids it at import."""
    if "pounce" in sys.modules or "RUST_LOG" in os.environ:
        return importlib.import_module("pounce")
    os.environ["RUST_LOG"] = "off"
    try:
        return importlib.import_module("pounce")
    finally:
        os.environ.pop("RUST_LOG", None)


_POUNCE = _quiet_pounce()  # now, so that its import never counts against a time limit


def _cost_factor(problem: PolarProblem, start: Floats) -> float:
    """Pounce scales a large gradient down. This scales a small one up, so that units do not matter."""
    steepest = float(np.abs(problem.gradient(start)).max(initial=0.0))
    return _STEEPEST / steepest if _FLAT < steepest < _STEEPEST else 1.0


def run_pounce(
    problem: PolarProblem,
    start: Floats,
    bounds: Bounds,
    options: Options,
    should_stop: Callable[[], bool],
) -> LastIterate:
    """Solve from `start`. An exception in a callback is raised again here."""
    callbacks = _Callbacks(problem, should_stop)
    solver = _POUNCE.Problem(problem.size, problem.row_count, callbacks, *bounds)
    scaling = {"obj_scaling_factor": _cost_factor(problem, start)}
    for name, value in {**scaling, **options}.items():
        solver.add_option(name, value)
    with rayon_threads(), np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
        z, info = solver.solve(start)
    if callbacks.error is not None:
        raise callbacks.error
    if info["status"] == _INVALID_OPTION:
        raise RuntimeError("the installed pounce-solver refuses an option of the local solve")
    with np.errstate(all="ignore"):
        values = problem.constraints(z)
        missed = np.abs(values - np.clip(values, bounds.row_lower, bounds.row_upper))
    return LastIterate(
        z=z,
        has_converged=info["status"] in _CONVERGED,
        violation=float(missed.max()),
        row_multipliers=info["mult_g"],
        bound_multipliers=info["mult_x_U"] - info["mult_x_L"],
    )
