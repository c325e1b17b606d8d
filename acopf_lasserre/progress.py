"""Say what a long loop is doing, to whoever listens. The library itself prints nothing."""

import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from acopf_lasserre.checkpoints import checkpoint

Item = TypeVar("Item")
Listener = Callable[[str], object]

_QUIET_SECONDS = 2.0  # work that ends sooner shows nothing
_REFRESH_SECONDS = 0.25

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(doing: str) -> None:
    if listener := _listener.get():
        listener(doing)


def tracked(items: Collection[Item], doing: str) -> Iterator[Item]:
    """The items, each after a checkpoint and, if there are several, a report of how far the loop is."""
    for number, item in enumerate(items, 1):
        checkpoint()
        if len(items) > 1:
            report(f"{doing}: {number} of {len(items)}")
        yield item


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def shown_in_notebook() -> Iterator[None]:
    """In Jupyter, unless someone listens already, one line shows the latest report until the work ends."""
    if _listener.get() or (handle := notebook_display()) is None:
        yield
        return
    line = _Line(handle)
    try:
        with reporting_to(line.show):
            yield
    finally:
        line.clear()


def notebook_display() -> Any:
    """A new output that can be updated, or None outside a Jupyter kernel."""
    ipython = sys.modules.get("IPython")  # a kernel has imported it already
    if ipython is None or getattr(ipython.get_ipython(), "kernel", None) is None:
        return None
    return ipython.display.DisplayHandle()


class _Line:
    def __init__(self, handle: Any) -> None:
        self._handle = handle
        self._due = time.monotonic() + _QUIET_SECONDS
        self._is_shown = False

    def show(self, doing: str) -> None:
        if time.monotonic() >= self._due:
            publish = self._handle.update if self._is_shown else self._handle.display
            publish({"text/plain": doing}, raw=True)
            self._is_shown = True
            self._due = time.monotonic() + _REFRESH_SECONDS

    def clear(self) -> None:
        if self._is_shown:
            self._handle.update({"text/plain": ""}, raw=True)
