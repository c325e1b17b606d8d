"""A CSV file as a spreadsheet saves it, and written back in the same way."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass

import charset_normalizer

_SEPARATORS = ",;\t"
_SEPARATOR_HINT = re.compile(r"\Asep=.\r?\n")  # Excel's
# By the encoding that was read, and whether the file had a byte order mark.
_WRITTEN_AS = {("ascii", False): "utf-8", ("utf_8", True): "utf-8-sig"}


@dataclass(frozen=True)
class Dialect:
    encoding: str = "utf-8"
    separator: str = ","

    def is_legible(self, cell: str) -> bool:
        """False if its letters may be wrong: a file does not name its code page, and that may lack some."""
        return self.encoding.startswith("utf") or (cell.isascii() and "\\" not in cell)


def read_cells(content: bytes) -> tuple[list[list[str]], Dialect]:
    """The rows that are not blank. Raises csv.Error."""
    decoded = charset_normalizer.from_bytes(content).best()
    if decoded is None:
        raise csv.Error("it is not text")
    text = _SEPARATOR_HINT.sub("", str(decoded))
    header = text.lstrip().partition("\n")[0]
    separator = max(_SEPARATORS, key=header.count)
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    encoding = _WRITTEN_AS.get((decoded.encoding, decoded.bom), decoded.encoding)
    return [cells for cells in rows if "".join(cells).strip()], Dialect(encoding, separator)


def encode_cells(rows: Iterable[Iterable[str]], dialect: Dialect) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=dialect.separator).writerows(rows)
    return text.getvalue().encode(dialect.encoding, "backslashreplace")
