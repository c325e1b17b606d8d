"""Switching of any branch, beside the best published gaps up to 57 buses. The target is a narrower gap."""

import pandas as pd

from acopf_lasserre import models

from ..measure import Row
from ..references import named_case, read_references
from ..suite import Suite, columns

_PREFIX = "switch-"  # keeps the references of the plain case from applying
_MOST_BUSES = 57

PUBLISHED = {
    _PREFIX + row["case"]: row
    for row in read_references("switching")
    if int(row["case"].partition("_")[0]) <= _MOST_BUSES
}


def published_gap(name: str) -> float:
    return float(PUBLISHED[name]["best_gap_pct"]) / 100


def miss(row: Row) -> str | None:
    return None if row["gap"] is not None and row["gap"] < published_gap(row["case"]) else "not narrower"


def table(rows: pd.DataFrame) -> pd.DataFrame:
    both = rows.assign(
        published_objective=[float(PUBLISHED[name]["best_cost"]) for name in rows.case],
        published_gap=rows.case.map(published_gap),
    )
    return columns(
        "status", "objective", "published_objective", "gap", "published_gap", "solves", "cpu_seconds"
    )(both)


SUITE = Suite(
    cases=list(PUBLISHED),
    build=lambda name: models.switching(named_case(name.removeprefix(_PREFIX))),
    miss=miss,
    table=table,
)
