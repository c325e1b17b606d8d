"""MATPOWER's `runopf` beside our solve, as `al.compare` runs them. Needs Octave."""

import math
from functools import partial
from typing import Any

import acopf_lasserre as al

from ..measure import Row
from ..references import reference
from ..suite import Suite, columns

LOCAL_OPTIMA = ("wb5", "case9mod")
RECORDED = (
    *("case5", "case6ww", "case9", "case9Q", "case14", "case24_ieee_rts", "case30", "case30pwl", "case30Q"),
    *("case_ieee30", "case33bw", "case39", "case57", "case69", "case89pegase", "case118", "case300"),
    "case_ACTIVSg200",
)


def measure(build: partial[al.Case], **options: Any) -> Row:
    (name,) = build.args
    (found,) = al.compare([build()], baseline="matpower", **options).to_dict("records")
    row = {key: found[key] for key in ("status", "objective", "gap", "seconds", "verdict")}
    row |= {key: found[key] for key in ("baseline_objective", "baseline_seconds", "baseline_version")}
    if name in RECORDED and not math.isclose(row["baseline_objective"], reference(name).cost, rel_tol=1e-6):
        row["error"] = "MATPOWER's cost is not the recorded one"
    return row | {"bound": found["lower_bound"]}


SUITE = Suite(
    (*LOCAL_OPTIMA, *RECORDED),
    options={"time_limit": 20},
    measure=measure,
    table=columns("baseline_objective", "objective", "gap", "baseline_seconds", "seconds", "verdict"),
)
