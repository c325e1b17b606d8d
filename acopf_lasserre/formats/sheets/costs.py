"""The parameters of a cost table, under any of their headings, in MATPOWER's order."""

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Floats
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.columns import COST, CostModel


def with_cost_parameters(place: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The table with COST1, COST2, … in place of C2, C1, C0 or X1, Y1, X2, …. Its index numbers the rows."""
    given = [name for name in frame.columns if name not in COST.names]
    count = len(given)
    positions = [f"COST{k + 1}" for k in range(count)]
    powers = [f"C{k}" for k in reversed(range(count))]
    points = [f"{'XY'[k % 2]}{k // 2 + 1}" for k in range(count)]
    order = next((order for order in (positions, powers, points) if set(order) == set(given)), None)
    if order is None:
        expected = "C2, C1, C0, or X1, Y1, X2, Y2, …, or COST1, COST2, …"
        raise CaseError(f"{place}: the cost columns are {', '.join(given[:9])}; expected {expected}")
    parameters = frame[order].to_numpy(dtype=float, copy=True)
    rows = zip(frame.index, frame["MODEL"], frame["NCOST"], parameters, strict=True)
    for number, model, terms, row in rows:
        if order is powers and model == CostModel.POLYNOMIAL and 0 < terms < count:
            row[: int(terms)] = _coefficients(row, int(terms), f"{place}, row {number}")
        used = terms * (2 if model == CostModel.PW_LINEAR else 1)
        row[np.isnan(row) & (np.arange(count) >= used)] = 0.0
    return frame[list(COST.names)].assign(**dict(zip(positions, parameters.T, strict=True)))


def _coefficients(row: Floats, terms: int, place: str) -> Floats:
    """Of a polynomial with fewer terms than the table has columns.

    People put each coefficient under its power. matpowercaseframes starts in the first column, as
    MATPOWER does, whatever its heading. The cells that are left over tell which was meant.
    """
    spare = len(row) - terms
    from_left, by_power = row[:terms].copy(), row[spare:].copy()
    readings = [
        coefficients
        for coefficients, left_over in ((from_left, row[terms:]), (by_power, row[:spare]))
        if not np.nan_to_num(left_over).any() and not np.isnan(coefficients).any()
    ]
    if not readings or not np.array_equal(readings[0], readings[-1]):
        raise CaseError(
            f"{place}: NCOST is {terms}, and it is unclear which of the {len(row)} coefficients count; "
            f"set NCOST to {len(row)}, with each coefficient under its power"
        )
    row[:] = 0.0
    return readings[0]
