"""The case of each period, from what a study of several periods is given."""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from acopf_lasserre.errors import CaseWarning
from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.grid.case import Case
from acopf_lasserre.modelling.statement import Label
from acopf_lasserre.models.common import as_list, check_amount
from acopf_lasserre.models.period_tables import LAYOUT, by_element, period_labels, refuse_cells, shared_index
from acopf_lasserre.models.profiles import Column, Profiles, checked_profiles, name_of, with_profiles

PeriodSource: TypeAlias = CaseSource | Sequence[CaseSource]
LoadFactors: TypeAlias = Iterable[float] | pd.DataFrame
_FACTORS = "load_factors"
_SCALING = ("load", "scaling")
_DEMANDS = ["PD", "QD"]


def period_cases(
    source: PeriodSource, load_factors: LoadFactors | None, profiles: Profiles | None
) -> tuple[list[Case], list[Label]]:
    """Profiles replace their columns, and the factors then scale the loads. Only an index gives labels."""
    is_list = isinstance(source, list | tuple)
    sources: Any = source if is_list else [source]
    cases = _loaded(sources)
    factors = _as_factors(load_factors)
    tables = [checked_profiles(case, {} if profiles is None else profiles) for case in cases]

    indexes = {name_of(column): table.index for column, table in tables[0].items()}
    if isinstance(factors, pd.DataFrame | pd.Series):
        indexes[_FACTORS] = factors.index
    labels = period_labels(shared_index(indexes)) if indexes else []
    counts = {name: len(index) for name, index in indexes.items()}
    counts |= {} if factors is None else {_FACTORS: len(factors)}
    counts |= {"the list of cases": len(cases)} if is_list else {}
    _check_counts(counts)

    if not is_list:
        return _varied(cases[0], factors, tables[0]), labels
    varied = []
    for t, (case, own) in enumerate(zip(cases, tables, strict=True)):
        varied += _varied(case, _row(factors, t), {column: _row(table, t) for column, table in own.items()})
    return varied, labels


def _loaded(sources: Sequence[CaseSource]) -> list[Case]:
    if not sources:
        raise ValueError("the list of cases must have at least one period")
    with warnings.catch_warnings():  # a single instant has no energy balance, but these studies have
        warnings.filterwarnings("ignore", ".*stored energy", CaseWarning)
        return [load_case(source) for source in sources]


def _as_factors(given: LoadFactors | None) -> Any:
    """A table, a Series, a list or None."""
    if given is None or isinstance(given, pd.DataFrame):
        return given
    factors = as_list(given, _FACTORS)
    for period, factor in enumerate(factors):
        if np.ndim(factor):
            raise TypeError("a table of load_factors must be a DataFrame, whose columns name the loads")
        check_amount(factor, f"the load factor of period {period}")
    return given if isinstance(given, pd.Series) else factors


def _check_counts(counts: dict[str, int]) -> None:
    if not counts:
        raise ValueError("there is only one case: give load_factors, profiles or a list of cases")
    (first, count), *others = counts.items()
    for name, other in others:
        if other != count:
            raise ValueError(f"{name} has {other} periods, but {first} has {count}")
    if not count:
        raise ValueError(f"{first} must have at least one period")


def _row(given: Any, period: int) -> Any:
    return None if given is None else getattr(given, "iloc", given)[period : period + 1]


def _varied(case: Case, factors: Any, profiles: dict[Column, pd.DataFrame]) -> list[Case]:
    if isinstance(factors, pd.DataFrame) and case.source_net is not None:
        profiles, factors = profiles | {_SCALING: _scalings(case, factors, profiles)}, None
    if factors is None:
        return with_profiles(case, profiles) if profiles else [case]
    cases = with_profiles(case, profiles) if profiles else [case] * len(factors)
    if isinstance(factors, pd.DataFrame):
        return _scaled_by_bus(cases, factors)
    return [period.scale_loads(factor) for period, factor in zip(cases, factors, strict=True)]


def _scaled_by_bus(cases: list[Case], table: pd.DataFrame) -> list[Case]:
    numbers = cases[0].bus["BUS_I"]
    fixed = [case.bus.reindex(columns=["PD_FIXED", "QD_FIXED"], fill_value=0.0).to_numpy() for case in cases]
    loads = np.array([case.bus[_DEMANDS] for case in cases]) - fixed  # by period, bus, and P or Q
    factors = _factors(table, "bus", numbers, needed=numbers[loads.any(axis=(0, 2))]).to_numpy()
    demands = fixed + loads * factors[:, :, None]
    return [
        case.replace(bus=case.bus.assign(PD=demand[:, 0], QD=demand[:, 1]))
        for case, demand in zip(cases, demands, strict=True)
    ]


def _scalings(case: Case, table: pd.DataFrame, profiles: Profiles) -> pd.DataFrame:
    """The profile of the loads' `scaling` that applies these factors."""
    from acopf_lasserre.formats.nets.checks import flag  # pandapower takes seconds to import

    net: Any = case.source_net
    is_dispatched = flag(net.load, "controllable", default=False)
    needed = net.load.index[net.load["in_service"].astype(bool) & ~is_dispatched]
    factors = _factors(table, "load", net.load.index, needed=needed)
    for index in net.load.index[is_dispatched & (factors != 1).any()]:
        raise ValueError(f"load_factors cannot scale load {index}: it is controllable, so the solve sets it")
    scaling = profiles.get(_SCALING, factors.iloc[:, :0]).reindex(columns=net.load.index)
    return factors * scaling.fillna(net.load["scaling"]).to_numpy()


def _factors(
    table: pd.DataFrame, noun: str, known: Iterable[Hashable], needed: Iterable[Hashable]
) -> pd.DataFrame:
    """The table with a column for each known element, which is 1 where none is given or needed."""
    factors = by_element(table, _FACTORS, noun, known)
    for element in needed:
        if element not in factors:
            hint = f"{LAYOUT.format(noun)}, and a Series scales all loads alike"
            raise ValueError(f"load_factors has no column for {noun} {element}: {hint}")
    refuse_cells(factors, (factors < 0) | np.isinf(factors), _FACTORS, noun, "a finite number from 0")
    return factors.reindex(columns=list(known), fill_value=1.0)
