"""The cuts that a box gives at each end of a corridor, where P² + Q² = u ℓ.

With (u₀, ℓ₀) the lower or the upper corner of the ranges of u and ℓ,

    (P - P_lo)(P_hi - P) + (Q - Q_lo)(Q_hi - Q) + (u - u₀)(ℓ - ℓ₀) + (P² + Q² - u ℓ) ≥ 0.

The products cancel, which leaves an upper bound on ℓ that is linear in the quantities.
"""

from functools import partial

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.branching.affine import Family, Rows, lower_factor, scalars, secant_pairs
from acopf_lasserre.certificate.deductions import CONSTANT, BoxCut, Sums
from acopf_lasserre.certificate.propagation import Box, Ends
from acopf_lasserre.certificate.quantities import NO_SUMS, matrix_of

CORNERS = 2
LEAST_SLACK = 1e-9  # added to a cut for the solver, which needs an interior


def end_cuts(ends: Ends, box: Box) -> Rows:
    """Rows over (q, 1): for every end at the lower corner, and then at the upper."""
    lower, upper = box.lower, box.upper
    slopes = [lower[flow] + upper[flow] for flow in (ends.p, ends.q)]
    products = sum(lower[flow] * upper[flow] for flow in (ends.p, ends.q))
    weights = []
    for corner in (lower, upper):
        u_0, ell_0 = ends.factor * corner[ends.w], corner[ends.current]
        constant = u_0 * ell_0 - products + LEAST_SLACK
        weights.append(np.column_stack([*slopes, -u_0, -ends.factor * ell_0, constant]))
    columns = np.column_stack([ends.p, ends.q, ends.current, ends.w, np.full(len(ends), CONSTANT)])
    return matrix_of(Sums(np.tile(columns, (CORNERS, 1)), np.vstack(weights)), len(lower) + 1)


def end_family(ends: Ends, box: Box, quantities: Rows) -> Family:
    """`quantities` has a row for each of (q, 1)."""
    most_slack = (box.widths[ends.p] ** 2 + box.widths[ends.q] ** 2) / 4 + LEAST_SLACK
    return scalars(
        end_cuts(ends, box) @ quantities, np.tile(most_slack, CORNERS), partial(weighted_cut, ends)
    )


def weighted_cut(ends: Ends, weights: Floats) -> BoxCut:
    """The rows of `end_cuts` times these weights, as the products that a checker expands."""
    at_lower, at_upper = weights.reshape(CORNERS, -1).clip(min=0)
    both = at_lower + at_upper
    w, ell = lower_factor(ends.w), lower_factor(ends.current)
    pairs = [secant_pairs(ends.p), secant_pairs(ends.q), np.c_[w, ell], np.c_[w + 1, ell + 1]]
    products = [both, both, ends.factor * at_lower, ends.factor * at_upper]
    return BoxCut(np.vstack(pairs), np.concatenate(products), NO_SUMS, both)
