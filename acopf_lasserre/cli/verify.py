"""`acopf-lasserre verify`: check a certificate against a case, with no solver."""

from __future__ import annotations

import argparse
import json
import math
from functools import partial
from typing import TYPE_CHECKING

from acopf_lasserre.cli import options, startup
from acopf_lasserre.cli.exit_codes import ExitCode
from acopf_lasserre.cli.terminal import Terminal
from acopf_lasserre.result.wording import (
    MEANINGS,
    NO_BOUND,
    bound_side,
    format_gap,
    format_number,
)
from acopf_lasserre.status import Status

if TYPE_CHECKING:
    from acopf_lasserre.verification import Verification


def add_parser(subparsers: argparse._SubParsersAction) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "verify",
        help="check a certificate against a case",
        description="Rebuild the constraints from the case, check the certificate and print the proved bound.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "case",
        metavar="CASE",
        help="a case file, a saved result with its model, or a name that the 'cases' command lists",
    )
    add(
        "certificate",
        metavar="CERTIFICATE",
        help="a file that 'solve --certificate' wrote",
    )
    add(
        "--flow-limit",
        choices=("current", "apparent"),
        help="what branch ratings limit, if the solve was given this option",
    )
    add(
        "--json",
        metavar="FILE",
        help="write the outcome as JSON; '-' writes it alone to standard output",
    )
    return parser


def run(arguments: argparse.Namespace) -> ExitCode:
    if arguments.json not in (None, options.STANDARD_OUTPUT):
        for name in (arguments.case, arguments.certificate):
            options.check_output(arguments.json, input_name=name)

    with startup.importing():
        from acopf_lasserre.verification import verify

    found = verify(arguments.case, arguments.certificate, flow_limit=arguments.flow_limit)
    terminal = Terminal(stderr=arguments.json == options.STANDARD_OUTPUT)
    if found.claims_nothing:
        terminal.say(f"{arguments.case}: the certificate claims nothing: no bound, no point", "bold yellow")
    elif found.verified:
        terminal.say(f"{arguments.case}: verified", "bold green")
    else:
        terminal.say(f"{arguments.case}: NOT verified", "bold red")
    for label, text in _facts(found):
        terminal.say_fact(label, text)
    if arguments.json is not None:
        write = partial(options.write_text, arguments.json, _json(found))
        options.write_each({arguments.json: write})
    return ExitCode.OK if found else ExitCode.FAILURE


def _facts(found: Verification) -> list[tuple[str, str]]:
    from acopf_lasserre.grid.objectives import EVERY_OBJECTIVE

    objective = EVERY_OBJECTIVE[found.minimises]
    unit = f" {objective.amount}" if objective.unit else ""
    side = f"{bound_side(found)} bound"
    if found.infeasible:
        facts = [("infeasible", MEANINGS[Status.INFEASIBLE])]
    elif math.isfinite(found.bound):
        # Every digit is shown, since a rounded bound might not hold.
        facts = [(side, f"{found.bound!r}{unit}")]
    else:
        facts = [(side, NO_BOUND)]
    if found.objective is not None:
        facts.append(("point", f"feasible, at {format_number(found.objective)}{unit}"))
        facts.append(("gap", format_gap(found.gap)))
    return facts + [("failed", failure) for failure in found.failures]


def _json(found: Verification) -> str:
    document = {
        "format": 1,
        "verified": found.verified,
        "claims_nothing": found.claims_nothing,
        "minimises": found.minimises,
        "infeasible": found.infeasible,
        "lower_bound": _finite_or_none(found.lower_bound),
        "upper_bound": _finite_or_none(found.upper_bound),
        "claimed_bound": _finite_or_none(found.claimed_bound),
        "objective": _finite_or_none(found.objective),
        "gap": _finite_or_none(found.gap),
        "failures": found.failures,
    }
    return json.dumps(document, allow_nan=False) + "\n"


def _finite_or_none(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
