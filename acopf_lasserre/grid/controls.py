"""Continuous taps, phase shifters and shunts: which are free, and their settings at a point.

A control is free where its *_MIN column is below its *_MAX. Equal limits fix it there, and
blank ones leave it alone. A point holds the free settings in further entries, after those of
the case's buses and dispatch:

    voltage     for each branch with a free tap or shift, V_inner = V_from / ratio,
                where `ratio` is the part of TAP ∠ SHIFT that is free
    dispatch    the P, then the Q, that passes each such ratio; then the Q = BS |V|² of
                each free shunt
"""

from dataclasses import replace

import numpy as np

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import CONTROLS, RANGE_COLUMNS
from acopf_lasserre.grid.in_service import InService, TableView
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.grid.tables import at_equal_limits


def is_free(rows: TableView, control: str) -> Bools:
    return rows[f"{control}_MIN"] < rows[f"{control}_MAX"]


def has_limits(rows: TableView, control: str) -> Bools:
    """Whether the control is free, or fixed by equal limits other than 0."""
    return (np.abs(rows[f"{control}_MIN"]) > 0) | (np.abs(rows[f"{control}_MAX"]) > 0)


def free_controls(live: InService) -> list[tuple[TableView, str]]:
    """The kinds of control that are free somewhere, each with its table."""
    kinds = [(rows, name) for rows in (live.branch, live.own_bus) for name in CONTROLS[rows.name]]
    return [(rows, control) for rows, control in kinds if is_free(rows, control).any()]


def refuse_free_controls(live: InService, cause: str) -> None:
    """For a format that has no place for them."""
    for rows, control in free_controls(live):
        rows.refuse(is_free(rows, control), f"{cause} a free {control} ({control}_MIN < {control}_MAX)")


def without_controls(case: Case) -> Case:
    """The case with each control held at its equal limits, or else at its own value."""
    held = {
        table: at_equal_limits(table, case.tables[table]).drop(columns=list(RANGE_COLUMNS), errors="ignore")
        for table in CONTROLS
    }
    return case.replace(**held)


def regulated(branch: TableView) -> Ints:
    """The positions of the branches with a free tap or shift."""
    return np.flatnonzero(is_free(branch, "TAP") | is_free(branch, "SHIFT"))


def with_settings(rows: TableView, **settings: Floats) -> TableView:
    """The rows with these values, one for each row, wherever the control is free."""
    columns = {name: np.where(is_free(rows, name), values, rows[name]) for name, values in settings.items()}
    return rows.with_columns(**columns)


def settled(live: InService, base_mva: float, point: OperatingPoint) -> tuple[InService, OperatingPoint]:
    """The tables with the point's settings in them, and the point without its further entries."""
    if not free_controls(live):
        return live, point
    buses = len(live.bus)
    voltage, inner = np.split(point.voltage, [buses])
    branches = regulated(live.branch)
    has_shunt = is_free(live.own_bus, "BS")
    sizes = [live.dispatch_size, 2 * len(branches), has_shunt.sum()]
    dispatch, _, shunt_q, _ = np.split(point.dispatch, np.cumsum(sizes))

    ratio = np.ones(len(live.branch), np.complex128)
    susceptance = np.zeros(len(live.own_bus))
    with np.errstate(all="ignore"):  # a wild point gets settings that are not finite
        ratio[branches] = voltage[live.ends(live.branch)[branches, 0]] / inner
        susceptance[has_shunt] = base_mva * shunt_q / np.abs(voltage[live.merged_index[has_shunt]]) ** 2
        middle = np.radians(live.branch["SHIFT_MIN"] + live.branch["SHIFT_MAX"]) / 2
        shift = np.degrees(middle + np.angle(ratio * np.exp(-1j * middle)))
    live = replace(
        live,
        branch=with_settings(live.branch, TAP=np.abs(ratio), SHIFT=shift),
        own_bus=with_settings(live.own_bus, BS=susceptance),
    )
    prices = None if point.prices is None else point.prices[:buses]
    return live, replace(point, voltage=voltage, dispatch=dispatch, prices=prices)
