"""One network's share of a result, and the networks side by side."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.network import BusLabel
from acopf_lasserre.result.model_point import ModelPoint
from acopf_lasserre.result.records import Conflict, RoundRecord

Value = TypeVar("Value")

_LEAST_WORTH = 1e-6  # of the objective, per unit; a smaller multiplier is the solver's noise
# What 1 per unit or radian is in the unit of a limit. Every other limit is on a power.
_SCALES = {"vm": 1.0, "tap": 1.0, "angle": np.degrees(1.0), "shift": np.degrees(1.0)}


def buses_in(network: str, labels: Iterable[BusLabel]) -> tuple[int, ...]:
    """The numbers of those labels that are in this network."""
    return tuple(_by_number(network, dict.fromkeys(labels)))


def record_in(network: str, record: RoundRecord) -> RoundRecord:
    return replace(
        record,
        added_buses=buses_in(network, record.added_buses),
        cut_buses=buses_in(network, record.cut_buses),
        mismatch_mva=_by_number(network, record.mismatch_mva),
        orders=_by_number(network, record.orders),
    )


def conflicts_in(network: str, conflicts: Iterable[Conflict]) -> tuple[Conflict, ...]:
    own = (replace(conflict, buses=buses_in(network, conflict.buses)) for conflict in conflicts)
    return tuple(conflict for conflict in own if conflict.buses)


def variables_in(network: str, variables: Mapping[str, float]) -> dict[str, float]:
    """Those named "network:name", by their own names."""
    prefix = f"{network}:"
    return {n.removeprefix(prefix): value for n, value in variables.items() if n.startswith(prefix)}


def limits_that_matter(point: ModelPoint, network: str, objective_size: float) -> pd.DataFrame:
    """The binding limits with a multiplier, by falling `worth`: `mu` per unit or radian."""
    limits = point.tables[network].binding
    base_mva = point.statement.cases[network].base_mva
    quantity = limits["limit"].str.partition("_")[0] if len(limits) else limits["limit"]
    per_unit = quantity.map(_SCALES).astype(float).fillna(base_mva)
    limits = limits.assign(worth=limits["mu"] * per_unit)
    matters = limits["worth"] > _LEAST_WORTH * objective_size
    if len(point.tables) > 1:  # without prices, a network only echoes the limits of outputs that it copies
        prices = point.tables[network].bus[["lam_p", "lam_q"]].fillna(0.0)
        largest_price = np.abs(prices.to_numpy(np.float64)).max()
        matters &= largest_price * base_mva > _LEAST_WORTH * objective_size
    return limits[matters].sort_values("worth", ascending=False, kind="stable")


def network_table(point: ModelPoint, networks: Iterable[str], objective_size: float) -> pd.DataFrame:
    labels = point.statement.structure.labels
    is_outage_study = point.statement.structure.base is not None
    rows = {}
    for name in networks:
        tables = point.tables[name]
        own = {
            **({"label": labels.get(name)} if labels else {}),
            "cost": point.cost(name),
            "load_mw": in_service(point.statement.cases[name]).bus["PD"].sum(),
            "generation_mw": tables.gen["p_mw"].sum(min_count=1),
            "injected_mw": point.injection_table(name)["p_mw"].sum(skipna=False),
            "losses_mw": tables.losses_mw,
            "lam_p_min": tables.bus["lam_p"].min(),
            "lam_p_max": tables.bus["lam_p"].max(),
            "binds": not limits_that_matter(point, name, objective_size).empty,
            **({"fatal": point.fatal.get(name)} if is_outage_study else {}),
        }
        variables = variables_in(name, point.variables)
        rows[name] = own | {f"variable:{v}" if v in own else v: x for v, x in variables.items()}
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="network"))
    return table.astype({"fatal": "boolean"}) if is_outage_study else table


def _by_number(network: str, by_label: Mapping[BusLabel, Value]) -> dict[int, Value]:
    prefix = f"{network}:"
    return {
        int(label.removeprefix(prefix)): value
        for label, value in by_label.items()
        if isinstance(label, str) and label.startswith(prefix)
    }
