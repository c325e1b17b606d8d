"""Judge a baseline's point against the case, our point and our bound."""

from dataclasses import dataclass

from acopf_lasserre.study.row import Verdict

# Per unit. MATPOWER's converged points are out of balance by up to 1e-4, and are not blamed for that.
BASELINE_TOLERANCE = 2e-4


@dataclass(frozen=True)
class Recheck:
    """A baseline's point, recomputed from the case: its cost, its largest violation, and where that is."""

    cost: float
    violation: float
    constraint: str = ""


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    saving: float | None = None
    note: str = ""


def judge(point: Recheck | None, objective: float | None, lower_bound: float, gap: float) -> Judgement:
    """Costs that differ by no more than the fraction `gap` count as equal."""
    if point is None:
        return Judgement(Verdict.FAILED)
    scale = max(abs(point.cost), 1.0)
    excess = (point.cost - lower_bound) / scale
    if point.violation > BASELINE_TOLERANCE or excess < -gap:
        flaw = "cheaper only because it is infeasible" if excess < 0 else "infeasible"
        note = (
            f"the baseline's point is {flaw}: it misses {point.constraint} by {point.violation:.1e} per unit"
        )
        return Judgement(Verdict.FAILED, note=note)
    saving = None if objective is None else (point.cost - objective) / scale
    if excess <= gap:
        return Judgement(Verdict.PROVED_OPTIMAL, saving)
    if saving is not None and saving > gap:
        return Judgement(Verdict.BEATEN, saving)
    return Judgement(Verdict.UNDECIDED, saving)
