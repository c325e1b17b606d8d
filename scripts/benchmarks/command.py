"""Run a suite, and print its table. Needs Linux or macOS.

The exit code is 1 if a run fails, a certificate does not verify, or a result contradicts
tests/data/reference. A missed target is only reported.
"""

import argparse
import fnmatch
import platform
import re
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue

import pandas as pd
import psutil

from . import page
from .measure import Row
from .references import ROOT, contradiction
from .suite import Suite, suite_named, suite_names
from .worker import Worker


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parse(argv)
    if arguments.suite == "page":
        page.rewrite()
        return 0
    name = arguments.suite + page.AGAINST * bool(arguments.against)
    rows = []
    for row in _rows(suite_named(arguments.suite), arguments):
        rows.append(row)
        print(
            *(row.get(key, "") for key in ("case", "variant", "status", "seconds", "check")), file=sys.stderr
        )
        if arguments.save and "error" not in row:
            page.save(name, row)
    if measured := [row for row in rows if "error" not in row]:
        print(page.table(name, pd.DataFrame(measured)))
    if arguments.save:
        page.rewrite()
    return int(len(measured) < len(rows))


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("suite", choices=[*suite_names(), "page"], help="`page` only rewrites the tables of the manual")
    add("cases", nargs="*", metavar="CASE", help="a name, a path, or a pattern for the suite's own cases")
    add("--time-limit", type=float, metavar="SECONDS", help="replaces the suite's")
    add("--solver", help="the SDP solver")
    add("--threads", type=int, default=1, metavar="N", help="of each solve (default: 1)")
    add("--jobs", type=int, default=1, metavar="N", help="cases to run at once (default: 1)")
    add("--memory", action="store_true", help="measure peak memory, with a new process for each run")
    add("--against", type=Path, metavar="CHECKOUT", help="run another checkout by turns with this one")
    add("--other-threads", type=int, metavar="N", help="of that checkout's solves (default: the same)")
    add("--save", action="store_true", help="store the rows in docs/benchmarks/, and rewrite the page")
    arguments = parser.parse_intermixed_args(argv)
    if min(arguments.jobs, *_threads(arguments).values()) < 1:
        parser.error("--jobs and the numbers of threads must be at least 1")
    if arguments.against and not (arguments.against / "acopf_lasserre").is_dir():
        parser.error(f"{arguments.against} is not a checkout of acopf_lasserre")
    return arguments


def _threads(arguments: argparse.Namespace) -> dict[str, int]:
    """Of each checkout."""
    other = arguments.threads if arguments.other_threads is None else arguments.other_threads
    return {"other": other, "this": arguments.threads}


def _rows(suite: Suite, arguments: argparse.Namespace) -> Iterator[Row]:
    options = {key: value for key in ("time_limit", "solver") if (value := getattr(arguments, key))}
    threads = _threads(arguments)
    checkouts = {"other": arguments.against, "this": ROOT} if arguments.against else {"this": ROOT}
    idle: SimpleQueue[dict[str, Worker]] = SimpleQueue()
    for _ in range(arguments.jobs):
        idle.put({side: Worker(path.resolve(), threads[side]) for side, path in checkouts.items()})

    def run(worker: Worker, case: str, variant: str) -> Row:
        row = {"case": Path(case).stem, "variant": variant}
        row |= worker.run(arguments.suite, case, variant, options)
        if suite.measures_memory or arguments.memory:
            worker.close()
        else:
            row.pop("peak_mb", None)  # it may be an earlier run's
        settings = {**suite.options, **options, "threads": worker.threads, "jobs": arguments.jobs}
        listed = ", ".join(f"{name}={value}" for name, value in settings.items())
        return judged(row, suite) | {"machine": _machine(), "settings": listed}

    def run_case(case: str) -> list[Row]:
        workers = idle.get()
        try:
            turns = [(side, variant) for variant in suite.variants(case) for side in workers]
            return [run(workers[side], case, variant) | {"checkout": side} for side, variant in turns]
        finally:
            idle.put(workers)

    cases = [case for text in arguments.cases or "*" for case in fnmatch.filter(suite.cases, text) or [text]]
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for rows in pool.map(run_case, cases):
            yield from rows
    while not idle.empty():
        for worker in idle.get().values():
            worker.close()


def judged(row: Row, suite: Suite) -> Row:
    """With its `check`, and with an `error` if it failed or made a false claim."""
    if error := row.get("error") or contradiction(row):
        return row | {"error": error, "check": f"ERROR: {error}"}
    return row | {"check": suite.miss(row) or "ok"}


def _machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else []
    processor = models[0] if models else platform.machine()
    return f"{processor}, {psutil.cpu_count()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB"
