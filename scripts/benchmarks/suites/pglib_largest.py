"""The PGLib cases above 3375 buses. The target is to be optimal, or to beat its published gap."""

import math

from ..measure import Row
from ..references import pglib_cases, reference
from ..suite import Suite, columns, miss_optimal


def miss(row: Row) -> str | None:
    is_narrower = row["gap"] is not None and row["gap"] < (reference(row["case"]).published_gap or 0)
    return None if is_narrower else miss_optimal(row)


SUITE = Suite(
    pglib_cases(3376, math.inf),
    options={"time_limit": 600},
    measures_memory=True,
    miss=miss,
    table=columns("objective", "gap", "published_gap", "rounds", "seconds", "peak_mb"),
)
