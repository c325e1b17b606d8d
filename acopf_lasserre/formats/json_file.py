"""Read a JSON file: a pandapower net, PowerModels' data, or a saved result."""

from pathlib import Path
from typing import Any, NamedTuple

from acopf_lasserre.errors import CaseError
from acopf_lasserre.files import reading
from acopf_lasserre.formats.case_file import CaseFile
from acopf_lasserre.formats.exchange.powermodels import is_powermodels, mpc_from_powermodels
from acopf_lasserre.formats.matpower.mpc import case_from_mpc
from acopf_lasserre.formats.nets.json_file import net_from_document
from acopf_lasserre.grid.case import Case
from acopf_lasserre.json_input import parse_json


class SavedModel(NamedTuple):
    """The parsed JSON of a saved result that holds a model."""

    path: Path
    document: dict[str, Any]


def is_json_file(file: CaseFile) -> bool:
    return file.text.lstrip().startswith("{")


def holds_saved_result(file: CaseFile) -> bool:
    """Raises `CaseError` for damaged JSON."""
    return is_json_file(file) and _is_saved_result(parse_json(file.text))


def read_json_file(file: CaseFile) -> Case | SavedModel:
    from acopf_lasserre.formats.migrations import case_of_result  # pydantic loads slowly

    with reading(file.path, CaseError):
        document = parse_json(file.text)
        if _is_saved_result(document):
            has_model = document.get("model") is not None
            return SavedModel(file.path, document) if has_model else case_of_result(document)
    read = _read_powermodels if is_powermodels(document) else _read_net
    return read(file, document).replace(name=file.path.stem)


def _read_powermodels(file: CaseFile, document: Any) -> Case:
    with reading(file.path, CaseError):
        mpc = mpc_from_powermodels(document, str(file.path))
    return case_from_mpc(str(file.path), mpc)


def _read_net(file: CaseFile, document: Any) -> Case:
    with reading(file.path, CaseError):
        net = net_from_document(document)
    if '"p_kw' in file.text and (len(net.poly_cost) or len(net.pwl_cost)):
        raise CaseError(
            f"{file.path}: pandapower 1.x counts generation as negative, and its conversion can flip the "
            "signs of costs. Read the file with pandapower.from_json, check them, and solve or save that net"
        )
    from acopf_lasserre.formats.nets.from_net import case_from_net  # slow to import

    return case_from_net(net, str(file.path))


def _is_saved_result(document: object) -> bool:
    return isinstance(document, dict) and {"format", "status"} <= document.keys()
