"""Run compiled kernels on all cores.

The threads of a BLAS change its rounding, and spin on cores that ours need. So during a
solve each BLAS is held to one thread, and independent pieces of work share a pool instead.
The limits of other libraries belong to the whole process, and are given back.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import TypeVar

import scipy.linalg  # noqa: F401 - loads the BLAS that the controller must find
from threadpoolctl import ThreadpoolController

from acopf_lasserre.machine import usable_cores

Item = TypeVar("Item")
Value = TypeVar("Value")
_Tasks = deque[tuple[int, Callable[[], Value]]]

_MAX_THREADS = 8

_BLAS_HOLDER = threading.RLock()

_RAYON_THREADS = "RAYON_NUM_THREADS"
_RAYON_LOCK = threading.Lock()
_rayon_solves: set[object] = set()  # those that rely on our value of the variable


@cache
def thread_count() -> int:
    """The cores that this process may use, or OMP_NUM_THREADS if that is fewer."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()  # the outermost level
    limit = int(asked) if asked.isdecimal() else _MAX_THREADS
    return max(1, min(usable_cores(), limit))


def in_parallel(work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """The caller works too, and waits for no helper that has yet to start. So calls may be nested."""
    items = list(items)
    helper_count = min(len(items), thread_count()) - 1
    if helper_count < 1:
        return [work(item) for item in items]

    unclaimed: _Tasks[Value] = deque(enumerate(partial(work, item) for item in items))
    values: dict[int, Value] = {}
    helpers = [_pool(os.getpid()).submit(_work_off, unclaimed, values) for _ in range(helper_count)]
    try:
        _work_off(unclaimed, values)
    finally:
        unclaimed.clear()
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()  # raises what its work raised
    return [values.pop(index) for index in range(len(items))]


def _work_off(unclaimed: _Tasks[Value], values: dict[int, Value]) -> None:
    while True:
        try:
            index, task = unclaimed.popleft()
        except IndexError:
            return
        values[index] = task()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """While one thread holds this limit, others leave it alone.

    They would take its value for the caller's, and restore that.
    """
    with ExitStack() as stack:
        if _BLAS_HOLDER.acquire(blocking=False):
            stack.callback(_BLAS_HOLDER.release)
            stack.enter_context(_blas().limit(limits=1))
        yield


@contextmanager
def rayon_threads() -> Iterator[None]:
    """Hold pounce, whose factorisation would take every core, to `thread_count`.

    Each of its solves reads RAYON_NUM_THREADS. A value that the user gave it stays.
    """
    solve = object()
    try:
        with _RAYON_LOCK:
            if _rayon_solves or _RAYON_THREADS not in os.environ:
                _rayon_solves.add(solve)
                os.environ.setdefault(_RAYON_THREADS, str(thread_count()))
        yield
    finally:
        with _RAYON_LOCK:
            if _rayon_solves == {solve}:
                os.environ.pop(_RAYON_THREADS, None)
            _rayon_solves.discard(solve)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process, because threads do not survive a fork."""
    return ThreadPoolExecutor(thread_count() - 1, thread_name_prefix="acopf_lasserre")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
