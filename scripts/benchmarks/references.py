"""What is known of a case from elsewhere, in tests/data/reference. PGLib's names go without their prefix."""

import csv
import math
import re
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from pathlib import Path

import acopf_lasserre as al

from .measure import Row

ROOT = Path(__file__).resolve().parents[2]
PGLIB_PREFIX = "pglib_opf_case"
_PGLIB_NAME = re.compile(r"\d\w+")
_LOCAL_COST_MARGIN = 3e-6  # the reference points are slightly out of balance
_PROVED_COST_MARGIN = 1e-6


@dataclass
class Reference:
    """No feasible cost is below `floor`, and no lower bound is above `ceiling`."""

    buses: int = 0
    cost: float | None = None
    first_order_bound: float | None = None
    published_gap: float | None = None
    floor: float = -math.inf
    ceiling: float = math.inf


def named_case(name: str) -> al.Case:
    return al.load_case(PGLIB_PREFIX + name if _PGLIB_NAME.fullmatch(name) else name)


def reference(case: str) -> Reference:
    return _references().get(_key(case), Reference())


def pglib_cases(least_buses: int, most_buses: float) -> list[str]:
    sizes = {name: known.buses for name, known in _references().items() if _PGLIB_NAME.fullmatch(name)}
    return [name for name in sorted(sizes, key=sizes.__getitem__) if least_buses <= sizes[name] <= most_buses]


def contradiction(row: Row) -> str | None:
    """How a run disagrees with a fact about its case, if it does."""
    known = reference(row["case"])
    if row.get("bound") is not None and row["bound"] > known.ceiling:
        return f"bound above the feasible cost {known.ceiling}"
    floor = known.floor - _PROVED_COST_MARGIN * abs(known.floor)
    if row.get("objective") is not None and row["objective"] < floor:
        return f"cost below the proved bound {known.floor}"
    return None


@cache
def _references() -> dict[str, Reference]:
    references: defaultdict[str, Reference] = defaultdict(Reference)
    for row in read_references(
        "pglib_large", "matpower", "local_optima", "pglib"
    ):  # the more exact come later
        known = references[_key(row["case"])]
        printed = Decimal(row.get("best_known") or row.get("runopf_cost") or row["ac_cost"])
        rounding = 0.5 * 10.0 ** int(printed.as_tuple().exponent)
        known.buses, known.cost = int(row["buses"]), float(printed)
        known.ceiling = known.cost + rounding + _LOCAL_COST_MARGIN * abs(known.cost)
        if bound := row.get("order1_bound"):
            known.first_order_bound = float(bound)
        if percent := row.get("best_gap_pct") or row.get("published_gap_pct"):
            gap = float(percent) / 100
            known.published_gap = gap if known.published_gap is None else min(gap, known.published_gap)
    for row in read_references("proved"):
        known = references[_key(row["case"])]
        known.floor, known.ceiling = float(row["lower"]), min(known.ceiling, float(row["upper"]))
    return dict(references)


def _key(case: str) -> str:
    return case.lower().removeprefix(PGLIB_PREFIX)


def read_references(*names: str) -> list[dict[str, str]]:
    files = [ROOT / "tests" / "data" / "reference" / f"{name}.csv" for name in names]
    return [row for file in files for row in csv.DictReader(file.read_text(encoding="utf-8").splitlines())]
