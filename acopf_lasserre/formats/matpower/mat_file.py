"""Find the case in a MAT-file."""

from collections.abc import Mapping
from typing import Any

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.case_file import CaseFile
from acopf_lasserre.formats.matpower.mat_decoding import decode_variables
from acopf_lasserre.formats.matpower.mpc import case_from_mpc
from acopf_lasserre.formats.size_limits import MatlabError
from acopf_lasserre.grid.case import Case


def is_mat_file(file: CaseFile) -> bool:
    header = file.content[:32]
    return header.startswith(b"MATLAB ") and b"MAT-file" in header


def read_mat_file(file: CaseFile) -> Case:
    try:
        mpc = _case_fields(decode_variables(file.content))
    except MatlabError as error:
        raise CaseError(f"{file.path}: {error}") from None
    return case_from_mpc(str(file.path), mpc)


def _case_fields(variables: Mapping[str, Any]) -> Mapping[str, Any]:
    """The struct `mpc`, else separate variables, else the only struct with a case."""
    if "mpc" in variables:
        if not isinstance(variables["mpc"], dict):
            raise MatlabError("mpc is not a single struct")
        return variables["mpc"]
    if "bus" in variables:
        return variables
    structs = {name: value for name, value in variables.items() if isinstance(value, dict)}
    names = [name for name, struct in structs.items() if "bus" in struct]
    if not names:
        raise MatlabError("not a MATPOWER case: it has neither a struct mpc nor a variable bus")
    if len(names) > 1:
        raise MatlabError(f"both {names[0]} and {names[1]} hold a case; save the one to solve as mpc")
    return variables[names[0]]
