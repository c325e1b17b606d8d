"""What the searches of a statement have established, and the records of their rounds."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from acopf_lasserre.certificate.file import AnyProof
from acopf_lasserre.certificate.sums import Summand, SumOfBounds
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.result.records import Conflict, RoundRecord
from acopf_lasserre.status import StopReason, relative_gap


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of the minimised objective.

    Attributes:
        point: Checked against the statement.
        bound: What the checker makes of `proof`, and no more than the point's objective.
        floor: Of the relative gap.
        explanation: What the status alone does not tell.
        fatal: By network of an outage study, whether it is infeasible alone, where that is known.
    """

    statement: Statement
    stop_reason: StopReason
    point: OperatingPoint | None = None
    bound: float = -math.inf
    proof: AnyProof | None = None
    floor: float = 1.0
    conflicts: tuple[Conflict, ...] = ()
    explanation: str = ""
    check_seconds: float = 0.0
    fatal: Mapping[str, bool] = field(default_factory=dict)

    @property
    def bracket(self) -> Bracket:
        return Bracket(self.bound, self.point.objective if self.point else None, self.floor)

    @property
    def is_infeasible(self) -> bool:
        return self.bound == math.inf

    @property
    def summands(self) -> tuple[Summand, ...]:
        """Its proof, for a statement that this one restricts."""
        if self.proof is None:
            return ()
        if isinstance(self.proof, SumOfBounds):
            return self.proof.summands
        names = tuple(self.statement.cases), tuple(self.statement.variables)
        return (Summand(*names, self.is_infeasible, self.proof),)


@dataclass
class RoundLog:
    """Numbers the rounds of a solve, and passes each on in the user's sense."""

    statement: Statement
    callback: Callable[[RoundRecord], object] | None
    records: list[RoundRecord] = field(default_factory=list)

    def add(self, record: RoundRecord) -> None:
        self.records.append(replace(record, number=len(self.records) + 1))
        if self.callback:
            self.callback(self.records[-1]._in_sense_of(self.statement))


def with_bracket(record: RoundRecord, bracket: Bracket) -> RoundRecord:
    bound, objective = bracket.lower_bound, bracket.objective
    gap = None if objective is None else relative_gap(objective, bound, bracket.floor)
    return replace(record, lower_bound=bound, objective=objective, gap=gap)
