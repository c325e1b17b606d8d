"""One line of a comparison."""

from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    """What was established about the baseline's answer."""

    PROVED_OPTIMAL = "baseline proved optimal"
    BEATEN = "baseline beaten"
    FAILED = "baseline failed"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Row:
    """A baseline's answer to one case, beside ours. Every number is finite or None, so a row is valid JSON.

    Attributes:
        case: The name of the case.
        baseline: "matpower", "pypower" or "pandapower".
        baseline_objective: The cost of the first point that the baseline converged to.
        objective: The cost of our feasible point.
        lower_bound: Our proved bound.
        gap: The relative distance between our cost and our bound, as a fraction.
        status: The status of our solve.
        saving: (baseline_objective - objective) / max(|baseline_objective|, 1), if both points are feasible.
        baseline_seconds: Time in the baseline's solver over all attempts, without starting its interpreter.
        seconds: Time of our solve.
        verdict: The text of a `Verdict`.
        note: Retries, violated constraints and causes of failure.
        baseline_options: The options of the baseline's last attempt.
        baseline_version: The baseline's name and version.
        first_order_bound: The proved bound after round 1.
        rank_defect: Round 1's largest ratio of second to first eigenvalue.
        mismatch_mva: Round 1's largest power mismatch.
        first_order_exact: Whether both are negligible. A small gap alone does not mean rank one.
        baseline_violation: The largest violation at the baseline's point, per unit or in radians.
    """

    case: str = ""
    baseline: str = ""
    baseline_objective: float | None = None
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    status: str = "unknown"
    saving: float | None = None
    baseline_seconds: float | None = None
    seconds: float | None = None
    verdict: str = Verdict.UNDECIDED.value
    note: str = ""
    baseline_options: str = ""
    baseline_version: str = ""
    first_order_bound: float | None = None
    rank_defect: float | None = None
    mismatch_mva: float | None = None
    first_order_exact: bool | None = None
    baseline_violation: float | None = None
