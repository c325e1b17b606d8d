"""`acopf-lasserre plot`: draw a saved result without solving again."""

from __future__ import annotations

import argparse

from acopf_lasserre.cli import options, pictures, startup
from acopf_lasserre.cli.exit_codes import ExitCode, UsageError


def add_parser(subparsers: argparse._SubParsersAction) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "plot",
        help="draw a saved result, or write its report",
        description="Draw a result that 'solve --json' wrote, without solving again.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("result", metavar="RESULT.json", help="a saved result")
    pictures.add_options(parser)
    add(
        "--round",
        type=options.positive_integer,
        metavar="N",
        help="the round that --plot draws (default: 1, or the proof of an infeasible case)",
    )
    add(
        "--color",
        choices=("mismatch", "voltage", "price", "loading"),
        default="mismatch",
        help="what colours the network in --plot (default: mismatch)",
    )
    add("--cmap", metavar="NAME", help="a Matplotlib colour map for --plot")
    options.add_width_option(parser)
    return parser


def run(arguments: argparse.Namespace) -> ExitCode:
    outputs = pictures.checked_outputs(arguments, arguments.result)
    if not outputs:
        raise UsageError("nothing to write: give --plot, --report or both")
    options.check_distinct(outputs)

    with startup.importing():
        from matplotlib import colormaps

        from acopf_lasserre.plot.captions import record_of
        from acopf_lasserre.result.json_file import load_result

    if arguments.cmap is not None and arguments.cmap not in colormaps:
        raise UsageError(f"--cmap needs a Matplotlib colour map, such as viridis, not {arguments.cmap!r}")
    result = load_result(arguments.result)
    if arguments.network is not None:
        pictures.check_network(arguments.network, result.networks)
    try:
        record_of(pictures.network_of(result, arguments), arguments.round)
    except ValueError as error:
        raise UsageError(str(error)) from error
    style = {name: getattr(arguments, name) for name in ("round", "color", "cmap", "width")}
    options.write_each(pictures.writers(result, arguments, **style))
    return ExitCode.OK
