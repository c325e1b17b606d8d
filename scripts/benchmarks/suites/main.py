"""IEEE cases, cases with local optima and small PGLib cases. Each must be optimal at its reference cost."""

from ..measure import Row
from ..references import reference
from ..suite import Suite, miss_optimal

GAP = 1e-4
CASES = (
    *("case9", "case14", "case30", "case39", "case57", "case118", "case300", "wb2", "wb5", "case9mod"),
    *(name + variant for name in ("3_lmbd", "5_pjm") for variant in ("", "__api", "__sad")),
    *("14_ieee__sad", "24_ieee_rts__api", "30_as__api", "39_epri__api", "118_ieee"),
)


def miss(row: Row) -> str | None:
    cost = reference(row["case"]).cost
    if cost is None or miss_optimal(row):
        return miss_optimal(row)
    return f"cost differs from {cost}" if abs(row["objective"] - cost) > GAP * max(abs(cost), 1) else None


SUITE = Suite(CASES, options={"time_limit": 60}, miss=miss)
