"""Turn the fields of a MATPOWER case struct, version 1 or 2, into a `Case`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import BRANCH, GEN, LAYOUTS, split_names

# Fields that change the problem. Any other unknown field is a description, which MATPOWER ignores too.
_NOT_MODELLED = {
    "user-defined constraints": "A l u user_constraints",
    "user-defined costs": "N Cw H fparm",
    "user-defined variables": "z0 zl zu",
    "callbacks": "userfcn",
    "reserve requirements": "reserves",
    "interface flow limits": "if",
    "soft limits": "softlims",
    "DC grids": "busdc convdc branchdc dcbus dcconv dcbranch",
    "three-phase elements": "bus3p gen3p line3p load3p xfmr3p shunt3p buslink",
    "storage units": "storage",
    "switches": "switch",
}


def case_from_mpc(name: str, mpc: Mapping[str, Any]) -> Case:
    """The case that MATPOWER's `loadcase` makes of the struct `mpc`."""
    _refuse_unmodelled(name, mpc)
    for field in ("baseMVA", "bus", "gen", "branch"):
        if field not in mpc:
            raise CaseError(f"{name}: not a MATPOWER case: it has no {field}")
    tables = {table: mpc[table] for table in LAYOUTS if table in mpc}
    if _version(name, mpc) == 1:  # there, the columns after the required ones hold results
        tables["gen"] = np.atleast_2d(tables["gen"])[:, : GEN.required]
        tables["branch"] = np.atleast_2d(tables["branch"])[:, : BRANCH.required]
    names = tuple(np.ravel(mpc.get("bus_name", ()))) or None
    return Case(name, _scalar(mpc["baseMVA"]), bus_names=names, **tables)


def _refuse_unmodelled(name: str, mpc: Mapping[str, Any]) -> None:
    for feature, fields in _NOT_MODELLED.items():
        present = [f"mpc.{field}" for field in split_names(fields) if np.size(mpc.get(field, ()))]
        if present:
            raise CaseError(f"{name}: {', '.join(present)}: {feature} are not modelled")


def _scalar(value: Any) -> Any:
    return np.asarray(value).item() if np.size(value) == 1 else value


def _version(name: str, mpc: Mapping[str, Any]) -> int:
    """The stated version, or MATPOWER's guess from the width of gen."""
    gen, branch = np.atleast_2d(mpc["gen"], mpc["branch"])
    if "version" in mpc:
        stated = str(_scalar(mpc["version"])).removesuffix(".0")
        if stated not in ("1", "2"):
            raise CaseError(f"{name}: mpc.version is {stated[:20]!r}; versions '1' and '2' are known")
        version = int(stated)
    else:
        version = 1 if gen.shape[1] < len(GEN.names) else 2
    has_angle_columns = branch.shape[1] == len(BRANCH.names)
    if version == 1 and has_angle_columns and np.any(branch[:, BRANCH.required :] != BRANCH.defaults):
        raise CaseError(f"{name}: version 1 would drop the angle limits in branch; set mpc.version = '2'")
    return version
