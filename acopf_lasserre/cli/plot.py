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
        choices=("mismatch", "voltage", "price", "loading", "flow"),
        help="what colours the network in --plot (default: mismatch)",
    )
    add("--cmap", metavar="NAME", help="a Matplotlib colour map for --plot")
    add("--vmin", type=float, metavar="X", help="the value at the low end of the colour scale")
    add("--vmax", type=float, metavar="X", help="the value at the high end of the colour scale")
    add("--flows", action="store_true", help="draw arrows for the direction and size of active power")
    options.add_width_option(parser)
    return parser


def run(arguments: argparse.Namespace) -> ExitCode:
    outputs = pictures.checked_outputs(arguments, arguments.result)
    if not outputs:
        raise UsageError("nothing to write: give --plot, --report or both")
    options.check_distinct(outputs)

    with startup.importing():
        from matplotlib import colormaps

        from acopf_lasserre.plot.network import picture_for
        from acopf_lasserre.result.json_file import load_result

    if arguments.cmap is not None and arguments.cmap not in colormaps:
        raise UsageError(f"--cmap needs a Matplotlib colour map, such as viridis, not {arguments.cmap!r}")
    result = load_result(arguments.result)
    if arguments.network is not None:
        pictures.check_network(arguments.network, result.networks)
    style = {name: getattr(arguments, name) for name in ("round", "color", "cmap", "vmin", "vmax", "flows")}
    drawn = pictures.network_of(result, arguments)
    try:
        picture_for(drawn[drawn.networks[0]] if drawn.networks else drawn, **style)
    except ValueError as error:
        raise UsageError(str(error)) from error
    options.write_each(pictures.writers(result, arguments, width=arguments.width, **style))
    return ExitCode.OK
