"""A case as plain data for strict JSON, where "inf", "-inf" and "nan" are text."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, StrictBool

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.nets.json_file import net_from_json, net_to_json
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import LAYOUTS
from acopf_lasserre.grid.tables import has_labels, label_index
from acopf_lasserre.grid.user_constraints import USER_TABLE


class StoredCase(BaseModel):
    """The record's shape. `Case` checks the tables, and names the row of a fault."""

    name: str
    base_mva: Any
    bus: Any
    gen: Any
    branch: Any
    gencost: Any
    dcline: Any
    dclinecost: Any
    user_constraints: Any = []
    bus_names: list[str] | None
    extensions: dict[str, dict[str, list[float]]] = {}  # by table, then by column
    labels: dict[str, list[tuple[str, int]]] = {}  # by table: each row's element and index
    coordinates: dict[str, list[int | float]] | None = None  # the columns bus, x and y
    source_net: str | None = None  # pandapower's JSON
    other_fields: dict[str, Any] = {}
    max_of_segments: StrictBool = False


def case_to_dict(case: Case) -> dict[str, Any]:
    """The whole case, each table as a list of rows in MATPOWER's column order.

    What MATPOWER lacks goes under `extensions`, `labels`, `coordinates`, `source_net` and
    `max_of_segments`, if the case has it.
    """
    record: dict[str, Any] = {"name": case.name, "base_mva": case.base_mva}
    for table, frame in case.tables.items():
        known = LAYOUTS[table].extensions if table in LAYOUTS else ()
        extensions = [name for name in known if name in frame]
        record[table] = _rows(frame.drop(columns=extensions))
        if extensions:
            record.setdefault("extensions", {})[table] = {
                name: [_number(x) for x in frame[name].tolist()] for name in extensions
            }
        if has_labels(frame):
            record.setdefault("labels", {})[table] = [list(label) for label in frame.index]
    record["bus_names"] = None if case.bus_names is None else list(case.bus_names)
    if case.coordinates is not None:
        record["coordinates"] = case.coordinates.reset_index().to_dict("list")
    if case.source_net is not None:
        record["source_net"] = net_to_json(case.source_net)
    if case.other_fields:
        record["other_fields"] = _field_to_json(case.other_fields)
    if case.max_of_segments:
        record["max_of_segments"] = True
    return record


def case_from_stored(stored: StoredCase) -> Case:
    """The inverse of `case_to_dict`. The case is validated again."""
    tables = {table: getattr(stored, table) for table in (*LAYOUTS, USER_TABLE)}
    names = None if stored.bus_names is None else tuple(stored.bus_names)
    try:
        other_fields = _field_from_json(stored.other_fields)
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise CaseError(f"the stored case's other_fields are malformed: {error}") from None
    case = Case(
        stored.name,
        stored.base_mva,
        bus_names=names,
        other_fields=other_fields,
        max_of_segments=stored.max_of_segments,
        **tables,
    )
    try:
        changes = _pandapower_fields(stored, case.tables)
    except (KeyError, TypeError, ValueError) as error:
        malformed = "the stored case's pandapower data are malformed"
        raise CaseError(f"{malformed}: {error}") from None
    return case.replace(**changes) if changes else case


def _rows(frame: pd.DataFrame) -> list[list[float | str]]:
    rows = frame.to_numpy(float).tolist()
    return [[_number(x) for x in row] for row in rows]


def _number(x: float) -> float | str:
    return x if math.isfinite(x) else str(x)


def _field_to_json(value: Any) -> Any:
    """An array is a list: "matrix" or "cells", its two sizes, and its entries row by row."""
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return {name: _field_to_json(item) for name, item in value.items()}
    array = np.atleast_2d(value)
    if array.dtype == object:
        return ["cells", *array.shape, *map(_field_to_json, array.flat)]
    return ["matrix", *array.shape, *map(_number, array.astype(float).ravel().tolist())]


def _field_from_json(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {name: _field_from_json(item) for name, item in value.items()}
    kind, rows, columns, *entries = value
    if kind == "cells":
        return np.fromiter(map(_field_from_json, entries), dtype=object).reshape(rows, columns)
    return np.array(entries, dtype=float).reshape(rows, columns)


def _pandapower_fields(
    stored: StoredCase,
    tables: dict[str, pd.DataFrame],
) -> dict[str, Any]:
    """The fields of the case that differ from what MATPOWER's columns give."""
    changes: dict[str, Any] = {}
    for table, columns in stored.extensions.items():
        changes[table] = tables[table].assign(**columns)
    for table, labels in stored.labels.items():
        frame = changes.get(table, tables[table])
        changes[table] = frame.set_axis(label_index(labels))
    if stored.coordinates is not None:
        changes["coordinates"] = pd.DataFrame(stored.coordinates).set_index("bus")
    if stored.source_net is not None:
        changes["source_net"] = net_from_json(stored.source_net)
    return changes
