"""One line of a comparison."""

from dataclasses import dataclass, replace

from acopf_lasserre.comparison.verdict import Verdict
from acopf_lasserre.status import Status, relative_gap

EXACT_GAP = 1e-6  # the accuracy of a solver's bound


@dataclass(frozen=True)
class Row:
    """A baseline's answer to one case, beside ours.

    Every number is finite or None, so a row is valid JSON.

    Attributes:
        case: The name of the case.
        baseline: "matpower", "pypower", "pandapower" or "none".
        baseline_objective: The cost of the first point that the baseline converged to.
        objective: The cost of our feasible point.
        lower_bound: Our proved bound.
        gap: The relative distance between our cost and our bound, as a fraction.
        status: The status of our solve.
        saving: (baseline_objective - objective) / max(|baseline_objective|, gap_floor),
            if both points are feasible.
        baseline_seconds: Time in the baseline's solver over all attempts, without
            starting its interpreter.
        seconds: Time of our solve.
        verdict: The text of a `Verdict`.
        note: Retries, violated constraints and causes of failure.
        baseline_options: The options of the baseline's last attempt.
        baseline_version: The baseline's name and version.
        first_order_bound: The proved bound of the first-order relaxation.
        rank_defect: That relaxation's largest ratio of second to first eigenvalue.
        mismatch_mva: That relaxation's largest power mismatch.
        first_order_exact: Whether our point meets that bound to the solver's
            accuracy, or the relaxation has rank one and no mismatch.
        baseline_violation: The largest violation at the baseline's point, per unit or in
            radians.
        first_order_gap: Between our cost and the first-order bound, as a fraction.
        gap_floor: The least size of a cost that a gap or a saving is divided by.
        load_factor: In a sweep, what the loads were multiplied by.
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
    first_order_gap: float | None = None
    gap_floor: float | None = None
    load_factor: float | None = None


def with_first_order_gap(row: Row) -> Row:
    """An optimum that is not unique, as over a lossless branch, is exact without rank one."""
    if row.objective is None or row.first_order_bound is None:
        return row
    gap = max(relative_gap(row.objective, row.first_order_bound, row.gap_floor or 1.0), 0.0)
    is_exact = gap <= EXACT_GAP or row.first_order_exact
    return replace(row, first_order_gap=gap, first_order_exact=is_exact)


def has_exact_gaps(row: Row) -> bool:
    """Whether the gaps follow from the cost and the bounds to the last bit, as before any rounding.

    This stands in for the checksum that releases 1 and 2 did not write. A bound without a
    gap cannot be tested, and so fails.
    """
    if row.objective is None:
        return row.lower_bound is None and row.first_order_bound is None
    floor = row.gap_floor or 1.0
    pairs = [(row.lower_bound, row.gap)]
    if row.first_order_gap is not None:
        pairs.append((row.first_order_bound, row.first_order_gap))
    gaps = [(max(relative_gap(row.objective, b, floor), 0.0), gap) for b, gap in pairs if b is not None]
    # A gap of 0 survives the rounding of a cost and a bound to the same number.
    return bool(row.gap) and all(found == stated for found, stated in gaps)


def upgraded(row: Row) -> Row | None:
    """A row of release 1, or None where its verdict may be wrong.

    It did not confirm infeasibility with the checker, and took any cost below 1 for 1.
    """
    is_small = row.objective is not None and abs(row.objective) < 1
    if row.status == Status.INFEASIBLE or is_small:
        return None
    return with_first_order_gap(replace(row, gap_floor=1.0))


@dataclass(frozen=True)
class SavedRow:
    """A row and the fingerprint of its inputs.

    A failure has none, so a rerun retries it.
    """

    row: Row
    fingerprint: str = ""
