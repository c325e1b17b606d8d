"""A case as plain data for strict JSON, which has no infinity or NaN: those become "inf", "-inf", "nan"."""

import math
from collections.abc import Mapping
from typing import Any

from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import LAYOUTS


def case_to_dict(case: Case) -> dict[str, Any]:
    """The whole case, each table as a list of rows in MATPOWER's column order."""
    tables = {
        table: [[x if math.isfinite(x) else str(x) for x in row] for row in frame.to_numpy(float).tolist()]
        for table, frame in case.tables.items()
    }
    names = None if case.bus_names is None else list(case.bus_names)
    return {"name": case.name, "base_mva": case.base_mva, **tables, "bus_names": names}


def case_from_dict(record: object) -> Case:
    """The inverse of `case_to_dict`; the case is validated again."""
    if not isinstance(record, Mapping):
        raise CaseError("the stored case is not an object")
    keys = ("name", "base_mva", *LAYOUTS, "bus_names")
    for key in keys:
        if key not in record:
            raise CaseError(f"the stored case has no {key}")
    if not isinstance(record["name"], str) or not isinstance(record["bus_names"], list | None):
        raise CaseError("the stored case's name must be text, and its bus_names a list or null")
    return Case(**{key: record[key] for key in keys})
