"""Which branches and generators a model can switch, and the user's labels for them."""

import reprlib
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Bools
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.controls import is_free
from acopf_lasserre.grid.element_names import element_name, is_added_bus
from acopf_lasserre.grid.graph import islands
from acopf_lasserre.grid.in_service import InService, TableView, in_service
from acopf_lasserre.grid.positions import stepped_in
from acopf_lasserre.grid.switches import Topology
from acopf_lasserre.modelling.statement import Statement

_PART = "it is a part of a larger element"
_ISOLATED = "it is at an isolated bus"


def rows_labelled(case: Case, table: str, labels: object) -> list[int]:
    """The positions of the rows with these labels. A lone label counts as a list of one."""
    index = case.tables[table].index
    is_net_label = isinstance(labels, tuple) and any(isinstance(part, str) for part in labels)
    if isinstance(labels, Mapping | pd.DataFrame):
        raise TypeError(f"expected a list of labels of `{table}`, not a {type(labels).__name__}")
    if is_net_label or isinstance(labels, str) or not isinstance(labels, Iterable):
        labels = [labels]
    positions = {label: row for row, label in enumerate(index)}
    rows = []
    for given in labels:
        if isinstance(given, bool | np.bool_):
            raise TypeError(f"expected labels, not truth values; `{table}.index[mask]` gives those of a mask")
        label = tuple(given) if isinstance(given, list) else given
        if label not in positions:
            raise KeyError(f"{reprlib.repr(given)} is not a label of {table}: {labels_in_words(index)}")
        rows.append(positions[label])
    return rows


def labels_in_words(index: pd.Index) -> str:
    labels = index.tolist()
    return f"they run from {labels[0]!r} to {labels[-1]!r}" if labels else "it is empty"


def check_statuses(statement: Statement, network: str) -> None:
    """Raises ValueError for the first switch or commitment of a network that is not modelled."""
    statuses, case = statement.statuses[network], statement.cases[network]
    live = in_service(statement.candidates[network])
    within = f" in {network}" if network else ""

    def refuse(rows: TableView, is_bad: Bools, cause: str) -> None:
        if is_bad.any():
            name = element_name(case, rows.name, rows.row[is_bad].item(0))
            verb = "committed" if rows.name == "gen" else "switched"
            raise ValueError(f"{name}{within} cannot be {verb}: {cause}")

    gen = TableView(case.name, "gen", case.gen, np.array(list(statuses.gen), np.int64))
    refuse(gen, ~np.isin(gen.row, live.gen.row), _ISOLATED)
    refuse(gen, is_part(case, gen), _PART)

    branch = TableView(case.name, "branch", case.branch, np.array(list(statuses.branch), np.int64))
    refuse(branch, ~np.isin(branch.row, live.closed.row), _ISOLATED)
    refuse(branch, is_part(case, branch), _PART)
    refuse(branch, np.isin(branch.row, live.couplers.row), "it has no impedance; give it a small reactance")
    refuse(branch, is_free(branch, "TAP") | is_free(branch, "SHIFT"), "its tap or shift is free")
    is_stepped = np.isin(branch.row, [control.row for control in stepped_in(branch)])
    refuse(branch, is_stepped, "its tap or shift is free to take whole steps")
    refuse(branch, has_open_end(case, branch), "one of its switches is open in the net; close that first")
    if statuses.topology is Topology.CONNECTED:
        cause = "it is out of service between two islands; put it in service if they must be joined"
        refuse(branch, _joins_islands(live, branch), cause)


def is_part(case: Case, rows: TableView) -> Bools:
    """A net has no status for one winding of a trafo3w, or for the source or the branch of an xward."""
    if case.source_net is None:
        return np.zeros(len(rows), np.bool_)
    kinds = rows.table.index[rows.row].get_level_values(0)
    return np.array([str(kind).startswith(("trafo3w", "xward")) for kind in kinds], np.bool_)


def has_open_end(case: Case, branch: TableView) -> Bools:
    """Behind an open switch, pandapower ends a line or a transformer at a bus of its own."""
    if case.source_net is None:
        return np.zeros(len(branch), np.bool_)
    ends = zip(case.branch.index[branch.row], branch["F_BUS"].tolist(), branch["T_BUS"].tolist(), strict=True)
    return np.array(
        [
            kind in ("line", "trafo") and any(is_added_bus(case, int(bus)) for bus in buses)
            for (kind, _), *buses in ends
        ],
        np.bool_,
    )


def _joins_islands(live: InService, branch: TableView) -> Bools:
    """Whether the ends of each of these rows are in different islands of the case as it was given."""
    given = live.without_branches(branch.row[branch["BR_STATUS"] <= 0].tolist())
    at_from, at_to = islands(len(live.bus), live.ends(given.branch))[live.ends(branch)].T
    return at_from != at_to
