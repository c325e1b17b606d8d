"""Eliminate the pivots of a dense front, whose entry (i, j), i ≥ j, is at front[j, i].

A large front is worked on in strips, which threads share. The strips depend on its shape
alone, so the rounding is the same on any number of threads.
"""

import math
from itertools import pairwise

import numpy as np

from acopf_lasserre.arrays import Bools, Floats
from acopf_lasserre.sdp.jit import compiled, lean_kernel
from acopf_lasserre.sdp.lapack import factor_pivots, solve_below, update_trailing
from acopf_lasserre.sdp.threads import in_parallel

_SKIPPED_PIVOT = 1e100
_FIRST_SHIFT = 1e-15
_LAST_SHIFT = 1.0
_FLOPS_PER_STRIP = 2e7  # at least
_STRIP_WIDTH = 128  # at least, on average: the BLAS is slower on narrow ones
_MOST_STRIPS = 8


def eliminate(front: Floats, start: int, stop: int, sign: float, skipped: Bools) -> bool:
    """Eliminate the pivots start:stop, whose columns become those of L in sign · L Lᵀ."""
    if start == stop:
        return True
    rest = len(front) - stop
    most = min(rest / _STRIP_WIDTH, (stop - start) * rest**2 / _FLOPS_PER_STRIP, _MOST_STRIPS)
    if most < 2:
        return _eliminate_whole(front, start, stop, sign, skipped)
    if not _factor_with_shift(front, start, stop, sign, skipped):
        return False

    shares = np.linspace(0, 1, 1 + 2 ** int(math.log2(most)))
    rows = stop + np.rint(rest * shares).astype(int)
    columns = stop + np.rint(rest * (1 - np.sqrt(1 - shares))).astype(int)  # equal parts of the triangle
    in_parallel(lambda strip: _solve_rows(front, start, stop, sign, *strip), pairwise(rows.tolist()))
    in_parallel(lambda strip: _update_columns(front, start, stop, sign, *strip), pairwise(columns.tolist()))
    return True


@compiled
def _eliminate_whole(front: Floats, start: int, stop: int, sign: float, skipped: Bools) -> bool:
    if not _factor_with_shift(front, start, stop, sign, skipped):
        return False
    if stop < len(front):
        _solve_rows(front, start, stop, sign, stop, len(front))
        _update_columns(front, start, stop, sign, stop, len(front))
    return True


@lean_kernel
def _solve_rows(front: Floats, start: int, stop: int, sign: float, first: int, last: int) -> None:
    if sign < 0:
        for j in range(start, stop):
            for i in range(first, last):
                front[j, i] = -front[j, i]
    solve_below(front, start, stop, first, last)


@lean_kernel
def _update_columns(front: Floats, start: int, stop: int, sign: float, first: int, last: int) -> None:
    update_trailing(front, start, stop, first, last, -sign)


@compiled
def _factor_with_shift(
    front: Floats,
    start: int,
    stop: int,
    sign: float,
    skipped: Bools,
) -> bool:
    """Factor sign times the pivot block. A skipped unknown gets a huge pivot.

    If rounding has made the block indefinite, its diagonal is raised by the least
    relative shift that works.
    """
    n = stop - start
    saved = np.empty((n, n))
    largest = 0.0
    for j in range(n):
        for i in range(j, n):
            saved[j, i] = sign * front[start + j, start + i]
        largest = max(largest, abs(saved[j, j]))
    shift = 0.0
    info = np.empty(1, np.int32)
    while True:
        for j in range(n):
            for i in range(j, n):
                front[start + j, start + i] = saved[j, i]
            raised = abs(saved[j, j]) * (1.0 + shift) + shift * shift * largest
            is_left_out = skipped[start + j] or saved[j, j] == 0
            front[start + j, start + j] = _SKIPPED_PIVOT if is_left_out else raised
        if factor_pivots(front, start, stop, info):
            return True
        shift = max(_FIRST_SHIFT, 10.0 * shift)
        if shift > _LAST_SHIFT or not math.isfinite(largest):
            return False


@lean_kernel
def store_factor(front: Floats, pivots: int, factor: Floats) -> None:
    """Copy the pivot columns, each from its diagonal down, end to end."""
    at = 0
    for j in range(pivots):
        column = front[j, j:]
        for i in range(len(column)):
            factor[at + i] = column[i]
        at += len(column)
