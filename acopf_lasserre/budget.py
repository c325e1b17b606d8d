"""When a solve stops: its targets, the clock, the memory and Ctrl-C.

The defaults and the checks of these options are here alone. Each check raises a
ValueError that names the option.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral, Real

from acopf_lasserre import interrupts, machine
from acopf_lasserre.compiling import COMPILATION
from acopf_lasserre.status import StopReason

DEFAULT_GAP = 1e-4
DEFAULT_TIME_LIMIT = 300.0  # seconds

_MEMORY_SHARE = 0.6  # of what is free


def check_gap(value: object, name: str = "gap") -> None:
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise ValueError(f"{name} must be a fraction from 0, not {value!r}")


def check_seconds(value: object, name: str = "time_limit") -> None:
    _check_positive(value, name, "seconds")


def check_gigabytes(value: object, name: str = "memory_limit") -> None:
    _check_positive(value, name, "GB")


def check_count(value: object, name: str) -> None:
    if not (isinstance(value, Integral) and int(value) >= 1):
        raise ValueError(f"{name} must be a whole number from 1, not {value!r}")


def _check_positive(value: object, name: str, unit: str) -> None:
    if not (isinstance(value, Real) and float(value) > 0):
        raise ValueError(f"{name} must be a positive number of {unit}, not {value!r}")


@dataclass
class Budget:
    """None means no limit. The clock starts when this is made."""

    gap: float = DEFAULT_GAP
    time_limit: float | None = None
    max_rounds: int | None = None
    max_order: int | None = None
    started: float = field(default_factory=time.perf_counter)
    is_interrupted: bool = False
    _compiled_before: float = field(default_factory=lambda: COMPILATION.seconds, repr=False)

    def __post_init__(self) -> None:
        check_gap(self.gap)
        if self.time_limit is not None:
            check_seconds(self.time_limit)
        if self.max_rounds is not None:
            check_count(self.max_rounds, "max_rounds")
        if self.max_order is not None:
            check_count(self.max_order, "max_order")

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def counted(self) -> float:
        """The seconds that count against the limit: all but those of compiling kernels."""
        return self.elapsed - (COMPILATION.seconds - self._compiled_before)

    @property
    def remaining(self) -> float:
        return max((self.time_limit or math.inf) - self.counted, 1e-9)

    def reason(self) -> StopReason | None:
        if self.is_interrupted or interrupts.is_pending():
            return StopReason.INTERRUPTED
        if self.time_limit is not None and self.counted >= self.time_limit:
            return StopReason.TIME_LIMIT
        return None

    def allows_order(self, order: int) -> bool:
        return self.max_order is None or order <= self.max_order

    def is_reached(self) -> bool:
        return self.reason() is not None

    def memory_bytes(self) -> float:
        return _MEMORY_SHARE * machine.free_memory()

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Make Ctrl-C a reason to stop, since compiled solvers swallow exceptions."""
        with interrupts.deferred():
            yield
            self.is_interrupted = self.is_interrupted or interrupts.is_pending()
