"""A net's `poly_cost` and `pwl_cost` as rows of MATPOWER's cost tables.

The net prices each element's power in the element's own sign. A load or a storage unit is
a generator of the opposite power, so its cost function is mirrored.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.arrays import Floats
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.nets.internals import Label
from acopf_lasserre.grid.columns import CostModel

POLYNOMIAL_COLUMNS = {
    "p": ["cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"],
    "q": ["cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"],
}
_CONSUMERS = ("load", "storage")
_PRICED = ("ext_grid", "gen", "sgen", "dcline", *_CONSUMERS)


def cost_tables(
    net: pandapowerNet,
    gens: Sequence[Label],
    dcline: pd.DataFrame,
) -> tuple[Floats, Floats]:
    """`gencost` and `dclinecost`.

    A net without costs minimises the power that all of them inject.
    """
    if not len(net.poly_cost) and not len(net.pwl_cost):
        return _costs_of_injection(gens, dcline)
    costs = _costs(net)
    for element, index, power in costs:
        if (element, power) == ("dcline", "q"):
            cause = "a cost on a DC line's reactive power is not modelled"
            raise CaseError(f"dcline {index}: {cause}")
    free = _polynomial([0.0, 0.0])
    powers = "pq" if any((*gen, "q") in costs for gen in gens) else "p"
    gencost = [costs.get((*gen, power), free) for power in powers for gen in gens]
    dclinecost = [costs.get(("dcline", index, "p"), free) for index in net.dcline.index]
    return _padded(gencost), _padded(dclinecost)


def _costs_of_injection(
    gens: Sequence[Label],
    dcline: pd.DataFrame,
) -> tuple[Floats, Floats]:
    """A generator injects P. A DC line's ends together inject -(LOSS1 · P + LOSS0)."""
    gencost = [_polynomial([1.0, 0.0])] * len(gens)
    losses = zip(dcline["LOSS1"], dcline["LOSS0"], strict=True)
    dclinecost = [_polynomial([-rate, -fixed]) for rate, fixed in losses]
    return _padded(gencost), _padded(dclinecost)


def _costs(net: pandapowerNet) -> dict[tuple[str, int, str], list[float]]:
    costs: dict[tuple[str, int, str], list[float]] = {}

    def add(entry: dict[str, Any], power: str, row: list[float]) -> None:
        element = entry["et"]
        index = int(entry["element"])
        if element not in _PRICED or power not in POLYNOMIAL_COLUMNS:
            raise CaseError(f"{element} {index}: a cost on its {power} is not modelled")
        if index not in net[element].index:
            raise CaseError(f"{element} {index}: it has a cost, but the net has no such element")
        if not np.isfinite(row).all():
            raise CaseError(f"{element} {index}: a cost is not a finite number")
        if (element, index, power) in costs:
            raise CaseError(f"{element} {index}: it has more than one cost on {power}")
        costs[element, index, power] = row

    for entry in net.poly_cost.to_dict("records"):
        for power, columns in POLYNOMIAL_COLUMNS.items():
            square, linear, constant = (float(entry[column]) for column in columns)
            if square or linear or constant:
                sign = -1.0 if entry["et"] in _CONSUMERS else 1.0
                add(entry, power, _polynomial([square, sign * linear, constant]))
    for entry in net.pwl_cost.to_dict("records"):
        add(entry, entry["power_type"], _piecewise_linear(entry))
    return costs


def _polynomial(coefficients: list[float]) -> list[float]:
    return [CostModel.POLYNOMIAL, 0.0, 0.0, len(coefficients), *coefficients]


def _piecewise_linear(entry: dict[str, Any]) -> list[float]:
    """The net has segments (from, to, slope); the first one's line passes through `offset_eur`, or else 0."""
    where = f"{entry['et']} {entry['element']}"
    start, end, slope = np.array(entry["points"], dtype=float).reshape(-1, 3).T
    if not len(start) or (start[1:] != end[:-1]).any() or (end <= start).any():
        raise CaseError(
            f"{where}: the segments of a piecewise-linear cost must be consecutive and increasing"
        )
    if (np.diff(slope) < 0).any() and entry["et"] in (*_CONSUMERS, "dcline"):
        raise CaseError(f"{where}: a piecewise-linear cost with falling slopes is not modelled")
    power = np.r_[start[0], end]
    offset = 0.0 if pd.isna(entry.get("offset_eur")) else float(entry["offset_eur"])
    cost = np.cumsum(np.r_[offset + start[0] * slope[0], (end - start) * slope])
    if entry["et"] in _CONSUMERS:
        power, cost = -power[::-1], cost[::-1]
    points = np.column_stack([power, cost]).ravel().tolist()
    return [CostModel.PW_LINEAR, 0.0, 0.0, len(power), *points]


def _padded(rows: list[list[float]]) -> Floats:
    width = max(map(len, rows), default=0)
    return np.array([row + [0.0] * (width - len(row)) for row in rows], dtype=np.float64)
