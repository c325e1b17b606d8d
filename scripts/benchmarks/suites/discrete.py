"""Problems with discrete decisions, each with its known optimum and a target time on one core."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import acopf_lasserre as al
from acopf_lasserre import models

from ..days import dips_of_case9, half_load_of_case30
from ..measure import Row
from ..references import named_case
from ..stepped import cigre_day, stepped_losses
from ..suite import Suite, columns

_GAP = 1e-4  # within which a point counts as optimal


class Instance(NamedTuple):
    build: Callable[[], Any]
    objective: float
    target_seconds: float


def switching(case: str, max_open: int | None = None) -> al.Model:
    return models.switching(named_case(case), max_open=max_open)


def reconfiguration(name: str) -> al.Model:
    """With the sources unlimited, and held at 1 per unit."""
    case = al.load_case(name)
    held = {limit: case.bus[limit].mask(case.bus["BUS_TYPE"] == 3, 1.0) for limit in ("VMIN", "VMAX")}
    gen = case.gen.assign(PMIN=-math.inf, PMAX=math.inf, QMIN=-math.inf, QMAX=math.inf)
    return models.reconfiguration(case.replace(bus=case.bus.assign(**held), gen=gen))


INSTANCES = {
    "switch-5_pjm": Instance(partial(switching, "5_pjm"), 15174.0320, 3),
    "switch-14_ieee__sad": Instance(partial(switching, "14_ieee__sad"), 2727.46, 10),
    "switch-30_ieee": Instance(partial(switching, "30_ieee"), 7579.03, 30),
    "switch-39_epri": Instance(partial(switching, "39_epri"), 137717.35, 15),
    "switch-1-24_ieee_rts__sad": Instance(partial(switching, "24_ieee_rts__sad", 1), 76665.43, 30),
    "switch-2-57_ieee": Instance(partial(switching, "57_ieee", 2), 37568.40, 90),
    "switch-1-118_ieee": Instance(partial(switching, "118_ieee", 1), 97120.86, 60),
    "switch-2-118_ieee": Instance(partial(switching, "118_ieee", 2), 96817.11, 300),
    "radial-case33bw": Instance(partial(models.reconfiguration, "case33bw"), 0.139551, 3),
    "radial-case70da": Instance(partial(reconfiguration, "case70da"), 0.301645, 3),
    "radial-case118zh": Instance(partial(reconfiguration, "case118zh"), 0.869730, 30),
    "radial-case136ma": Instance(partial(reconfiguration, "case136ma"), 0.280193, 30),
    "taps-case14": Instance(partial(stepped_losses, "case14", 0.05, [7, 8, 9]), 0.494137, 2),
    "taps-case_ieee30": Instance(partial(stepped_losses, "case_ieee30", 0.0125), 1.27266, 15),
    "taps-case57": Instance(partial(stepped_losses, "case57", 0.0125), 10.11974, 120),
    "taps-case118": Instance(partial(stepped_losses, "case118", 0.0125), 8.95280, 45),
    "taps-24-hours-cigre": Instance(cigre_day, 1.767378, 120),
    "commit-case30": Instance(half_load_of_case30, 314.1111, 5),
    "commit-case24_ieee_rts": Instance(partial(models.commitment, "case24_ieee_rts", [0.7]), 21584.57, 5),
    "commit-8-case9": Instance(dips_of_case9, 23765.800, 30),
}


def miss(row: Row) -> str | None:
    instance = INSTANCES[row["case"]]
    if row["status"] != "optimal":
        return "not optimal"
    if not math.isclose(row["objective"], instance.objective, rel_tol=_GAP):
        return f"not at {instance.objective}"
    if row["cpu_seconds"] > instance.target_seconds:
        return f"over {instance.target_seconds} s"
    return "slow to verify" if row["verify_seconds"] >= row["seconds"] else None


shown = columns(
    "status", "objective", "solves", "cpu_seconds", "target_seconds", "seconds", "verify_seconds", "proof_mb"
)

SUITE = Suite(
    cases=list(INSTANCES),
    build=lambda name: INSTANCES[name].build(),
    options={"time_limit": 600},
    miss=miss,
    table=lambda rows: shown(
        rows.assign(target_seconds=[INSTANCES[name].target_seconds for name in rows.case])
    ),
)
