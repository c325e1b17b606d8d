"""Keep the garbage collector away from the libraries, whose objects last as long as the process."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Collect nothing in this block, and never search what it made."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
