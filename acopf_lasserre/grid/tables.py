"""Bring a matrix or a DataFrame to the standard form of a case's table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from acopf_lasserre.arrays import Bools
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.columns import (
    CONTROLS,
    COST,
    INTEGER_COLUMNS,
    LABEL_LEVELS,
    LAYOUTS,
    BusType,
    CostModel,
)

STEP_TOLERANCE = 1e-3  # of a step; a range that falls short of a whole one by this has it
_LARGEST_EXACT_INTEGER = 2.0**53


def as_table(table: str, data: ArrayLike | pd.DataFrame) -> pd.DataFrame:
    """A copy with every input column and no result column. DataFrames are read by column name.

    A DataFrame keeps its extension columns, and an index that labels its rows with a
    net's elements.
    """
    if not isinstance(data, pd.DataFrame) or not len(data):
        return _matpower_columns(table, data)
    extensions = [name for name in LAYOUTS[table].extensions if name in data.columns]
    frame = _matpower_columns(table, data.drop(columns=extensions) if extensions else data)
    for name in extensions:
        column = as_matrix(table, data[[name]])[:, 0]
        frame[name] = _as_integers(table, name, column) if name in INTEGER_COLUMNS else column
    for control in CONTROLS.get(table, ()):
        _check_range_columns(table, frame, control)
    return frame.set_axis(data.index) if has_labels(data) else frame


def without_repeated_points(cost: pd.DataFrame) -> pd.DataFrame:
    """A cost table in which no piecewise-linear cost has the same point twice running."""
    is_piecewise = cost["MODEL"].to_numpy() == CostModel.PW_LINEAR
    if not is_piecewise.any():
        return cost
    cost = cost.copy()
    first = len(COST.names)
    numbers = cost.to_numpy(dtype=float, copy=True)[:, first:]
    fits = cost["NCOST"].between(2, numbers.shape[1] // 2)  # validation refuses the others
    for row in np.flatnonzero(fits & is_piecewise).tolist():
        points = numbers[row, : 2 * cost["NCOST"].iloc[row]].reshape(-1, 2)
        distinct = points[np.r_[True, (points[1:] != points[:-1]).any(axis=1)]]
        if 2 <= len(distinct) < len(points):
            padding = numbers.shape[1] - distinct.size
            cost.iloc[row, first:] = np.pad(distinct.ravel(), (0, padding))
            cost.loc[cost.index[row], "NCOST"] = len(distinct)
    return cost


def at_equal_limits(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The table with each control whose limits are equal set to them. A tap's 0, 0 is blank."""
    for control in CONTROLS[table]:
        if f"{control}_MIN" in frame:
            low, high = frame[f"{control}_MIN"], frame[f"{control}_MAX"]
            is_fixed = (low == high) & ((low != 0) | (control != "TAP"))
            frame = frame.assign(**{control: np.where(is_fixed, low, frame[control])})
    return frame


def with_cells(frame: pd.DataFrame, column: str, cells: pd.Series) -> pd.DataFrame:
    """A copy with some cells of a column replaced, by label. A new column is blank elsewhere."""
    old = frame[column] if column in frame else pd.Series(np.nan, frame.index)
    is_flag = pd.api.types.infer_dtype(old, skipna=False) == "boolean"
    values = np.array(old.to_numpy(bool) if is_flag else old.to_numpy(float, na_value=np.nan))
    values[frame.index.get_indexer(cells.index)] = cells.to_numpy()
    return frame.assign(**{column: values})


def is_connected(bus: pd.DataFrame) -> Bools:
    """Whether each bus takes part: it is not isolated, or is FUSED_TO one that is not."""
    has_live_type = bus["BUS_TYPE"] != BusType.NONE
    if "FUSED_TO" in bus:
        return bus["FUSED_TO"].isin(bus["BUS_I"][has_live_type]).to_numpy()
    return has_live_type.to_numpy()


def has_labels(frame: pd.DataFrame) -> bool:
    """Whether the rows are labelled with the elements of a pandapower net."""
    return list(frame.index.names) == LABEL_LEVELS


def row_name(table: str, frame: pd.DataFrame, row: int) -> str:
    """For an error: a net's element, as "line 0", or else the row from 1, as in the file."""
    if has_labels(frame):
        return "{} {}".format(*frame.index[row])
    return f"{table} row {row + 1}"


def label_note(table: str, frame: pd.DataFrame, row: int) -> str:
    """For the end of an error: the label of an element that `row_name` counts from 1."""
    is_counted = table in ("gen", "branch", "dcline") and not has_labels(frame)
    return f" (that is {table} {row})" if is_counted else ""


def label_index(labels: Sequence[Sequence[object]]) -> pd.MultiIndex:
    """The index for rows with these (element, index) labels."""
    return pd.MultiIndex.from_tuples([tuple(label) for label in labels], names=LABEL_LEVELS)


def _check_range_columns(table: str, frame: pd.DataFrame, control: str) -> None:
    absent = [name for name in (f"{control}_MIN", f"{control}_MAX") if name not in frame]
    if len(absent) == 1:
        raise CaseError(f"{table} lacks the column {absent[0]}: a range needs both ends")
    if absent and f"{control}_STEP" in frame:
        raise CaseError(f"{table} lacks the columns {' and '.join(absent)}: {control}_STEP needs a range")


def _matpower_columns(table: str, data: ArrayLike | pd.DataFrame) -> pd.DataFrame:
    layout = LAYOUTS[table]
    if isinstance(data, pd.DataFrame):
        data = _in_column_order(table, data)
    matrix = as_matrix(table, data)
    if not matrix.size:
        matrix = np.empty((0, len(layout.names)))
    width = matrix.shape[1]
    if width < layout.required:
        raise CaseError(f"{table} has {width} columns and needs at least {layout.required}")
    names = layout.columns(width)
    padding = np.tile(layout.defaults[width - layout.required :], (len(matrix), 1))
    columns = np.hstack([matrix[:, : len(names)], padding]).T
    return pd.DataFrame(
        {
            name: _as_integers(table, name, column) if name in INTEGER_COLUMNS else column
            for name, column in zip(names, columns, strict=True)
        }
    )


def _in_column_order(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    if len(frame) == 0:
        return frame
    layout = LAYOUTS[table]
    names = layout.columns(frame.shape[1])
    if list(frame.columns) == list(names):
        return frame
    unknown = [name for name in frame.columns if name not in names]
    if unknown or frame.columns.has_duplicates:
        problem = f"the unknown column {unknown[0]!r}" if unknown else "a column twice"
        raise CaseError(f"{table} has {problem}; its columns are {', '.join(names)}")
    defaults = dict(zip(layout.names[layout.required :], layout.defaults, strict=True))
    missing = [name for name in names if name not in frame.columns]
    for name in missing:
        if name not in defaults:
            raise CaseError(f"{table} lacks the column {name}")
    return frame.assign(**{name: defaults[name] for name in missing})[list(names)]


def as_matrix(table: str, data: ArrayLike | pd.DataFrame) -> NDArray[np.float64]:
    try:
        if np.iscomplexobj(data):
            raise TypeError
        matrix = np.atleast_2d(np.asarray(data, dtype=float))
    except (TypeError, ValueError, OverflowError):
        raise CaseError(f"{table} must be a rectangular table of real numbers") from None
    if matrix.ndim != 2:
        raise CaseError(f"{table} has {matrix.ndim} dimensions and must have 2")
    return matrix if matrix.size else np.empty((0, 0))


def _as_integers(table: str, name: str, column: NDArray[np.float64]) -> NDArray[np.int64]:
    wrong = (column != np.round(column)) | (np.abs(column) >= _LARGEST_EXACT_INTEGER)
    if wrong.any():
        row = int(wrong.argmax())
        raise CaseError(f"{table} row {row + 1}: {name} must be a whole number below 2^53, not {column[row]}")
    return column.astype(np.int64)
