"""The options `--plot`, `--report` and `--network`, which `solve` and `plot` share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from acopf_lasserre.cli import options
from acopf_lasserre.cli.exit_codes import UsageError

if TYPE_CHECKING:
    from acopf_lasserre.result.result import Result

_SUFFIXES = {"plot": options.PLOT_SUFFIXES, "report": (".html", ".htm")}


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--plot",
        metavar="FILE",
        help="draw the violated buses; FILE ends in .png, .svg or .pdf",
    )
    add(
        "--report",
        metavar="FILE.html",
        help="write a report as one HTML file that works offline",
    )
    add(
        "--network",
        metavar="NAME",
        help="the one network to draw or save, in a model of several",
    )


def check_network(name: str | None, networks: tuple[str, ...]) -> None:
    if name not in (networks or (None,)):
        wanted = f"one of {', '.join(networks)}" if networks else "left out for a single network"
        raise UsageError(f"--network must be {wanted}")


def network_of(result: Result, arguments: argparse.Namespace) -> Result:
    return result if arguments.network is None else result[arguments.network]


def checked_outputs(arguments: argparse.Namespace, input_name: str) -> dict[str, str]:
    """The files asked for, by option. Raises UsageError if one cannot be written."""
    outputs = {}
    for option, suffixes in _SUFFIXES.items():
        if (name := getattr(arguments, option)) is None:
            continue
        options.check_output(name, input_name=input_name)
        options.check_suffix(name, f"--{option}", suffixes)
        outputs[f"--{option}"] = name
    return outputs


def writers(
    result: Result,
    arguments: argparse.Namespace,
    **style: Any,
) -> dict[str, Callable[[], object]]:
    """What writes each file that was asked for. `style` is for `write_picture`."""
    result = network_of(result, arguments)
    found: dict[str, Callable[[], object]] = {}
    if arguments.plot is not None:
        found[arguments.plot] = partial(_draw, result, arguments.plot, style)
    if arguments.report is not None:
        found[arguments.report] = partial(result.save_report, arguments.report)
    return found


def _draw(result: Result, name: str, style: dict[str, Any]) -> None:
    from acopf_lasserre.plot.network import write_picture

    write_picture(result, name, **style)
