"""The same relaxation, CASE:ROUND, for each SDP solver. The target is a proved bound near our solver's best."""

import time
from collections.abc import Callable
from typing import Any

from acopf_lasserre.opf.export import relaxation_of_round
from acopf_lasserre.sdp.registry import solver_named
from acopf_lasserre.sdp.solver import Goal

from ..measure import Row
from ..references import named_case
from ..suite import Suite, columns

MOST_SHORTFALL = 1e-5


def program_of(name: str) -> Any:
    case, _, number = name.partition(":")
    return relaxation_of_round(named_case(case), int(number or 1)).program


def measure(build: Callable[[], Any], variant: str, time_limit: float) -> Row:
    program, solver = build(), solver_named(variant)
    best = solver_named("ipm")(program, Goal(tolerance=1e-7)).bound
    solver(program_of("3_lmbd:2"), Goal(max_iterations=3))  # untimed: loads the solver's code
    started = time.perf_counter()
    goal = Goal(
        best - MOST_SHORTFALL * abs(best), should_stop=lambda: time.perf_counter() > started + time_limit
    )
    found = solver(program, goal)
    seconds = round(time.perf_counter() - started, 2)
    return {"shortfall": (best - found.bound) / abs(best), "iterations": found.iterations, "seconds": seconds}


SUITE = Suite(
    ("118_ieee:1", "300_ieee:1", "1354_pegase:1", "5_pjm:2", "24_ieee_rts__api:2", "118_ieee__sad:2"),
    build=program_of,
    options={"time_limit": 20},
    measure=measure,
    variants=lambda case: ("ipm", "clarabel", "scs"),
    miss=lambda row: "weak bound" if row["shortfall"] > MOST_SHORTFALL else None,
    table=columns("variant", "shortfall", "iterations", "seconds"),
)
