"""The Molzahn-Hiskens variants of the IEEE cases, against their published optima.

The variants are from "Sparsity-exploiting moment-based relaxations of the optimal power flow problem" (2015).
It is an error if one is not proved optimal at its known cost, or has another first-order bound.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import acopf_lasserre as al

from ..measure import Row, measure_solve
from ..suite import Suite

LEAST_RESISTANCE = 1e-4
COST_TOLERANCE = 3e-6
FIRST_ORDER_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Variant:
    """Changes to a MATPOWER case, and what is known of the result.

    `published` is from Josz and Molzahn (SIAM J. Optim., 2018), who stop at a mismatch of 1 MVA and print whole
    numbers. `cost` is from MATPOWER 8.1's `runopf`, and `first_order` from a separate implementation.
    """

    base: str
    published: int
    cost: float
    first_order: float
    load_factor: float = 1.0
    rating_factor: float = 1.0
    bus: Mapping[str, float] = field(default_factory=dict)
    gen: Mapping[str, float] = field(default_factory=dict)
    branch: Mapping[str, float] = field(default_factory=dict)

    def case(self) -> al.Case:
        case = al.load_case(self.base).scale_loads(self.load_factor)
        branch = case.branch.assign(
            BR_R=case.branch.BR_R.clip(lower=LEAST_RESISTANCE), RATE_A=case.branch.RATE_A * self.rating_factor
        )
        return case.replace(
            bus=case.bus.assign(**self.bus),
            gen=case.gen.assign(**self.gen),
            branch=branch.assign(**self.branch),
        )


VARIANTS = {
    "case14Q": Variant("case14", 3302, 3301.83, 3301.67, load_factor=0.5),
    "case14L": Variant("case14", 9359, 9359.21, 9353.59, branch={"RATE_A": 25}),
    "case39Q": Variant(
        "case39", 11211, 11214.44, 10814.30, load_factor=0.5, bus={"VMIN": 0.95, "VMAX": 1.05}
    ),
    "case39L": Variant("case39", 41921, 41921.32, 41921.13, rating_factor=0.85),
    "case57Q": Variant("case57", 7352, 7351.85, 7351.22, load_factor=0.25, gen={"QMIN": -10}),
    "case57L": Variant("case57", 43984, 43983.74, 43914.07, branch={"RATE_A": 77}),
    "case118Q": Variant("case118", 81515, 81514.85, 81495.25, load_factor=0.7, gen={"QMIN": -20}),
    "case118L": Variant("case118", 134907, 134906.50, 133888.56, branch={"RATE_A": 110}),
}


def measure(build: partial[al.Case], **options: Any) -> Row:
    (name,) = build.args
    variant, records = VARIANTS[name], []
    row = measure_solve(build, callback=records.append, **options)
    if row["status"] != "optimal" or not math.isclose(row["objective"], variant.cost, rel_tol=COST_TOLERANCE):
        row["error"] = f"not optimal at {variant.cost}"
    elif not math.isclose(records[0].lower_bound, variant.first_order, rel_tol=FIRST_ORDER_TOLERANCE):
        row["error"] = f"the first order is not {variant.first_order}"
    return row | {"published_objective": variant.published}


SUITE = Suite(list(VARIANTS), build=lambda name: VARIANTS[name].case(), measure=measure)
