"""A sheet of cells, and the numbers that people type into them."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.size_limits import MAX_ARRAY_ELEMENTS, MAX_SHEET_ROWS

_SPELLINGS = str.maketrans({"−": "-", "–": "-", "∞": "inf", "\xa0": " ", "\u202f": " ", "’": "'"})
_WORDS = {"true": 1.0, "false": 0.0, "nan": math.nan}
_INFINITY = re.compile(r"[+-]?inf(inity)?")
# By decimal mark: a number, perhaps with its thousands set apart.
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*+|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)([{mark}]\d*+)?(e[+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


class Row(NamedTuple):
    number: int  # from 1, as an editor shows it
    cells: Sequence[Any]  # None where blank


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank. `place` names the sheet in an error."""

    place: str
    rows: list[Row]

    def error(self, row: Row, cause: str) -> CaseError:
        return CaseError(f"{self.place}, row {row.number}: {cause}")

    @cached_property
    def decimal_marks(self) -> frozenset[str]:
        """Those that the text cells use beyond doubt: 0,5 shows one, and 1,500 does not."""
        texts = {cell for row in self.rows for cell in row.cells if isinstance(cell, str)}
        readings = (_readings(text) for text in texts)
        return frozenset(mark for reading in readings if len(reading) == 1 for mark in reading)


def sheet_of(place: str, rows: Iterable[Sequence[Any]]) -> Sheet:
    """Raises `CaseError` as soon as the rows exceed a size limit."""
    kept: list[Row] = []
    width = 0
    for number, cells in enumerate(rows, 1):
        width = max(width, len(cells))
        if number > MAX_SHEET_ROWS or (len(kept) + 1) * width > MAX_ARRAY_ELEMENTS:
            limits = f"{MAX_SHEET_ROWS:,} rows or {MAX_ARRAY_ELEMENTS:,} cells"
            raise CaseError(f"{place} exceeds the limit of {limits}")
        cleaned = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in cells]
        if any(cell is not None for cell in cleaned):
            kept.append(Row(number, cleaned))
    return Sheet(place, kept)


def sheet_of_frame(name: str, frame: pd.DataFrame) -> Sheet:
    """The header is row 0, so that the others count from 1. The index is the first column."""
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = ([label, *row] for label, row in zip(frame.index.to_flat_index(), cells, strict=True))
    header = Row(0, [frame.index.name, *frame.columns])
    body = [row for row in sheet_of(name, rows).rows if any(cell is not None for cell in row.cells[1:])]
    return Sheet(name, [header, *body])


def key_of(name: object) -> str:
    """A name without regard to letter case, spaces and punctuation."""
    return "" if name is None else re.sub(r"[\W_]", "", str(name)).upper()


def is_number(cell: object) -> bool:
    return bool(_readings(cell)) if isinstance(cell, str) else isinstance(cell, Real | np.bool_)


def number_of(cell: Any, decimal_marks: frozenset[str]) -> float:
    """NaN for a blank cell. Raises `ValueError`, with words that follow the cell's name."""
    if cell is None:
        return math.nan
    if not is_number(cell):
        raise ValueError(f"is {str(cell)[:60]!r}, not a number")
    if not isinstance(cell, str):
        return float(cell)
    readings = _readings(cell)
    if len(set(readings.values())) == 1 or math.isnan(readings["."]):
        return next(iter(readings.values()))
    written = "," if "," in cell else "."
    if (decimal_marks or {"."}) != {written}:
        either = " or ".join(f"{value:.10g}" for value in readings.values())
        raise ValueError(
            f"is {cell!r}, which may mean {either}; use one decimal mark, and none for thousands"
        )
    return readings[written]


def _readings(text: str) -> dict[str, float]:
    """The value by each decimal mark with which the text is a number."""
    text = text.translate(_SPELLINGS).lower().removeprefix("'")  # a spreadsheet's mark of text
    if text in _WORDS or _INFINITY.fullmatch(text):
        return dict.fromkeys(_NUMBERS, _WORDS[text] if text in _WORDS else float(text))
    return {
        mark: float(re.sub(rf"[^\de+{mark}-]", "", text).replace(",", "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }
