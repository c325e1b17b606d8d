"""Some rows of one of a case's tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.tables import label_note, row_name

UNLIMITED_RATING_MVA = 1e10


@dataclass(frozen=True, eq=False)
class TableView:
    """The rows `row` of the table `name`. Indexing gives a column, of zeros if the table lacks it."""

    case_name: str
    name: str
    table: pd.DataFrame
    row: Ints

    @classmethod
    def every(cls, case_name: str, name: str, table: pd.DataFrame) -> Self:
        return cls(case_name, name, table, np.arange(len(table)))

    def where(self, is_kept: Bools) -> Self:
        view = replace(self, row=self.row[is_kept])
        vars(view)["_columns"] = self._columns
        return view

    def without(self, rows: Sequence[int]) -> Self:
        return self.where(~np.isin(self.row, rows)) if len(rows) else self

    @property
    def mask(self) -> Bools:
        """For each row of the table, whether it is one of these."""
        return np.isin(np.arange(len(self.table)), self.row)

    @property
    def ratings(self) -> Floats:
        """Of branches: RATE_A, or infinity where it is no limit."""
        rating = self["RATE_A"]
        return np.where((rating > 0) & (rating < UNLIMITED_RATING_MVA), rating, np.inf)

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, column: str) -> Floats:
        if column not in self._columns:
            is_there = column in self.table
            whole = self.table[column].to_numpy(np.float64) if is_there else np.zeros(len(self.table))
            self._columns[column] = whole
        return self._columns[column][self.row]

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        """Those of the table that were read, since pandas is slow to find one."""
        return {}

    def with_columns(self, **columns: Floats) -> Self:
        """These rows of a copy of the table, in which they have these values."""
        table = self.table.copy()
        for name, values in columns.items():
            column = table[name].to_numpy(dtype=np.float64, copy=True)
            column[self.row] = values
            table[name] = column
        return replace(self, table=table)

    def positions(self, numbers: Floats) -> Ints:
        """Among rows of the bus table, the positions of the buses with these numbers."""
        positions = self._bus_positions
        return np.array([positions.get(number, -1) for number in np.asarray(numbers).tolist()], np.int64)

    @cached_property
    def _bus_positions(self) -> dict[float, int]:
        return {number: position for position, number in enumerate(self["BUS_I"].tolist())}

    def refuse(self, is_bad: Bools, cause: str) -> None:
        """Raise a CaseError that names the first bad row, if there is one."""
        if is_bad.any():
            row = self.row[is_bad][0]
            name = row_name(self.name, self.table, row)
            if self.name == "bus" and (number := self.table["BUS_I"].iloc[row]) != row + 1:
                name += f" (bus {number})"
            raise CaseError(f"{self.case_name}: {name}: {cause}{label_note(self.name, self.table, row)}")

    def limits(self, lower: str, upper: str) -> tuple[Floats, Floats]:
        """Two columns that must leave room for a finite value."""
        low, high = self[lower], self[upper]
        self.refuse(low > high, f"{lower} is above {upper}")
        self.refuse(np.isposinf(low) | np.isneginf(high), f"no number lies between {lower} and {upper}")
        return low, high
