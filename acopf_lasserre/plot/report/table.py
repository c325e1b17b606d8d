"""A table of the report, as text under headings in words."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from acopf_lasserre.result.wording import MISSING, format_column

_DIGITS = 6  # of the largest number in a column
_LONGEST_UNBROKEN = 20  # characters of a cell


@dataclass(frozen=True)
class Column:
    """`key` names a column whose cells change with the round. `total` is its sum, if that means something."""

    heading: str
    cells: list[str]
    is_numeric: bool = True
    key: str = ""
    total: str = ""

    @cached_property
    def wraps(self) -> bool:
        return not self.is_numeric and any(len(cell) > _LONGEST_UNBROKEN for cell in self.cells)


@dataclass(frozen=True)
class Table:
    """The first column names the rows.

    Attributes:
        places: The place that each row describes, if the rows can be selected.
        spots: For each row, the places of the buses and edges where it is, if it is not drawn itself.
        given_names: The name that the source gives each row, if any.
        compared: The start of the heading that a filter compares by default.
    """

    key: str
    title: str
    columns: list[Column]
    places: Sequence[str] = ()
    spots: Sequence[Sequence[str]] = ()
    given_names: Sequence[str] = ()
    compared: str = ""

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def compared_column(self) -> int:
        """Its position; failing that of the first quantity, or else 0."""
        numeric = [place for place, column in enumerate(self.columns) if column.is_numeric and place]
        preferred = [place for place in numeric if self.columns[place].heading.startswith(self.compared)]
        return [*preferred, *numeric, 0][0]


def words(heading: str, cells: Iterable[object]) -> Column:
    return Column(heading, list(map(str, cells)), is_numeric=False)


def numbers(heading: str, values: Iterable[float], spec: str | None = None) -> Column:
    """By default with the same decimals throughout, so that the digits line up."""
    if spec is None:
        return Column(heading, format_column(list(values), _DIGITS))
    return Column(heading, [MISSING if math.isnan(value) else format(value, spec) for value in values])


def summed(heading: str, values: Iterable[float]) -> Column:
    """With the total of the finite values."""
    values = list(values)
    column = numbers(heading, values)
    decimals = max(len(cell.partition(".")[2]) for cell in ["", *column.cells])
    return Column(heading, column.cells, total=f"{sum(filter(math.isfinite, values)):z.{decimals}f}")


def columns_of(texts: pd.DataFrame, numeric: Iterable[str]) -> list[Column]:
    """Those of a table that the terminal or Jupyter shows too."""
    numeric = set(numeric)
    return [
        Column(name[0].upper() + name[1:], texts[name].tolist(), name in numeric) for name in texts.columns
    ]
