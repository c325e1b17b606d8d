"""Finite ranges for the dispatch, which a proof needs even where a case gives no limit.

At a bus, the dispatch x injects V conj(Y V) + load. Its real and imaginary parts are
therefore at most

    carried = vmax · (|Y| vmax) + |load|

in modulus. These limits and the couplings are rows L ≤ Σ a_k x_k ≤ U, and each row
implies

    L - Σ_(j≠k) max(a_j x_j)  ≤  a_k x_k  ≤  U - Σ_(j≠k) min(a_j x_j).

The rows are loosened first, to 2 · carried + 1 and by 1 per unit on each side of a
coupling, so that no derived limit binds and rounding cannot cut off a feasible point.
"""

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.grid.network import Network
from acopf_lasserre.grid.steps import with_largest_admittances

_PASSES = 4
_ROOM = 1.0  # per unit
_HUGE = 1e9  # adding such a term to a sum and subtracting it again would leave too few digits


def narrowed_ranges(
    network: Network,
    injection: sparse.csr_array,
    coupling: sparse.csr_array,
    lower: Floats,
    upper: Floats,
) -> tuple[Floats, Floats]:
    """The ranges of the outputs that are the columns of `injection` and `coupling`."""
    matrix = sparse.coo_array(sparse.vstack([injection.real, injection.imag, coupling]))
    matrix.eliminate_zeros()
    rows, columns, weights = matrix.row, matrix.col, matrix.data
    row_lower, row_upper = _row_limits(network)
    lower, upper = lower.copy(), upper.copy()
    for _ in range(_PASSES):
        least, most = np.sort([weights * lower[columns], weights * upper[columns]], axis=0)
        term_lower = row_lower[rows] - _sum_of_others(most, rows, np.inf)
        term_upper = row_upper[rows] - _sum_of_others(least, rows, -np.inf)
        low, high = np.sort([term_lower / weights, term_upper / weights], axis=0)
        # No range is emptied: proving a case infeasible is left to the relaxation.
        np.maximum.at(lower, columns, np.minimum(low, upper[columns] - _ROOM))
        np.minimum.at(upper, columns, np.maximum(high, lower[columns] + _ROOM))
    return lower, upper


def max_currents_of(network: Network) -> Floats:
    """|shunt| vmax + Σ (|own| vmax + |mutual| vmax_far), over the branch ends at each bus, at any position."""
    largest = with_largest_admittances(network)
    buses, branches = largest.buses, largest.branches
    terms = np.abs(branches.admittance) * buses.vmax[branches.ends][:, None]
    total = np.abs(buses.shunt) * buses.vmax
    np.add.at(total, branches.ends, terms.sum(axis=2))
    return total


def _row_limits(network: Network) -> tuple[Floats, Floats]:
    """The loosened L and U: for active power, for reactive power, then for the couplings."""
    buses, couplings = network.buses, network.couplings
    # Entries of Y may cancel only until a device changes one of them.
    drawn = buses.vmax * max_currents_of(network) if network.devices else network.max_drawn
    carried = drawn + np.abs(buses.load)
    limit = 2 * carried + _ROOM
    lower = np.concatenate([-limit, -limit, couplings.lower - _ROOM])
    upper = np.concatenate([limit, limit, couplings.upper + _ROOM])
    return lower, upper


def _sum_of_others(terms: Floats, rows: Ints, unbounded: float) -> Floats:
    """For each term, the sum of the others in its row, or `unbounded` if one of those is huge."""

    def others(values: Floats) -> Floats:
        return np.bincount(rows, values)[rows] - values

    is_moderate = np.abs(terms) < _HUGE
    moderate_sum = others(np.where(is_moderate, terms, 0.0))
    huge_count = others(np.where(is_moderate, 0.0, 1.0))
    return np.where(huge_count > 0, unbounded, moderate_sum)
