"""When kernels are being compiled: on their first use after an install, and then never again.

That time does not count against a time limit, and the command line says what is going on.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Compilation:
    """`seconds` is the time that this process has spent on it, up to now."""

    def __init__(self) -> None:
        self._finished_seconds = 0.0
        self._began = 0.0
        self._depth = 0  # compiling a kernel compiles those that it calls
        self._announcers: list[Callable[[], object]] = []

    @property
    def seconds(self) -> float:
        running = time.perf_counter() - self._began if self._depth else 0.0
        return self._finished_seconds + running

    def begin(self) -> None:
        self._start_clock()
        while self._announcers:
            self._announcers.pop()()

    def end(self) -> None:
        if self._depth == 1:
            self._finished_seconds = self.seconds
        self._depth -= 1

    @contextmanager
    def loading(self) -> Iterator[None]:
        """Reading a compiled kernel from the disk is timed too, but is not announced."""
        self._start_clock()
        try:
            yield
        finally:
            self.end()

    @contextmanager
    def announced(self, announce: Callable[[], object]) -> Iterator[None]:
        """Call `announce` once, if anything is compiled in this block."""
        self._announcers.append(announce)
        try:
            yield
        finally:
            if announce in self._announcers:
                self._announcers.remove(announce)

    def _start_clock(self) -> None:
        if not self._depth:
            self._began = time.perf_counter()
        self._depth += 1


COMPILATION = Compilation()
