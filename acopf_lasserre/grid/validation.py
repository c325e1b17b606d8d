"""Refuse tables that do not describe a network. Rows are counted from 1, as in the file.

Limits that contradict each other (PMIN > PMAX) pass here, and are refused for the rows in service
when the network is built.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from acopf_lasserre.arrays import Bools
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.columns import (
    ADMITTANCE_EXTENSIONS,
    BANK_COLUMNS,
    CHANGER_COLUMNS,
    CONTROLS,
    COST,
    RANGE_COLUMNS,
    STEP_COLUMNS,
    BusType,
    CostModel,
    split_names,
)
from acopf_lasserre.grid.tables import STEP_TOLERANCE, at_equal_limits, is_connected, label_note, row_name

# Columns that may hold +Inf or -Inf, which there mean "no limit".
_UPPER = split_names("VMAX PMAX QMAX QMAXF QMAXT RATE_A ANGMAX")
_LOWER = split_names("VMIN PMIN QMIN QMINF QMINT ANGMIN")
# Columns that do not enter the problem, so any value will do.
_UNUSED = split_names(
    "BUS_AREA ZONE BASE_KV MBASE RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF RATE_B RATE_C STARTUP SHUTDOWN"
)
_MAY_BE_BLANK = (*STEP_COLUMNS, *CHANGER_COLUMNS, *BANK_COLUMNS)
MOST_STEPS = 10_000  # of one control


def validate(tables: Mapping[str, pd.DataFrame]) -> None:
    """Raise `CaseError` at the first fault in a case's tables, given in standard form by name."""
    for table in ("bus", "gen", "branch", "dcline"):
        _check_numbers(table, tables[table])
    bus = tables["bus"]
    _check_buses(bus)
    for table in ("gen", "branch", "dcline"):
        _check_connections(table, tables[table], bus)
    for table, controls in CONTROLS.items():
        for control in controls:
            _check_range(table, tables[table], control)
            _check_step(table, tables[table], control)
    _check_changers(tables["branch"])
    _check_banks(bus)
    _check_branches(at_equal_limits("branch", tables["branch"]), bus)
    generators, dclines = len(tables["gen"]), len(tables["dcline"])
    _check_cost_count("gencost", tables["gencost"], (generators, 2 * generators), "gen")
    _check_cost_count("dclinecost", tables["dclinecost"], (dclines,), "dcline")
    for table in ("gencost", "dclinecost"):
        _check_costs(table, tables[table])


def _refuse(table: str, frame: pd.DataFrame, wrong: ArrayLike, cause: str) -> None:
    """Report the first wrong row; `cause` may quote its entries as {COLUMN}."""
    rows = np.flatnonzero(wrong)
    if rows.size:
        entries = {str(name): frame[name].iloc[rows[0]] for name in frame.columns}
        name, note = row_name(table, frame, int(rows[0])), label_note(table, frame, int(rows[0]))
        raise CaseError(f"{name}: {cause.format_map(entries)}{note}")


def _check_numbers(table: str, frame: pd.DataFrame) -> None:
    is_finite = np.isfinite(frame.to_numpy(dtype=float)).all(axis=0)
    for name in (name for name in frame.columns[~is_finite] if name not in _UNUSED):
        values = frame[name].to_numpy()
        allowed = np.isfinite(values)
        if name in _UPPER or name in _LOWER:
            allowed |= values == (np.inf if name in _UPPER else -np.inf)
        if name in RANGE_COLUMNS:
            allowed |= frame[[name[:-3] + "MIN", name[:-3] + "MAX"]].isna().all(axis=1).to_numpy()
        if name in _MAY_BE_BLANK:
            allowed |= np.isnan(values)
        _refuse(table, frame, ~allowed, f"{name} cannot be {{{name}}}")


def _check_buses(bus: pd.DataFrame) -> None:
    if bus.empty:
        raise CaseError("the bus table is empty")
    _refuse("bus", bus, bus["BUS_I"] < 0, "the bus number {BUS_I} is negative")
    _refuse("bus", bus, bus["BUS_I"].duplicated(), "the bus number {BUS_I} is used twice")
    has_known_type = bus["BUS_TYPE"].isin(list(BusType))
    _refuse("bus", bus, ~has_known_type, "BUS_TYPE is {BUS_TYPE}, not 1, 2, 3 or 4")
    if "FUSED_TO" in bus:
        is_fused = bus["FUSED_TO"] != bus["BUS_I"]
        is_isolated = bus["BUS_TYPE"] == BusType.NONE
        has_host = bus["FUSED_TO"].isin(bus["BUS_I"][~is_fused])
        wrong = is_fused & ~(is_isolated & has_host)
        _refuse("bus", bus, wrong, "a fused bus needs BUS_TYPE 4, and a FUSED_TO that names an unfused bus")


def _check_range(table: str, frame: pd.DataFrame, control: str) -> None:
    lower, upper = f"{control}_MIN", f"{control}_MAX"
    if lower not in frame:
        return
    low, high = frame[lower], frame[upper]
    _refuse(table, frame, low > high, f"{lower} is above {upper}")
    if control == "TAP":
        _refuse(table, frame, (low == high) & (low < 0), "a fixed tap needs a positive TAP_MIN")
    else:
        is_ambiguous = (low == 0) & (high == 0) & (frame[control] != 0)
        cause = (
            f"{lower} and {upper} are 0, but {control} is {{{control}}}. "
            f"Leave them blank (NaN) to keep that setting, or set {control} to 0"
        )
        _refuse(table, frame, is_ambiguous, cause)


def _check_step(table: str, frame: pd.DataFrame, control: str) -> None:
    name = f"{control}_STEP"
    if name not in frame:
        return
    step, span = frame[name], frame[f"{control}_MAX"] - frame[f"{control}_MIN"]
    count = (span / step).where((span > 0) & (step > 0))
    within = f"from {control}_MIN = {{{control}_MIN}} to {control}_MAX = {{{control}_MAX}}"
    faults = {
        f"{name} is {{{name}}}; a step is positive, or 0 for a continuous setting": step < 0,
        f"no whole step of {name} = {{{name}}} fits {within}": count < 1 - STEP_TOLERANCE,
        f"more than {MOST_STEPS} steps of {name} = {{{name}}} lie {within}": count > MOST_STEPS,
    }
    if control == "TAP":
        faults["a free tap needs a positive TAP_MIN"] = count.notna() & (frame["TAP_MIN"] <= 0)
        faults["a stepped tap cannot have the negative TAP {TAP}"] = count.notna() & (frame["TAP"] < 0)
    for cause, wrong in faults.items():
        _refuse(table, frame, wrong, cause)


def _check_changers(branch: pd.DataFrame) -> None:
    """The limits on its reach keep the rounding of its ratio small, and its shifts within a half-plane."""
    changers = _rows_with(branch, "branch", CHANGER_COLUMNS, "TAP_POS_MAX", ["TAP_MIN", "SHIFT_MIN"])
    if changers is None:
        return
    first, last = changers["TAP_POS_MIN"], changers["TAP_POS_MAX"]
    positions = changers[["TAP_POS", "TAP_POS_MIN", "TAP_POS_MAX"]]
    farthest = positions.sub(changers["TAP_NEUTRAL"], axis=0).abs().max(axis=1)
    percent, degrees = changers["TAP_PERCENT"].abs(), changers["TAP_DEGREE"].abs()
    shifts = degrees * (changers["TAP_IS_IDEAL"] != 0)
    faults = {
        "TAP_POS_MIN and TAP_POS_MAX must be whole": (first % 1 > 0) | (last % 1 > 0),
        "TAP_POS_MIN is above TAP_POS_MAX": first > last,
        f"its tap changer has more than {MOST_STEPS} steps": last - first > MOST_STEPS,
        "its tap changer's steps change nothing": percent + shifts == 0,
        "its tap changer adds more than 90% to the voltage of a winding": farthest * percent > 90,
        "its tap changer shifts by more than 90 degrees": farthest * shifts > 90,
        "an ideal tap changer has a step in percent or in degrees, not both": percent * shifts > 0,
    }
    for cause, wrong in faults.items():
        _refuse("branch", branch, wrong, cause)


def _check_banks(bus: pd.DataFrame) -> None:
    banks = _rows_with(bus, "bus", BANK_COLUMNS, "BANK_STEP_MAX", ["BS_MIN"])
    if banks is None:
        return
    last = banks["BANK_STEP_MAX"]
    is_miscounted = (last % 1 > 0) | (last < 0) | (last > MOST_STEPS)
    _refuse("bus", bus, is_miscounted, f"its bank must have 0 to {MOST_STEPS} steps, not {{BANK_STEP_MAX}}")
    _refuse("bus", bus, (banks["BANK_GS"] == 0) & (banks["BANK_BS"] == 0), "its bank's steps change nothing")


def _rows_with(
    frame: pd.DataFrame, table: str, columns: tuple[str, ...], key: str, rivals: list[str]
) -> pd.DataFrame | None:
    """These columns, if the table has any: complete where `key` is given, and else blank."""
    if not frame.columns.isin(columns).any():
        return None
    own = frame.reindex(columns=list(columns))
    is_given = own[key].notna()
    if key not in frame:
        raise CaseError(f"{table} lacks the column {key}")
    for name in columns:
        _refuse(table, frame, is_given & own[name].isna(), f"it has a {key}, but no {name}")
    for name in frame.columns.intersection(rivals):
        cause = f"it has both {name} and the positions of a net's controllable element; blank {name} or {key}"
        _refuse(table, frame, is_given & frame[name].notna(), cause)
    return own.where(is_given)


def _check_connections(table: str, frame: pd.DataFrame, bus: pd.DataFrame) -> None:
    for name in (name for name in ("GEN_BUS", "F_BUS", "T_BUS") if name in frame):
        unknown = ~np.isin(frame[name].to_numpy(), bus["BUS_I"].to_numpy())
        _refuse(table, frame, unknown, f"{name} names bus {{{name}}}, which is not in the bus table")


def _check_branches(branch: pd.DataFrame, bus: pd.DataFrame) -> None:
    isolated = bus["BUS_I"].to_numpy()[~is_connected(bus)]
    columns = ("F_BUS", "T_BUS", "BR_STATUS", "RATE_A", "BR_R", "BR_X")
    start, end, status, rating, resistance, reactance = (branch[name].to_numpy() for name in columns)
    live = (status != 0) & ~np.isin(start, isolated) & ~np.isin(end, isolated)
    faults = {
        "BR_STATUS is {BR_STATUS}, not 0 or 1": status != 1,
        "RATE_A is {RATE_A}; a rating is positive, or 0 for no limit": rating < 0,
    }
    for cause, wrong in faults.items():
        _refuse("branch", branch, live & wrong, cause)
    _check_couplers(branch, live & (resistance == 0) & (reactance == 0))


def _check_couplers(branch: pd.DataFrame, is_coupler: Bools) -> None:
    """A branch without impedance must allow equal voltages at its ends."""
    if not is_coupler.any():
        return
    ranges = branch.filter(RANGE_COLUMNS).fillna(0.0)
    features = {
        "a tap or a shift": ~branch["TAP"].isin([0, 1]) | (branch["SHIFT"] != 0),
        "a free tap or shift": ranges.filter(like="MAX").gt(ranges.filter(like="MIN").to_numpy()).any(axis=1),
        "a tap changer": branch.filter(["TAP_POS_MAX"]).notna().any(axis=1),
        "angle limits that exclude 0": (branch["ANGMIN"] > 0) | (branch["ANGMAX"] < 0),
        "a conductance or an asymmetry": (branch.filter(ADMITTANCE_EXTENSIONS) != 0).any(axis=1),
    }
    for feature, has_it in features.items():
        cause = f"the impedance is zero (BR_R = BR_X = 0), and it has {feature}. Give it a reactance"
        _refuse("branch", branch, is_coupler & has_it, cause)


def _check_cost_count(table: str, cost: pd.DataFrame, counts: tuple[int, ...], owner: str) -> None:
    if len(cost) not in (0, *counts):
        needed = " or ".join(map(str, dict.fromkeys(counts)))
        raise CaseError(f"{table} has {len(cost)} rows and needs {needed}, as {owner} has {counts[0]}")


def _check_costs(table: str, cost: pd.DataFrame) -> None:
    if cost.empty:
        return
    _refuse(table, cost, ~cost["MODEL"].isin(list(CostModel)), "MODEL is {MODEL}, not 1 or 2")
    piecewise = cost["MODEL"].to_numpy() == CostModel.PW_LINEAR
    count = cost["NCOST"].to_numpy()
    _refuse(table, cost, count < 0, "NCOST is {NCOST}, which is negative")
    _refuse(table, cost, piecewise & (count < 2), "a piecewise-linear cost needs 2 points, not {NCOST}")

    parameters = cost.to_numpy(dtype=float)[:, len(COST.names) :]
    given = parameters.shape[1]
    needed = np.where(piecewise, 2 * count, count)
    _refuse(table, cost, needed > given, f"NCOST is {{NCOST}}, but only {given} numbers follow it")
    used = np.arange(given) < needed[:, None]
    not_finite = (used & ~np.isfinite(parameters)).any(axis=1)
    _refuse(table, cost, not_finite, "a cost parameter is not finite")
    power = parameters[:, ::2]
    unordered = (used[:, 2::2] & (power[:, 1:] <= power[:, :-1])).any(axis=1)
    _refuse(table, cost, piecewise & unordered, "the points of a piecewise-linear cost must increase in MW")
