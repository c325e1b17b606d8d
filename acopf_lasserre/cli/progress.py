"""What a solve prints: a line per round, on a terminal a spinner with the work in hand, and the closing summary."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from acopf_lasserre.cli.terminal import Terminal
from acopf_lasserre.compiling import COMPILATION
from acopf_lasserre.progress import reporting_to
from acopf_lasserre.result.wording import (
    format_buses,
    format_gap,
    format_number,
    format_round_bound,
    format_step,
)

if TYPE_CHECKING:
    from acopf_lasserre.grid.objectives import Objective
    from acopf_lasserre.result.records import RoundRecord
    from acopf_lasserre.result.result import Result
from acopf_lasserre.status import Status, StopReason

_ROW = "{:>5}  {:>13}  {:>13}  {:>9}  {:>7}  {}"
_COMPILING = "Compiling the solver, once. This does not count against the time limit."
_BUS_LIST_WIDTH = 23  # what a row leaves of an 80-column terminal
_STYLES = {
    Status.OPTIMAL: "bold green",
    Status.FEASIBLE: "bold yellow",
    Status.INFEASIBLE: "bold red",
    Status.UNKNOWN: "bold yellow",
}
_OPTION_OF_LIMIT = {
    StopReason.TIME_LIMIT: "--time-limit",
    StopReason.ROUND_LIMIT: "--max-rounds",
    StopReason.ORDER_LIMIT: "--max-order",
}


@contextmanager
def round_progress(terminal: Terminal, objective: Objective) -> Iterator[Callable[[RoundRecord], None]]:
    """Give the callback that reports each round."""
    spinner = Progress(
        SpinnerColumn("line"),
        TextColumn("{task.description}"),
        TimeElapsedColumn(),
        console=terminal,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    best = objective.heading() if objective.unit else f"best {objective.amount}"
    header = _ROW.format("round", objective.heading("bound"), best, "gap", "seconds", "new blocks at buses")
    task = spinner.add_task("round 1")

    def report(record: RoundRecord) -> None:
        if record.number == 1:
            terminal.say(header, "bold")
        terminal.say(_round_line(record))
        spinner.update(task, description=f"round {record.number + 1}")

    def describe(doing: str) -> None:
        spinner.update(task, description=doing)

    announcing = COMPILATION.announced(lambda: terminal.say(_COMPILING))
    with spinner if terminal.is_interactive else nullcontext(), announcing, reporting_to(describe):
        yield report


def _round_line(record: RoundRecord) -> str:
    buses = format_buses(record.added_buses, _BUS_LIST_WIDTH)
    return _ROW.format(
        record.number,
        format_round_bound(record),
        format_number(record.objective),
        format_gap(record.gap),
        f"{record.elapsed:.1f}",
        buses if record.action == "lift" else format_step(record),
    )


def print_summary(result: Result, terminal: Terminal) -> None:
    from acopf_lasserre.result.summary import facts_of, meaning_of, name_of

    verdict = f"{name_of(result)}: {result.status} ({meaning_of(result)})"
    terminal.say(verdict, _STYLES[result.status])
    facts = facts_of(result)
    if result.stop_reason in _OPTION_OF_LIMIT:
        facts["stopped"] += f" ({_OPTION_OF_LIMIT[result.stop_reason]})"
    for label, text in facts.items():
        first, *others = text.split("\n")
        terminal.say_fact(label, first)
        for line in others:
            terminal.say_fact("", line)
    if result.networks:
        _print_overview(result, terminal)


def _print_overview(result: Result, terminal: Terminal) -> None:
    from acopf_lasserre.result.overview import brief_overview

    table, rest = brief_overview(result)
    header, *rows = table.to_string(index=False).splitlines()
    terminal.say(f"  {header}", "bold")
    for line in filter(None, [*rows, rest]):
        terminal.say(f"  {line}")
