"""Solve each lifted round twice to the same goal, warm and cold. The solve goes on from the warm one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from unittest import mock

from acopf_lasserre.sdp.registry import SOLVERS

from ..measure import Row, measure_solve
from ..suite import Suite, columns

IPM_CASES = ("73_ieee_rts__sad", "118_ieee__sad", "118_ieee__api", "162_ieee_dtc", "179_goc", "1354_pegase")
ADMM_CASES = ("3_lmbd", "3_lmbd__api", "5_pjm", "5_pjm__api", "24_ieee_rts__api", "30_as__api")
GAPS = {"ipm": 1e-4, "admm": 1e-3}


def measure(build: Callable[[], Any], variant: str, **options: Any) -> Row:
    solver = SOLVERS[variant]
    iterations: dict[str, list[str]] = {"cold": [], "warm": []}

    def solve_twice(program: Any, goal: Any) -> Any:
        warm = solver(program, goal)
        cold = solver(program, replace(goal, start=None)) if goal.start else None
        if cold and "stopped" not in (cold.outcome, warm.outcome):
            iterations["cold"].append(str(cold.iterations))
            iterations["warm"].append(str(warm.iterations))
        return warm

    with mock.patch.dict(SOLVERS, {variant: solve_twice}):
        # With a highest order, every round lifts.
        row = measure_solve(build, **options | {"solver": variant, "gap": GAPS[variant], "max_order": 3})
    return row | {start: ", ".join(counts) for start, counts in iterations.items()}


SUITE = Suite(
    (*IPM_CASES, *ADMM_CASES),
    options={"time_limit": 120},
    measure=measure,
    variants=lambda case: ["admm" if case in ADMM_CASES else "ipm"],
    miss=lambda row: None,
    table=columns("variant", "cold", "warm"),
)
