"""The search for feasible points that runs beside the hierarchy."""

import math

import numpy as np

from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.hierarchy.iterate import Iterate
from acopf_lasserre.hierarchy.limits import Limits
from acopf_lasserre.hierarchy.loop import Candidate
from acopf_lasserre.opf.local import LocalSolver


class PointSearch:
    """Runs the local solver from a flat start, and then from each round's voltages."""

    def __init__(self, local: LocalSolver, problem: OpfProblem, limits: Limits) -> None:
        self._local, self._problem, self._limits = local, problem, limits
        self.best: OperatingPoint | None = None

    def __call__(self, iterate: Iterate | None) -> Candidate | None:
        buses = len(self._problem.network.buses.number)
        found = self._local.solve(
            iterate.point[:buses] if iterate else None, should_stop=self._limits.is_reached
        )
        if found is None or (self.best and found.objective >= self.best.objective):
            return None
        self.best = found
        return Candidate(np.pad(found.voltage, (0, len(self._problem.variables) - buses)), found.objective)

    def consistent(self, bound: float) -> float:
        """The bound to report. It may pass the cost only by what the point's tiny violations are worth."""
        if self.best is None or bound <= self.best.objective:
            return bound
        if bound == math.inf or bound - self.best.objective > self._local.excess_allowance(self.best):
            raise RuntimeError(f"the bound {bound!r} exceeds the feasible cost {self.best.objective!r}")
        return self.best.objective
