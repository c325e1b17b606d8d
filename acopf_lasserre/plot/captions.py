"""What a picture says about its round."""

import math

from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.wording import counted, format_gap, format_step
from acopf_lasserre.status import Status, gap_to_bound


def record_of(result: Result, number: int | None) -> RoundRecord | None:
    """The round of that number, or None if no round ended.

    The default is the round that tells most: the proof of an infeasible case, or else the
    first that has a mismatch, which shows where the relaxation fails.
    """
    if number is None:
        if not result.records:
            return None
        if result.status is Status.INFEASIBLE:
            return result.records[-1]
        return next(filter(has_mismatch, result.records), result.records[0])
    for record in result.records:
        if record.number == number:
            return record
    rounds = counted(len(result.records), "round", "rounds")
    raise ValueError(f"there is no round {number!r}: the result has {rounds}")


def has_mismatch(record: RoundRecord) -> bool:
    """A relaxation in branch flows has no voltages to miss by, and an outage has none until it binds."""
    return any(map(math.isfinite, record.mismatch_mva.values()))


def default_color(result: Result, round: int | None) -> str:
    """The mismatch, unless no round has any to show and there is a point."""
    is_blank = round is None and result.objective is not None and not any(map(has_mismatch, result.records))
    return "voltage" if is_blank and result.records else "mismatch"


def proves_infeasible(result: Result, record: RoundRecord | None) -> bool:
    is_last = record is None or record is result.records[-1]
    return result.status is Status.INFEASIBLE and is_last


def is_tight(result: Result, record: RoundRecord | None) -> bool:
    """Whether the round's bound proves the returned point optimal."""
    if record is None or result.objective is None or result.status is not Status.OPTIMAL:
        return False
    return gap_to_bound(result.objective, record, result.gap_floor) <= (result.settings.get("gap") or 0)


def round_caption(result: Result, record: RoundRecord | None) -> str:
    """Such as "round 2 of 3: gap 0.3023%". Without a round, it is about the whole result."""
    if record is None:
        if result.status is Status.INFEASIBLE:
            return "proved infeasible"
        return _with_gap(result.status, result.gap) if result.records else "no round finished"
    caption = f"round {record.number} of {len(result.records)}"
    if proves_infeasible(result, record):
        return f"{caption}: proved infeasible"
    return _with_gap(caption, record.gap)


def _with_gap(caption: str, gap: float | None) -> str:
    return f"{caption}: gap {format_gap(gap)}" if gap is not None and math.isfinite(gap) else caption


def round_work(record: RoundRecord | None) -> str:
    """What the round does beyond the first-order relaxation."""
    if record is None:
        return ""
    counts = [format_step(record)] if record.action != "lift" else []
    if record.orders:
        counts.append(f"{counted(len(record.orders), 'bus', 'buses')} lifted")
    if record.cut_buses:
        counts.append(f"current cuts at {counted(len(record.cut_buses), 'bus', 'buses')}")
    return ", ".join(counts)
