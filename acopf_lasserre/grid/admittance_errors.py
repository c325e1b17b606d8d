"""The rounding of branch admittances that is not simply a small share of each."""

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.grid.in_service import TableView

_EPSILON = float(np.finfo(float).eps)
_SERIES_ERROR = 4 * _EPSILON  # of 1 / (r + jx)


def cancellation_errors(branch: TableView, admittance: Complexes) -> Floats:
    """For each branch's 2 × 2 admittances, from four causes.

    Charging may cancel the series admittance. The *_ASYM columns may cancel the impedance,
    or the charging, at the to end. And the phase shift is read to a share of its size.
    """
    moduli = np.abs(admittance)
    tap = np.abs(np.where(branch["TAP"] == 0, 1.0, branch["TAP"]))
    series = np.column_stack([moduli[:, 0, 1] / tap, moduli[:, 1, 0] * tap])  # within each `own`
    own = moduli[:, [0, 1], [0, 1]]
    errors = np.zeros(moduli.shape)
    errors[:, [0, 1], [0, 1]] = 2 * _SERIES_ERROR * np.maximum(series - own, 0.0)

    impedance_error = _EPSILON * (np.abs(branch["BR_R_ASYM"]) + np.abs(branch["BR_X_ASYM"]))
    series_error = 2 * impedance_error * series[:, 1] ** 2
    charging_error = _EPSILON * (np.abs(branch["BR_G_ASYM"]) + np.abs(branch["BR_B_ASYM"]))
    errors[:, 1, 0] += series_error / tap
    errors[:, 1, 1] += series_error + charging_error

    shift_error = 2 * _EPSILON * np.abs(np.radians(branch["SHIFT"]))
    errors[:, [0, 1], [1, 0]] += shift_error[:, None] * moduli[:, [0, 1], [1, 0]]
    return errors
