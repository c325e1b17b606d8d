"""Controls that take whole positions, as a case's tables state them.

A table always holds one setting of each, its present one. Three kinds of columns give the others:

    TAP_STEP, SHIFT_STEP, BS_STEP       the minimum plus whole steps, counted from 0
    TAP_POS, TAP_POS_MIN, ...           the tap changer of a pandapower transformer
    BANK_STEP, BANK_STEP_MAX, ...       the steps of a pandapower shunt

A position between two whole ones has a setting too, so that a point from elsewhere can be judged.
"""

import cmath
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from acopf_lasserre.arrays import Bools
from acopf_lasserre.grid.columns import ADMITTANCE_EXTENSIONS, CONTROLS, POSITIONS
from acopf_lasserre.grid.fusion import as_decimal
from acopf_lasserre.grid.in_service import InService, TableView
from acopf_lasserre.grid.tables import STEP_TOLERANCE

_WHOLE = 1e-9  # a position this near a whole one is that one
_DIGITS = 12  # decimals of a bank's Mvar that are not rounding
_NEWTON_STEPS = 8
_SECTION = ("BR_R", "BR_X", "BR_B", *ADMITTANCE_EXTENSIONS)

Cells = Mapping[str, float]  # of one row, by column


class Ratio(NamedTuple):
    """Of an ideal transformer."""

    modulus: float
    degrees: float


@dataclass(frozen=True, eq=False)
class Stepped(ABC):
    """A control in this `row` of a `table`, whose position a result calls `name`."""

    table: str
    row: int
    cells: Cells
    name: str

    @property
    @abstractmethod
    def positions(self) -> range: ...

    @property
    def present(self) -> float:
        return self.position_at(self.cells)

    @property
    def end(self) -> int:
        """Of the branch, where a ratio acts: from (0) or to (1)."""
        return 0

    @abstractmethod
    def change_to(self, position: float) -> Ratio | complex:
        """From the present setting: a further ideal transformer, or further GS + j BS."""

    @abstractmethod
    def cells_at(self, position: float) -> Cells:
        """Those that the position sets."""

    @abstractmethod
    def position_at(self, cells: Cells) -> float:
        """That of a like element with this TAP and SHIFT, or GS and BS."""


@dataclass(frozen=True, eq=False)
class EvenSteps(Stepped):
    """The column `control` is its minimum plus whole steps, up to its maximum."""

    control: str

    @cached_property
    def _spacing(self) -> tuple[Fraction, Fraction, int]:
        """The minimum, the step and their count. A step that was rounded up, as 0.016667, is taken for 1/60."""
        low, high, step = (as_decimal(self.cells[f"{self.control}_{of}"]) for of in ("MIN", "MAX", "STEP"))
        count = math.floor((high - low) / step + STEP_TOLERANCE)
        overshoots = count - (high - low) / step > _WHOLE
        return low, (high - low) / count if overshoots else step, count

    @property
    def positions(self) -> range:
        return range(self._spacing[2] + 1)

    def setting_at(self, position: float) -> Fraction:
        low, step, _ = self._spacing
        return low + Fraction(position) * step

    def change_to(self, position: float) -> Ratio | complex:
        setting, present = self.setting_at(position), as_decimal(self._setting_in(self.cells))
        if self.control == "TAP":
            return Ratio(float(setting / present), 0.0)
        change = float(setting - present)
        return Ratio(1.0, change) if self.control == "SHIFT" else 1j * change

    def cells_at(self, position: float) -> Cells:
        return {self.control: float(self.setting_at(position)) if math.isfinite(position) else math.nan}

    def position_at(self, cells: Cells) -> float:
        low, step, _ = self._spacing
        return _snapped((self._setting_in(cells) - float(low)) / float(step))

    def _setting_in(self, cells: Cells) -> float:
        return cells[self.control] or float(self.control == "TAP")  # a TAP of 0 means 1


class TapChanger(Stepped):
    """As pandapower has it. At n positions from TAP_NEUTRAL, with s = TAP_PERCENT / 100 and θ = TAP_DEGREE,
    the voltage of its winding is multiplied by

        1 + n s e^(jθ)                          or, if TAP_IS_IDEAL, by
        e^(j n θ)  or  e^(2j asin(n s / 2))     whichever of θ and s is given.

    That is an ideal transformer at the from end, or at the to end if TAP_AT_TO. There it changes
    the impedance of the π section too, which a table refers to the to end.
    """

    @property
    def positions(self) -> range:
        return range(int(self.cells["TAP_POS_MIN"]), int(self.cells["TAP_POS_MAX"]) + 1)

    @property
    def present(self) -> float:
        return self.cells["TAP_POS"]

    @property
    def end(self) -> int:
        return int(self.cells["TAP_AT_TO"] != 0)

    def winding_at(self, position: float) -> Ratio:
        count = position - self.cells["TAP_NEUTRAL"]
        added, degrees = count * self.cells["TAP_PERCENT"] / 100, self.cells["TAP_DEGREE"]
        if self.cells["TAP_IS_IDEAL"]:
            return Ratio(1.0, count * degrees + 2 * math.degrees(math.asin(np.clip(added / 2, -1, 1))))
        factor = complex(1 + added * cosdg(degrees), added * sindg(degrees))
        return Ratio(abs(factor), math.degrees(cmath.phase(factor)))

    def change_to(self, position: float) -> Ratio:
        new, old = self.winding_at(position), self.winding_at(self.present)
        return Ratio(new.modulus / old.modulus, new.degrees - old.degrees)

    def cells_at(self, position: float) -> Cells:
        modulus, degrees = self.change_to(position)
        tap, shift = self.cells["TAP"] or 1.0, self.cells["SHIFT"]
        if not self.end:
            return {"TAP_POS": position, "TAP": tap * modulus, "SHIFT": shift + degrees}
        modulus = modulus or math.nan  # at a wild point
        section = {
            name: self.cells[name] * modulus ** (2 if name.startswith(("BR_R", "BR_X")) else -2)
            for name in _SECTION
            if name in self.cells
        }
        return {"TAP_POS": position, "TAP": tap / modulus, "SHIFT": shift - degrees, **section}

    def position_at(self, cells: Cells) -> float:
        """The nearest, by Gauss-Newton steps on the logarithm of the ratio."""
        position = float(np.mean(self.positions))
        for _ in range(_NEWTON_STEPS):
            here, above, below = (_ratio_in(self.cells_at(position + offset)) for offset in (0, 0.5, -0.5))
            position += (cmath.log(_ratio_in(cells) / here) / cmath.log(above / below)).real
        return _snapped(position)


class Bank(Stepped):
    """Each of the steps 0 to BANK_STEP_MAX adds BANK_GS and BANK_BS to the shunt of its bus."""

    @property
    def positions(self) -> range:
        return range(int(self.cells["BANK_STEP_MAX"]) + 1)

    @property
    def present(self) -> float:
        return self.cells["BANK_STEP"]

    def change_to(self, position: float) -> complex:
        return (position - self.present) * complex(self.cells["BANK_GS"], self.cells["BANK_BS"])

    def cells_at(self, position: float) -> Cells:
        shunt = _shunt_in(self.cells) + self.change_to(position)
        gs, bs = (round(part, _DIGITS) + 0.0 for part in (shunt.real, shunt.imag))
        return {"BANK_STEP": position, "GS": gs, "BS": bs}

    def position_at(self, cells: Cells) -> float:
        per_step = self.change_to(self.present + 1)
        return _snapped(self.present + ((_shunt_in(cells) - _shunt_in(self.cells)) / per_step).real)


def has_even_steps(rows: TableView, control: str) -> Bools:
    return (rows[f"{control}_STEP"] > 0) & (rows[f"{control}_MIN"] < rows[f"{control}_MAX"])


def stepped_controls(live: InService) -> list[Stepped]:
    """Those in service, in the order of their positions in the dispatch."""
    return [*stepped_in(live.branch), *stepped_in(live.own_bus)]


def stepped_in(rows: TableView) -> Iterator[Stepped]:
    """Of some branches or buses."""
    for control in CONTROLS[rows.name]:
        if f"{control}_STEP" in rows.table:
            for row, cells in _cells_of(rows.where(has_even_steps(rows, control))):
                yield EvenSteps(rows.name, row, cells, POSITIONS[control], control)
    for kind, column, control in ((TapChanger, "TAP_POS_MAX", "TAP"), (Bank, "BANK_STEP_MAX", "BS")):
        if column in rows.table:
            for row, cells in _cells_of(rows.where(np.isfinite(rows[column]))):
                yield kind(rows.name, row, cells, POSITIONS[control])


def at_positions(live: InService, positions: Iterable[float]) -> InService:
    """The tables with each of `stepped_controls` at its position."""
    changes: dict[str, dict[str, dict[int, float]]] = {table: defaultdict(dict) for table in CONTROLS}
    for control, position in zip(stepped_controls(live), positions, strict=True):
        for column, value in control.cells_at(float(position)).items():
            changes[control.table][column][control.row] = value
    branch, bus = _with_cells(live.branch, changes["branch"]), _with_cells(live.own_bus, changes["bus"])
    return replace(live, branch=branch, own_bus=bus)


def _with_cells(rows: TableView, changes: Mapping[str, Mapping[int, float]]) -> TableView:
    columns = {name: rows[name].copy() for name in changes}
    for name, by_row in changes.items():
        columns[name][np.searchsorted(rows.row, list(by_row))] = list(by_row.values())
    return rows.with_columns(**columns) if columns else rows


def _cells_of(rows: TableView) -> Iterator[tuple[int, Cells]]:
    names = rows.table.columns.tolist()
    for row, values in zip(rows.row.tolist(), rows.table.to_numpy(float)[rows.row].tolist(), strict=True):
        yield row, dict(zip(names, values, strict=True))


def _ratio_in(cells: Cells) -> complex:
    return cmath.rect(cells["TAP"] or 1.0, math.radians(cells["SHIFT"]))


def _shunt_in(cells: Cells) -> complex:
    return complex(cells["GS"], cells["BS"])


def _snapped(position: float) -> float:
    whole = float(np.round(position)) + 0.0
    return whole if abs(position - whole) <= _WHOLE else position
