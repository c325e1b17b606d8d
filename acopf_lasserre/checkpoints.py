"""Let the time limit and Ctrl-C end the long loops that build a problem.

The loops call `checkpoint`, which does nothing outside `stopping_on`.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from acopf_lasserre.status import StopReason

Item = TypeVar("Item")

_reason: ContextVar[Callable[[], StopReason | None]] = ContextVar("reason", default=lambda: None)


class Stopped(Exception):
    """A checkpoint found a reason to stop."""

    def __init__(self, reason: StopReason) -> None:
        super().__init__(reason)
        self.reason = reason


@contextmanager
def stopping_on(reason: Callable[[], StopReason | None]) -> Iterator[None]:
    """Within this, a checkpoint raises `Stopped` once `reason` returns one."""
    token = _reason.set(reason)
    try:
        yield
    finally:
        _reason.reset(token)


def checkpoint() -> None:
    if reason := _reason.get()():
        raise Stopped(reason)


def with_checkpoints(items: Iterable[Item], every: int = 64) -> Iterator[Item]:
    """The items, with a checkpoint before the first and then before every so many."""
    for count, item in enumerate(items):
        if count % every == 0:
            checkpoint()
        yield item
