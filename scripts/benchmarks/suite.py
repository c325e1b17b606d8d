"""What a suite is. A file `suites/NAME.py` that defines `SUITE` is found by its name."""

import importlib
import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from . import suites
from .measure import Row, measure_solve
from .references import named_case

COLUMNS = ("status", "objective", "gap", "rounds", "iterations", "work", "cpu_seconds", "seconds", "peak_mb")


def columns(*names: str) -> Callable[[pd.DataFrame], pd.DataFrame]:
    """A suite's `table` of the case and these columns."""
    return lambda rows: rows.filter(["case", *names])


def miss_optimal(row: Row) -> str | None:
    return None if row["status"] == "optimal" else "not optimal"


@dataclass(frozen=True)
class Suite:
    """The runs of a suite, and how they are judged and shown.

    Attributes:
        cases: Those that run unless others are named.
        build: From a case's name to what `al.solve` takes.
        options: Of `al.solve`.
        measure: Called as `measure(build, **options)` in a worker process, where `build()` gives the case.
        variants: The names of a case's runs, if it has several. `measure` gets each as `variant`.
        measures_memory: Whether each run has a process of its own, which takes seconds to start.
        miss: How a row falls short of the suite's target, if it does.
        table: From the rows of the CSV file to the table on the benchmarks page.
    """

    cases: Sequence[str]
    build: Callable[[str], Any] = named_case
    options: Mapping[str, Any] = field(default_factory=lambda: {"time_limit": 300})
    measure: Callable[..., Row] = measure_solve
    variants: Callable[[str], Iterable[str]] = lambda case: [""]
    measures_memory: bool = False
    miss: Callable[[Row], str | None] = miss_optimal
    table: Callable[[pd.DataFrame], pd.DataFrame] = field(default=columns(*COLUMNS))

    def run(self, case: str, variant: str, options: Mapping[str, Any]) -> Row:
        chosen = {"variant": variant} if variant else {}
        return self.measure(partial(self.build, case), **{**self.options, **options, **chosen})


def suite_names() -> list[str]:
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(suites.__path__)]


def suite_named(name: str) -> Suite:
    return importlib.import_module(f"{suites.__name__}.{name.replace('-', '_')}").SUITE
