"""`acopf-lasserre compare`: set a local solver against the proved optimum."""

from __future__ import annotations

import argparse
import contextlib
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acopf_lasserre.cli import options
from acopf_lasserre.cli.exit_codes import ExitCode, UsageError
from acopf_lasserre.cli.terminal import Terminal
from acopf_lasserre.comparison.baselines import BASELINES, NO_BASELINE
from acopf_lasserre.errors import MachineError
from acopf_lasserre.files import write_atomically

if TYPE_CHECKING:
    import pandas as pd

    from acopf_lasserre.comparison.row import Row

_OUTPUTS = ("csv", "markdown", "latex", "plot")
_WORDS = {"true": True, "false": False, "null": None}


def add_parser(subparsers: argparse._SubParsersAction) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "compare",
        help="check a local solver's answers against the global optimum",
        description="Was the baseline's answer the global optimum, and if not, how much does it lose?",
        allow_abbrev=False,
    )
    _add_problem_options(parser)
    options.add_model_options(parser)
    options.add_method_options(parser)
    _add_limit_options(parser)
    _add_run_options(parser)
    _add_output_options(parser)
    return parser


def _add_problem_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "cases",
        nargs="+",
        metavar="CASE",
        help="a case file, a name, or a pattern such as 'case3?'",
    )
    add(
        "--baseline",
        choices=BASELINES,
        help="the local solver, or none (default: matpower, or pypower without Octave)",
    )
    add(
        "--baseline-option",
        type=_setting,
        action="append",
        default=[],
        metavar="K=V",
        help="an option in the baseline's own name; may be repeated",
    )


def _add_limit_options(parser: argparse.ArgumentParser) -> None:
    options.add_limit_options(parser)
    parser.add_argument(
        "--memory-limit",
        type=options.gigabytes,
        metavar="GB",
        help="stop a case that uses more memory",
    )


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--load-factors",
        type=options.factor,
        nargs="+",
        metavar="F",
        help="a row per factor, with the loads scaled",
    )
    where = parser.add_mutually_exclusive_group().add_argument
    where(
        "--jobs",
        type=options.positive_integer,
        default=1,
        metavar="N",
        help="run N cases at once (default: 1)",
    )
    where("--scheduler", metavar="ADDRESS", help="run the cases on a Dask cluster")


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--csv", metavar="FILE", help="save rows as they arrive; a rerun resumes from FILE")
    add("--markdown", metavar="FILE", help="write the table as Markdown")
    add("--latex", metavar="FILE", help="write the table for a paper, with booktabs")
    add("--plot", metavar="FILE", help="draw gaps and times, or a sweep, as .png, .svg or .pdf")
    options.add_width_option(parser)
    add("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> ExitCode:
    _check_outputs(arguments)
    table = _compare(arguments, Terminal(stderr=True, quiet=arguments.quiet))
    options.write_each(_writers(table, arguments))
    if table.attrs["cancelled"]:
        from acopf_lasserre.comparison.compare import cancellation

        raise MachineError(cancellation(table.attrs["cancelled"]))
    if table.attrs["unsaved"]:
        raise UsageError(table.attrs["unsaved"])
    return ExitCode.INTERRUPTED if table.attrs["interrupted"] else ExitCode.OK


def _setting(text: str) -> tuple[str, Any]:
    """NAME=VALUE, with the value as a number or a truth value where it reads as one."""
    name, separator, value = text.partition("=")
    if not (name and separator):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    for number_type in (int, float):
        with contextlib.suppress(ValueError):
            return name, number_type(value)
    return name, _WORDS.get(value.lower(), value)


def _check_outputs(arguments: argparse.Namespace) -> None:
    from acopf_lasserre.comparison.selection import expand

    names = {f"--{option}": getattr(arguments, option) for option in _OUTPUTS}
    outputs = {option: name for option, name in names.items() if name is not None}
    inputs = [str(match) for source in arguments.cases for match in expand(source)]
    for name in outputs.values():
        for source in inputs:
            options.check_output(name, input_name=source)
    options.check_distinct(outputs)
    if arguments.plot is not None:
        options.check_suffix(arguments.plot, "--plot", options.PLOT_SUFFIXES)


def _compare(arguments: argparse.Namespace, messages: Terminal) -> pd.DataFrame:
    from acopf_lasserre.comparison.compare import CancelledWarning, OptionError, UnsavedWarning, compare
    from acopf_lasserre.comparison.workers.executors import ClusterError

    def report(row: Row, done: int, total: int) -> None:
        note = f" ({row.note})" if row.note else ""
        outcome = row.status if row.baseline == NO_BASELINE else row.verdict
        messages.say(f"[{done}/{total}] {row.case}: {outcome}{note}")

    for category in (UnsavedWarning, CancelledWarning):  # each ends the command as an error
        warnings.simplefilter("ignore", category)
    try:
        return compare(
            arguments.cases,
            baseline=arguments.baseline,
            baseline_options=dict(arguments.baseline_option),
            objective=arguments.objective,
            flow_limit=arguments.flow_limit,
            rule=arguments.rule,
            solver=arguments.solver,
            gap=arguments.gap,
            max_rounds=arguments.max_rounds,
            time_limit=arguments.time_limit,
            memory_limit=arguments.memory_limit,
            load_factors=arguments.load_factors,
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
            csv=arguments.csv,
            callback=report,
        )
    except (OptionError, ClusterError) as error:
        raise UsageError(str(error)) from error
    except OSError as error:
        if arguments.csv is None or error.filename != str(Path(arguments.csv)):
            raise
        raise options.write_failure(arguments.csv, error) from error


def _print_table(table: pd.DataFrame, terminal: Terminal) -> None:
    from acopf_lasserre.comparison.output import text

    rows = text.aligned(text.cells(table), text.columns_of(table))
    heading, *lines = ("  ".join(row).rstrip() for row in rows)
    terminal.say(heading, "bold")
    for line in lines:
        terminal.say(line)
    terminal.say("")
    for line in text.footnotes(table):
        terminal.say(line)


def _writers(table: pd.DataFrame, arguments: argparse.Namespace) -> dict[str, Callable[[], object]]:
    from acopf_lasserre.comparison.output.latex import as_latex
    from acopf_lasserre.comparison.output.text import as_markdown

    writers: dict[str, Callable[[], object]] = {"the table": partial(_print_table, table, Terminal())}
    if arguments.markdown is not None:
        writers[arguments.markdown] = lambda: write_atomically(arguments.markdown, as_markdown(table))
    if arguments.latex is not None:
        writers[arguments.latex] = lambda: write_atomically(arguments.latex, as_latex(table))
    if arguments.plot is not None:
        writers[arguments.plot] = partial(_draw, table, arguments.plot, arguments.width)
    return writers


def _draw(table: pd.DataFrame, name: str, width: float | None) -> None:
    from acopf_lasserre.comparison.output.chart import as_picture

    write_atomically(name, as_picture(table, name, width=width))
