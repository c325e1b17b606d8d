"""What a solve established, and why it ended."""

from enum import StrEnum
from typing import Protocol


class Status(StrEnum):
    """What is known of the problem."""

    OPTIMAL = "optimal"  # a feasible point, and a proved bound within the gap of its cost
    FEASIBLE = "feasible"  # a feasible point and a proved bound, further apart
    INFEASIBLE = "infeasible"  # proved: no feasible point exists
    UNKNOWN = "unknown"  # neither a feasible point nor such a proof; the bound still holds
    UNBOUNDED = "unbounded"  # only from `minimize`: the last relaxation has no finite value


class StopReason(StrEnum):
    """Why no further round was solved."""

    GAP = "gap"
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time_limit"
    ROUND_LIMIT = "round_limit"
    ORDER_LIMIT = "order_limit"
    MEMORY_LIMIT = "memory_limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"


class Bounded(Protocol):
    """A proved bound in the objective's own sense: from below, or from above if that is maximised."""

    @property
    def bound(self) -> float: ...

    @property
    def maximises(self) -> bool: ...


def gap_to_bound(objective: float, found: Bounded, floor: float) -> float:
    """`relative_gap` in either sense."""
    sign = -1 if found.maximises else 1
    return relative_gap(sign * objective, sign * found.bound, floor)


def relative_gap(objective: float, lower_bound: float, floor: float = 1.0) -> float:
    """An objective nearer to zero than `floor` counts as that large."""
    return (objective - lower_bound) / max(abs(objective), floor)
