"""Write a case as a MATPOWER version 2 file that reads back to exactly the same numbers."""

import os
import re
from pathlib import Path

import pandas as pd

from acopf_lasserre.errors import CaseError
from acopf_lasserre.files import write_atomically
from acopf_lasserre.grid.case import Case

_MAX_IDENTIFIER_LENGTH = 63
_ALWAYS_WRITTEN = ("bus", "gen", "branch")


def write_case(case: Case, path: str | os.PathLike[str], *, comment: str = "") -> None:
    """Write `case` to `path` atomically, as a function named after the file."""
    write_atomically(path, format_case(case, function=Path(path).stem, comment=comment))


def format_case(case: Case, *, function: str, comment: str = "") -> str:
    """The text of the file, with `comment` as its help text."""
    lines = [f"function mpc = {_identifier(function)}"]
    lines += [f"% {line}".rstrip() for line in comment.splitlines()]
    lines += ["", "mpc.version = '2';", f"mpc.baseMVA = {_number(case.base_mva)};"]
    for table, frame in case.tables.items():
        if len(frame) or table in _ALWAYS_WRITTEN:
            lines += _table(table, frame)
    if case.bus_names is not None:
        lines += ["", "mpc.bus_name = {", *(f"\t{_text(name)};" for name in case.bus_names), "};"]
    return "\n".join(lines) + "\n"


def _table(table: str, frame: pd.DataFrame) -> list[str]:
    rows = ["\t" + "\t".join(map(_number, row)) + ";" for row in frame.to_numpy(float).tolist()]
    return ["", "%\t" + "\t".join(frame.columns), f"mpc.{table} = [", *rows, "];"]


def _number(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _text(name: str) -> str:
    if re.search(r"[\n\r\0]", name):
        raise CaseError(f"the bus name {name!r} holds a line break or a null, which MATLAB text cannot")
    return "'" + name.replace("'", "''") + "'"


def _identifier(name: str) -> str:
    word = re.sub(r"\W", "_", name, flags=re.ASCII)
    return (word if word[:1].isalpha() else f"case_{word}")[:_MAX_IDENTIFIER_LENGTH]
