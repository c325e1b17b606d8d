"""Compare many cases: validate the options, resume what is saved, and run the rest."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Future, as_completed
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import pandas as pd

from acopf_lasserre import interrupts, machine
from acopf_lasserre.budget import DEFAULT_GAP, DEFAULT_TIME_LIMIT, check_count
from acopf_lasserre.comparison.baselines import choose_baseline
from acopf_lasserre.comparison.baselines.options import checked_options
from acopf_lasserre.comparison.output.csv_file import Table, as_frame, saved_rows
from acopf_lasserre.comparison.row import Row, SavedRow
from acopf_lasserre.comparison.selection import Cases, Entry, select
from acopf_lasserre.comparison.task import (
    PACKAGES,
    Settings,
    Share,
    Task,
    failure,
    fingerprint,
    run_task,
)
from acopf_lasserre.comparison.workers.executors import open_executor
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.migrations import changed_readings
from acopf_lasserre.formats.nets.json_file import without_objects
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.costs import has_concave_cost
from acopf_lasserre.result.versions import installed_versions
from acopf_lasserre.sdp.registry import solver_named
from acopf_lasserre.sdp.threads import thread_count

if TYPE_CHECKING:
    from acopf_lasserre.hierarchy.rules import Rule

_EARLIER_RELEASES = ("0.2.0", "0.1.0")


class OptionError(ValueError):
    """An option makes no sense, or asks for a baseline that cannot run."""


class UnsavedWarning(UserWarning):
    """The CSV file could not be brought up to date."""


class CancelledWarning(UserWarning):
    """A cluster dropped cases before they were finished."""


def compare(
    cases: Cases,
    *,
    baseline: str | None = None,
    baseline_options: Mapping[str, Any] | None = None,
    objective: str = "cost",
    flow_limit: str | None = None,
    rule: "str | Rule" = "mismatch",
    solver: str = "auto",
    gap: float = DEFAULT_GAP,
    max_rounds: int | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    memory_limit: float | None = None,
    load_factors: Iterable[float] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    csv: str | os.PathLike[str] | None = None,
    callback: Callable[[Row, int, int], object] | None = None,
) -> pd.DataFrame:
    """Find out, case by case, whether a local solver's answer is the global optimum.

    A case that crashes or passes a limit becomes a row with the cause in `note`.
    Ctrl-C returns the rows so far.

    Args:
        cases: One or several of what `load_case` takes, or patterns; or a mapping from
            label to case.
        baseline: "matpower", "pypower", "pandapower", or "none" for our solve alone. By
            default MATPOWER, or PYPOWER without Octave.
        baseline_options: Options in the baseline's own names.
        objective: "cost" or "losses", for the baseline and for our solve.
        flow_limit: What ratings limit, "current" or "apparent" power, if not as in each case.
        rule: Which blocks to add, as for `solve`.
        solver: The SDP solver, as for `solve`.
        gap: The relative gap that counts as optimal, as a fraction.
        max_rounds: The most rounds to run per case.
        time_limit: Seconds per case, for each of the baseline, our solve and the
            first-order relaxation, or None for no limit.
        memory_limit: GB per case, or None for no limit.
        load_factors: Give each case a row per factor, with its loads scaled.
        jobs: How many cases to run at once on this machine.
        scheduler: The address of a Dask scheduler, whose workers then run the cases.
        csv: A file that is saved as rows arrive. Its rows are reused where case and
            settings are the same, and its other rows are kept.
        callback: Called with each row as it arrives, the number of rows so far and the
            total.

    Returns:
        A row per case in the order given. `attrs` holds `settings`, `versions`, `note`,
        `interrupted`, `unsaved`: why `csv` lacks rows, if it does, and `cancelled`: how many
        cases the cluster dropped, as it does when its scheduler is lost.

    Raises:
        CaseError: A case is missing, or none can be read.
        ValueError: An option makes no sense, or `csv` is a file of another kind.
        OSError: `csv` cannot be written, or the scheduler cannot be reached.
    """
    factors = None if load_factors is None else list(load_factors)
    with _as_option_error():
        _validate(jobs, scheduler, factors)
    entries = select(cases, factors, flow_limit)
    with open_executor(jobs, scheduler) as (executor, stop):
        # A worker is asked, since it may have other programs than this machine.
        with _as_option_error():
            baseline, note = executor.submit(choose_baseline, baseline).result()
            options = checked_options(baseline, baseline_options or {})
            executor.submit(solver_named, solver).result()
            limits = gap, max_rounds, time_limit, memory_limit
            settings = Settings(baseline, options, *limits, objective, rule, solver)
            saved = {} if csv is None else saved_rows(csv)
        versions = executor.submit(installed_versions, PACKAGES).result()

        rows, tasks = _resume(entries, saved, settings, versions)
        table = Table(rows, {"settings": settings.as_dict(), "versions": versions, "note": note}, csv)
        table.save()  # a path that cannot be written fails before any case runs

        share = Share() if scheduler else _share_of_machine(min(jobs, len(tasks) or 1))
        futures = {executor.submit(run_task, task, share, stop): at for at, task in tasks.items()}

        def collect(future: Future[SavedRow]) -> Row:
            position = futures[future]
            table.rows[position] = _labelled(_row_of(future, settings), entries[position])
            table.save_or_set_aside()
            return table.rows[position].row

        try:
            resumed = [saved.row for saved in table.in_order()]
            for done, row in enumerate(chain(resumed, map(collect, as_completed(futures))), 1):
                if callback:
                    callback(row, done, len(entries))
        except KeyboardInterrupt:
            table.attrs["interrupted"] = True
            with interrupts.deferred():
                for future in [future for future in futures if future.done()]:
                    collect(future)
        else:
            table.attrs["cancelled"] = sum(future.cancelled() for future in futures)
    if table.attrs["cancelled"]:
        warnings.warn(cancellation(table.attrs["cancelled"]), CancelledWarning, stacklevel=2)
    if table.attrs["unsaved"]:
        warnings.warn(table.attrs["unsaved"], UnsavedWarning, stacklevel=2)
    return as_frame(table.in_order(), table.attrs)


def cancellation(count: int) -> str:
    return f"the Dask scheduler was lost or cancelled its work, with {count} of the cases unfinished"


@contextmanager
def _as_option_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise OptionError(str(error)) from None


def _validate(jobs: int, scheduler: str | None, load_factors: list[float] | None) -> None:
    check_count(jobs, "jobs")
    if scheduler is not None and jobs != 1:
        reason = "a cluster's workers set how many cases run at once"
        raise ValueError(f"give jobs or a scheduler, not both: {reason}")
    if load_factors == []:
        raise ValueError("load_factors is empty")


def _resume(
    entries: list[Entry],
    saved: Mapping[str, Row],
    settings: Settings,
    versions: Mapping[str, str],
) -> tuple[dict[int, SavedRow], dict[int, Task]]:
    """The rows that need no work and the tasks for the rest, each by position."""
    rows = {}
    tasks = {}
    for position, entry in enumerate(entries):
        if isinstance(entry.case, CaseError):
            rows[position] = _labelled(failure(settings, str(entry.case)), entry)
            continue
        digest = fingerprint(entry.case, settings, versions)
        found = digest if digest in saved else _earlier_fingerprint(entry.case, saved, settings, versions)
        if found:
            rows[position] = _labelled(SavedRow(saved[found], found), entry)
        else:
            tasks[position] = Task(_sendable(entry.case), settings, digest)
    return rows, tasks


def _sendable(case: Case) -> Case:
    """Without its net's controllers and other objects, which may be large or refuse to be pickled."""
    if case.source_net is None:
        return case
    from acopf_lasserre.formats.nets.copies import empty_net  # slow to import

    return case.replace(source_net=empty_net(**without_objects(case.source_net)))


def _earlier_fingerprint(
    case: Case, saved: Mapping[str, Row], settings: Settings, versions: Mapping[str, str]
) -> str:
    """That of an earlier release's row, if there is one and the case means what it meant then."""
    for release in _EARLIER_RELEASES:
        digest = fingerprint(case, settings, {**versions, "acopf_lasserre": release})
        if digest in saved and not has_concave_cost(case) and not changed_readings(case):
            return digest
    return ""


def _share_of_machine(jobs: int) -> Share:
    return Share(max(1, thread_count() // jobs), machine.free_memory() / jobs)


def _labelled(saved: SavedRow, entry: Entry) -> SavedRow:
    row = replace(saved.row, case=entry.label, load_factor=entry.load_factor)
    return replace(saved, row=row)


def _row_of(future: Future[SavedRow], settings: Settings) -> SavedRow:
    try:
        return future.result()
    except CancelledError:
        cause = "the cluster cancelled the case"
    except Exception as error:  # such as Dask giving up on a case that kills its workers
        cause = f"{type(error).__name__}: {error}"
    return failure(settings, cause)
