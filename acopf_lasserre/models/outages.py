"""The copies of a case in which one branch or one generator is lost."""

from collections.abc import Hashable, Iterable
from typing import Final, Literal, TypeAlias

import numpy as np
import pandas as pd

from acopf_lasserre import progress
from acopf_lasserre.arrays import Bools
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import BusType
from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.grid.graph import islands
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.table_view import TableView
from acopf_lasserre.modelling.names import label_text
from acopf_lasserre.modelling.statuses import rows_labelled
from acopf_lasserre.models.common import buses_in_words

ALL: Final = "all"
Labels: TypeAlias = Iterable[Hashable] | Literal["all"]

_NOUNS = {"branch": "branch", "gen": "generator"}


def branch_outages(case: Case, labels: Labels) -> tuple[dict[str, Case], tuple[str, ...]]:
    """The copies by name, without the buses that each cuts off; and the names of those that "all" skips."""
    references, has_load = reference_buses(case), _has_load(case)
    closed = in_service(case).closed
    copies, skipped = {}, []
    rows = np.sort(closed.row).tolist() if _is_all(labels) else _rows_in(case, closed, labels, "outages")
    for row in progress.tracked(rows, "building branch outages"):
        name = f"outage {label_text(case.branch.index[row])}"
        opened = case.replace(branch=_switched_off(case.branch, "BR_STATUS", row))
        is_cut_off = _cut_off(opened, references)
        if not (stranded := sorted(case.bus["BUS_I"][is_cut_off & has_load])):
            copies[name] = _without_buses(opened, is_cut_off)
        elif _is_all(labels):
            skipped.append(name)
        else:
            raise CaseError(
                f"{_outage_of(case, 'branch', row)} strands the load at {buses_in_words(stranded)}"
            )
    return copies, tuple(skipped)


def gen_outages(case: Case, labels: Labels) -> dict[str, Case]:
    """The copies by name."""
    gen = in_service(case).gen
    is_all = _is_all(labels)
    rows = gen.row[~is_dispatchable_load(gen)].tolist() if is_all else _rows_in(case, gen, labels, "gens")
    copies = {}
    for row in progress.tracked(rows, "building generator outages"):
        name = f"gen outage {label_text(case.gen.index[row])}"
        copies[name] = case.replace(gen=_switched_off(case.gen, "GEN_STATUS", row))
    return copies


def rows_named(case: Case, table: str, labels: object, option: str) -> list[int]:
    """As `rows_labelled`, for an option of a study. Raises ValueError for an unknown or repeated label."""
    try:
        rows = rows_labelled(case, table, labels)
    except KeyError as error:
        raise ValueError(f"{option}: {error.args[0]}") from None
    if len(repeated := case.tables[table].index[rows][pd.Index(rows).duplicated()]):
        raise ValueError(f"{option} has the {_NOUNS[table]} {repeated.tolist()[0]!r} twice")
    return rows


def is_dispatchable_load(gen: TableView) -> Bools:
    return (gen["PMIN"] < 0) & (gen["PMAX"] <= 0)


def _is_all(labels: Labels) -> bool:
    return isinstance(labels, str) and labels == ALL


def _rows_in(case: Case, live: TableView, labels: Labels, option: str) -> list[int]:
    rows = rows_named(case, live.name, labels, option)
    if idle := [row for row in rows if row not in live.row]:
        raise ValueError(f"{_outage_of(case, live.name, idle[0])} changes nothing: it is out of service")
    return rows


def _outage_of(case: Case, table: str, row: int) -> str:
    return f"{case.name}: the outage of {element_name(case, table, row)}"


def _switched_off(table: pd.DataFrame, status: str, row: int) -> pd.DataFrame:
    return table.assign(**{status: table[status].mask(np.arange(len(table)) == row, 0.0)})


def _without_buses(case: Case, is_dropped: Bools) -> Case:
    if not is_dropped.any():
        return case
    return case.replace(bus=case.bus.assign(BUS_TYPE=case.bus["BUS_TYPE"].mask(is_dropped, BusType.NONE)))


def reference_buses(case: Case) -> list[int]:
    """An island without a bus of the reference type takes that of its first generator, or its first bus."""
    island = _island_by_bus(case)
    stated = case.bus["BUS_I"][case.bus["BUS_TYPE"] == BusType.REF].tolist()
    candidates = island.loc[[*in_service(case).gen["GEN_BUS"].astype(int), *island.index]]
    stand_ins = candidates[~candidates.isin(island.loc[stated])].drop_duplicates()
    return stated + stand_ins.index.tolist()


def _cut_off(case: Case, references: list[int]) -> Bools:
    """By row, the buses without a path to one of the references."""
    island = _island_by_bus(case)
    is_supplied = island.isin(island.loc[references])
    return case.bus["BUS_I"].isin(island.index[~is_supplied]).to_numpy()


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
    return draws_power | np.isin(bus["BUS_I"], live.gen["GEN_BUS"][is_dispatchable_load(live.gen)])
