"""A dispatch that survives outages (N-1)."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from acopf_lasserre import progress
from acopf_lasserre.arrays import Floats
from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.in_service import hosts, in_service
from acopf_lasserre.grid.reserves import RESERVES
from acopf_lasserre.grid.tables import has_labels
from acopf_lasserre.modelling.controls import controls_in
from acopf_lasserre.modelling.expression import Expression
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.modelling.statement import Statement, Structure
from acopf_lasserre.models.common import check_amount, limit_change
from acopf_lasserre.models.outages import (
    ALL,
    Labels,
    branch_outages,
    gen_outages,
    is_dispatchable_load,
    reference_buses,
    rows_named,
)

_BASE = "base"
_RATINGS = ("RATE_A", "RATE_B", "RATE_C")
_REGULATING = ("gen", "ext_grid")  # of a net's elements


@progress.shown_in_notebook()
def secure(
    case: CaseSource,
    outages: Labels | None = None,
    *,
    gens: Labels | None = None,
    rating: str = "RATE_A",
    redispatch_mw: float | pd.Series = 0,
    hold_voltage: bool = False,
) -> Model:
    """Least base cost, with a feasible copy of the network for each outage of one branch or generator (N-1).

    The networks are "base", "outage 2" for the branch with the label 2, and "gen outage 2". Whatever an
    outage cuts off from the reference buses is dropped, and its units trip. Taps, phase shifters, shunts
    and the transfers of DC lines stay as in the base case.

    In the result's `by_network`, `binds` marks the outages that raise the cost, and `fatal` those that no
    dispatch survives. The prices of "base" are what more load costs in all networks together.

    Args:
        case: Anything that `load_case` takes.
        outages: Labels of `case.branch`, or "all": every branch in service, but for those whose loss
            strands load, which `result.skipped_outages` lists. The default is "all", or none with `gens`.
        gens: Labels of `case.gen`, or "all": every generator in service that is not a dispatchable load.
        rating: The column of `case.branch` that limits flows after an outage. Where it is 0, RATE_A does.
        redispatch_mw: How far each generator away from a reference bus can move from its base output:
            a number, or a Series by the labels of `case.gen`.
        hold_voltage: Whether generators keep the voltage magnitudes of the base case.

    Raises:
        CaseError: The case cannot be read, or an outage that is named strands load.
        ValueError: A label is unknown or repeated, its element is out of service already, or a limit is missing.
    """
    case = load_case(case)
    references = reference_buses(case)
    most_mw = _redispatch_limits(case, redispatch_mw, references)
    stressed = _without_reserves(_with_rating(case, rating))
    default = ALL if gens is None else ()
    copies, skipped = branch_outages(stressed, default if outages is None else outages)
    copies |= gen_outages(stressed, () if gens is None else gens)

    model = Model(Statement({_BASE: case, **copies}, structure=Structure(base=_BASE, skipped=skipped)))
    for name in progress.tracked(copies, "tying outages to the base case"):
        host = hosts(copies[name])
        _limit_redispatch(model, name, most_mw, _joined_to(references, host))
        if len(case.dcline):
            _hold_dc_lines(model, name, references, host)
        _hold_controls(model, name, copies[name])
        if hold_voltage:
            _hold_voltages(model, name, copies[name])
    model.minimize(model[_BASE].cost)
    return model


def _without_reserves(case: Case) -> Case:
    """Reserves are held for an outage, and not after one."""
    return case.replace(other_fields={k: field for k, field in case.other_fields.items() if k != RESERVES})


def _with_rating(case: Case, rating: str) -> Case:
    if rating not in _RATINGS:
        raise ValueError(f"rating must be one of {', '.join(_RATINGS)}, not {reprlib.repr(rating)}")
    if rating == "RATE_A":
        return case
    emergency = case.branch[rating].fillna(0.0)
    branch = in_service(case).closed
    branch.refuse(branch[rating] < 0, f"{rating} is negative")
    return case.replace(
        branch=case.branch.assign(RATE_A=emergency.mask(emergency == 0, case.branch["RATE_A"]))
    )


def _redispatch_limits(case: Case, given: Any, references: list[int]) -> Floats:
    """By row of the generators. A Series need not have those that are off or take up the imbalance."""
    if not isinstance(given, pd.Series | Mapping):
        check_amount(given, "redispatch_mw")
        return np.full(len(case.gen), float(given))
    most_mw = np.full(len(case.gen), np.nan)
    labels = [label for label, _ in given.items()]
    rows = rows_named(case, "gen", labels, "redispatch_mw")
    for row, (label, limit) in zip(rows, given.items(), strict=True):
        if not pd.isna(limit) and limit != np.inf:
            check_amount(limit, f"redispatch_mw of generator {label!r}")
        most_mw[row] = np.nan if pd.isna(limit) else limit
    is_balancing = case.gen["GEN_BUS"].isin(_joined_to(references, hosts(case)))
    if lacking := case.gen.index[np.isnan(most_mw) & in_service(case).gen.mask & ~is_balancing].tolist():
        raise ValueError(
            f"redispatch_mw has no limit for generator {lacking[0]!r}; 0 holds it, and inf frees it"
        )
    return np.nan_to_num(most_mw, nan=0.0, posinf=np.inf)


def _joined_to(buses: list[int], host: pd.Series) -> list[int]:
    """These buses, and those that couplers join to them."""
    return host.index[host.isin(host.loc[buses])].tolist()


def _limit_redispatch(model: Model, outage: str, most_mw: Floats, balancing: list[int]) -> None:
    """The units at the `balancing` buses take up the imbalance."""
    before, after = model[_BASE].gen, model[outage].gen
    is_limited = after.in_service.to_numpy() & ~after.bus.isin(balancing).to_numpy() & (most_mw < np.inf)
    change = (after.p_mw - before.p_mw)[is_limited]
    for most in np.unique(most_mw[is_limited]).tolist():
        limit_change(model, change[most_mw[is_limited] == most], most, "redispatch", outage)


def _hold_dc_lines(model: Model, outage: str, references: list[int], host: pd.Series) -> None:
    """At a reference bus that never had a generator, a DC line takes up the imbalance, and so is not held."""
    before, after = model[_BASE].dcline, model[outage].dcline
    gen = model[_BASE].gen
    generating = set(host.loc[gen.bus[gen.in_service]])
    fed_by_dc = _joined_to([bus for bus in references if host[bus] not in generating], host)
    is_held = after.in_service & ~after.from_bus.isin(fed_by_dc) & ~after.to_bus.isin(fed_by_dc)
    limit_change(model, (after.p_from_mw - before.p_from_mw)[is_held], 0, "dcline", outage)


def _hold_voltages(model: Model, outage: str, case: Case) -> None:
    """At each bus that still has a generator, unless its limits fix the magnitude already."""
    live = in_service(case)
    regulates = ~is_dispatchable_load(live.gen)
    if has_labels(case.gen):
        regulates &= case.gen.index.get_level_values(0)[live.gen.row].isin(_REGULATING)
    at = np.unique(live.bus_index(live.gen["GEN_BUS"][regulates]))
    buses = live.bus["BUS_I"][at][live.bus["VMIN"][at] < live.bus["VMAX"][at]].astype(int)
    before, after = model[_BASE].bus.vm2_pu, model[outage].bus.vm2_pu
    model.add(after[buses] == before[buses], name=f"voltage[{outage}]")


def _hold_controls(model: Model, outage: str, case: Case) -> None:
    for control in controls_in(outage, case):
        table, _, column = control.kind.partition(".")
        labels = case.bus["BUS_I"].array if table == "bus" else case.branch.index
        is_held = Expression.of(control) == Expression.of(control._replace(of=_BASE))
        model.add({labels[control.row]: is_held}, name=f"{column}[{outage}]")
