"""The rows of a run so far, and the file that keeps them."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from acopf_lasserre.comparison.output.csv_file import ForeignFileError, save_rows
from acopf_lasserre.comparison.row import SavedRow


class Table:
    """`rows` is by the position of each case."""

    def __init__(
        self,
        rows: dict[int, SavedRow],
        attrs: Mapping[str, Any],
        csv: str | os.PathLike[str] | None,
    ) -> None:
        self.rows = rows
        self.attrs = {**attrs, "interrupted": False, "unsaved": ""}
        self._csv = csv

    def in_order(self) -> list[SavedRow]:
        return [self.rows[position] for position in sorted(self.rows)]

    def save(self) -> None:
        if self._csv is not None:
            save_rows(self._csv, self.in_order(), self.attrs)

    def save_or_set_aside(self) -> None:
        """A file that fails for now, as when Excel has it open, must not end the run.

        The rows then go to a file beside it, and `attrs["unsaved"]` says so.
        """
        try:
            self.save()
        except (OSError, ForeignFileError) as error:
            self.attrs["unsaved"] = self._set_aside(error)
        else:
            self.attrs["unsaved"] = ""

    def _set_aside(self, error: Exception) -> str:
        assert self._csv is not None
        path = Path(self._csv)
        cause = f"cannot write {str(path)!r}: {error.strerror}" if isinstance(error, OSError) else error
        spare = path.with_name(f"{path.stem}.unsaved{path.suffix}")
        with suppress(OSError, ForeignFileError):
            save_rows(spare, self.in_order(), self.attrs)
            return f"{cause}; the rows are in {str(spare)!r}"
        return str(cause)
