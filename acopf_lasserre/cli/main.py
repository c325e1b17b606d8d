"""The `acopf-lasserre` command: choose the subcommand and turn errors into exit codes."""

import argparse
import atexit
import gc
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from acopf_lasserre import __version__, interrupts, machine
from acopf_lasserre.cli import cases, compare, plot, solve, verify
from acopf_lasserre.cli.exit_codes import ExitCode, UsageError
from acopf_lasserre.cli.terminal import Terminal
from acopf_lasserre.errors import CaseError, CaseWarning, CertificateError, MachineError

PROGRAM = "acopf-lasserre"
SUBCOMMANDS = (solve, verify, compare, plot, cases)


class _Parser(argparse.ArgumentParser):
    """Reports bad usage in one line, like any other bad input."""

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code."""
    if argv is None:  # the process ends with the command, so a last search for garbage is wasted
        atexit.register(gc.freeze)
    with interrupts.sigterm_as_interrupt():
        code = _run(argv)
        if code == ExitCode.INTERRUPTED and interrupts.is_terminated():
            return ExitCode.TERMINATED
        return code


def _run(argv: Sequence[str] | None) -> int:
    errors = Terminal(stderr=True)
    try:
        arguments = _parser().parse_args(argv)
        machine.check_address_space()
        with _case_warnings_shown(errors):
            return int(arguments.run(arguments))
    except (CaseError, CertificateError, UsageError) as error:
        errors.say(f"{PROGRAM}: error: {error}")
        return ExitCode.BAD_INPUT
    except KeyboardInterrupt:
        errors.say(f"{PROGRAM}: interrupted")
        return ExitCode.INTERRUPTED
    except MachineError as error:
        errors.say(f"{PROGRAM}: error: {error}")
        return ExitCode.FAILURE
    except MemoryError:
        errors.say(f"{PROGRAM}: error: out of memory")
        return ExitCode.FAILURE
    except Exception as error:
        traceback.print_exc()
        errors.say(f"{PROGRAM}: internal error: {error}")
        return ExitCode.FAILURE


@contextmanager
def _case_warnings_shown(terminal: Terminal) -> Iterator[None]:
    """As one line each, without Python's file and line number."""
    show_other = warnings.showwarning

    def show(message: Warning | str, *details: Any) -> None:
        if isinstance(message, CaseWarning):
            terminal.say(f"{PROGRAM}: warning: {message}")
        else:
            show_other(message, *details)

    with warnings.catch_warnings(action="default", category=CaseWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog=PROGRAM, description="Globally optimal AC power flow, with a proof.")
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for subcommand in SUBCOMMANDS:
        subcommand.add_parser(subparsers).set_defaults(run=subcommand.run)
    return parser
