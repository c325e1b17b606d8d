"""`acopf-lasserre verify`: check a certificate against a case, with no solver."""

from __future__ import annotations

import argparse
import json
import math
from typing import TYPE_CHECKING

from acopf_lasserre.cli import options
from acopf_lasserre.cli.exit_codes import ExitCode
from acopf_lasserre.cli.terminal import Terminal, format_cost, format_gap

if TYPE_CHECKING:
    from acopf_lasserre.certificate.verify import Verification


def add_parser(subparsers: argparse._SubParsersAction) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "verify",
        help="check a certificate against a case",
        description="Rebuild the constraints from the case, check the certificate and print the proved bound.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("case", metavar="CASE", help="a case file, or a name that the 'cases' command lists")
    add("certificate", metavar="CERTIFICATE", help="a file that 'solve --certificate' wrote")
    add("--json", metavar="FILE", help="write the outcome as JSON; '-' writes it alone to standard output")
    return parser


def run(arguments: argparse.Namespace) -> ExitCode:
    if arguments.json not in (None, options.STANDARD_OUTPUT):
        for name in (arguments.case, arguments.certificate):
            options.check_output(arguments.json, input_name=name)

    from acopf_lasserre.certificate.verify import verify

    found = verify(arguments.case, arguments.certificate)
    terminal = Terminal(stderr=arguments.json == options.STANDARD_OUTPUT)
    verdict, style = ("verified", "bold green") if found else ("NOT verified", "bold red")
    terminal.say(f"{arguments.case}: {verdict}", style)
    for label, text in _facts(found):
        terminal.say(f"  {label:<13} {text}")
    if arguments.json is not None:
        options.write_each({arguments.json: lambda: options.write_text(arguments.json, _json(found))})
    return ExitCode.OK if found else ExitCode.FAILURE


def _facts(found: Verification) -> list[tuple[str, str]]:
    unit = " MW of losses" if found.minimises == "losses" else ""
    if found.lower_bound == math.inf:
        facts = [("infeasible", "proved to have no feasible point")]
    else:  # every digit is shown, since a rounded bound might not hold
        proved = f"{found.lower_bound!r}{unit}" if math.isfinite(found.lower_bound) else "none proved"
        facts = [("lower bound", proved)]
    if found.objective is not None:
        facts += [
            ("point", f"feasible, at {format_cost(found.objective)}{unit}"),
            ("gap", format_gap(found.gap)),
        ]
    return facts + [("failed", failure) for failure in found.failures]


def _json(found: Verification) -> str:
    numbers = {name: getattr(found, name) for name in ("lower_bound", "claimed_bound", "objective", "gap")}
    document = {
        "format": 1,
        "verified": found.verified,
        "minimises": found.minimises,
        "infeasible": found.lower_bound == math.inf,
        **{name: x if x is not None and math.isfinite(x) else None for name, x in numbers.items()},
        "failures": found.failures,
    }
    return json.dumps(document, allow_nan=False) + "\n"
