"""Periods in a row, which ramps and storage tie together."""

import copy
import warnings
from collections.abc import Hashable, Iterable
from datetime import datetime
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from acopf_lasserre.errors import CaseError, CaseWarning
from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.grid.case import Case
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.modelling.statement import Label, Statement, Structure
from acopf_lasserre.models.common import as_list, check_amount, limit_change
from acopf_lasserre.models.storage import Storage, add_battery, add_net_storage

LoadFactors: TypeAlias = Iterable[float] | pd.DataFrame
_DEMANDS = ["PD", "QD"]


def periods(
    case: CaseSource,
    load_factors: LoadFactors,
    *,
    ramp_mw: float | None = None,
    storage: Storage | Iterable[Storage] = (),
) -> Model:
    """One-hour periods at least total cost. The networks are named "0", "1" and so on.

    A net's controllable storage k keeps the variable "energy_mwh[storage k]" between `min_e_mwh` and
    `max_e_mwh`. It is lossless, and begins and ends at `soc_percent`, or at a free level if that is blank.

    Args:
        case: Anything that `load_case` takes.
        load_factors: For each period, what `Case.scale_loads` multiplies the loads by. A DataFrame has
            a row per period, and a column for each load of a net or each bus with load of another case.
            The index of a DataFrame or a Series becomes the column `label` of `result.by_network`.
        ramp_mw: The most that any generator can change between neighbouring periods. The
            constraints are `ramp_up[t][generator]` and `ramp_down[t][generator]`.
        storage: Battery k, from 0, has the variables "charge_mw[k]", "discharge_mw[k]" and
            "energy_mwh[k]" in each period. Its energy is that at the period's end.

    Raises:
        CaseError: The case cannot be read, or a net's storage cannot keep within its energy limits.
        ValueError: A table lacks a load, names an unknown one, or has a factor that is no number from 0.
    """
    with warnings.catch_warnings():  # a single instant has no energy balance, but this study has
        warnings.filterwarnings("ignore", ".*stored energy", CaseWarning)
        case = load_case(case)
    cases = {str(period): scaled for period, scaled in enumerate(scaled_cases(case, load_factors))}
    if not cases:
        raise ValueError("load_factors must have at least one period")
    labels = dict(zip(cases, period_labels(load_factors), strict=False))
    model = Model(Statement(cases, structure=Structure(labels=labels)))

    if ramp_mw is not None:
        _limit_ramps(model, ramp_mw)
    add_net_storage(model, case)
    for number, battery in enumerate(as_list(storage, "storage")):
        add_battery(model, battery, number)
    return model


def _limit_ramps(model: Model, ramp_mw: float) -> None:
    check_amount(ramp_mw, "ramp_mw")
    for before, after in pairwise(model.networks):
        rise = model[after].gen.p_mw - model[before].gen.p_mw
        limit_change(model, rise[model[after].gen.in_service], ramp_mw, "ramp", after)


def scaled_cases(case: Case, load_factors: LoadFactors) -> list[Case]:
    """One for each factor of a list, or for each row of a table."""
    if isinstance(load_factors, pd.DataFrame):
        scale = _by_bus if case.source_net is None else _by_load
        return scale(case, load_factors)
    factors = as_list(load_factors, "load_factors")
    for period, factor in enumerate(factors):
        if np.ndim(factor):
            raise TypeError("a table of load_factors must be a DataFrame, whose columns name the loads")
        check_amount(factor, f"the load factor of period {period}")
    return [case.scale_loads(factor) for factor in factors]


def period_labels(load_factors: LoadFactors) -> list[Label]:
    """The index of a table or a Series. A plain list has none."""
    if not isinstance(load_factors, pd.DataFrame | pd.Series):
        return []
    return [_storable(label) for label in load_factors.index.tolist()]


def _storable(label: Any) -> Label:
    """What a saved result cannot hold as a number or a time becomes text."""
    is_number = type(label) is int or (type(label) is float and np.isfinite(label))
    is_time = isinstance(label, datetime) and label is not pd.NaT
    return label if is_number or is_time else str(label)


def _by_bus(case: Case, table: pd.DataFrame) -> list[Case]:
    fixed = case.scale_loads(0).bus[_DEMANDS]
    scaled = case.bus[_DEMANDS] - fixed
    has_load = (scaled != 0).any(axis="columns")
    factors = _factors(table, "bus", case.bus["BUS_I"], needed=case.bus["BUS_I"][has_load])
    demands = [fixed + scaled.mul(row, axis="index") for row in factors.to_numpy()]
    return [case.replace(bus=case.bus.assign(**demand)) for demand in demands]


def _by_load(case: Case, table: pd.DataFrame) -> list[Case]:
    """Each period's demand comes from converting the net, and all else from the case, with its edits."""
    from acopf_lasserre.formats.nets.checks import flag  # pandapower takes seconds to import
    from acopf_lasserre.formats.nets.from_net import converted

    net: Any = case.source_net
    own, original = case.bus[_DEMANDS], converted(net, case.name).bus[_DEMANDS]
    if own.shape != original.shape or not np.allclose(own, original, rtol=1e-9, atol=1e-12):
        raise CaseError(f"{case.name}: a table scales the loads of the net, but the case's differ from them")
    is_dispatched = flag(net.load, "controllable", default=False)
    needed = net.load.index[net.load["in_service"].astype(bool) & ~is_dispatched]
    factors = _factors(table, "load", net.load.index, needed=needed)
    for index in net.load.index[is_dispatched & (factors != 1).any()]:
        raise ValueError(f"load_factors cannot scale load {index}: it is controllable, so the solve sets it")

    cases = []
    for row in factors.to_numpy():
        period = copy.copy(net)
        period.load = net.load.assign(scaling=net.load["scaling"] * row)
        scaled = converted(period, case.name)
        demand = {column: scaled.bus[column].to_numpy() for column in _DEMANDS}
        cases.append(case.replace(bus=case.bus.assign(**demand), source_net=scaled.source_net))
    return cases


def _factors(
    table: pd.DataFrame, noun: str, known: Iterable[Hashable], needed: Iterable[Hashable]
) -> pd.DataFrame:
    """The table with a column for each known element, which is 1 where none is given or needed.

    Columns match by their text, since a table read from CSV has "3" for 3.
    """
    element_named = {str(element): element for element in known}
    names = pd.Index([str(column).strip() for column in table.columns])
    for name in names[names.duplicated()]:
        raise ValueError(f"load_factors has two columns for {noun} {name}")
    hint = f"a table has a row per period and a column per {noun}, and a Series scales all loads alike"
    for name in names.difference(list(element_named)):
        raise ValueError(f"load_factors has the column {name!r}, but there is no such {noun}: {hint}")
    for element in needed:
        if str(element) not in names:
            raise ValueError(f"load_factors has no column for {noun} {element}: {hint}")
    for name, (_, column) in zip(names, table.items(), strict=True):
        for label, factor in column.items():
            check_amount(factor, f"the factor of {noun} {name} in the row {label} of load_factors")
    by_element = table.astype(float).set_axis([element_named[name] for name in names], axis="columns")
    return by_element.reindex(columns=list(element_named.values()), fill_value=1.0)
