"""Read a JSON file: a pandapower net, or a saved result."""

import json
from typing import Any

from acopf_lasserre.errors import CaseError, HoldsModelError
from acopf_lasserre.formats.case_file import CaseFile
from acopf_lasserre.formats.nets.json_file import net_from_document
from acopf_lasserre.formats.saved_result import case_of_result, is_saved_result, refuse_model
from acopf_lasserre.grid.case import Case


def is_json_file(file: CaseFile) -> bool:
    return file.text.lstrip().startswith("{")


def holds_saved_result(file: CaseFile) -> bool:
    """Raises `CaseError` for damaged JSON."""
    return is_json_file(file) and is_saved_result(_parse(file.text))


def read_json_file(file: CaseFile) -> Case:
    try:
        document = _parse(file.text)
        if is_saved_result(document):
            refuse_model(document, file.path)
            return case_of_result(document)
        net = net_from_document(document)
    except HoldsModelError:
        raise
    except CaseError as error:
        raise CaseError(f"{file.path}: {error}") from None
    if '"p_kw' in file.text and (len(net.poly_cost) or len(net.pwl_cost)):
        raise CaseError(
            f"{file.path}: pandapower 1.x counts generation as negative, and its conversion can flip the "
            "signs of costs. Read the file with pandapower.from_json, check them, and solve or save that net"
        )
    from acopf_lasserre.formats.nets.from_net import case_from_net  # slow to import

    return case_from_net(net, str(file.path)).replace(name=file.path.stem)


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise CaseError("the JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        found = repr(text[error.pos : error.pos + 12]) if error.pos < len(text) else "the end"
        raise CaseError(f"this is not valid JSON, or is cut short: {error}, at {found}") from None
    except ValueError as error:
        raise CaseError(f"this is not valid JSON: {error}") from None
