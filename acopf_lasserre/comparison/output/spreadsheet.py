"""A CSV file as a spreadsheet saves it, and written back in the same way."""

import csv
import io
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass

_SEPARATORS = ",;\t"
_SEPARATOR_HINT = re.compile(r"\Asep=.\r?\n")  # Excel's
# Bytes of another code page pass through unchanged, as lone surrogates.
_KEEP_BYTES = "surrogateescape"
_KEPT_BYTE = re.compile("[\udc80-\udcff]")


@dataclass(frozen=True)
class Dialect:
    encoding: str = "utf-8"
    separator: str = ","


def read_cells(content: bytes) -> tuple[list[list[str]], Dialect]:
    """The rows that are not blank. Raises UnicodeError or csv.Error."""
    encoding = json.detect_encoding(content)
    text = _SEPARATOR_HINT.sub("", content.decode(encoding, _KEEP_BYTES))
    header = text.lstrip().partition("\n")[0]
    separator = max(_SEPARATORS, key=header.count)
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    return [cells for cells in rows if "".join(cells).strip()], Dialect(encoding, separator)


def encode_cells(rows: Iterable[Iterable[str]], dialect: Dialect) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=dialect.separator).writerows(rows)
    return text.getvalue().encode(dialect.encoding, _KEEP_BYTES)


def is_legible(cell: str) -> bool:
    """False if it has letters of a code page, which the file does not name."""
    return not _KEPT_BYTE.search(cell)
