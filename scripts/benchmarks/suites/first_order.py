"""Round 1 on the PGLib cases up to 793 buses, against first-order bounds from another implementation."""

import math

import pandas as pd

from ..measure import Row
from ..references import pglib_cases, reference
from ..suite import Suite

MOST_SHORTFALL = 1e-5


def shortfall(row: Row) -> float:
    """How far the bound is below the reference, as a fraction of it. NaN where there is none."""
    expected = reference(row["case"]).first_order_bound or math.nan
    return (expected - row["bound"]) / abs(expected)


def miss(row: Row) -> str | None:
    if row["objective"] is None:
        return "no feasible point"
    return "weak bound" if row["bound"] == -math.inf or shortfall(row) > MOST_SHORTFALL else None


def table(rows: pd.DataFrame) -> pd.DataFrame:
    largest = rows.apply(shortfall, axis="columns").max()
    return pd.DataFrame([{"largest_shortfall": largest, "most_seconds": rows.seconds.max()}])


SUITE = Suite(pglib_cases(0, 793), options={"max_rounds": 1, "gap": 1e-7}, miss=miss, table=table)
