"""Read one of MATPOWER's tables from a sheet."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from acopf_lasserre.errors import CaseError, warn
from acopf_lasserre.formats.sheets.cells import Row, Sheet, is_number, key_of, number_of
from acopf_lasserre.formats.sheets.costs import with_cost_parameters
from acopf_lasserre.formats.sheets.headings import NAME, UNUSED, column_of
from acopf_lasserre.grid.columns import COST, LAYOUTS, RANGE_COLUMNS, split_names

_LEAST_COLUMNS = len(COST.names)  # of any table
_MAY_BE_BLANK = (*RANGE_COLUMNS, *split_names("BUS_AREA ZONE BASE_KV MBASE RATE_B RATE_C STARTUP SHUTDOWN"))


class Table(NamedTuple):
    numbers: pd.DataFrame  # with MATPOWER's column names, indexed by the sheet's row numbers
    names: list[str] | None


def read_table(table: str, sheet: Sheet, decimal_marks: frozenset[str]) -> Table:
    """`decimal_marks` are those of the whole case, for a sheet that does not show its own."""
    header, body = _header_and_body(table, sheet)
    if not body:
        return Table(pd.DataFrame(), None)
    columns = _named_columns(table, sheet, header, body) if header else _columns_by_position(table, body)
    _check_widths(table, sheet, columns, body)
    layout = LAYOUTS[table]
    for name in layout.names[: layout.required]:
        if name not in columns:
            raise CaseError(f"{sheet.place} lacks the column {name}")
    marks = sheet.decimal_marks or decimal_marks
    numbers = {
        name: _numbers(table, sheet, name, position, body, marks)
        for position, name in enumerate(columns)
        if name not in (UNUSED, NAME)
    }
    frame = pd.DataFrame(numbers, index=[row.number for row in body])
    names = [text_of(_cell(row, columns.index(NAME))) for row in body] if NAME in columns else None
    return Table(with_cost_parameters(sheet.place, frame) if layout.is_cost else frame, names)


def text_of(cell: object) -> str:
    return "" if cell is None else str(cell)


def _cell(row: Row, position: int) -> Any:
    return row.cells[position] if position < len(row.cells) else None


def _filled(row: Row) -> list[Any]:
    return [cell for cell in row.cells if cell is not None]


def _header_and_body(table: str, sheet: Sheet) -> tuple[Row | None, list[Row]]:
    """Titles above the table, and comments within it, are left out."""
    rows = sheet.rows
    start = next(
        (k for k, row in enumerate(rows) if sum(map(is_number, row.cells)) >= _LEAST_COLUMNS), len(rows)
    )
    if start < len(rows) and _counts_columns(rows[start]):
        header: Row | None = rows[start]
    else:
        wide = [row for row in rows[:start] if len(_filled(row)) >= _LEAST_COLUMNS]
        header = max(wide, key=lambda row: sum(bool(column_of(table, c)) for c in row.cells), default=None)
    if header is None and rows and start == len(rows):
        raise sheet.error(rows[0], "no table follows; separate its cells by commas, semicolons or tabs")
    body = [row for row in rows if row.number > header.number] if header else rows[start:]
    return header, [row for row in body if not _is_comment(row)]


def _is_comment(row: Row) -> bool:
    """A row that is commented out, or a remark. A name such as #1 beside a whole row of numbers is neither."""
    first = str(_filled(row)[0])
    return first.startswith("%") or (
        first.startswith("#") and sum(map(is_number, row.cells)) < _LEAST_COLUMNS
    )


def _counts_columns(row: Row) -> bool:
    """Whether it is the header 0, 1, 2, … that pandas gives a matrix."""
    return [str(cell) for cell in _filled(row)] == [str(k) for k in range(len(_filled(row)))]


def _columns_by_position(table: str, rows: Sequence[Row]) -> list[str]:
    """MATPOWER's columns, from the first that any of the rows fills. Those past its inputs are results."""
    filled = {position for row in rows for position, cell in enumerate(row.cells) if cell is not None}
    width = max(filled) + 1 - min(filled)
    names = LAYOUTS[table].columns(width)[:width]
    return [UNUSED] * min(filled) + [*names] + [UNUSED] * (width - len(names))


def _named_columns(table: str, sheet: Sheet, header: Row, body: list[Row]) -> list[str]:
    if _counts_columns(header):
        return _columns_by_position(table, [header])
    last = max(position for position, cell in enumerate(header.cells) if cell is not None)
    headings = header.cells[: last + 1]
    columns: list[str] = []
    for position, heading in enumerate(headings):
        column = column_of(table, heading)
        has_numbers = any(is_number(_cell(row, position)) for row in body)
        if column is None and not has_numbers:
            warn(sheet.place, f"the column {str(heading)[:40]!r} holds no numbers, and is left out")
            column = UNUSED
        if heading is None and has_numbers and any(columns):  # an index comes first
            raise sheet.error(header, f"column {position + 1} has numbers, but no heading")
        if column is None:
            known = ", ".join(LAYOUTS[table].names)
            cause = f"the unknown column {str(heading)[:40]!r}; its columns are {known}, in MATPOWER's units"
            raise CaseError(f"{sheet.place} has {cause}")
        if column not in (UNUSED, NAME) and column in columns:
            if any(_cell(row, position) != _cell(row, columns.index(column)) for row in body):
                raise CaseError(f"{sheet.place} has a column twice: {column}")
            column = UNUSED  # an index that repeats a column
        columns.append(column)
    if table == "bus" and "BUS_I" not in columns and "BUS" in (keys := [key_of(each) for each in headings]):
        columns[keys.index("BUS")] = "BUS_I"
    return columns


def _check_widths(table: str, sheet: Sheet, columns: list[str], body: list[Row]) -> None:
    """A cell too many or too few moves the others into the wrong columns."""
    needed = max(
        (position + 1 for position, name in enumerate(columns) if name not in (UNUSED, NAME)), default=0
    )
    for row in body:
        if any(cell is not None for cell in row.cells[len(columns) :]):
            raise sheet.error(row, f"it has more cells than the {len(columns)} that have a heading")
        if len(row.cells) < needed and not LAYOUTS[table].is_cost:
            raise sheet.error(row, f"it has {len(row.cells)} cells, and the table has {needed}")


def _numbers(
    table: str, sheet: Sheet, name: str, position: int, body: list[Row], marks: frozenset[str]
) -> list[float]:
    layout = LAYOUTS[table]
    defaults = dict(zip(layout.names[layout.required :], layout.defaults, strict=True))
    may_be_blank = name in _MAY_BE_BLANK or (layout.is_cost and name not in layout.names)
    numbers = []
    for row in body:
        cell = _cell(row, position)
        if cell is None and name not in defaults and not may_be_blank:
            raise sheet.error(row, f"{name} is blank")
        try:
            numbers.append(number_of(defaults.get(name) if cell is None else cell, marks))
        except (ValueError, OverflowError) as error:
            raise sheet.error(row, f"{name} {error}") from None
    return numbers
