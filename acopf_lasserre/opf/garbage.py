"""Keep the garbage collector off the objects that were there before a search."""

import gc
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_FREEZER = threading.Lock()  # held by the search that may freeze them
_CALLER_FREEZES = threading.Event()


@contextmanager
def collecting_only_new_objects() -> Iterator[None]:
    """Every few subproblems, the collector would otherwise walk all objects of the loaded libraries.

    A caller who freezes objects keeps control of the collector.
    """
    with ExitStack() as stack:
        if _FREEZER.acquire(blocking=False):
            stack.callback(_FREEZER.release)
            if not _caller_freezes():
                gc.freeze()
                stack.callback(gc.unfreeze)
        yield


def _caller_freezes() -> bool:
    """A yes is remembered, since counting the frozen objects can take as long as a small solve."""
    if not _CALLER_FREEZES.is_set() and gc.get_freeze_count():
        _CALLER_FREEZES.set()
    return _CALLER_FREEZES.is_set()
