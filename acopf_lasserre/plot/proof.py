"""A proof of infeasibility as a table, for its picture and the report."""

from typing import Any

import pandas as pd

from acopf_lasserre.grid.keys import OWN_CONSTRAINT, Key
from acopf_lasserre.result.naming import Description, describe_constraint
from acopf_lasserre.result.records import Conflict
from acopf_lasserre.result.result import Result

_COLUMNS = ["words", "value", "share", "element", "index", "buses", "bus", "limit"]


def proof_table(result: Result) -> pd.DataFrame:
    """A row per conflict, heaviest first.

    `words` and `value` describe the constraint and its limit. `buses` are those that it
    belongs to. `element`, `index`, `bus` and `limit` place it as in `tables.binding`.
    """
    own = result.constraints
    rows = [_row(result, own, conflict) for conflict in result.conflicts]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _row(result: Result, own: pd.DataFrame, conflict: Conflict) -> dict[str, Any]:
    """`own` holds the model's own constraints."""
    key = conflict.key
    if conflict.constraint in own.index:
        key = Key(OWN_CONSTRAINT, conflict.constraint)
        sense, bound = own["sense"][conflict.constraint], own["bound"][conflict.constraint]
        found = Description(f"constraint “{conflict.constraint}”", f"{sense} {bound:.6g}")
    else:
        found = describe_constraint(result.case, key, periods=result._point.statement.structure.periods)
        if found.table is None and conflict.description:
            found = Description(conflict.description)
    # A balance involves the neighbours of its bus too.
    buses = (found.index,) if found.table == "bus" else conflict.buses
    return {
        "words": found.words,
        "value": found.limit,
        "share": conflict.share,
        "element": found.table,
        "index": -1 if found.index is None else found.index,
        "buses": buses,
        "bus": buses[0] if buses else -1,
        "limit": f"vm_{key.side}" if key.family == "vm" and found.table == "bus" else "",
    }
