"""MATLAB's operators, ranges and concatenation on 2-D arrays."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.formats.matpower.matlab.syntax import Value
from acopf_lasserre.formats.size_limits import MatlabError, check_size

_ELEMENTWISE: dict[str, Callable[..., NDArray[Any]]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    ".*": np.multiply,
    "/": np.divide,
    "./": np.divide,
    "^": np.power,
    ".^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "&": lambda a, b: _truth(a) & _truth(b),
    "|": lambda a, b: _truth(a) | _truth(b),
}


def array(value: Value) -> NDArray[Any]:
    """A matrix or a cell array, as it is."""
    if not isinstance(value, np.ndarray):
        found = "text" if isinstance(value, str) else "a struct"
        raise MatlabError(f"expected an array, not {found}")
    return value


def numbers(value: Value) -> NDArray[np.float64]:
    if array(value).dtype == object:
        raise MatlabError("expected numbers, not a cell array")
    return array(value).astype(float, copy=False)


def scalar(value: Value) -> float:
    matrix = numbers(value)
    if matrix.size != 1:
        raise MatlabError(f"expected one number, not a {describe(matrix.shape)} matrix")
    return matrix.item()


def is_true(value: Value) -> bool:
    matrix = _truth(value)
    return matrix.size > 0 and bool(matrix.all())


def _truth(value: Value) -> NDArray[np.bool_]:
    matrix = numbers(value)
    if np.isnan(matrix).any():
        raise MatlabError("NaN is neither true nor false")
    return matrix != 0


def describe(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


def unary(operator: str, operand: Value) -> NDArray[Any]:
    if operator in ("'", ".'"):
        return array(operand).T
    if operator in ("~", "!"):
        return ~_truth(operand)
    return -numbers(operand) if operator == "-" else numbers(operand)


def binary(operator: str, left: Value, right: Value) -> NDArray[Any]:
    a, b = numbers(left), numbers(right)
    operands = f"a {describe(a.shape)} and a {describe(b.shape)} matrix"
    mismatch = f"'{operator}' cannot combine {operands}"
    if operator == "*" and a.size != 1 and b.size != 1:
        if a.shape[1] != b.shape[0]:
            raise MatlabError(mismatch)
        check_size(max(a.shape[1], 1) * len(a) * b.shape[1])
        return a @ b
    if (operator in ("/", "^") and b.size != 1) or (operator == "^" and a.size != 1):
        raise MatlabError(f"the matrix form of '{operator}' is not supported; '.{operator}' is elementwise")
    try:
        shape = np.broadcast_shapes(a.shape, b.shape)
    except ValueError:
        raise MatlabError(mismatch) from None
    check_size(math.prod(shape))
    return _ELEMENTWISE[operator](a, b)


def make_range(parts: Sequence[Value]) -> NDArray[np.float64]:
    start, stop = scalar(parts[0]), scalar(parts[-1])
    step = scalar(parts[1]) if len(parts) == 3 else 1.0
    if step == 0 or (stop - start) / step < 0:
        return np.empty((1, 0))
    # Rounding must not drop the last point.
    steps = (stop - start) / step * (1 + 4 * math.ulp(1.0))
    check_size(steps + 1)
    points = start + step * np.arange(math.floor(steps) + 1)
    return (np.minimum(points, stop) if step > 0 else np.maximum(points, stop))[None, :]


def as_cell(value: Value) -> NDArray[Any]:
    cell = np.empty((1, 1), dtype=object)
    cell[0, 0] = value
    return cell


def concatenate(parts: Sequence[Value], axis: int) -> NDArray[Any]:
    """Stack parts downwards (axis 0) or side by side (axis 1). Empty parts vanish."""
    if any(isinstance(part, np.ndarray) and part.dtype == object for part in parts):
        parts = [part if _is_cell_or_empty(part) else as_cell(part) for part in parts]
    arrays = [matrix for matrix in map(array, parts) if matrix.size]
    if not arrays:
        return np.empty((0, 0))
    if len({matrix.shape[1 - axis] for matrix in arrays}) > 1:
        raise MatlabError("the parts of this array do not fit together")
    check_size(sum(matrix.size for matrix in arrays))
    return np.concatenate(arrays, axis=axis)


def _is_cell_or_empty(value: Value) -> bool:
    return isinstance(value, np.ndarray) and (value.dtype == object or value.size == 0)
