"""Live progress of a solve: a line per round and, on a terminal, a spinner with the time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from acopf_lasserre.cli.terminal import Terminal
from acopf_lasserre.compiling import COMPILATION
from acopf_lasserre.result.wording import (
    format_bound,
    format_buses,
    format_gap,
    format_number,
    format_step,
)

if TYPE_CHECKING:
    from acopf_lasserre.grid.objectives import Objective
    from acopf_lasserre.result.records import RoundRecord

_ROW = "{:>5}  {:>13}  {:>13}  {:>9}  {:>7}  {}"
_COMPILING = "Compiling the solver, once. This does not count against the time limit."
_BUS_LIST_WIDTH = 23  # what a row leaves of an 80-column terminal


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

    announcing = COMPILATION.announced(lambda: terminal.say(_COMPILING))
    with spinner if terminal.is_interactive else nullcontext(), announcing:
        yield report


def _round_line(record: RoundRecord) -> str:
    buses = format_buses(record.added_buses, _BUS_LIST_WIDTH)
    return _ROW.format(
        record.number,
        format_bound(record),
        format_number(record.objective),
        format_gap(record.gap),
        f"{record.elapsed:.1f}",
        buses if record.action == "lift" else format_step(record),
    )
