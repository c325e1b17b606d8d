"""Turn the fields of a MATPOWER case struct, version 1 or 2, into a `Case`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.matpower.point_costs import with_points_as_constants
from acopf_lasserre.formats.matpower.user_constraints import read_user_constraints
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import BRANCH, GEN, LAYOUTS, split_names
from acopf_lasserre.grid.reserves import RESERVES
from acopf_lasserre.grid.tables import as_matrix, as_table

_NEEDED = ("baseMVA", "bus", "gen", "branch")
_MAX_DEPTH = 20  # of the structs and cell arrays that are kept
# Fields that change the problem. Any other unknown field is a description, which MATPOWER
# does not solve with either.
_NOT_MODELLED = {
    "nonlinear user-defined constraints": "user_constraints",
    "user-defined costs": "N Cw H fparm",
    "user-defined variables": "z0 zl zu",
    "callbacks": "userfcn",
    "interface flow limits": "if",
    "soft limits": "softlims",
    "DC grids": "busdc convdc branchdc dcbus dcconv dcbranch",
    "three-phase elements": "bus3p gen3p line3p load3p xfmr3p shunt3p buslink",
    "storage units": "storage",
    "adjustable transformers": "branch_oltc_pst",
    "switches": "switch",
}
UNMODELLED_FIELDS = split_names(" ".join(_NOT_MODELLED.values()))
# Fields that a case holds in another form, and those that describe an earlier solve.
_READ = (*_NEEDED, *LAYOUTS, *split_names("version bus_name branch_currents A l u"))
_SOLVER_OUTPUT = split_names("f success et iterations order om x mu var lin nle nli nln qdc nlc cost raw")


def case_from_mpc(name: str, mpc: Mapping[str, Any]) -> Case:
    """The case that MATPOWER's `loadcase` makes of the struct `mpc`."""
    try:
        _refuse_unmodelled(mpc)
        for field in _NEEDED:
            if field not in mpc:
                raise CaseError(f"not a MATPOWER case: it has no {field}")
        tables = _tables(mpc)
        sizes = len(tables["bus"]), len(tables["gen"])
        tables["branch"] = _with_current_ratings(mpc, as_table("branch", tables["branch"]))
        if "gencost" in tables:
            gencost, gen = (as_table(table, tables[table]) for table in ("gencost", "gen"))
            tables["gencost"] = with_points_as_constants(gencost, gen)
        tables["user_constraints"] = read_user_constraints(mpc, *sizes)
        other_fields = _other_fields(mpc)
    except CaseError as error:
        raise CaseError(f"{name}: {error}") from None
    names = tuple(_entries(mpc.get("bus_name"))) or None
    return Case(name, _scalar(mpc["baseMVA"]), bus_names=names, other_fields=other_fields, **tables)


def _other_fields(mpc: Mapping[str, Any]) -> dict[str, Any]:
    values = {field: _matlab_value(mpc[field]) for field in mpc if field not in _READ + _SOLVER_OUTPUT}
    if _entries(mpc.get(RESERVES)):
        values[RESERVES] = _reserves(mpc[RESERVES])
    else:
        values.pop(RESERVES, None)
    return {field: value for field, value in values.items() if _is_name(field) and value is not None}


def _reserves(struct: Any) -> dict[str, Any]:
    """Its inputs as matrices. Unlike a description, none may be dropped for its type."""
    if not isinstance(struct, Mapping):
        raise CaseError("mpc.reserves must be a struct of zones, req, cost and qty")
    given = {name: struct[name] for name in ("zones", "req", "cost", "qty") if name in struct}
    dense = {name: value.toarray() if sparse.issparse(value) else value for name, value in given.items()}
    matrices = {name: as_matrix(f"mpc.reserves.{name}", value) for name, value in dense.items()}
    return {name: matrix if name == "zones" else matrix.reshape(-1, 1) for name, matrix in matrices.items()}


def _is_name(field: object) -> bool:
    return isinstance(field, str) and re.fullmatch(r"[A-Za-z]\w*", field, re.ASCII) is not None


def _matlab_value(value: Any, depth: int = 0) -> Any:
    """A text, a matrix, a cell array (of objects) or a struct (a dict); None for anything else."""
    if isinstance(value, str):
        return value
    if depth > _MAX_DEPTH:
        return None
    if isinstance(value, Mapping):
        fields = {name: _matlab_value(entry, depth + 1) for name, entry in value.items() if _is_name(name)}
        return {name: entry for name, entry in fields.items() if entry is not None}
    if isinstance(value, list | tuple | pd.Series):
        value = np.fromiter(value, object, len(value))[:, None]
    if not isinstance(value, np.ndarray | np.number | int | float) or np.ndim(value) > 2:
        return None
    array = np.atleast_2d(value)
    if array.dtype.kind in "biuf":
        return array.astype(float)
    if array.dtype.kind not in "OU":
        return None
    cells = [_matlab_value(entry, depth + 1) for entry in array.ravel().tolist()]
    if any(cell is None for cell in cells):
        return None
    return np.fromiter(cells, object, len(cells)).reshape(array.shape)


def _with_current_ratings(mpc: Mapping[str, Any], branch: pd.DataFrame) -> pd.DataFrame:
    """PowerModels' table `branch_currents` starts with c_rating_a, in MVA at 1 per unit."""
    if not _entries(mpc.get("branch_currents")):
        return branch
    table = as_matrix("mpc.branch_currents", mpc["branch_currents"])
    ratings = table.ravel() if table.shape == (1, len(branch)) else table[:, 0]
    if len(ratings) != len(branch):
        raise CaseError(f"mpc.branch_currents has {len(ratings)} rows for {len(branch)} branches")
    is_current = ratings != 0
    differs = (
        is_current & (branch["RATE_A"] != 0) & (branch["RATE_A"] != ratings) & (branch["BR_STATUS"] != 0)
    )
    if differs.any():
        cause = "its RATE_A and its rating in mpc.branch_currents differ; set one of them to 0"
        raise CaseError(f"branch row {differs.argmax() + 1}: {cause}")
    return branch.assign(
        RATE_A=np.where(is_current, ratings, branch["RATE_A"]),
        RATE_IS_CURRENT=np.where(is_current, 1.0, branch.get("RATE_IS_CURRENT", 0.0)),
    )


def _refuse_unmodelled(mpc: Mapping[str, Any]) -> None:
    for feature, fields in _NOT_MODELLED.items():
        present = [f"mpc.{field}" for field in split_names(fields) if _entries(mpc.get(field))]
        if present:
            raise CaseError(f"{', '.join(present)}: {feature} are not modelled")


def _entries(value: Any) -> Sequence[Any]:
    """The entries of an array or a list, in MATLAB's order.

    Anything else but None is one entry.
    """
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        return np.asarray(value).ravel(order="F").tolist()
    if isinstance(value, list | tuple):
        return value
    return () if value is None else (value,)


def _scalar(value: Any) -> Any:
    entries = _entries(value)
    return entries[0] if len(entries) == 1 else value


def _tables(mpc: Mapping[str, Any]) -> dict[str, Any]:
    """The tables in version 2.

    DataFrames name their columns, so the version does not apply to them.
    """
    given = [table for table in LAYOUTS if mpc.get(table) is not None or table in _NEEDED]
    tables = {table: mpc[table] for table in given}
    unnamed = [table for table in given if not isinstance(tables[table], pd.DataFrame)]
    matrices = {table: as_matrix(table, tables[table]) for table in unnamed}
    tables |= matrices
    gen_width = tables["gen"].shape[1] or len(GEN.names)
    if _version(mpc.get("version"), gen_width) == 2:
        return tables
    # In version 1, the columns after the required ones hold results.
    if "gen" in matrices:
        tables["gen"] = matrices["gen"][:, : GEN.required]
    if "branch" in matrices:
        _refuse_lost_angle_limits(matrices["branch"])
        tables["branch"] = matrices["branch"][:, : BRANCH.required]
    return tables


def _version(stated: Any, gen_width: int) -> int:
    """The stated version, or MATPOWER's guess from the width of gen."""
    if stated is None:
        return 1 if gen_width < len(GEN.names) else 2
    text = str(_scalar(stated)).removesuffix(".0")
    if text not in ("1", "2"):
        raise CaseError(f"mpc.version is {text[:20]!r}; versions '1' and '2' are known")
    return int(text)


def _refuse_lost_angle_limits(branch: NDArray[np.float64]) -> None:
    if branch.shape[1] != len(BRANCH.names):
        return
    low, high = branch[:, BRANCH.required :].T
    unlimited = ((low == 0) & (high == 0)) | ((low <= -360) & (high >= 360))
    if not unlimited.all():
        row = unlimited.argmin() + 1
        raise CaseError(f"branch row {row}: version 1 would drop its angle limits; set mpc.version = '2'")
