"""Read a MATPOWER .m file."""

import re

from acopf_lasserre.errors import CaseError, warn
from acopf_lasserre.formats.case_file import CaseFile
from acopf_lasserre.formats.matpower.matlab.interpreter import run_case_file
from acopf_lasserre.formats.matpower.mpc import case_from_mpc
from acopf_lasserre.formats.size_limits import MatlabError
from acopf_lasserre.grid.case import Case

# PowerModels adds the columns of a table such as mpc.gen_data to its elements.
_ADDED_COLUMNS = re.compile(
    r"%column_names%(?P<columns>[^\n]{0,500})\n\s{0,80}"
    r"mpc\.(?P<field>(?:bus|gen|branch|dcline|load|shunt)_\w+) *= *\["
)


def read_m_file(file: CaseFile) -> Case:
    if "\0" in file.text:
        raise CaseError(f"{file.path}: this is a binary file, not a MATPOWER .m file; save text as UTF-8")
    try:
        mpc = run_case_file(file.text)
    except MatlabError as error:
        raise CaseError(f"{file.path}: {error}") from None
    case = case_from_mpc(str(file.path), mpc)
    for table in _ADDED_COLUMNS.finditer(file.text):
        columns = table["columns"].split()
        if table["field"] != "branch_currents":
            warn(str(file.path), f"mpc.{table['field']} ({', '.join(columns)}) is left out")
        elif columns[:1] != ["c_rating_a"]:
            raise CaseError(f"{file.path}: mpc.branch_currents must start with c_rating_a")
    return case
