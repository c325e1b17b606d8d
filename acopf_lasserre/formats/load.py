"""Load a case from whatever names or holds it."""

import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

from acopf_lasserre.errors import CaseError
from acopf_lasserre.files import read_bounded, reading
from acopf_lasserre.formats.case_file import CaseFile
from acopf_lasserre.formats.catalogue import find_case, list_cases
from acopf_lasserre.formats.exchange.raw_file import is_raw_file, read_raw_file
from acopf_lasserre.formats.foreign import refuse_foreign_file, refuse_foreign_folder
from acopf_lasserre.formats.json_file import SavedModel, is_json_file, read_json_file
from acopf_lasserre.formats.matpower.m_file import read_m_file
from acopf_lasserre.formats.matpower.mat_file import is_mat_file, read_mat_file
from acopf_lasserre.formats.matpower.mpc import case_from_mpc
from acopf_lasserre.formats.sheets.csv_folder import is_csv_folder, read_csv_folder
from acopf_lasserre.formats.sheets.matpower import with_standard_frames
from acopf_lasserre.formats.sheets.workbook import is_workbook, read_workbook
from acopf_lasserre.formats.size_limits import MAX_FILE_BYTES
from acopf_lasserre.grid.case import Case

if TYPE_CHECKING:
    from pandapower.auxiliary import pandapowerNet

CaseSource: TypeAlias = Case | str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Reader:
    """A format of case files.

    Attributes:
        suffix: In lower case, with its dot.
        read: Gives the case, or raises a `CaseError` that starts with the file's path.
        recognises: Whether a file with another suffix has this format.
        names_case: Whether the name that `read` gives stands, in place of the file's.
    """

    suffix: str
    read: Callable[[CaseFile], Case | SavedModel]
    recognises: Callable[[CaseFile], bool] = lambda _: False
    names_case: bool = False

    def accepts(self, file: CaseFile) -> bool:
        return file.path.suffix.lower() == self.suffix or self.recognises(file)


# The first reader that accepts a file reads it. The last accepts any.
READERS = (
    Reader(".mat", read_mat_file, is_mat_file),
    Reader(".xlsx", read_workbook, is_workbook),
    Reader(".raw", read_raw_file, is_raw_file),
    Reader(".json", read_json_file, is_json_file, names_case=True),
    Reader(".m", read_m_file, lambda _: True),
)


def load_case(source: CaseSource) -> Case:
    """Load a case from its name, a path, a MATPOWER dict, a pandapower net or a `Case`.

    A path names a MATPOWER .m file, a MAT-file, PSS/E RAW, the JSON of pandapower or
    PowerModels, an Excel workbook, a folder of CSV tables, or a saved result. An existing
    file wins over a name. A `Case` is copied and validated again, since its tables may
    have been edited in place.

    Raises:
        CaseError: The case cannot be found or read.
    """
    found = read_source(source)
    if isinstance(found, SavedModel):
        raise CaseError(
            f"{found.path}: this result holds a model, and only a plain case will do here; "
            "to leave the model out, use load_result(path).case"
        )
    return found


def read_source(source: CaseSource) -> Case | SavedModel:
    """As `load_case`, but a saved result may hold a model."""
    found = read_tables(source)
    if isinstance(found, Case) and found.source_net is not None:
        from acopf_lasserre.formats.nets.left_out import refuse_left_out  # slow to import

        refuse_left_out(found.source_net, found.name)
    return found


def read_tables(source: CaseSource) -> Case | SavedModel:
    """As `read_source`, but a net may lack a part of its case's problem, as one that holds a point may."""
    if isinstance(source, Case):
        return source.replace()
    if _is_net(source):
        from acopf_lasserre.formats.nets.from_net import case_from_net

        return case_from_net(source)
    if isinstance(source, Mapping):
        with reading("case", CaseError):
            mpc = with_standard_frames(source)
        return case_from_mpc("case", mpc)
    if not isinstance(source, str | os.PathLike):
        expected = "a case name, a path, a dict, a net or a Case"
        raise CaseError(f"expected {expected}, not {type(source).__name__}")
    try:
        return _read_file(_locate(os.fsdecode(source)))
    except OSError as error:
        raise CaseError(f"{source}: {error.strerror}") from None
    except MemoryError:
        raise CaseError(f"{source}: too large for the memory available") from None
    except UnicodeEncodeError:
        raise CaseError(f"{source}: the file system cannot spell this path") from None


def _is_net(source: object) -> "TypeGuard[pandapowerNet]":
    """Importing pandapower takes seconds, and no net can exist before that."""
    module = sys.modules.get("pandapower.auxiliary")
    return module is not None and isinstance(source, module.pandapowerNet)


def _locate(source: str) -> Path:
    if not source.strip() or "\0" in source:
        raise CaseError(f"{source!r} is neither a case name nor a path")
    # Path.expanduser would raise on "~name.m".
    path = Path(os.path.expanduser(source))  # noqa: PTH111
    has_folder = path.name != source
    if has_folder or path.is_file() or is_csv_folder(path):
        return path
    if not path.suffix:
        return find_case(source).path
    if not path.exists():
        _refuse_name_with_suffix(path)
    return path


def _refuse_name_with_suffix(missing: Path) -> None:
    """A packaged case must not stand in for a missing file, but the error can name it."""
    for case in list_cases():
        if case.name.lower() == missing.stem.lower():
            advice = f"for the case of that name, write {case.name}"
            raise CaseError(f"{missing}: no such file; {advice}")


def _read_file(path: Path) -> Case | SavedModel:
    if path.is_dir():
        refuse_foreign_folder(path)
        return read_csv_folder(path)
    file = CaseFile(path, read_bounded(path, MAX_FILE_BYTES))
    if not file.content:
        raise CaseError(f"{path}: the file is empty")
    reader = next(reader for reader in READERS if reader.accepts(file))
    try:
        case = reader.read(file)
    except CaseError:
        refuse_foreign_file(file)
        raise
    if isinstance(case, SavedModel):
        return case
    return case if reader.names_case else case.replace(name=path.stem)
