"""Limits of branches that pandapower lacks, as columns of a net that only this package reads.

`min_angle_degree` and `max_angle_degree` are the ANGMIN and ANGMAX of a line, trafo or impedance.
`flow_limit` is "apparent" where the rating of any branch limits apparent power. A blank cell states nothing.
"""

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.formats.nets.checks import refuse
from acopf_lasserre.grid.table_view import TableView

_ELEMENTS = ("line", "trafo", "impedance")
_ANGLE_LIMITS = {"min_angle_degree": ("ANGMIN", -360.0), "max_angle_degree": ("ANGMAX", 360.0)}


def write_branch_limits(net: pandapowerNet, every: TableView) -> None:
    """Into a net whose branches are indexed by their rows in `every`."""
    is_apparent = np.isfinite(every.ratings) & (every["RATE_IS_CURRENT"] == 0)
    for table in (net[element] for element in _ELEMENTS):
        rows = table.index.to_numpy(np.int64)
        for name, (column, no_limit) in _ANGLE_LIMITS.items():
            if (every[column][rows] != no_limit).any():
                table[name] = every[column][rows]
        if is_apparent[rows].any():
            table["flow_limit"] = pd.Series("apparent", table.index, dtype=object).where(
                is_apparent[rows], None
            )


def write_flow_limits(net: pandapowerNet, branch: pd.DataFrame) -> None:
    """Into the net that `branch` was read from, wherever the two differ."""
    is_apparent = _is_apparent(branch).groupby(level=[0, 1]).all()
    for element in is_apparent.index.unique(0).difference(["shunt"]):  # a bank's coupler has no rating
        wanted = is_apparent.loc[element]
        kind = _stated(net[element], net[element].index, "flow_limit").astype(object)
        changed = wanted[wanted != kind[wanted.index].isin(["apparent"])]
        if len(changed):
            kind[changed.index] = np.where(changed, "apparent", "current")
            net[element]["flow_limit"] = kind


def has_mixed_windings(branch: pd.DataFrame) -> bool:
    """Whether the windings of a `trafo3w` limit different quantities, which its one cell cannot state."""
    return bool((_is_apparent(branch).groupby(level=[0, 1]).nunique() > 1).any())


def with_branch_limits(net: pandapowerNet, branch: pd.DataFrame) -> pd.DataFrame:
    """The net's branch table, with what these columns state."""
    branch = branch.copy()
    elements, indices = _owners(branch)
    for element in elements.unique():
        table, is_own = net[element], elements == element
        for name, (column, no_limit) in _ANGLE_LIMITS.items():
            if element in _ELEMENTS and name in table:
                cells = _stated(table, indices[is_own], name)
                degrees = pd.to_numeric(cells, errors="coerce")
                refuse(element, degrees.isna() & cells.notna(), f"its {name} is not a number")
                branch.loc[is_own, column] = degrees.fillna(no_limit).to_numpy(float)
        if "flow_limit" in table:
            kind = _stated(table, indices[is_own], "flow_limit")
            is_known = kind.isna() | kind.isin(["", "current", "apparent"])
            refuse(element, ~is_known, "its flow_limit must be 'current' or 'apparent'")
            branch.loc[is_own, "RATE_IS_CURRENT"] = (~kind.isin(["apparent"])).to_numpy(float)
    return branch


def _owners(branch: pd.DataFrame) -> list[pd.Index]:
    """For each branch, the net's table and its index there. A winding "trafo3w_hv" is in `trafo3w`."""
    tables = pd.Index([element.partition("_")[0] for element, _ in branch.index], dtype=object)
    return [tables, pd.Index([index for _, index in branch.index], dtype=np.int64)]


def _is_apparent(branch: pd.DataFrame) -> pd.Series:
    """By table and index of the net."""
    limits_current = branch.reindex(columns=["RATE_IS_CURRENT"], fill_value=0.0).to_numpy().ravel()
    return pd.Series(limits_current == 0, pd.MultiIndex.from_arrays(_owners(branch)))


def _stated(table: pd.DataFrame, indices: pd.Index, column: str) -> pd.Series:
    return table.reindex(index=indices, columns=[column])[column]
