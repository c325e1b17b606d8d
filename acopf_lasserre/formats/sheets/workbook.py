"""Read an Excel workbook: MATPOWER's tables, or pandapower's.

The cells come from openpyxl, since `pandas.read_excel` turns an error or a formula that was
never calculated into a blank, and allocates the whole rectangle up to the farthest cell.
"""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from acopf_lasserre.errors import CaseError
from acopf_lasserre.files import reading
from acopf_lasserre.formats.case_file import CaseFile
from acopf_lasserre.formats.extra import import_extra
from acopf_lasserre.formats.matpower.mpc import case_from_mpc
from acopf_lasserre.formats.nets.json_file import net_from_document
from acopf_lasserre.formats.sheets.cells import Row, Sheet, sheet_of
from acopf_lasserre.formats.sheets.matpower import mpc_from_sheets
from acopf_lasserre.formats.sheets.pandapower import document_from_sheets, is_pandapower
from acopf_lasserre.formats.size_limits import MAX_FILE_BYTES, MAX_TOTAL_ELEMENTS
from acopf_lasserre.grid.case import Case

_NOT_CALCULATED = "a formula that was never calculated"


def is_workbook(file: CaseFile) -> bool:
    return file.content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in file.content


def read_workbook(file: CaseFile) -> Case:
    source = str(file.path)
    with reading(file.path, CaseError):
        book = _Workbook(file.content)
        is_net = is_pandapower(book.names)
        if is_net:
            net = net_from_document(document_from_sheets(book.names, book.sheet))
        else:
            mpc = mpc_from_sheets(source, book.names, book.sheet)
    if not is_net:
        return case_from_mpc(source, mpc)
    from acopf_lasserre.formats.nets.from_net import case_from_net  # slow to import

    return case_from_net(net, source)


class _Workbook:
    """openpyxl gives either a cell's formula or its stored value, so the file is opened for each."""

    def __init__(self, content: bytes) -> None:
        openpyxl = import_extra("openpyxl", "an Excel workbook")
        with _opening():
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
            if unpacked > MAX_FILE_BYTES:
                raise CaseError(f"unpacked, the file would exceed the limit of {MAX_FILE_BYTES >> 20} MiB")
            self._values, self._formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
        self.names: list[str] = [sheet.title for sheet in self._values.worksheets]
        self._cells_left = MAX_TOTAL_ELEMENTS

    def sheet(self, name: str) -> Sheet:
        with _opening():
            sheet = sheet_of(f"sheet {name!r}", self._rows(name))
        width = max((len(row.cells) for row in sheet.rows), default=0)
        padded = [Row(number, [*cells, *[None] * (width - len(cells))]) for number, cells in sheet.rows]
        return Sheet(sheet.place, padded)

    def _rows(self, name: str) -> Iterator[list[Any]]:
        values, formulas = self._values[name], self._formulas[name]
        values.reset_dimensions()  # the stated ones may be wrong
        formulas.reset_dimensions()
        for stored, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
            self._cells_left -= len(stored)
            if self._cells_left < 0:
                raise CaseError(f"the workbook exceeds the limit of {MAX_TOTAL_ELEMENTS:,} cells")
            yield [_value(*cell) for cell in zip(stored, written, strict=True)]


def _value(stored: Any, written: Any) -> Any:
    is_empty_text = stored.data_type in ("s", "str")
    if stored.value is None and written.data_type == "f" and not is_empty_text:
        return _NOT_CALCULATED
    return stored.value


@contextmanager
def _opening() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            yield
    except (CaseError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl raise many kinds
        raise CaseError(f"this is not an Excel workbook, or is damaged or encrypted: {error}") from None
