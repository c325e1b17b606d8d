"""MATLAB's subscripts: from 1, column-major, by position or by logical mask."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.formats.matpower.matlab.operators import as_cell, describe, numbers
from acopf_lasserre.formats.size_limits import MAX_ARRAY_ELEMENTS, MatlabError, check_size

Subscript: TypeAlias = NDArray[Any] | None  # None is ":"


def extents(matrix: NDArray[Any], subscripts: int) -> tuple[int, ...]:
    """The value of `end` in each subscript."""
    if subscripts not in (1, 2):
        raise MatlabError(f"an array takes one or two subscripts, not {subscripts}")
    return matrix.shape if subscripts == 2 else (matrix.size,)


def read(matrix: NDArray[Any], subscripts: Sequence[Subscript]) -> NDArray[Any]:
    """`matrix(subscripts)`."""
    sizes = extents(matrix, len(subscripts))
    positions = list(map(_existing, subscripts, sizes))
    check_size(math.prod(map(len, positions)))
    if len(subscripts) == 2:
        return matrix[np.ix_(*positions)]
    picked = matrix[_cells(matrix, positions)]
    return picked.reshape(_linear_shape(matrix, subscripts[0]), order="F")


def write(
    matrix: NDArray[Any], subscripts: Sequence[Subscript], value: NDArray[Any], *, reuse: bool
) -> NDArray[Any]:
    """`matrix` after `matrix(subscripts) = value`, grown if need be.

    With `reuse`, it may change in place.
    """
    value = _in_type_of(matrix, value)
    sizes = extents(matrix, len(subscripts))
    if matrix.shape == (0, 0) and len(subscripts) == 2:
        sizes = value.shape  # ":" takes its length from the value
    positions = list(map(_positions, subscripts, sizes))
    entries = _fitted(value, tuple(map(len, positions)))

    needed = [int(each.max(initial=-1)) + 1 for each in positions]
    shape = _grown_shape(matrix, needed)
    check_size(math.prod(shape))
    dtype = np.result_type(matrix, value)
    is_in_place = reuse and shape == matrix.shape and dtype == matrix.dtype
    result = matrix if is_in_place else _padded_copy(matrix, shape, dtype)
    result[_cells(result, positions)] = entries
    return result


def _in_type_of(matrix: NDArray[Any], value: NDArray[Any]) -> NDArray[Any]:
    """`value` as `matrix` can hold it. An empty matrix of numbers takes anything."""
    is_cell = matrix.dtype == object
    if (matrix.size or is_cell) and is_cell != (value.dtype == object):
        raise MatlabError("cells and numbers cannot be mixed in one array")
    if matrix.size and matrix.dtype == bool:  # a mask stays a mask
        if not np.isin(value, (0, 1)).all():
            raise MatlabError("a logical array takes only 0 or 1")
        return value.astype(bool)
    return value


def _fitted(value: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """`value` in the shape of the places that it fills. One entry fills them all."""
    check_size(math.prod(shape))
    if value.size == 1:
        return value.ravel()
    given = (value.size,) if len(shape) == 1 else value.shape
    if _squeezed(given) != _squeezed(shape):
        places = f"{describe(shape)} places"
        raise MatlabError(f"a {describe(value.shape)} value does not fit {places}")
    return value.reshape(shape, order="F")


def _padded_copy(
    matrix: NDArray[Any],
    shape: tuple[int, ...],
    dtype: np.dtype,
) -> NDArray[Any]:
    """New places hold 0, or [] in a cell array."""
    result = np.empty(shape, dtype)
    result[:] = as_cell(np.empty((0, 0))) if result.dtype == object else 0
    result[: matrix.shape[0], : matrix.shape[1]] = matrix
    return result


def delete(matrix: NDArray[Any], subscripts: Sequence[Subscript]) -> NDArray[Any]:
    """`matrix` after `matrix(subscripts) = []`."""
    sizes = extents(matrix, len(subscripts))
    if len(subscripts) == 1 and 1 in matrix.shape:
        along = 1 if len(matrix) == 1 else 0
        return np.delete(matrix, _existing(subscripts[0], sizes[0]), axis=along)
    for axis in (0, 1):
        if len(subscripts) == 2 and subscripts[1 - axis] is None:
            return np.delete(matrix, _existing(subscripts[axis], sizes[axis]), axis=axis)
    raise MatlabError("only whole rows or columns can be deleted")


def _cells(
    matrix: NDArray[Any],
    positions: Sequence[NDArray[np.intp]],
) -> tuple[NDArray[np.intp], ...]:
    """NumPy's index for one or two subscripts."""
    if len(positions) == 2:
        return np.ix_(*positions)
    columns, rows = np.divmod(positions[0], max(len(matrix), 1))
    return rows, columns


def _positions(subscript: Subscript, size: int) -> NDArray[np.intp]:
    if subscript is None:
        return np.arange(size)
    if subscript.dtype == bool:
        return np.flatnonzero(subscript.ravel(order="F"))
    values = numbers(subscript).ravel(order="F")
    wrong = (values != np.round(values)) | (values < 1) | (values > MAX_ARRAY_ELEMENTS)
    if wrong.any():
        raise MatlabError(f"subscript {values[wrong][0]:g} is not an integer in 1..{MAX_ARRAY_ELEMENTS:,}")
    return values.astype(np.intp) - 1


def _existing(subscript: Subscript, size: int) -> NDArray[np.intp]:
    positions = _positions(subscript, size)
    if positions.max(initial=-1) >= size:
        raise MatlabError(f"subscript {positions.max() + 1} is past the end, which is {size}")
    return positions


def _linear_shape(matrix: NDArray[Any], subscript: Subscript) -> tuple[int, ...]:
    """The subscript's shape, but a vector indexed by a vector keeps its direction."""
    if subscript is None:
        return (-1, 1)
    if 1 in subscript.shape or subscript.dtype == bool:
        leader = matrix if 1 in matrix.shape and matrix.size != 1 else subscript
        return (1, -1) if len(leader) == 1 else (-1, 1)
    return subscript.shape


def _grown_shape(matrix: NDArray[Any], needed: Sequence[int]) -> tuple[int, ...]:
    rows, columns = matrix.shape
    if len(needed) == 2:
        return max(rows, needed[0]), max(columns, needed[1])
    if needed[0] <= matrix.size:
        return matrix.shape
    if rows > 1 and columns != 1:
        raise MatlabError(f"subscript {needed[0]} is past the end, which is {matrix.size}")
    return (needed[0], 1) if rows > 1 else (1, needed[0])


def _squeezed(shape: Sequence[int]) -> list[int]:
    return [size for size in shape if size != 1]
