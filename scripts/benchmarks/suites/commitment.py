"""The gap that a time limit leaves in a day's commitment of case14, by the number of periods."""

from ..days import day_of_case14
from ..measure import Row
from ..suite import Suite, columns


def miss(row: Row) -> str | None:
    return None if row["status"] in ("optimal", "feasible") else "no schedule"


SUITE = Suite(
    cases=["6-periods", "24-periods"],
    build=lambda name: day_of_case14(int(name.removesuffix("-periods"))),
    miss=miss,
    table=columns("status", "objective", "bound", "gap", "solves", "cpu_seconds", "seconds"),
)
