"""Other tools' formats, which are not read: their names, and the commands that convert them.

A command is advised only if a test shows that it loses nothing.
A file is held against them only after it could not be read, so a loose sign does no harm.
"""

import json
import os
import re
import shlex
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.case_file import CaseFile

Advice = Callable[[Path], str]


@dataclass(frozen=True)
class ForeignFormat:
    """A file has the format if it has one of the `suffixes`, or its bytes match `sign`."""

    name: str
    advice: Advice
    suffixes: tuple[str, ...] = ()
    sign: bytes | None = None

    def fits(self, file: CaseFile) -> bool:
        if file.path.suffix.lower() in self.suffixes:
            return True
        return self.sign is not None and re.search(self.sign, file.content) is not None


def _by_pandapower(reader: str, path: Path) -> str:
    code = f"import sys, pandapower as pp; pp.to_json(pp.{reader}(sys.argv[1]), sys.argv[2])"
    return f'convert it with: python -c "{code}" {_quoted([str(path), _target(path, ".json")])}'


def _by_octave(path: Path) -> str:
    source = json.dumps(str(path.absolute()), ensure_ascii=False)
    target = json.dumps(_target(path.absolute(), ".mat"), ensure_ascii=False)
    code = f's = load({source}); save("-v7", {target}, "-struct", "s")'
    return f"convert it with: {_quoted(['octave', '--eval', code])}"


def _target(path: Path, suffix: str) -> str:
    return str(path.parent / f"{path.stem}_converted{suffix}")


def _quoted(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _words(advice: str) -> Advice:
    return lambda _: advice


_NOT_READ = _words("that format is not read")

FOREIGN_FORMATS = (
    ForeignFormat("a PSS/E RAWX file", _NOT_READ, (".rawx",)),
    ForeignFormat("a PSS/E saved case", _NOT_READ, (".sav",)),
    ForeignFormat("a PowerWorld file", _NOT_READ, (".aux", ".pwb")),
    ForeignFormat("a PSLF file", _NOT_READ, (".epc",)),
    ForeignFormat("a PowSyBl XIIDM file", _NOT_READ, (".xiidm", ".iidm"), rb"powsybl\.org/schema/iidm"),
    ForeignFormat("a CIM or CGMES file", _NOT_READ, sign=rb"iec\.ch/TC57"),
    ForeignFormat("a UCTE file", _NOT_READ, (".uct",)),
    ForeignFormat("Egret JSON", _NOT_READ, sign=rb'"branch_type"\s*:'),
    ForeignFormat("a PyPSA network", _NOT_READ, (".nc",)),
    ForeignFormat("a workbook in another format than .xlsx", _NOT_READ, (".xls", ".xlsb", ".ods")),
    ForeignFormat("a single table", _words("give the folder that holds all the tables"), (".csv", ".tsv")),
    ForeignFormat(
        "pandapower 1.x JSON",
        _words("open it with pandapower.from_json, and check the signs of its costs"),
        sign=rb'"p_kw"\s*:',
    ),
    ForeignFormat(
        "a pickle, perhaps pandapower's (open only one that you trust)",
        partial(_by_pandapower, "from_pickle"),
        (".p", ".pkl", ".pickle"),
    ),
    ForeignFormat("a compressed archive", _words("unpack it first"), (".gz", ".zip")),
    ForeignFormat("compressed, as by Octave's save -z", _by_octave, sign=rb"\A\x1f\x8b"),
)


def refuse_foreign_file(file: CaseFile) -> None:
    """Raise a `CaseError` that names the file's format, if it is another tool's."""
    for foreign in FOREIGN_FORMATS:
        if foreign.fits(file):
            advice = foreign.advice(file.path)
            raise CaseError(f"{file.path}: this is {foreign.name}; {advice}") from None


def refuse_foreign_folder(path: Path) -> None:
    if (path / "buses.csv").is_file() and not any(path.glob("[Bb]ranch*")):
        raise CaseError(f"{path}: this is a PyPSA folder; {_NOT_READ(path)}")
