"""Taps, phase shifters and shunts: which are free, and their settings at a point.

A control is free where its *_MIN column is below its *_MAX, unless it is stepped (`positions`).
Equal limits fix it there, and blank ones leave it alone. A point holds the settings in further
entries, after those of the case's buses and dispatch:

    voltage     for each branch with a free tap or shift, V_inner = V_from / ratio,
                where `ratio` is the part of TAP ∠ SHIFT that is free
    dispatch    the P, then the Q, that passes each such ratio; then the Q = BS |V|² of
                each free shunt; then the position of each stepped control
"""

from dataclasses import replace

import numpy as np

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import CONTROL_EXTENSIONS, CONTROLS
from acopf_lasserre.grid.in_service import InService, TableView
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.grid.positions import at_positions, has_even_steps, stepped_controls
from acopf_lasserre.grid.tables import at_equal_limits


def is_free(rows: TableView, control: str) -> Bools:
    """Whether the control takes any setting in a range."""
    return (rows[f"{control}_MIN"] < rows[f"{control}_MAX"]) & ~has_even_steps(rows, control)


def has_limits(rows: TableView, control: str) -> Bools:
    """Whether the control is free or stepped, or fixed by equal limits other than 0."""
    has_range = (np.abs(rows[f"{control}_MIN"]) > 0) | (np.abs(rows[f"{control}_MAX"]) > 0)
    of_net = "BANK_STEP_MAX" if control == "BS" else "TAP_POS_MAX"
    return has_range | (np.isfinite(rows[of_net]) & (of_net in rows.table))


def free_controls(live: InService) -> list[tuple[TableView, str]]:
    """The kinds of control that are free somewhere, each with its table."""
    kinds = [(rows, name) for rows in (live.branch, live.own_bus) for name in CONTROLS[rows.name]]
    return [(rows, control) for rows, control in kinds if is_free(rows, control).any()]


def refuse_free_controls(live: InService, cause: str) -> None:
    """For a format that has no place for them."""
    for rows, control in free_controls(live):
        rows.refuse(is_free(rows, control), f"{cause} a free {control} ({control}_MIN < {control}_MAX)")
    for stepped in stepped_controls(live):
        rows = live.branch if stepped.table == "branch" else live.own_bus
        rows.refuse(rows.row == stepped.row, f"{cause} a control that is free to take whole steps")


def without_controls(case: Case) -> Case:
    """The case with each control held at its equal limits, or else at its own value."""
    held = {table: at_equal_limits(table, case.tables[table]) for table in CONTROLS}
    limits = list(CONTROL_EXTENSIONS)
    return case.replace(
        **{table: frame.drop(columns=limits, errors="ignore") for table, frame in held.items()}
    )


def regulated(branch: TableView) -> Ints:
    """The positions of the branches with a free tap or shift."""
    return np.flatnonzero(is_free(branch, "TAP") | is_free(branch, "SHIFT"))


def with_settings(rows: TableView, **settings: Floats) -> TableView:
    """The rows with these values, one for each row, wherever the control is free."""
    free = {name: mask for name in settings if (mask := is_free(rows, name)).any()}
    columns = {name: np.where(mask, settings[name], rows[name]) for name, mask in free.items()}
    return rows.with_columns(**columns) if columns else rows


def settled(live: InService, base_mva: float, point: OperatingPoint) -> tuple[InService, OperatingPoint]:
    """The tables with the point's settings in them, and the point without its further entries."""
    stepped = stepped_controls(live)
    if not (stepped or free_controls(live)):
        return live, point
    buses = len(live.bus)
    voltage, inner = np.split(point.voltage, [buses])
    branches = regulated(live.branch)
    has_shunt = is_free(live.own_bus, "BS")
    sizes = [live.dispatch_size, 2 * len(branches), has_shunt.sum(), len(stepped)]
    dispatch, _, shunt_q, positions, _ = np.split(point.dispatch, np.cumsum(sizes))
    live = at_positions(live, positions)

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
