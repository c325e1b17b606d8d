"""Where a solution takes advantage of blocks of bounded width: the paper's idea, at the first order.

If the rank-one point v has v_a conj(v_b) = L(z_a conj z_b) for every later neighbour b of
a, then a's whole clique block is met, and wider blocks there would change nothing.
"""

import numpy as np

from acopf_lasserre.polynomial.letters import conjugate_letter, plain_letter
from acopf_lasserre.relaxation.iterate import Iterate

_VIOLATION = 1e-7


def violated_variables(iterate: Iterate, share: float) -> list[int]:
    """The worst of those with blocks of bounded width, which have this share of the violation."""
    cramped = iterate.relaxation.cover.cramped
    if not cramped:
        return []
    pairs = [(vertex, other) for vertex, around in cramped.items() for other in around]
    own, other = np.array(pairs).T
    moments = iterate.moments(np.column_stack([plain_letter(own), conjugate_letter(other)]))
    errors = np.abs(moments - iterate.point[own] * iterate.point[other].conj())
    violations = np.bincount(own, np.where(errors > _VIOLATION, errors, 0.0))
    worst_first = np.argsort(-violations, kind="stable")
    before = np.cumsum(violations[worst_first]) - violations[worst_first]
    return worst_first[before < share * violations.sum()].tolist()
