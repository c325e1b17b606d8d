"""The workbook of `pandapower.to_excel`, as the document of its JSON format.

`pandapower.from_excel` is not used, because it imports the modules and builds the objects that a file names.
"""

import json
import re
from collections.abc import Callable, Collection
from typing import Any

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.sheets.cells import Row, Sheet

_JSON_COLUMNS = ("geo", "points")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_BRACKETS = str.maketrans("()", "[]")


def is_pandapower(names: Collection[str]) -> bool:
    return "bus" in names and "branch" not in names and ("dtypes" in names or "parameters" in names)


def document_from_sheets(names: Collection[str], read: Callable[[str], Sheet]) -> dict[str, Any]:
    if "dtypes" not in names or "parameters" not in names:
        raise CaseError(
            "pandapower's workbook needs the sheets dtypes and parameters, as to_excel writes them"
        )
    dtypes: dict[str, dict[str, str]] = {}
    for entry in _records(read("dtypes")).values():
        dtypes.setdefault(entry.get("element", ""), {})[entry.get("column", "")] = entry.get("dtype", "")
    document: dict[str, Any] = {"std_types": {}}
    for name in names:
        if name == "parameters":
            document |= _first_record(read(name))
        elif name == "user_pf_options":
            document[name] = _first_record(read(name))
        elif name.endswith("_std_types"):
            document["std_types"][name.removesuffix("_std_types")] = _records(read(name))
        elif name != "dtypes" and not name.endswith("_profiles") and (sheet := read(name)).rows:
            document[name] = {"_class": "DataFrame", "_object": _table(sheet), "dtype": dtypes.get(name, {})}
    return document


def _table(sheet: Sheet) -> dict[str, Any]:
    """The first row has the headings, and the first column the index."""
    header, *body = sheet.rows
    columns = {position: name for position, name in enumerate(header.cells) if position and name is not None}
    for row in body:
        if row.cells[0] is None:
            raise sheet.error(row, "its index, in the first column, is blank")
    data = [[_cell(sheet, row, position, name) for position, name in columns.items()] for row in body]
    return {"columns": list(columns.values()), "index": [row.cells[0] for row in body], "data": data}


def _records(sheet: Sheet) -> dict[Any, dict[str, Any]]:
    """The cells that are not blank, by index and heading."""
    if not sheet.rows:
        return {}
    table = _table(sheet)
    return {
        label: {name: cell for name, cell in zip(table["columns"], cells, strict=True) if cell is not None}
        for label, cells in zip(table["index"], table["data"], strict=True)
    }


def _first_record(sheet: Sheet) -> dict[str, Any]:
    return next(iter(_records(sheet).values()), {})


def _cell(sheet: Sheet, row: Row, position: int, column: str) -> Any:
    cell = row.cells[position]
    if column not in _JSON_COLUMNS or not isinstance(cell, str):
        return cell
    if column == "points":  # a list as Python prints it
        cell = _NUMPY_SCALAR.sub(r"\1", cell).translate(_BRACKETS)
    try:
        value = json.loads(cell)
    except (ValueError, RecursionError):
        if column == "geo":  # a cell cuts a long line short, and no problem depends on it
            return None
        raise sheet.error(row, f"{column} is {cell[:40]!r}, not a list of numbers") from None
    return cell if isinstance(value, dict) else value
