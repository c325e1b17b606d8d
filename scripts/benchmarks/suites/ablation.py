"""Turn off one technique at a time. There is no time limit, so the counted work repeats."""

import math
import pkgutil
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple
from unittest import mock

import pandas as pd

from ..measure import Row, measure_solve
from ..references import named_case
from ..suite import Suite
from . import published_variants, studies

MESHES = ("30_as__api", "39_epri__api", "118_ieee", "73_ieee_rts__sad")
MORE_ROUNDS = ("73_ieee_rts__sad", "secure-3-case39", "loadability-case39")
LOADED = (*MESHES, "118_ieee__api")
WIDE = ("162_ieee_dtc", "2742_goc")
STIFF = ("89_pegase", "197_snem", "300_ieee")
BRANCHED = ("case39Q", "nmwc57")
MOST_ROUNDS = dict.fromkeys((*STIFF, "118_ieee__api"), 3) | dict.fromkeys(BRANCHED, 8)
USUAL_MOST_ROUNDS = 5  # the work of lifts grows by half each round
CLOSED_GAP = 1e-4
DEFAULT = "nothing"


class Technique(NamedTuple):
    """The cases on which it acts, and a context in which it is off."""

    cases: Sequence[str]
    turned_off: Callable[[], AbstractContextManager[Any]]


def setting(target: str, value: object) -> Callable[[], AbstractContextManager[Any]]:
    return partial(mock.patch, f"acopf_lasserre.{target}", value)


def without_cuts(prefix: str) -> AbstractContextManager[Any]:
    target = "acopf_lasserre.formulation.problem.cuts_of"
    cuts_of = pkgutil.resolve_name(target)

    def other_cuts(*arguments: Any) -> list[Any]:
        return [cut for cut in cuts_of(*arguments) if not cut.constraint.name.startswith(prefix)]

    return mock.patch(target, other_cuts)


def with_goal(**changes: Any) -> AbstractContextManager[Any]:
    solvers = pkgutil.resolve_name("acopf_lasserre.sdp.registry.SOLVERS")
    solver = solvers["auto"]
    return mock.patch.dict(solvers, auto=lambda program, goal: solver(program, replace(goal, **changes)))


RULE = "opf.mismatch_rule"
TECHNIQUES = {
    "prices in the score": Technique(
        (*MESHES, *MORE_ROUNDS), setting(f"{RULE}.MismatchRule._price_errors", lambda *_: 1.0)
    ),
    "widening by violation": Technique(WIDE, setting("hierarchy.planning.WIDENED_SHARE", 0.0)),
    "directional cuts": Technique(BRANCHED, setting("branching.box_solver.directions_of", lambda _: None)),
    "stiff coordinates": Technique(STIFF, setting("relaxation.stiffness.STIFF_SCALE", 0.0)),
    "warm starts": Technique(MESHES, partial(with_goal, start=None)),
    "correctors": Technique(MESHES, partial(with_goal, correctors=0)),
    "cut losses in the score": Technique(
        LOADED, setting("relaxation.iterate.Iterate.cut_losses", lambda _: {})
    ),
    "pair products": Technique(LOADED, setting("relaxation.second_order.PAIR_PRODUCTS", False)),
    "tangents": Technique(LOADED, setting("relaxation.second_order.TANGENT_LOADING", math.inf)),
    "bounded width": Technique(WIDE, setting("hierarchy.planning.FIRST_WIDTHS", ())),
    "sector cuts": Technique(MESHES, partial(without_cuts, "sector_cut")),
    "injection cuts": Technique(MESHES, partial(without_cuts, "injection_cut")),
    "first-order lifts": Technique(MESHES, setting(f"{RULE}.FIRST_CUT_BUSES", 0)),
}
CASES = [
    case
    for case in dict.fromkeys(case for technique in TECHNIQUES.values() for case in technique.cases)
    if case != "nmwc57"  # not bundled
]


def variants(case: str) -> list[str]:
    """A case from outside the suite gets every technique."""
    acting = [name for name, technique in TECHNIQUES.items() if Path(case).stem in technique.cases]
    return [DEFAULT, *(acting or TECHNIQUES)]


def build_case(name: str) -> Any:
    owners = [suite for suite in (studies.SUITE, published_variants.SUITE) if name in suite.cases]
    return owners[0].build(name) if owners else named_case(name)


def measure(build: partial[Any], variant: str, **options: Any) -> Row:
    (case,) = build.args
    rounds = MOST_ROUNDS.get(Path(case).stem, USUAL_MOST_ROUNDS)
    with nullcontext() if variant == DEFAULT else TECHNIQUES[variant].turned_off():
        return measure_solve(build, max_rounds=rounds, **options)


def table(rows: pd.DataFrame) -> pd.DataFrame:
    """For each technique, the geometric mean of each measure without it, over that with it."""
    rows = rows.assign(gap=rows.gap.astype(float).fillna(1.0).clip(lower=CLOSED_GAP))
    default = rows[rows.variant == DEFAULT].set_index("case")
    lines = []
    for name, runs in rows[rows.variant != DEFAULT].set_index("case").groupby("variant", sort=False):
        line = {"without": name, "cases": len(runs)}
        for measured in ("gap", "rounds", "iterations", "work", "cpu_seconds"):
            ratios = runs[measured] / default.loc[runs.index, measured]
            line[measured] = f"×{geometric_mean(ratios):.2f}"
        lines.append(line)
    return pd.DataFrame(lines)


SUITE = Suite(
    cases=CASES,
    build=build_case,
    options={"time_limit": None, "verifies": False},  # a certificate counts cuts, which some runs lack
    measure=measure,
    variants=variants,
    table=table,
)
