"""The comparison as a DataFrame, and as the CSV file that a rerun resumes from.

A file can hold the rows of many runs, so each line states its own format, settings and
versions. Format 1, of release 1, has no column `format` and none of `_NEW_IN_2`.

A spreadsheet saves numbers as it shows them, and a bound that is rounded up is false. So a
line has a `checksum` of its numbers, and is reused only while that fits.
"""

import csv
import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from acopf_lasserre.comparison.output.spreadsheet import Dialect, encode_cells, read_cells
from acopf_lasserre.comparison.row import Row, SavedRow, has_exact_gaps, upgraded
from acopf_lasserre.files import read_bounded, write_atomically

FORMAT = "2"
MAX_CSV_BYTES = 1 << 28

Line = dict[str, str]

_DTYPE_OF: dict[Any, str] = {str: "object", bool | None: "boolean", float | None: "float64"}
_DTYPES = {field.name: _DTYPE_OF[field.type] for field in fields(Row)}
_NUMBERS = [name for name, dtype in _DTYPES.items() if dtype == "float64"]
_NEW_IN_2 = ("first_order_gap", "gap_floor", "load_factor")
_RECORDS = ("settings", "versions")
_COLUMNS = (*_DTYPES, *_RECORDS, "fingerprint", "format", "checksum")
_IDENTIFYING = {"case", "settings", "fingerprint"}
_ILLEGIBLE = "\N{REPLACEMENT CHARACTER}"
_GUARD = "'"  # a spreadsheet reads what follows as text
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


class ForeignFileError(ValueError):
    """A file holds something that writing rows to it would destroy."""


def as_frame(rows: Sequence[SavedRow], attrs: Mapping[str, Any]) -> pd.DataFrame:
    records = [asdict(saved.row) for saved in rows]
    table = pd.DataFrame(records, columns=list(_DTYPES)).astype(_DTYPES)
    table.attrs.update(attrs)
    return table


def saved_rows(path: str | os.PathLike[str]) -> dict[str, Row]:
    """The finished rows of an earlier file, by fingerprint. Raises ForeignFileError."""
    lines, _ = _read_lines(path)
    return {line["fingerprint"]: row for line in lines if (row := _finished_row(line))}


def save_rows(path: str | os.PathLike[str], rows: Sequence[SavedRow], attrs: Mapping[str, Any]) -> None:
    """Put these rows after the others that the file has now, whose cells all stay as they are.

    A row takes the place only of an earlier try at the same case, and keeps what a user
    added to its line.

    Raises:
        ForeignFileError: The file is not a comparison.
        OSError: It cannot be read or written.
    """
    earlier, dialect = _read_lines(path)
    has_decimal_comma = dialect.separator != "," and any("," in line.get("seconds", "") for line in earlier)
    columns = dict.fromkeys([*_COLUMNS, *(name for line in earlier for name in line)])
    others = dict(enumerate(earlier))
    position_of = {_identity(line, dialect): position for position, line in others.items()}
    lines = []
    for saved in rows:
        line = _line_of(saved, attrs)
        if has_decimal_comma:
            line |= {name: line[name].replace(".", ",") for name in _NUMBERS}
        for identity in _earlier_identities(line):
            if identity in position_of:
                old = others.pop(position_of.pop(identity))
                line = old if _is_resumed(old, saved.row) else old | line
        lines.append(line)
    cells = [[line.get(name, "") for name in columns] for line in (*others.values(), *lines)]
    write_atomically(path, encode_cells([columns, *cells], dialect))


def _identity(line: Line, dialect: Dialect) -> tuple[str, str]:
    """A failure has no fingerprint, and is known by its settings."""
    name = line["case"] if dialect.is_legible(line["case"]) else _ILLEGIBLE
    return name, line["fingerprint"] or line["settings"]


def _earlier_identities(line: Line) -> list[tuple[str, str]]:
    """Those of a failed try, and of a finished one, perhaps saved in another code page."""
    tries = [line | {"fingerprint": ""}, line]
    if line["fingerprint"] and not line["case"].isascii():
        tries.append(line | {"case": _ILLEGIBLE})
    return [_identity(earlier, Dialect()) for earlier in tries]


def _is_resumed(old: Line, row: Row) -> bool:
    found = _finished_row(old)
    return found is not None and replace(found, case=row.case, load_factor=row.load_factor) == row


def _line_of(saved: SavedRow, attrs: Mapping[str, Any]) -> Line:
    cells = {name: _cell(getattr(saved.row, name)) for name in _DTYPES}
    records = {name: json.dumps(attrs[name], default=str) for name in _RECORDS}
    marks = {"fingerprint": saved.fingerprint, "format": FORMAT, "checksum": _checksum(saved.row)}
    return cells | records | marks


def _checksum(row: Row) -> str:
    numbers = [getattr(row, name) for name in _NUMBERS]
    text = " ".join("" if number is None else repr(float(number) + 0.0) for number in numbers)  # -0 is 0
    return f"sha256:{hashlib.sha256(text.encode()).hexdigest()[:12]}"


def _read_lines(path: str | os.PathLike[str]) -> tuple[list[Line], Dialect]:
    def refusal(cause: str) -> ForeignFileError:
        return ForeignFileError(f"will not overwrite {os.fspath(path)!r}: {cause}")

    if not Path(path).is_file():
        return [], Dialect()
    try:
        filled, dialect = read_cells(read_bounded(path, MAX_CSV_BYTES))
    except csv.Error as error:
        raise refusal(f"it is not a comparison ({error})") from None
    if not filled:
        return [], Dialect()
    header, *rows = filled
    if not _IDENTIFYING.issubset(header):
        raise refusal("it is not a comparison: its first row does not name the columns that `compare` writes")
    if len(set(header)) < len(header):
        raise refusal("two of its columns have the same name")
    for number, cells in enumerate(rows, 1):
        if len(cells) > len(header):
            raise refusal(f"row {number} has more cells than there are columns")
    blank = dict.fromkeys(header, "")
    return [{"format": "1"} | blank | dict(zip(header, cells, strict=False)) for cells in rows], dialect


def _finished_row(line: Line) -> Row | None:
    """None for a failure, and for a line that is rounded, damaged or of a later format."""
    number = line["format"].removesuffix(".0")
    if not line["fingerprint"] or number not in ("1", FORMAT):
        return None
    is_format_1 = number == "1"
    try:
        row = _parsed_row(line | dict.fromkeys(_NEW_IN_2, "") if is_format_1 else line)
    except (KeyError, ValueError):
        return None
    is_whole = line["checksum"] == _checksum(row) if line.get("checksum") else has_exact_gaps(row)
    if not is_whole:
        return None
    return upgraded(row) if is_format_1 else row


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    # A file name may not be valid Unicode.
    text = value.encode(errors="backslashreplace").decode()
    is_formula = text.lstrip().startswith(_FORMULA_STARTS)
    if is_formula or text.startswith(("\t", "\r", "\n", _GUARD)):
        return _GUARD + text
    return text


def _parsed_row(line: Line) -> Row:
    return Row(**{name: _parsed(line[name], dtype) for name, dtype in _DTYPES.items()})


def _parsed(cell: str, dtype: str) -> Any:
    if dtype == "object":
        return cell.removeprefix(_GUARD)
    if not cell:
        return None
    if dtype == "boolean":
        return {"true": True, "false": False}[cell.lower()]
    return float(cell.replace(",", "."))


class Table:
    """The rows of a run so far, by the position of each case, and the file that keeps them."""

    def __init__(
        self,
        rows: dict[int, SavedRow],
        attrs: Mapping[str, Any],
        csv: str | os.PathLike[str] | None,
    ) -> None:
        self.rows = rows
        self.attrs = {**attrs, "interrupted": False, "unsaved": "", "cancelled": 0}
        self._csv = csv

    def in_order(self) -> list[SavedRow]:
        return [self.rows[position] for position in sorted(self.rows)]

    def save(self) -> None:
        if self._csv is not None:
            save_rows(self._csv, self.in_order(), self.attrs)

    def save_or_set_aside(self) -> None:
        """A file that fails for now, as when Excel has it open, must not end the run.

        The rows then go to a file beside it, and `attrs["unsaved"]` says so.
        """
        try:
            self.save()
        except (OSError, ForeignFileError) as error:
            self.attrs["unsaved"] = self._set_aside(error)
        else:
            self.attrs["unsaved"] = ""

    def _set_aside(self, error: Exception) -> str:
        assert self._csv is not None
        path = Path(self._csv)
        cause = f"cannot write {str(path)!r}: {error.strerror}" if isinstance(error, OSError) else error
        spare = path.with_name(f"{path.stem}.unsaved{path.suffix}")
        with suppress(OSError, ForeignFileError):
            save_rows(spare, self.in_order(), self.attrs)
            return f"{cause}; the rows are in {str(spare)!r}"
        return str(cause)
