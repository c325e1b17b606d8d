"""The ready-made studies of `acopf_lasserre.models`, and free taps."""

from functools import partial
from itertools import cycle, islice

import numpy as np

import acopf_lasserre as al
from acopf_lasserre import models

from ..days import simbench_day
from ..suite import Suite, columns

DAY = (
    *(0.7, 0.65, 0.62, 0.6, 0.62, 0.68, 0.78, 0.88, 0.95, 0.98, 1, 1),
    *(0.98, 0.97, 0.96, 0.97, 1, 1.02, 1.02, 1, 0.95, 0.88, 0.8, 0.74),
)
TEN_OUTAGES = (2, 8, 9, 12, 17, 18, 22, 24, 27, 37)  # feasible together


def hosting(*buses: int) -> al.Model:
    """On a feeder that may export, and whose voltages stay under 1.05."""
    case = al.load_case("case33bw")
    bus = case.bus.assign(VMAX=case.bus["VMAX"].clip(upper=1.05))
    feeder = case.replace(gen=case.gen.assign(PMIN=-10.0), bus=bus)
    return models.hosting_capacity(feeder, buses, max_mw=20)


def hours_of_case30(count: int) -> al.Model:
    battery = models.Storage(8, energy_mwh=60, power_mw=15, efficiency=0.95)
    return models.periods("case30", islice(cycle(DAY), count), ramp_mw=10, storage=[battery])


def hours_of_case9() -> al.Model:
    battery = models.Storage(5, energy_mwh=100, power_mw=40, efficiency=0.95)
    return models.periods("case9", [0.7, 1, 1.3, 0.9], ramp_mw=40, storage=[battery])


def free_taps(name: str) -> al.Model:
    """Least losses, with each transformer's tap free in [0.9, 1.1]."""
    case = al.load_case(name)
    has_tap = case.branch["TAP"] != 0
    branch = case.branch.assign(TAP_MIN=np.where(has_tap, 0.9, 0), TAP_MAX=np.where(has_tap, 1.1, 0))
    model = al.Model(case.replace(branch=branch))
    model.minimize(model.losses_mw)
    return model


STUDIES = {
    "loadability-case30": partial(models.loadability, "case30"),
    "loadability-case39": partial(models.loadability, "case39"),
    "hosting-1-bus": partial(hosting, 18),
    "hosting-4-buses": partial(hosting, 18, 22, 25, 33),
    "periods-4-case9": hours_of_case9,
    **{f"periods-{n}-case30": partial(hours_of_case30, n) for n in (6, 12, 24, 48, 96)},
    "periods-24-case118": partial(models.periods, "case118", DAY, ramp_mw=30),
    "periods-96-semiurb4": partial(simbench_day, "1-LV-semiurb4--1-sw"),
    "secure-3-case39": partial(models.secure, "case39", (2, 9, 22)),
    "secure-10-case39": partial(models.secure, "case39", TEN_OUTAGES),
    "secure-all-case118": partial(models.secure, "case118", "all"),
    "secure-gens-case118": partial(models.secure, "case118", gens="all", redispatch_mw=50),
    "taps-case14": partial(free_taps, "case14"),
    "taps-case57": partial(free_taps, "case57"),
}

SUITE = Suite(
    cases=list(STUDIES),
    build=lambda name: STUDIES[name](),
    measures_memory=True,
    table=columns("status", "objective", "gap", "rounds", "work", "cpu_seconds", "peak_mb"),
)
