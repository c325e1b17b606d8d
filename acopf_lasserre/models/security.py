"""A dispatch that survives outages (N-1)."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Bools
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import CONTROLS, BusType
from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.grid.graph import islands
from acopf_lasserre.grid.in_service import hosts, in_service
from acopf_lasserre.grid.table_view import TableView
from acopf_lasserre.modelling.expression import Expression
from acopf_lasserre.modelling.model import Model, label_text
from acopf_lasserre.modelling.statement import Statement, Structure
from acopf_lasserre.models.common import as_list, buses_in_words, check_amount, limit_change

_BASE = "base"


def secure(case: CaseSource, outages: Iterable[Hashable], *, redispatch_mw: float = 0) -> Model:
    """Least base cost, with a feasible copy of the network for each outage of one branch (N-1).

    The networks are "base" and "outage 2", for the label 2. Whatever an outage cuts off from the
    reference buses is dropped, and its units trip. Taps, phase shifters, shunts and the transfers of DC
    lines stay as in the base case, while voltages and reactive power are free.

    An outage binds where `result.by_network["binds"]` is true. The prices of "base" are what more load
    costs in all networks together.

    Args:
        case: Anything that `load_case` takes.
        outages: Labels of `case.branch`.
        redispatch_mw: How far each generator away from a reference bus can move from its base output.

    Raises:
        CaseError: The case cannot be read, or an outage cuts off load.
        ValueError: A label is unknown or repeated, or its branch is out of service already.
    """
    check_amount(redispatch_mw, "redispatch_mw")
    case = load_case(case)
    copies: dict[str, Case] = {}
    for label in as_list(outages, "outages"):
        name = f"outage {label_text(label)}"
        if name in copies:
            raise ValueError(f"outages has the branch {label!r} twice")
        copies[name] = without_branch(case, label)

    model = Model(Statement({_BASE: case, **copies}, structure=Structure(base=_BASE)))
    for name, outage in copies.items():
        references = balancing_buses(outage)
        _limit_redispatch(model, name, references, redispatch_mw)
        _hold_dc_lines(model, name, references)
        _hold_controls(model, name)
    model.minimize(model[_BASE].cost)
    return model


def _limit_redispatch(model: Model, outage: str, references: list[int], most_mw: float) -> None:
    """The units at the reference buses take up the imbalance."""
    before, after = model[_BASE].gen, model[outage].gen
    is_held = after.in_service & ~after.bus.isin(references)
    limit_change(model, (after.p_mw - before.p_mw)[is_held], most_mw, "redispatch", outage)


def _hold_dc_lines(model: Model, outage: str, references: list[int]) -> None:
    """At a reference bus without a generator, a DC line takes up the imbalance, and so is not held."""
    before, after = model[_BASE].dcline, model[outage].dcline
    gen = model[outage].gen
    host = hosts(model[outage].case)
    generating = set(host.loc[gen.bus[gen.in_service]])
    fed_by_dc = [bus for bus in references if host[bus] not in generating]
    is_held = after.in_service & ~after.from_bus.isin(fed_by_dc) & ~after.to_bus.isin(fed_by_dc)
    limit_change(model, (after.p_from_mw - before.p_from_mw)[is_held], 0, "dcline", outage)


def _hold_controls(model: Model, outage: str) -> None:
    for table, controls in CONTROLS.items():
        before, after = getattr(model[_BASE], table), getattr(model[outage], table)
        for column in controls.values():
            free = {label: setting for label, setting in after[column].items() if _varies(setting)}
            held = {label: setting == before[column][label] for label, setting in free.items()}
            model.add(held, name=f"{column}[{outage}]")


def _varies(setting: object) -> bool:
    return isinstance(setting, Expression) and setting.degree > 0


def without_branch(case: Case, label: Hashable) -> Case:
    """A copy with the branch of this label switched off, and with it the buses that it cuts off.

    Raises:
        ValueError: There is no such branch in service.
        CaseError: The outage cuts off load.
    """
    labels = case.branch.index.tolist()
    if label not in labels:
        known = f"they run from {labels[0]!r} to {labels[-1]!r}" if labels else "it has none"
        raise ValueError(f"{case.name} has no branch with the label {label!r}: {known}")
    row = labels.index(label)
    outage = f"the outage of branch {label!r}, {element_name(case, 'branch', row)},"
    if row not in in_service(case).closed.row:
        raise ValueError(f"{case.name}: {outage} changes nothing: it is out of service")

    branch = case.branch.copy()
    branch.loc[np.arange(len(branch)) == row, "BR_STATUS"] = 0.0
    opened = case.replace(branch=branch)
    is_cut_off = _cut_off(case, opened)
    if stranded := sorted(case.bus["BUS_I"][is_cut_off & _has_load(case)]):
        raise CaseError(f"{case.name}: {outage} strands the load at {buses_in_words(stranded)}")
    bus_types = case.bus["BUS_TYPE"].mask(is_cut_off, BusType.NONE)
    return opened.replace(bus=case.bus.assign(BUS_TYPE=bus_types))


def balancing_buses(case: Case) -> list[int]:
    """The buses that take up the imbalance: the references, and those that couplers join to them."""
    host = hosts(case)
    return host.index[host.isin(host.loc[_references(case)])].tolist()


def _references(case: Case) -> list[int]:
    """An island without a bus of the reference type takes that of its first generator, or its first bus."""
    island = _island_by_bus(case)
    stated = case.bus["BUS_I"][case.bus["BUS_TYPE"] == BusType.REF].tolist()
    candidates = island.loc[[*in_service(case).gen["GEN_BUS"].astype(int), *island.index]]
    stand_ins = candidates[~candidates.isin(island.loc[stated])].drop_duplicates()
    return stated + stand_ins.index.tolist()


def _cut_off(before: Case, after: Case) -> Bools:
    """By row, the buses that lose their path to a reference bus."""
    island = _island_by_bus(after)
    is_supplied = island.isin(island.loc[_references(before)])
    return after.bus["BUS_I"].isin(island.index[~is_supplied]).to_numpy()


def _island_by_bus(case: Case) -> pd.Series:
    """By the number of each bus that has a voltage."""
    live = in_service(case)
    island = islands(len(live.bus), live.ends(live.branch))
    return pd.Series(island[live.merged_index], live.own_bus["BUS_I"].astype(int))


def _has_load(case: Case) -> Bools:
    """By row of the bus table. A negative demand is generation, which trips like any unit."""
    live = in_service(case)
    bus = TableView.every(case.name, "bus", case.bus)
    load_mw, load_mvar = bus["PD"] - bus["PD_FIXED"], bus["QD"] - bus["QD_FIXED"]
    draws_power = (load_mw > 0) | (bus["PD"] > 0) | ((load_mw == 0) & (load_mvar != 0))
    is_dispatchable_load = (live.gen["PMIN"] < 0) & (live.gen["PMAX"] <= 0)
    return draws_power | np.isin(bus["BUS_I"], live.gen["GEN_BUS"][is_dispatchable_load])
