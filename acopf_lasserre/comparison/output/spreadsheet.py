"""A CSV file as a spreadsheet saves it, and written back in the same way."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass

from acopf_lasserre.formats.text import decoded

_SEPARATORS = ",;\t"
_SEPARATOR_HINT = re.compile(r"\Asep=.\r?\n")  # Excel's


@dataclass(frozen=True)
class Dialect:
    encoding: str = "utf-8"
    separator: str = ","

    def is_legible(self, cell: str) -> bool:
        """False if its letters may be wrong: a file does not name its code page, and that may lack some."""
        return self.encoding.startswith("utf") or (cell.isascii() and "\\" not in cell)


def read_cells(content: bytes) -> tuple[list[list[str]], Dialect]:
    """The rows that are not blank. Raises csv.Error."""
    found = decoded(content)
    text = _SEPARATOR_HINT.sub("", str(found))
    header = text.lstrip().partition("\n")[0]
    separator = max(_SEPARATORS, key=header.count)
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    encoding = "utf-8-sig" if found.encoding == "utf_8" and found.bom else found.encoding
    return [cells for cells in rows if "".join(cells).strip()], Dialect(encoding, separator)


def encode_cells(rows: Iterable[Iterable[str]], dialect: Dialect) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=dialect.separator).writerows(rows)
    return text.getvalue().encode(dialect.encoding, "backslashreplace")
