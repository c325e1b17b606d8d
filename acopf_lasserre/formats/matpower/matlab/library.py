"""The functions that a case file may call: a few of MATLAB's, and MATPOWER's column numbers."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.formats.matpower.matlab.operators import array, numbers, scalar
from acopf_lasserre.formats.matpower.matlab.syntax import Value
from acopf_lasserre.formats.size_limits import MatlabError, check_size
from acopf_lasserre.grid import columns
from acopf_lasserre.grid.columns import split_names


def _numbered(names: tuple[str, ...], first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names, first)}


# The outputs of each function in the order returned, which for gen and branch is not
# column order.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered(split_names("PQ PV REF NONE"))
    | _numbered(columns.BUS.names + split_names("LAM_P LAM_Q MU_VMAX MU_VMIN")),
    "idx_gen": _numbered(columns.GEN.names[:10])
    | _numbered(split_names("MU_PMAX MU_PMIN MU_QMAX MU_QMIN"), 22)
    | _numbered(columns.GEN.names[10:], 11),
    "idx_brch": _numbered(columns.BRANCH.names[:11])
    | _numbered(split_names("PF QF PT QT MU_SF MU_ST"), 14)
    | _numbered(columns.BRANCH.names[11:], 12)
    | _numbered(split_names("MU_ANGMIN MU_ANGMAX"), 20),
    "idx_cost": _numbered(split_names("PW_LINEAR POLYNOMIAL")) | _numbered((*columns.COST.names, "COST")),
}


def call(name: str, arguments: list[Value]) -> Value:
    if name not in _FUNCTIONS:
        raise MatlabError(f"'{name[:40]}' is neither a variable nor a supported function")
    try:
        inspect.signature(_FUNCTIONS[name]).bind(*arguments)
    except TypeError:
        raise MatlabError(f"'{name}' with {len(arguments)} arguments is not supported") from None
    result = _FUNCTIONS[name](*arguments)
    return result if isinstance(result, dict) else np.atleast_2d(result)


def _elementwise(function: Callable[..., NDArray[Any]], value: Value) -> NDArray[Any]:
    return function(numbers(value))


def _filled(
    fill: float,
    rows: Value | None = None,
    width: Value | None = None,
) -> NDArray[Any]:
    if rows is None:
        sizes = [1.0]
    elif width is None:
        sizes = numbers(rows).flat[:3].tolist()  # a third is enough to refuse
    else:
        sizes = [scalar(rows), scalar(width)]
    if len(sizes) not in (1, 2) or not all(size >= 0 and size.is_integer() for size in sizes):
        raise MatlabError("an array's size must be one or two whole numbers")
    check_size(max(sizes[0] * sizes[-1], *sizes))
    return np.full((int(sizes[0]), int(sizes[-1])), fill)


def _size(value: Value, dimension: Value | None = None) -> NDArray[np.float64]:
    shape = np.array(array(value).shape, dtype=float)
    if dimension is None:
        return shape
    if scalar(dimension) not in (1, 2):
        raise MatlabError("the dimension in 'size' must be 1 or 2")
    return shape[int(scalar(dimension)) - 1]


def _find(value: Value) -> NDArray[Any]:
    matrix = numbers(value)
    positions = np.flatnonzero(matrix.ravel(order="F")) + 1.0
    return positions[None, :] if len(matrix) == 1 else positions[:, None]


def _sparse(*arguments: Value) -> NDArray[Any]:
    """A full matrix from sparse(A), sparse(m, n), or sparse(i, j, s) with or without m, n."""
    if len(arguments) == 1:
        return numbers(arguments[0])
    if len(arguments) == 2:
        return _filled(0.0, *arguments)
    if len(arguments) not in (3, 5, 6):  # the sixth only reserves memory
        raise MatlabError(f"'sparse' with {len(arguments)} arguments is not supported")
    triplets = [numbers(argument).ravel(order="F") for argument in arguments[:3]]
    if len({len(part) for part in triplets} - {1}) > 1:
        raise MatlabError("the subscripts and values of 'sparse' differ in length")
    rows, columns, values = np.broadcast_arrays(*triplets)
    places = np.column_stack([rows, columns])
    largest = places.max(axis=0, initial=0.0)
    matrix = _filled(0.0, *(arguments[3:5] or [largest]))
    if ((places < 1) | (places > matrix.shape) | (places != np.round(places))).any():
        raise MatlabError("a subscript of 'sparse' is not a place in its matrix")
    np.add.at(matrix, tuple(places.T.astype(np.int64) - 1), values)
    return matrix


_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLS |= {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_SAME_AS_NUMPY = split_names("sqrt exp log log10 abs floor ceil sin cos tan isinf isnan")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_filled, fill) for name, fill in _FILLS.items()},
    **{name: partial(_elementwise, getattr(np, name)) for name in _SAME_AS_NUMPY},
    "asin": partial(_elementwise, np.arcsin),
    "acos": partial(_elementwise, np.arccos),
    "atan": partial(_elementwise, np.arctan),
    "pi": lambda: np.pi,
    "struct": lambda: {},
    "sparse": _sparse,
    "size": _size,
    "find": _find,
    "numel": lambda value: float(array(value).size),
    "length": lambda value: float(max(array(value).shape) if array(value).size else 0),
    "isempty": lambda value: array(value).size == 0,
}
