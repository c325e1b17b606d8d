"""What a solve records of each round, and of a proof of infeasibility."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from acopf_lasserre.grid.keys import Key, stored_key
from acopf_lasserre.grid.network import BusLabel
from acopf_lasserre.modelling.statement import Statement


class Bracketed:
    """The optimum lies between `lower_bound` and `upper_bound`. One is proved, and the other is a point's."""

    objective: float | None
    lower_bound: float
    _proved_upper_bound: float | None

    @property
    def maximises(self) -> bool:
        """Whether the objective was maximised."""
        return self._proved_upper_bound is not None

    @property
    def upper_bound(self) -> float:
        """The objective when minimising, or +inf without a point. When maximising, the proved bound."""
        if self._proved_upper_bound is not None:
            return self._proved_upper_bound
        return math.inf if self.objective is None else self.objective

    @property
    def bound(self) -> float:
        """The proved one of `lower_bound` and `upper_bound`."""
        return self.upper_bound if self.maximises else self.lower_bound

    def _in_sense_of(self, statement: Statement) -> Self:
        """From the minimum that was found to the objective that was stated."""
        if not statement.maximises:
            return self
        objective = None if self.objective is None else 0 - self.objective  # no negative zero
        record: Any = self  # a dataclass
        turned: Self = replace(
            record,
            objective=objective,
            lower_bound=0 - self.upper_bound,
            _proved_upper_bound=0 - self.lower_bound,
        )
        return turned


@dataclass(frozen=True)
class RoundRecord(Bracketed):
    """One relaxation solved. Buses are named by their numbers, or as "night:5" among several networks.

    Attributes:
        number: Position of the round, from 1.
        lower_bound: Best proved bound so far; when maximising, that is `upper_bound`.
        objective: Cost of the best feasible point so far, if there is one.
        gap: Relative distance between the two, as a fraction.
        blocks: Blocks in this round's relaxation.
        moments: Moments in this round's relaxation.
        iterations: Iterations of the SDP solver.
        seconds: Time this round took.
        elapsed: Time since the solve started.
        added_buses: Buses whose blocks are new in this round's relaxation; empty in
            round 1.
        added_blocks: Blocks that are new in this round's relaxation.
        mismatch_mva: Power mismatch of the relaxed solution at each bus.
        orders: Relaxation order of each lifted bus; every other bus is at order 1.
        rank_defect: Largest ratio of second to first eigenvalue of the first-order
            blocks: 0 at rank one, and None in a saved result that does not have it.
        cut_buses: Buses whose neighbourhood has first-order current cuts in this
            round's relaxation.
        action: What the round did: "lift", "tighten" (FBBT and OBBT) or "branch" (splits too).
        solves: Semidefinite programs solved; `iterations` is their sum.
        tightened: Ranges that the round tightened.
        open_boxes: Nodes of the search tree that are still open.
    """

    number: int
    lower_bound: float
    objective: float | None
    gap: float | None
    blocks: int
    moments: int
    iterations: int
    seconds: float
    elapsed: float
    added_buses: tuple[BusLabel, ...]
    added_blocks: int
    mismatch_mva: Mapping[Any, float]
    orders: Mapping[Any, int]
    rank_defect: float | None = None
    cut_buses: tuple[BusLabel, ...] = ()
    action: str = "lift"
    solves: int = 1
    tightened: int = 0
    open_boxes: int = 1
    _proved_upper_bound: float | None = None


@dataclass(frozen=True)
class Conflict:
    """A constraint that a proof of infeasibility uses, its buses, its share, and its words."""

    constraint: str
    buses: tuple[BusLabel, ...]
    share: float
    description: str = ""
    _key: object = field(default=None, repr=False, compare=False)

    @property
    def key(self) -> Key:
        """The constraint's family and element. A file holds only its name."""
        return self._key if isinstance(self._key, Key) else stored_key(self.constraint)

    def __str__(self) -> str:
        noun = "bus" if len(self.buses) == 1 else "buses"
        numbers = " ".join(map(str, self.buses))
        return f"{self.constraint} ({noun} {numbers}, {self.share:.1%})"
