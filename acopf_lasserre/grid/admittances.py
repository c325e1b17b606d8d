"""The 2 × 2 admittances of each branch, by the checker's formulas and by pandapower's.

A branch is an ideal transformer of ratio TAP ∠ SHIFT at the from end, then a π section, to which
the *_ASYM columns add as seen from the to end. Rows and columns are the (from, to) ends.
"""

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.grid.columns import ADMITTANCE_EXTENSIONS
from acopf_lasserre.grid.in_service import TableView

_EPSILON = float(np.finfo(float).eps)
_SERIES_ERROR = 4 * _EPSILON  # of 1 / (r + jx)


def branch_admittances(branch: TableView) -> Complexes:
    """Those that proofs rest on: a second opinion on pandapower's, without its import."""
    ratio, impedance, shunt = pi_sections(branch)
    series = 1 / impedance
    own = series + shunt
    from_from = own[:, 0] / np.abs(ratio) ** 2
    from_to = -series[:, 0] / ratio.conj()
    to_from = -series[:, 1] / ratio
    return np.column_stack([from_from, from_to, to_from, own[:, 1]]).reshape(-1, 2, 2)


def pi_sections(branch: TableView) -> tuple[Complexes, Complexes, Complexes]:
    """The transformer's ratio, and the series impedance and the shunt seen from the (from, to) ends."""
    tap = np.where(branch["TAP"] == 0, 1.0, branch["TAP"])
    ratio = tap * np.exp(1j * np.radians(branch["SHIFT"]))
    r, x, g, b = (
        np.column_stack([branch[name], branch[name] + branch[f"{name}_ASYM"]])
        for name in ("BR_R", "BR_X", "BR_G", "BR_B")
    )
    return ratio, r + 1j * x, (g + 1j * b) / 2


def pandapower_admittances(branch: TableView) -> Complexes:
    """Those on which points are sought."""
    # Importing pandapower takes seconds, which commands that build no network should not pay.
    from pandapower.pypower import idx_brch
    from pandapower.pypower.makeYbus import branch_vectors

    padded = np.zeros((len(branch), idx_brch.branch_cols))
    for column in ("BR_R", "BR_X", "BR_B", "TAP", "SHIFT", "BR_STATUS", *ADMITTANCE_EXTENSIONS):
        padded[:, getattr(idx_brch, column)] = branch[column]
    to_to, from_from, from_to, to_from = branch_vectors(padded, len(branch))
    return np.column_stack([from_from, from_to, to_from, to_to]).reshape(-1, 2, 2)


def cancellation_errors(branch: TableView, admittance: Complexes) -> Floats:
    """The rounding of admittances that is not simply a small share of each. It has four causes.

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
