"""What generators and storage do through the periods, and how much generation is curtailed."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Bools
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.element_names import element_name, given_name, with_name
from acopf_lasserre.grid.tables import has_labels
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.result.networks import variables_in
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.study import listed_networks
from acopf_lasserre.result.wording import NOISE, format_amount

_MOST_VALUES = 8  # of a series that is written out
_LEAST_SHARE = 1e-4  # of a unit's energy or power; less is within the solver's tolerance
_WEATHER_FUELS = ("wind", "solar")
_ENERGY = re.compile(r"energy_mwh\[(.*)\]")
_IN_OTHER_WORDS = re.compile(r"(energy_mwh|charge_mw|discharge_mw|start)\[.*\]")


def outputs_of(result: Result) -> pd.DataFrame:
    """In MW, with a row per network and a column for each generator that ever runs, by its name."""
    rows = []
    for network in result._names:
        case, gen = result._point.statement.cases[network], result._point.tables[network].gen
        running = gen.loc[gen["in_service"], "p_mw"]
        rows.append({element_name(case, "gen", row): running[row] for row in running.index})
    return pd.DataFrame(rows).fillna(0.0)


def schedule_lines(result: Result) -> list[str]:
    """The storage, and then the generators, of which those that vary most come first."""
    outputs = outputs_of(result)
    by_swing = (outputs.max() - outputs.min()).round(6).sort_values(ascending=False, kind="stable").index
    hours = result._point.statement.hours
    storage = _storage_schedules(result)
    lines = [f"{name}: {schedule}" for name, schedule in storage.items()]
    for name in by_swing.difference(list(storage), sort=False):
        energy = format_amount(outputs[name].sum() * hours, digits=5)
        lines.append(f"{name}: {series_text(outputs[name].tolist())} MW, {energy} MWh in all")
    return lines


def period_variables(result: Result) -> pd.DataFrame:
    """With a row per period, and a column for each of their own names."""
    return pd.DataFrame([variables_in(period, result._point.variables) for period in result._names])


def is_scheduled(variable: str) -> bool:
    """Whether the lines on storage and on units that are off tell what this variable of a period does."""
    return _IN_OTHER_WORDS.fullmatch(variable) is not None


def series_text(values: Sequence[float]) -> str:
    """Every value if they are few, and else their range."""
    least = _LEAST_SHARE * max(map(abs, values))
    values = [0.0 if abs(value) < least else value for value in values]
    texts = [format_amount(value, digits=4) for value in values]
    if len(set(texts)) == 1:
        return f"always {texts[0]}"
    if len(texts) <= _MOST_VALUES:
        return ", ".join(texts)
    return f"between {format_amount(min(values), digits=4)} and {format_amount(max(values), digits=4)}"


def _storage_schedules(result: Result) -> dict[str, str]:
    """By unit. The energy is that at a period's end, and the last period comes before the first."""
    statement, periods = result._point.statement, np.array(result._names)
    schedules = {}
    for variable, energy in period_variables(result).items():
        if (match := _ENERGY.fullmatch(str(variable))) is None:
            continue
        gain = energy.to_numpy() - np.roll(energy.to_numpy(), 1)
        least = max(NOISE, _LEAST_SHARE * energy.max())
        moves = [
            f"{verb} in {listed_networks(statement, periods[is_moving].tolist())}"
            for verb, is_moving in (("charges", gain > least), ("discharges", gain < -least))
            if is_moving.any()
        ]
        holds = f"holds {series_text(energy.tolist())} MWh"
        schedules[_storage_name(result.case, match[1])] = "; ".join([*(moves or ["idle"]), holds])
    return schedules


def _storage_name(case: Case, unit: str) -> str:
    """`unit` is a number for a `Storage`, and the label of a net's storage otherwise."""
    if unit.isdigit():
        return f"battery {unit}"
    labels = [" ".join(map(str, label)) for label in case.gen.index] if has_labels(case.gen) else []
    return with_name(unit, given_name(case, "gen", labels.index(unit))) if unit in labels else unit


def curtailments(result: Result) -> dict[str, pd.DataFrame]:
    """By network, the `available` and `curtailed` MW of each running unit whose upper limit is the weather's."""
    statement = result._point.statement
    with_profiles = _rows_with_profiles(statement)
    tables = {}
    for network in result._names:
        case, gen = statement.cases[network], result._point.tables[network].gen
        most = case.gen["PMAX"].to_numpy()
        follows_weather = _is_renewable(case) | gen.index.isin(with_profiles)
        rows = np.flatnonzero(follows_weather & gen["in_service"].to_numpy() & (most > 0) & (most < np.inf))
        columns = {"available": most[rows], "curtailed": (most - gen["p_mw"].to_numpy())[rows].clip(min=0)}
        tables[network] = pd.DataFrame(columns, [element_name(case, "gen", row) for row in rows.tolist()])
    return tables


def curtailed_mw(result: Result) -> list[float]:
    """In each network."""
    return [table["curtailed"].sum() for table in curtailments(result).values()]


def _rows_with_profiles(statement: Statement) -> list[int]:
    """The generators of a MATPOWER case whose PMAX changes between periods."""
    if not statement.structure.periods or has_labels(statement.first_case.gen):
        return []
    limits = pd.DataFrame([case.gen["PMAX"].to_numpy() for case in statement.cases.values()])
    return np.flatnonzero(limits.nunique() > 1).tolist()


def _is_renewable(case: Case) -> Bools:
    """A net's static generators, and the units whose `genfuel` is wind or sun."""
    if has_labels(case.gen):
        return np.array(case.gen.index.get_level_values(0) == "sgen")
    fuels = np.ravel(np.asarray(case.other_fields.get("genfuel", ()), dtype=object))
    is_renewable = np.array([str(fuel).strip().lower() in _WEATHER_FUELS for fuel in fuels], np.bool_)
    return is_renewable if len(fuels) == len(case.gen) else np.zeros(len(case.gen), np.bool_)


def curtailment_lines(tables: Sequence[pd.DataFrame], hours: float) -> list[str]:
    """The total, and then each unit that is curtailed. Several periods give energy, and one network power."""
    unit, weight = ("MWh", hours) if len(tables) > 1 else ("MW", 1.0)
    units = weight * pd.concat(tables).groupby(level=0, sort=False).sum()
    if units.empty:
        return []

    def share(available: float, curtailed: float) -> str:
        amounts = f"{format_amount(curtailed, digits=4)} of {format_amount(available, digits=4)} {unit}"
        return f"{amounts} ({curtailed / available:.1%})"

    is_curtailed = units["curtailed"] > np.maximum(NOISE, _LEAST_SHARE * units["available"])
    if not is_curtailed.any():
        return [f"none of {format_amount(units['available'].sum(), digits=4)} {unit}"]
    ranked = units[is_curtailed].sort_values("curtailed", ascending=False, kind="stable")
    lines = [f"{name}: {share(*amounts)}" for name, *amounts in ranked.itertuples()]
    return lines if len(units) == 1 else [f"{share(*units.sum())} in all", *lines]
