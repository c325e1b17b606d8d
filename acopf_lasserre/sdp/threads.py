"""Run compiled kernels on all cores.

NumPy and SciPy each carry a BLAS whose idle threads spin and starve the other's. So
during a solve both are held to one thread, and independent pieces of work share a pool
instead. The limits of other libraries belong to the whole process, and are given back.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401 - loads the BLAS that the controller must find
from threadpoolctl import ThreadpoolController

from acopf_lasserre.machine import usable_cores

Item = TypeVar("Item")
Value = TypeVar("Value")

_MAX_THREADS = 8

_BLAS_HOLDER = threading.RLock()
_blas_allowed: ContextVar[int | None] = ContextVar("the caller's BLAS threads", default=None)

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
    items = list(items)
    if len(items) == 1 or thread_count() == 1:
        return [work(item) for item in items]
    return list(_pool(os.getpid()).map(work, items))


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """At most this many in each BLAS, and never more than the caller had allowed.

    While one thread holds the limit, others leave it alone. They would take its value for
    the caller's, and restore that.
    """
    if not _BLAS_HOLDER.acquire(blocking=False):
        yield
        return
    with ExitStack() as stack:
        stack.callback(_BLAS_HOLDER.release)
        allowed = _blas_allowed.get() or min(_blas_counts(), default=count)
        stack.callback(_blas_allowed.reset, _blas_allowed.set(allowed))
        stack.enter_context(_blas().limit(limits=min(count, allowed)))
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
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="acopf_lasserre")


def _blas_counts() -> list[int]:
    """A BLAS built without threads, as SCS's is, says nothing of what the caller allows."""
    threaded = (library for library in _blas().info() if library.get("threading_layer") != "disabled")
    return [library["num_threads"] for library in threaded if library["num_threads"]]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
