"""Limits of branches that pandapower lacks, as columns of a net that only this package reads.

`min_angle_degree` and `max_angle_degree` are ANGMIN and ANGMAX. `flow_limit` is "apparent" where
the rating limits apparent power. A blank cell states nothing.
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


def with_branch_limits(net: pandapowerNet, branch: pd.DataFrame) -> pd.DataFrame:
    """The net's branch table, with what these columns state."""
    branch = branch.copy()
    for element in _ELEMENTS:
        if net[element].columns.intersection([*_ANGLE_LIMITS, "flow_limit"]).empty:
            continue
        is_own = branch.index.get_level_values("element") == element
        indices = branch.index.get_level_values("index")[is_own]
        stated = net[element].reindex(index=indices, columns=[*_ANGLE_LIMITS, "flow_limit"])
        for name, (column, no_limit) in _ANGLE_LIMITS.items():
            degrees = pd.to_numeric(stated[name], errors="coerce")
            refuse(element, degrees.isna() & stated[name].notna(), f"its {name} is not a number")
            branch.loc[is_own, column] = degrees.fillna(no_limit).to_numpy(float)
        kind = stated["flow_limit"]
        is_known = kind.isna() | kind.isin(["", "current", "apparent"])
        refuse(element, ~is_known, "its flow_limit must be 'current' or 'apparent'")
        branch.loc[is_own, "RATE_IS_CURRENT"] = (~kind.isin(["apparent"])).to_numpy(float)
    return branch
