"""What a caller gives the search: how to choose lifts, solve relaxations, find points and stop."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from acopf_lasserre.arrays import Complexes
from acopf_lasserre.branching.confirm import Confirm, confirmed_bound
from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy.rules import Rule
from acopf_lasserre.hierarchy.stopping import StoppingPolicy
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.sdp.solver import Solver


class KnownPoint(NamedTuple):
    """A feasible point in a problem's own variables, with NaN for the real ones that are not known."""

    objective: float
    variables: Complexes


class PointSearch(Protocol):
    """Looks for feasible points, and keeps the incumbent: the best one that it has checked."""

    def run(self, iterate: Iterate | None) -> None:
        """From a solved relaxation, or before there is one."""

    @property
    def objective(self) -> float | None:
        """At the incumbent, if there is one."""

    def best_of(self, problem: Problem) -> KnownPoint | None:
        """The point that this subproblem's charts and warm starts should follow, if there is one."""


@dataclass(frozen=True, kw_only=True)
class Method:
    """Without `uses_ranges` there is no OBBT and no spatial branching."""

    rule: Rule
    search: PointSearch
    stopping: StoppingPolicy
    solver: Solver
    budget: Budget
    warm_start: bool = True
    uses_ranges: bool = False
    confirm: Confirm = confirmed_bound
