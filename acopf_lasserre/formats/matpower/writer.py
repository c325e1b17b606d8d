"""Write a case as a MATPOWER version 2 file that reads back to exactly the same numbers.

There are two exceptions. MATPOWER cannot index a bus 0, so in a case with one every bus
number is raised by one. And it has no switches, so the buses that a net's switches join are merged.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from acopf_lasserre.errors import CaseError
from acopf_lasserre.files import write_atomically
from acopf_lasserre.formats.matpower.literals import MAX_IDENTIFIER_LENGTH, assignment, field_name, number
from acopf_lasserre.formats.matpower.mat_encoding import encode_variable
from acopf_lasserre.formats.matpower.user_constraints import user_constraint_fields
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import ADMITTANCE_EXTENSIONS, LAYOUTS
from acopf_lasserre.grid.controls import refuse_free_controls, without_controls
from acopf_lasserre.grid.in_service import in_service, without_couplers
from acopf_lasserre.grid.tables import has_labels

_ALWAYS_WRITTEN = ("bus", "gen", "branch")
_BY_GENERATOR = ("gentype", "genfuel")  # MATPOWER reorders these with the rows of gen
_BUS_COLUMNS = ["BUS_I", "GEN_BUS", "F_BUS", "T_BUS"]


def write_case(case: Case, path: str | os.PathLike[str], *, comment: str = "") -> None:
    """Write a .mat file, or a .m file whose function is named after it, atomically."""
    if case_suffix(path) == ".mat":
        tables = without_extensions(case).tables
        write_atomically(path, encode_mat(case, tables=tables, scalars={}))
    else:
        write_atomically(path, format_case(case, function=Path(path).stem, comment=comment))


def case_suffix(path: str | os.PathLike[str]) -> str:
    """The extension, ".m" or ".mat", that chooses the format.

    Raises ValueError for any other.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".m", ".mat"):
        raise ValueError(f"cannot write {os.fspath(path)!r}: a MATPOWER case must end in .m or .mat")
    return suffix


def format_case(
    case: Case,
    *,
    function: str,
    comment: str = "",
    tables: Mapping[str, pd.DataFrame] | None = None,
    scalars: Mapping[str, float] | None = None,
) -> str:
    """The text of a .m file, with `comment` as its help text.

    `tables` stand in for the case's own and may have result columns. `scalars` are
    further fields.
    """
    lines = [f"function mpc = {_identifier(function)}"]
    lines += [f"% {line}".rstrip() for line in comment.splitlines()]
    if _has_bus_zero(case.bus):
        lines.append("% Every bus number is raised by 1, since MATPOWER cannot index a bus 0.")
    lines += ["", "mpc.version = '2';", f"mpc.baseMVA = {number(case.base_mva)};"]
    for field, value in (scalars or {}).items():
        lines.append(f"mpc.{field} = {number(value)};")
    for table, frame in _written(tables or without_extensions(case).tables).items():
        lines += ["", "%\t" + "\t".join(frame.columns), *assignment(f"mpc.{table}", frame.to_numpy(float))]
    for field, matrix in _user_fields(case).items():
        lines += _matrix(field, matrix)
    for field, value in _descriptions(case).items():
        lines += ["", *assignment(f"mpc.{field}", value)]
    return "\n".join(lines) + "\n"


def encode_mat(
    case: Case,
    *,
    tables: Mapping[str, pd.DataFrame],
    scalars: Mapping[str, float],
    note: str = "",
) -> bytes:
    """A MAT-file with the struct `mpc`, the same fields as `format_case` writes, and `note` in its header."""
    matrices = {table: frame.to_numpy(float) for table, frame in _written(tables).items()}
    mpc = {"version": "2", "baseMVA": case.base_mva, **scalars, **matrices}
    mpc |= _user_fields(case) | _descriptions(case)
    return encode_variable("mpc", mpc, note)


def without_extensions(case: Case) -> Case:
    """The same problem in MATPOWER's own columns, or a `CaseError` if there is none."""
    _refuse_inexpressible(case)
    case = without_controls(case)
    if has_labels(case.branch) or "FUSED_TO" in case.bus:
        case = without_couplers(case)
    tables = {}
    for table, layout in LAYOUTS.items():
        plain = case.tables[table].drop(columns=list(layout.extensions), errors="ignore")
        tables[table] = plain.reset_index(drop=True)
    return case.replace(**tables)


def runnable(case: Case) -> Case:
    """As `without_extensions`, and with no branch of zero impedance, which MATPOWER would divide by."""
    return without_extensions(without_couplers(without_extensions(case)))


def _refuse_inexpressible(case: Case) -> None:
    live = in_service(case)
    cannot = "a MATPOWER case cannot express"
    refuse_free_controls(live, cannot)
    is_current = (live.branch["RATE_IS_CURRENT"] != 0) & (live.branch["RATE_A"] != 0)
    live.branch.refuse(is_current, f"{cannot} a limit on current (RATE_IS_CURRENT)")
    for column in ADMITTANCE_EXTENSIONS:
        is_loss = column == "BR_G"
        feature = "iron losses or line conductance" if is_loss else "an asymmetric branch"
        live.branch.refuse(live.branch[column] != 0, f"{cannot} {feature} ({column})")
    is_free = live.gen["FREE_Q"] != 0
    live.gen.refuse(is_free, f"{cannot} a load with a free power factor (FREE_Q)")


def _written(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    names = [name for name in LAYOUTS if len(tables[name]) or name in _ALWAYS_WRITTEN]
    if _has_bus_zero(tables["bus"]):
        return {name: tables[name] + tables[name].columns.isin(_BUS_COLUMNS) for name in names}
    return {name: tables[name] for name in names}


def _has_bus_zero(bus: pd.DataFrame) -> bool:
    return bool((bus["BUS_I"] == 0).any())


def _user_fields(case: Case) -> dict[str, Any]:
    table = case.user_constraints
    return user_constraint_fields(table, len(case.bus)) if len(table) else {}


def _matrix(field: str, matrix: Any) -> list[str]:
    if not sparse.issparse(matrix):
        return assignment(f"mpc.{field}", matrix)
    rows, columns, values = sparse.find(matrix)
    size = "{}, {}".format(*matrix.shape)
    if not len(values):
        return ["", f"mpc.{field} = sparse({size});"]
    entries = assignment("entries", np.column_stack([rows + 1, columns + 1, values]))
    call = f"sparse(entries(:, 1), entries(:, 2), entries(:, 3), {size})"
    return ["", "%\trow\tcolumn\tvalue", *entries, f"mpc.{field} = {call};"]


def _descriptions(case: Case) -> dict[str, Any]:
    """The fields beside the tables."""
    fields = {field_name(name): value for name, value in case.other_fields.items()}
    for name in _BY_GENERATOR:
        if name in fields and (count := np.size(fields[name])) != len(case.gen):
            cause = f"{name} has {count} entries for {len(case.gen)} generators"
            raise CaseError(f"{case.name}: {cause}; correct or remove it in `case.other_fields`")
    if case.bus_names is not None:
        fields["bus_name"] = np.array(case.bus_names, dtype=object)[:, None]
    return fields


def _identifier(name: str) -> str:
    word = re.sub(r"\W", "_", name, flags=re.ASCII)
    return (word if word[:1].isalpha() else f"case_{word}")[:MAX_IDENTIFIER_LENGTH]
