"""Piecewise-linear costs of a single point, which converters write for units that cannot move."""

import numpy as np
import pandas as pd

from acopf_lasserre.grid.columns import COST, CostModel


def with_points_as_constants(gencost: pd.DataFrame, gen: pd.DataFrame) -> pd.DataFrame:
    """Such a cost is a constant if its unit is off, or held at that point. Otherwise it stays, and is refused."""
    first = len(COST.names)
    if len(gencost) not in (len(gen), 2 * len(gen)):
        return gencost
    limits = np.vstack([gen[["PMIN", "PMAX"]], gen[["QMIN", "QMAX"]]])
    is_off = np.tile(gen["GEN_STATUS"] <= 0, 2)
    counts = gencost["NCOST"].to_numpy()
    parameters = gencost.to_numpy(dtype=float)[:, first:]
    is_curve = (gencost["MODEL"] == CostModel.PW_LINEAR) & (counts >= 1) & (2 * counts <= parameters.shape[1])
    gencost = gencost.copy()
    for row in np.flatnonzero(is_curve).tolist():
        points = parameters[row, : 2 * counts[row]].reshape(-1, 2)
        power, cost = points[0]
        if (points == points[0]).all() and (is_off[row] or (limits[row] == power).all()):
            gencost.iloc[row, first:] = np.pad([cost], (0, parameters.shape[1] - 1))
            gencost.loc[gencost.index[row], ["MODEL", "NCOST"]] = [int(CostModel.POLYNOMIAL), 1]
    return gencost
