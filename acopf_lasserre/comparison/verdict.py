"""The verdict on a baseline's answer."""

import math
from dataclasses import dataclass
from enum import StrEnum

# Per unit. MATPOWER's converged points are out of balance by up to 1e-4.
BASELINE_TOLERANCE = 2e-4


class Verdict(StrEnum):
    """What was established about the baseline's answer."""

    PROVED_OPTIMAL = "baseline proved optimal"
    BEATEN = "baseline beaten"
    FAILED = "baseline failed"
    UNDECIDED = "undecided"
    INFEASIBLE = "case infeasible"
    NO_BASELINE = "no baseline"


@dataclass(frozen=True)
class Recheck:
    """A baseline's point, recomputed from the case.

    Attributes:
        violation: The largest, per unit or in radians.
        constraint: Where that violation is.
    """

    cost: float
    violation: float
    constraint: str = ""

    @property
    def miss(self) -> str:
        return f"it misses {self.constraint} by {self.violation:.1e} per unit"


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    saving: float | None = None
    note: str = ""


def judge(
    point: Recheck | None,
    objective: float | None,
    lower_bound: float,
    gap: float,
    floor: float = 1.0,
) -> Judgement:
    """Judge a baseline's point against our cost and our bound.

    Costs that differ by no more than the fraction `gap` count as equal.
    """
    if lower_bound == math.inf:
        note = f"the baseline converged, but {point.miss}" if point else ""
        return Judgement(Verdict.INFEASIBLE, note=note)
    if point is None:
        return Judgement(Verdict.FAILED)
    scale = max(abs(point.cost), floor)
    excess = (point.cost - lower_bound) / scale
    if point.violation > BASELINE_TOLERANCE or excess < -gap:
        flaw = "cheaper only because it is infeasible" if excess < 0 else "infeasible"
        return Judgement(Verdict.FAILED, note=f"the baseline's point is {flaw}: {point.miss}")
    saving = None if objective is None else (point.cost - objective) / scale
    if excess <= gap:
        return Judgement(Verdict.PROVED_OPTIMAL, saving)
    if saving is not None and saving > gap:
        return Judgement(Verdict.BEATEN, saving)
    return Judgement(Verdict.UNDECIDED, saving)
