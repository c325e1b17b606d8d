"""Read a folder with a CSV file for each of MATPOWER's tables."""

import csv
import io
import re
from itertools import islice
from pathlib import Path

from acopf_lasserre.errors import CaseError
from acopf_lasserre.files import read_bounded, reading
from acopf_lasserre.formats.case_file import CaseFile
from acopf_lasserre.formats.matpower.mpc import case_from_mpc
from acopf_lasserre.formats.sheets.cells import Sheet, is_number, sheet_of
from acopf_lasserre.formats.sheets.matpower import mpc_from_sheets
from acopf_lasserre.formats.size_limits import MAX_ARRAY_ELEMENTS, MAX_FILE_BYTES
from acopf_lasserre.grid.case import Case

_SUFFIXES = (".csv", ".tsv")
_SEPARATORS = "\t;|,"  # the comma is last, since it may be a decimal mark
_SEPARATOR_HINT = re.compile(r"\Asep=.$", re.MULTILINE)  # Excel's
_SAMPLE_LINES = 50


def is_csv_folder(path: Path) -> bool:
    return path.is_dir() and any("bus" in file.stem.lower() for file in _csv_files(path))


def read_csv_folder(folder: Path) -> Case:
    with reading(folder, CaseError):
        paths = _csv_files(folder)
        files = {path.stem: path for path in paths}
        if not files:
            raise CaseError("this folder has no CSV files, such as bus.csv, gen.csv and branch.csv")
        if len(files) < len(paths):
            raise CaseError("a table is there both as .csv and as .tsv")
        if sum(path.stat().st_size for path in paths) > MAX_FILE_BYTES:
            raise CaseError(f"together, its CSV files exceed the limit of {MAX_FILE_BYTES >> 20} MiB")
        mpc = mpc_from_sheets(str(folder), files, lambda name: _read_sheet(files[name]))
    return case_from_mpc(str(folder), mpc).replace(name=folder.resolve().name)


def _csv_files(folder: Path) -> list[Path]:
    """Without hidden files, and the locks of spreadsheet programs."""
    visible = (path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$")))
    return [path for path in visible if path.suffix.lower() in _SUFFIXES and path.is_file()]


def _read_sheet(path: Path) -> Sheet:
    text = _SEPARATOR_HINT.sub("", CaseFile(path, read_bounded(path, MAX_FILE_BYTES)).text)
    if "\0" in text:
        raise CaseError(f"{path.name} is a binary file; save text as UTF-8")
    separator = _separator(text)
    if text.count(separator) > MAX_ARRAY_ELEMENTS:
        raise CaseError(f"{path.name} exceeds the limit of {MAX_ARRAY_ELEMENTS:,} cells")
    rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return sheet_of(path.name, rows)
    except csv.Error as error:
        raise CaseError(f"{path.name}, row {rows.line_num}: {error}") from None


def _separator(text: str) -> str:
    """The first that is in half as many lines as the commonest. A line that is one number, such as 0,5, shows none."""
    lines = [line for line in islice(io.StringIO(text), _SAMPLE_LINES) if not is_number(line.strip())]
    counts = {separator: sum(separator in line for line in lines) for separator in _SEPARATORS}
    return next(separator for separator, count in counts.items() if 2 * count >= max(counts.values()))
