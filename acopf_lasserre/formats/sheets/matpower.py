"""Gather MATPOWER's struct from sheets, or from DataFrames, as matpowercaseframes and people write them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.sheets.cells import Sheet, is_number, key_of, number_of, sheet_of_frame
from acopf_lasserre.formats.sheets.names import OTHER_FIELDS, SETTINGS, names_by_field
from acopf_lasserre.formats.sheets.table import read_table, text_of
from acopf_lasserre.grid.columns import LAYOUTS


def mpc_from_sheets(source: str, names: Iterable[str], read: Callable[[str], Sheet]) -> dict[str, Any]:
    """`read` gives the sheet of a name. Only those that a case needs are read."""
    sheets = {field: read(name) for field, name in names_by_field(source, list(names)).items()}
    for table in ("bus", "gen", "branch"):
        if table not in sheets:
            raise CaseError(f"not a MATPOWER case: it has no table named {table}")
    marks = frozenset[str]().union(*(sheet.decimal_marks for sheet in sheets.values()))
    tables = {table: read_table(table, sheets[table], marks) for table in LAYOUTS if table in sheets}
    bus_names = tables["bus"].names
    if bus_names is None and "bus_name" in sheets:
        bus_names = [text_of(row.cells[-1]) for row in sheets["bus_name"].rows]
        bus_names = bus_names[len(bus_names) > len(tables["bus"].numbers) :]  # without a heading
    numbers = {name: table.numbers for name, table in tables.items()}
    return {"baseMVA": _base_power(sheets, marks), "bus_name": bus_names, **numbers}


def with_standard_frames(mpc: Mapping[str, Any]) -> Mapping[str, Any]:
    """A MATPOWER dict whose DataFrames have MATPOWER's column names. It may be all the sheets of a workbook."""
    frames = {name: frame for name, frame in mpc.items() if isinstance(frame, pd.DataFrame)}
    if frames and len(frames) == len(mpc):
        return mpc_from_sheets("case", frames, lambda name: sheet_of_frame(name, frames[name]))
    standard = dict(mpc)
    given = [name for name in mpc if name in LAYOUTS or (name in frames and name not in OTHER_FIELDS)]
    for table, name in names_by_field("case", given).items():
        if table not in LAYOUTS or name not in frames:
            continue
        standard[table] = standard.pop(name)
        if not _is_standard(table, frames[name]):
            standard[table], names = read_table(table, sheet_of_frame(name, frames[name]), frozenset())
            if table == "bus" and mpc.get("bus_name") is None:
                standard["bus_name"] = names
    return standard


def _is_standard(table: str, frame: pd.DataFrame) -> bool:
    layout = LAYOUTS[table]
    known = layout.columns(frame.shape[1]) + layout.extensions
    has_known_columns = layout.names[0] in frame and all(name in known for name in frame.columns)
    return has_known_columns and all(dtype.kind in "biufc" for dtype in frame.dtypes)


def _base_power(sheets: Mapping[str, Sheet], marks: frozenset[str]) -> float:
    """The number beside or below a cell baseMVA, or the only one in a sheet of that name."""
    for field in (field for field in SETTINGS if field in sheets):
        sheet = sheets[field]
        cells = {
            (k, position): cell for k, row in enumerate(sheet.rows) for position, cell in enumerate(row.cells)
        }
        labels = [place for place, cell in cells.items() if key_of(cell) == "BASEMVA"]
        places = [place for k, position in labels for place in ((k, position + 1), (k + 1, position))]
        if field == "baseMVA" and not labels:
            places = list(cells)
        numbers = [place for place in places if is_number(cells.get(place))]
        if len(numbers) == 1:
            try:
                return number_of(cells[numbers[0]], sheet.decimal_marks or marks)
            except ValueError as error:
                raise sheet.error(sheet.rows[numbers[0][0]], f"baseMVA {error}") from None
    raise CaseError(
        "the base power is missing: a table named info needs a cell baseMVA, with one number beside or below it"
    )
