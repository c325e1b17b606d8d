"""The numbers and sentences that the terminal, Jupyter and the report share.

The command line imports this module as it starts, so it loads no numerical library.
"""

import decimal
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from acopf_lasserre.status import Bounded, Status, StopReason

if TYPE_CHECKING:
    from acopf_lasserre.result.records import RoundRecord

MISSING = "-"
NO_BOUND = "none proved"
NOISE = 1e-5  # what a solver leaves of a power or an energy that is 0, in MW or MWh
MEANINGS = {
    Status.OPTIMAL: "the {objective_is} proved to be within the gap of the global optimum",
    Status.FEASIBLE: "a feasible point, not proved optimal",
    Status.INFEASIBLE: "proved to have no feasible point",
    Status.UNKNOWN: "no feasible point found, and no proof that there is none",
}
EARLY_STOPS = {
    StopReason.TIME_LIMIT: "at the time limit",
    StopReason.ROUND_LIMIT: "at the round limit",
    StopReason.ORDER_LIMIT: "at the order limit",
    StopReason.MEMORY_LIMIT: "the next relaxation would not fit in memory",
    StopReason.STALLED: "the bound no longer improves",
    StopReason.INTERRUPTED: "interrupted",
}


def format_number(value: float | None) -> str:
    """The value at a point, to eight significant digits."""
    return MISSING if value is None else f"{value:.8g}"


def without_noise(value: float, size: float = 1.0) -> float:
    """0 for what is only the solver's noise. A quantity whose `size` is below 1 keeps more digits."""
    return 0.0 if abs(value) < NOISE * min(size or 1.0, 1.0) else value


def format_amount(value: float, *, digits: int = 6, size: float = 1.0) -> str:
    """To some significant digits, but with all of those before the point."""
    value = without_noise(value, size)
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e15 else f"{value:z.{digits}g}"


def format_column(values: Sequence[float], digits: int) -> list[str]:
    """With the same decimals throughout, so that they line up, and `digits` in the largest."""
    largest = max([0.1, *(abs(value) for value in values if math.isfinite(value))])
    decimals = max(digits - 1 - math.floor(math.log10(largest)), 0)
    return [f"{value:z.{decimals}f}" if math.isfinite(value) else MISSING for value in values]


def format_lower_bound(value: float | None, spec: str = ".8g") -> str:
    """A proved lower bound in the format `spec`, rounded down so that it still holds."""
    return _format_rounded(value, spec, decimal.ROUND_FLOOR)


def format_upper_bound(value: float | None, spec: str = ".8g") -> str:
    """A proved upper bound in the format `spec`, rounded up so that it still holds."""
    return _format_rounded(value, spec, decimal.ROUND_CEILING)


def format_bound(found: Bounded) -> str:
    """The proved bound, rounded so that it still holds."""
    return format_upper_bound(found.bound) if found.maximises else format_lower_bound(found.bound)


def format_round_bound(record: Bounded) -> str:
    """An infinite bound either proves that there is no point, or proves nothing."""
    if math.isfinite(record.bound):
        return format_bound(record)
    return "infeasible" if (record.bound > 0) != record.maximises else MISSING


def bound_side(found: Bounded) -> str:
    """Which bound is the proved one."""
    return "upper" if found.maximises else "lower"


def _format_rounded(value: float | None, spec: str, rounding: str) -> str:
    if value is None:
        return MISSING
    with decimal.localcontext(rounding=rounding):
        digits = format(decimal.Decimal(value), spec)
    return format(float(digits), spec)  # a Decimal spells exponents and infinity its own way


def format_gap(gap: float | None) -> str:
    """A fraction as percent. A gap that is small but open never reads as zero."""
    if gap is None or not math.isfinite(gap):
        return MISSING
    if 0 < gap < 1e-6:
        return f"{100 * gap:.1e}%"
    return f"{gap:z.4%}"


def format_buses(buses: Sequence[int | str], width: int) -> str:
    """As many bus numbers as fit in `width` characters, and how many more there are."""
    text = MISSING
    separator = ", " if any(" " in str(bus) for bus in buses[:width]) else " "  # as in "outage 2:5"
    for count in range(min(len(buses), width), 0, -1):
        text = separator.join(map(str, buses[:count]))
        if count < len(buses):
            text += f" and {len(buses) - count} more"
        if len(text) <= width:
            break
    return text


def format_step(record: "RoundRecord") -> str:
    """What a round did, in a few words."""
    if record.action == "tighten":
        ranges = counted(record.tightened, "range", "ranges")
        return f"{ranges} tightened" if record.tightened else "tightening"
    if record.action == "branch":
        return f"branched, {counted(record.open_boxes, 'box', 'boxes')} open"
    if record.number == 1:
        return "first order"
    return "blocks added" if record.added_blocks or record.added_buses else "solved again"


def printable(text: str) -> str:
    """On one line, and without control codes."""
    return "".join(char if char.isprintable() else " " for char in text)


def counted(count: int, singular: str, plural: str) -> str:
    return f"{count} {singular if count == 1 else plural}"
