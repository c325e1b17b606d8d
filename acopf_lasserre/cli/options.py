"""Check option values before any work starts, and write the outputs that they name."""

import argparse
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from acopf_lasserre import budget, interrupts
from acopf_lasserre.cli.exit_codes import UsageError
from acopf_lasserre.cli.terminal import Terminal
from acopf_lasserre.files import write_atomically
from acopf_lasserre.sdp.registry import SOLVERS

STANDARD_OUTPUT = "-"
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_NARROWEST, _WIDEST = 2.5, 40.0  # inches


def add_model_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--objective",
        choices=("cost", "losses"),
        default="cost",
        help="what to minimise: the cost, or the active losses in MW (default: cost)",
    )
    add(
        "--flow-limit",
        choices=("current", "apparent"),
        help="what ratings limit (default: current in a pandapower net, else apparent power)",
    )


def add_limit_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--gap",
        type=fraction,
        default=budget.DEFAULT_GAP,
        metavar="G",
        help="relative gap that counts as optimal, as a fraction (default: 1e-4, which is 0.01%%)",
    )
    add(
        "--time-limit",
        type=seconds,
        default=budget.DEFAULT_TIME_LIMIT,
        metavar="S",
        help="end a solve within S seconds, with the best point and bound (default: %(default)g)",
    )
    add(
        "--max-rounds",
        type=positive_integer,
        metavar="N",
        help="run at most N rounds; 1 is the first-order relaxation alone",
    )


def add_method_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--rule",
        choices=("mismatch", "all-violated", "most-violated"),
        default="mismatch",
        help="which blocks each round adds (default: mismatch)",
    )
    add(
        "--solver",
        choices=tuple(SOLVERS),
        default="auto",
        help="SDP solver (default: auto)",
    )


def add_width_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--width",
        type=inches,
        metavar="INCHES",
        help="the width of --plot; 3.5 is a journal's column",
    )


def fraction(text: str) -> float:
    return _checked(text, budget.check_gap, "a fraction of at least 0, such as 1e-4")


def seconds(text: str) -> float:
    return _checked(text, budget.check_seconds, "a positive number of seconds")


def gigabytes(text: str) -> float:
    return _checked(text, budget.check_gigabytes, "a positive number of GB, such as 1.5")


def factor(text: str) -> float:
    """A factor has the range of a gap: finite, and from 0."""
    return _checked(text, budget.check_gap, "a factor of at least 0, such as 1.1")


def inches(text: str) -> float:
    with _expecting(f"a width of {_NARROWEST:g} to {_WIDEST:g} inches, such as 3.5", text):
        if not _NARROWEST <= float(text) <= _WIDEST:
            raise ValueError
    return float(text)


def positive_integer(text: str) -> int:
    with _expecting("a whole number of at least 1", text):
        count = int(text)
        budget.check_count(count, "count")
    return count


def _checked(text: str, check: Callable[[float], None], expected: str) -> float:
    with _expecting(expected, text):
        value = float(text)
        check(value)
    return value


@contextmanager
def _expecting(expected: str, text: str) -> Iterator[None]:
    """Reword a ValueError for argparse, which adds the option's name."""
    try:
        yield
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected {expected}, got {text!r}") from None


def check_output(name: str, *, input_name: str) -> None:
    """Raise UsageError unless a file can be written at `name` without replacing the input."""
    path = Path(name)
    try:
        if path.is_dir() or name.endswith(("/", os.sep)):
            raise UsageError(f"cannot write {name!r}: it is a folder")
        if path.exists() and not path.is_file():
            raise UsageError(f"cannot write {name!r}: it is not a regular file")
        if path.exists() and Path(input_name).exists() and path.samefile(input_name):
            raise UsageError(f"cannot write {name!r}: it is the input file")
        if path.exists() and not os.access(path, os.W_OK):
            raise UsageError(f"cannot write {name!r}: it is read-only")
        tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
    except OSError as error:
        raise write_failure(name, error) from error


def check_suffix(name: str, option: str, suffixes: tuple[str, ...]) -> None:
    if Path(name).suffix.lower() not in suffixes:
        raise UsageError(f"cannot write {name!r}: {option} needs a name ending in {' or '.join(suffixes)}")


def check_distinct(outputs: dict[str, str]) -> None:
    """Raise UsageError if two of the options name one file."""
    seen: dict[str, str] = {}
    for option, name in outputs.items():
        first = seen.setdefault(os.path.realpath(name), option)
        if first != option:
            raise UsageError(f"cannot write {name!r}: {first} names the same file")


def write_text(destination: str, text: str) -> None:
    if destination == STANDARD_OUTPUT:
        Terminal().dump(text)
    else:
        write_atomically(destination, text)


def write_each(writers: Mapping[str, Callable[[], object]]) -> None:
    """Run the writer of each output, even after Ctrl-C, and only then raise for those that failed."""
    unwritten = []
    internal = []
    with interrupts.deferred():
        for name, write in writers.items():
            try:
                write()
            except UsageError as error:
                unwritten.append(str(error))
            except OSError as error:
                unwritten.append(str(write_failure(name, error)))
            except Exception as error:
                unwritten.append(f"cannot write {name!r}: {error}")
                internal.append(error)
    if internal:
        raise RuntimeError("; ".join(unwritten)) from internal[0]
    if unwritten:
        raise UsageError("; ".join(unwritten))


def write_failure(name: str, error: OSError) -> UsageError:
    return UsageError(f"cannot write {name!r}: {error.strerror or error}")
