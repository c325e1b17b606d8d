"""The fields of l ≤ A x ≤ u, where x is every bus's Va and Vm, then every Pg and Qg."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from acopf_lasserre.arrays import Floats
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.size_limits import MAX_ARRAY_ELEMENTS
from acopf_lasserre.grid.tables import as_matrix
from acopf_lasserre.grid.user_constraints import user_weights


def read_user_constraints(mpc: Mapping[str, Any], buses: int, generators: int) -> Floats:
    """The rows of a case's `user_constraints`. An absent `l` or `u` is no limit."""
    matrix = _matrix(mpc, "A")
    lower = _limits(mpc, "l", len(matrix), default=-np.inf)
    upper = _limits(mpc, "u", len(matrix), default=np.inf)
    if not len(matrix):
        return matrix
    _check_width(matrix.shape[1], buses, generators)
    angles, magnitudes, outputs = np.hsplit(matrix, [buses, 2 * buses])
    for quantity, weights in (("angle", angles), ("magnitude", magnitudes)):
        if weights.any():
            row = weights.any(axis=1).argmax() + 1
            raise CaseError(
                f"mpc.A row {row}: a user-defined constraint on a voltage {quantity} "
                "is not polynomial; only those on Pg and Qg are modelled"
            )
    return np.column_stack([lower, upper, outputs])


def user_constraint_fields(table: pd.DataFrame, buses: int) -> dict[str, Any]:
    """`A`, `l` and `u`. MATPOWER insists that `A` is sparse."""
    voltages = sparse.csc_array((len(table), 2 * buses))
    outputs = sparse.csc_array(user_weights(table))
    return {
        "A": sparse.hstack([voltages, outputs], format="csc"),
        "l": table[["L"]].to_numpy(),
        "u": table[["U"]].to_numpy(),
    }


def _matrix(mpc: Mapping[str, Any], field: str) -> Floats:
    value = mpc.get(field)
    if isinstance(value, sparse.sparray | sparse.spmatrix):
        if np.prod(value.shape) > MAX_ARRAY_ELEMENTS:
            limit = f"the limit of {MAX_ARRAY_ELEMENTS:,} elements"
            raise CaseError(f"mpc.{field} exceeds {limit}")
        value = value.toarray()
    return as_matrix(f"mpc.{field}", [] if value is None else value)


def _limits(mpc: Mapping[str, Any], field: str, rows: int, default: float) -> Floats:
    limits = _matrix(mpc, field).ravel()
    if not limits.size:
        return np.full(rows, default)
    if limits.size != rows:
        raise CaseError(f"mpc.{field} has {limits.size} entries, but mpc.A has {rows} rows")
    return limits


def _check_width(width: int, buses: int, generators: int) -> None:
    needed = 2 * buses + 2 * generators
    sizes = f"mpc.A has {width} columns, and Va, Vm, Pg and Qg make {needed}"
    if width > needed:
        raise CaseError(f"{sizes}: user-defined variables are not modelled")
    if width < needed:
        raise CaseError(f"{sizes}: constraints in the columns of a DC OPF are not read")
