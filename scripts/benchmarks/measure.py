"""One run of `al.solve`, in counted work and in time, and the check of its certificate."""

import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import acopf_lasserre as al

Row = dict[str, Any]


def measure_solve(build: Callable[[], Any], *, verifies: bool = True, **options: Any) -> Row:
    """The times cover `al.solve` alone, and the peak memory is the process's before verifying."""
    problem = build()
    with _counting_work() as works:
        started, cpu_started = time.perf_counter(), time.process_time()
        result = al.solve(problem, **options)
        seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_started
    row = {
        "status": str(result.status),
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "rounds": len(result.records),
        "solves": sum(record.solves for record in result.records),
        "iterations": sum(record.iterations for record in result.records),
        "moments": max((record.moments for record in result.records), default=0),
        "work": round(sum(works), 3) if works else None,
        "seconds": round(seconds, 2),
        "cpu_seconds": round(cpu_seconds, 2),
        "peak_mb": peak_mb(),
    }
    return row | _verified(problem, result) if verifies else row


def peak_mb() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)


@contextmanager
def _counting_work() -> Iterator[list[float]]:
    """Each SDP's iterations times the work of one, by `relaxation/cost_model.py`."""
    works: list[float] = []
    try:
        from acopf_lasserre.branching.boxes import Tally
    except ImportError:  # a checkout that does not count
        yield works
        return
    count_solve = Tally.count_solve

    def counted(tally: Tally, iterations: int, work: float) -> None:
        works.append(iterations * work)
        count_solve(tally, iterations, work)

    with mock.patch.object(Tally, "count_solve", counted):
        yield works


def _verified(problem: Any, result: al.Result) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "certificate.json"
        result.save_certificate(path)
        started = time.perf_counter()
        verification = al.verify(problem, path)
        row: Row = {
            "verify_seconds": round(time.perf_counter() - started, 2),
            "proof_mb": round(path.stat().st_size / 1e6, 2),
        }
    if not verification:
        return row | {"error": "the certificate does not verify"}
    if result.status == "optimal" and verification.gap > result.settings["gap"]:
        return row | {"error": "the checker's bound leaves the gap open"}
    return row
