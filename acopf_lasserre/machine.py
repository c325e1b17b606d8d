"""The cores and the memory that this process may use.

Containers and batch systems grant less than the machine has, through Linux control groups
of version 1 or 2. A limit on any group above the process holds too.
"""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PurePosixPath

from acopf_lasserre.errors import MachineError

MEMBERSHIP = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")

# In each version: the files of the limit and of the use, and the caches of files, which the kernel
# drops before it refuses memory.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
)
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))

# The address space of the libraries. With 600 MB, the smallest solve fails; with 700 MB, it works.
_LIBRARIES_MB = 650
_BLAS_THREAD_MB = 80  # each further one, in NumPy's OpenBLAS and SciPy's together
_MAX_BLAS_THREADS = 64

_budget = ContextVar("memory budget", default=math.inf)


def usable_cores() -> int:
    return min([_visible_cores(), *_quotas()])


def check_address_space() -> None:
    """Refuse a `ulimit -v` that the libraries do not fit in, since they can hang as they load."""
    if sys.platform != "linux":
        return
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    threads = _openblas_threads()
    least_mb = _LIBRARIES_MB + _BLAS_THREAD_MB * (threads - 1)
    if limit != resource.RLIM_INFINITY and limit < least_mb * 1e6:
        advice = "raise the limit" if threads == 1 else "raise the limit, or set OPENBLAS_NUM_THREADS=1"
        raise MachineError(
            f"`ulimit -v` allows {limit / 1e6:.0f} MB of address space, "
            f"and the numerical libraries need more than {least_mb} MB: {advice}"
        )


def free_memory() -> float:
    """The bytes that this process can still take."""
    import psutil  # here, so that the command line starts without it

    process = psutil.Process()
    held = process.memory_info()
    rooms = [psutil.virtual_memory().available, _budget.get() - held.rss, *_group_rooms()]
    if psutil.LINUX:
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)  # `ulimit -v`
        if address_space != psutil.RLIM_INFINITY:
            rooms.append(address_space - held.vms)
    return max(min(rooms), 0.0)


@contextmanager
def memory_budget(resident_bytes: float) -> Iterator[None]:
    """Within this, `free_memory` leaves the process no more than this in all."""
    token = _budget.set(resident_bytes)
    try:
        yield
    finally:
        _budget.reset(token)


def _visible_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _openblas_threads() -> int:
    """How many it starts as it loads."""
    asked = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    limit = int(asked) if asked.isdecimal() and int(asked) else _MAX_BLAS_THREADS
    return min(_visible_cores(), limit)


def _group_rooms() -> Iterator[int]:
    for group in _groups("memory"):
        for limit_file, use_file, caches in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # the other version, or the limit "max"
                limit, used = map(int, _words(group, limit_file, use_file))
                words = _words(group, "memory.stat")
                counts = dict(zip(words[::2], words[1::2], strict=True))
                yield limit - used + sum(int(counts.get(cache, 0)) for cache in caches)


def _quotas() -> Iterator[int]:
    """Each limit on processor time, in whole cores."""
    for group in _groups("cpu"):
        for files in _QUOTA_FILES:
            with suppress(OSError, ValueError):
                quota, period = map(int, _words(group, *files))
                if quota > 0:
                    yield math.ceil(quota / period)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's groups, and of all that hold them."""
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = PurePosixPath(name.lstrip("/"))
            for mount in _mounts(controllers):
                yield from (mount / group for group in (own, *own.parents))


def _mounts(controllers: str) -> list[Path]:
    """Version 2 has one folder. Version 1 names each for its controllers, in any order."""
    if not controllers:
        return [GROUPS]
    return [
        folder for folder in GROUPS.glob("*") if set(folder.name.split(",")) <= set(controllers.split(","))
    ]


def _words(group: Path, *files: str) -> list[str]:
    return [word for file in files for word in (group / file).read_text().split()]
