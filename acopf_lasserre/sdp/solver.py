"""What every SDP solver is asked, and what it answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

import numpy as np

from acopf_lasserre.arrays import Bools, Floats
from acopf_lasserre.sdp.program import Program

_MOST_SHORTFALL = 0.1  # of the target: a bound further below it is still that of the start
_NEAR_MISS_SHARE = 0.4
_NEAR_MISS_TOLERANCE = 1e-5


class Outcome(StrEnum):
    """Why a solver stopped. The bound of a solution holds whatever the outcome."""

    TARGET = "target"  # the safe bound reached the target
    CONVERGED = "converged"  # to the tolerance, or until the target is out of reach
    INFEASIBLE = "infeasible"  # the multipliers are a ray; proved when the bound is +inf
    UNBOUNDED = "unbounded"
    STALLED = "stalled"  # no more progress, a numerical failure or the iteration limit
    STOPPED = "stopped"  # by `should_stop`


@dataclass(frozen=True, eq=False)
class Start:
    """A guess at the moments y and at the blocks' multipliers z.

    `is_known` marks the moments that come from a solution, which a solver should keep.
    `feasible_y` is another guess, further from the optimum, that meets every constraint.
    """

    y: Floats
    z: Floats
    is_known: Bools | np.bool_ = np.True_
    feasible_y: Floats | None = None


@dataclass(eq=False)
class Reuse:
    """What a solver keeps between programs that differ only in their cost and block values.

    Pass the same one with each goal, from one thread at a time. A program that differs in
    more is analysed afresh.
    """

    analysis: object = None


@dataclass(frozen=True)
class Goal:
    """When a solver may stop, in the units of the program's cost.

    With `shortfall_share` above zero, it may stop once what is left to gain is below
    that share of the distance from the bound to a finite `target`.

    A first-order method may stop at `rough_tolerance` if that is the larger. The
    package's own solvers begin at `start()`.
    """

    target: float = math.inf
    tolerance: float = 1e-8
    shortfall_share: float = 0.0
    max_iterations: int | None = None
    should_stop: Callable[[], bool] = lambda: False
    memory_bytes: float = math.inf
    rough_tolerance: float = 0.0
    start: Callable[[], Start] | None = None
    reuse: Reuse | None = None
    correctors: int = 3  # the most centrality correctors of an interior-point step

    def is_out_of_reach(self, bound: float, left_to_gain: float) -> bool:
        """Whether gaining all that is left would still leave the bound well short."""
        shortfall = self.target - bound
        if not (math.isfinite(shortfall) and self.shortfall_share):
            return False
        shortfall = min(shortfall, _MOST_SHORTFALL * abs(self.target))
        # A near miss is not worth more digits than it takes to see that it is one.
        resolution = _NEAR_MISS_TOLERANCE * abs(self.target)
        near_miss = min(_NEAR_MISS_SHARE * shortfall, resolution)
        return left_to_gain < max(self.shortfall_share * shortfall, near_miss)

    def check_memory(self, needed_bytes: float) -> None:
        """Raise MemoryError, before anything large is allocated, if a solve would not fit."""
        if needed_bytes > self.memory_bytes:
            raise MemoryError(f"the relaxation needs {needed_bytes / 1e9:.1f} GB")


@dataclass(frozen=True, eq=False)
class Solution:
    """The best primal point, and the multipliers that prove `bound`.

    `estimate` is the solver's own idea of the optimal value, and proves nothing.
    Without a finite bound, the multipliers are those of the best iterate.
    """

    outcome: Outcome
    y: Floats
    block_multipliers: Floats
    row_multipliers: Floats
    bound: float
    estimate: float
    iterations: int


def no_solution(program: Program, outcome: Outcome) -> Solution:
    """The answer of a solver that ended before its first point."""
    return Solution(
        outcome=outcome,
        y=np.zeros(len(program.cost)),
        block_multipliers=np.zeros(program.starts[-1]),
        row_multipliers=np.zeros(len(program.right_side)),
        bound=-math.inf,
        estimate=math.nan,
        iterations=0,
    )


class Solver(Protocol):
    """Any function of this form. Its `bound` must come from `SafeBound`."""

    def __call__(self, program: Program, goal: Goal) -> Solution: ...
