"""`acopf-lasserre solve`: solve one case, show the progress and write the outputs."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from acopf_lasserre import interrupts
from acopf_lasserre.budget import Budget
from acopf_lasserre.cli import options, pictures, startup
from acopf_lasserre.cli.exit_codes import ExitCode, UsageError
from acopf_lasserre.cli.progress import print_summary, round_progress
from acopf_lasserre.cli.terminal import Terminal
from acopf_lasserre.sdp.registry import solver_named

if TYPE_CHECKING:
    from acopf_lasserre.modelling.statement import Statement
    from acopf_lasserre.result.result import Result

# The time that is kept back for each file: a share of the limit, up to the most that it needs.
_WRITING_SHARE = 0.05
_WRITING_SECONDS = 5.0


def add_parser(subparsers: argparse._SubParsersAction) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "solve",
        help="solve a case to proved global optimality",
        description="Find a feasible dispatch and prove a lower bound on the cost of every other.",
        allow_abbrev=False,
    )
    _add_problem_options(parser)
    _add_limit_options(parser)
    _add_method_options(parser)
    _add_output_options(parser)
    return parser


def _add_problem_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "case",
        metavar="CASE",
        help="a case file, a saved result, or a name that the 'cases' command lists",
    )
    options.add_model_options(parser)


def _add_limit_options(parser: argparse.ArgumentParser) -> None:
    options.add_limit_options(parser)
    parser.add_argument(
        "--max-order",
        type=options.positive_integer,
        metavar="N",
        help="lift no bus above order N",
    )


def _add_method_options(parser: argparse.ArgumentParser) -> None:
    options.add_method_options(parser)
    add = parser.add_argument
    add(
        "--cold-start",
        action="store_true",
        help="do not start a round of lifts from the one before",
    )
    add(
        "--start",
        metavar="FILE",
        help="begin from a solved MATPOWER case, pandapower net or saved result",
    )


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--json",
        metavar="FILE",
        help="write the result as JSON; '-' writes it alone to standard output",
    )
    add(
        "--certificate",
        metavar="FILE",
        help="write the proof, for the 'verify' command to check; a FILE that ends in .gz is compressed",
    )
    add(
        "--save-case",
        metavar="FILE",
        help="write the solved MATPOWER case; FILE ends in .m or .mat",
    )
    pictures.add_options(parser)
    add("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> ExitCode:
    clock = Budget(time_limit=arguments.time_limit)
    outputs = _checked_outputs(arguments)
    with startup.importing():
        statement = _load(arguments)
    messages = Terminal(stderr=True, quiet=arguments.quiet)
    summary = messages if arguments.json == options.STANDARD_OUTPUT else Terminal()
    writing = len(outputs) * min(_WRITING_SHARE * arguments.time_limit, _WRITING_SECONDS)
    solve_clock = replace(clock, started=clock.started - writing)  # as if that time were spent
    with interrupts.deferred():
        result = _solve(statement, arguments, messages, solve_clock)
        # The summary comes first, so that a failed write does not lose the answer.
        writers = {"the summary": partial(print_summary, result, summary)}
        options.write_each(writers | _writers(result, arguments))
        return ExitCode.INTERRUPTED if interrupts.is_pending() else ExitCode.OK


def _writers(result: Result, arguments: argparse.Namespace) -> dict[str, Callable[[], object]]:
    """What writes each file that was asked for."""
    writers: dict[str, Callable[[], object]] = {}
    if arguments.json is not None:
        writers[arguments.json] = partial(_write_json, result, arguments.json)
    if arguments.save_case is not None:
        chosen = pictures.network_of(result, arguments)
        writers[arguments.save_case] = partial(_write_case, chosen, arguments.save_case)
    if arguments.certificate is not None:
        writers[arguments.certificate] = partial(result.save_certificate, arguments.certificate)
    return writers | pictures.writers(result, arguments)


def _checked_outputs(arguments: argparse.Namespace) -> dict[str, str]:
    """The files asked for, by option."""
    if arguments.certificate == options.STANDARD_OUTPUT:
        raise UsageError("--certificate needs a file name, not '-'")
    outputs = {}
    if arguments.json not in (None, options.STANDARD_OUTPUT):
        outputs["--json"] = arguments.json
    if arguments.save_case is not None:
        outputs["--save-case"] = arguments.save_case
    if arguments.certificate is not None:
        outputs["--certificate"] = arguments.certificate
    outputs |= pictures.checked_outputs(arguments, arguments.case)
    for name in outputs.values():
        for source in filter(None, (arguments.case, arguments.start)):
            options.check_output(name, input_name=source)
    options.check_distinct(outputs)
    if arguments.save_case is not None:
        _check_case_suffix(arguments.save_case)
    return outputs


def _check_case_suffix(name: str) -> None:
    from acopf_lasserre.formats.matpower.writer import case_suffix

    try:
        case_suffix(name)
    except ValueError as error:
        raise UsageError(str(error)) from error


def _load(arguments: argparse.Namespace) -> Statement:
    """Read the case, and refuse now what could not be solved or written later."""
    from acopf_lasserre.modelling.model import statement_of, with_flow_limit

    statement = statement_of(arguments.case)
    try:
        statement = with_flow_limit(statement, arguments.flow_limit)
        statement = statement.with_objective(arguments.objective)
        solver_named(arguments.solver)
    except ValueError as error:
        raise UsageError(str(error)) from error
    if arguments.network is not None or arguments.save_case is not None:
        pictures.check_network(arguments.network, statement.networks)
    if arguments.save_case is not None:
        from acopf_lasserre.formats.matpower.writer import runnable
        from acopf_lasserre.grid.controls import without_controls

        # A solved case has each free control at its setting.
        runnable(without_controls(statement.cases.get(arguments.network, statement.first_case)))
    return statement


def _solve(statement: Statement, arguments: argparse.Namespace, messages: Terminal, clock: Budget) -> Result:
    """In the time that is left. The result states the limit as it was given."""
    with startup.importing():
        from acopf_lasserre.grid.objectives import EVERY_OBJECTIVE
        from acopf_lasserre.opf.solve import solve

    with round_progress(messages, EVERY_OBJECTIVE[statement.objective_name]) as report:
        result = solve(
            statement,
            gap=arguments.gap,
            time_limit=clock.remaining,
            max_rounds=arguments.max_rounds,
            max_order=arguments.max_order,
            rule=arguments.rule,
            solver=arguments.solver,
            warm_start=not arguments.cold_start,
            start=arguments.start,
            callback=report,
        )
    return replace(result, settings={**result.settings, "time_limit": arguments.time_limit})


def _write_case(result: Result, destination: str) -> None:
    if result.objective is None:
        message = f"{destination!r} is not written: there is no feasible point to save"
        Terminal(stderr=True).say(message)
        return
    result.save_case(destination)


def _write_json(result: Result, destination: str) -> None:
    from acopf_lasserre.result.json_file import result_to_json

    options.write_text(destination, result_to_json(result))
