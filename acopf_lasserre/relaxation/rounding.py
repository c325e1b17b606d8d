"""Constraints in which rounding is a noticeable part of what is left after cancellation.

Fixed outputs that meet a load exactly leave a balance such as 5e-17 = 0, and the limits
of a narrow range differ in their last digits. Scaled to size 1, such a residue would
contradict a feasible case. These constraints are therefore weakened until they hold
whatever the rounding was.
"""

import numpy as np

from acopf_lasserre.arrays import Bools, Floats
from acopf_lasserre.polynomial.allowances import EPSILON
from acopf_lasserre.polynomial.letters import ONE
from acopf_lasserre.polynomial.terms import Terms

_NOTICEABLE = 1e-10  # of a constraint's varying terms; solvers resolve no smaller error
_SMALL_IN_SPAN = 1e-4
_ROOM = 2.0  # times the error, so that the checker's own rounding fits too


def rounding_errors(terms: Terms, errors: Terms, moduli: Floats) -> Floats:
    """The error of each polynomial once it is scaled, where the variables have these moduli."""
    degrees = terms.largest((terms.letters > ONE).sum(axis=1))
    of_scaling = degrees * EPSILON * terms.magnitudes()(moduli).real
    return np.asarray(errors(moduli).real + of_scaling)


def within_rounding(
    terms: Terms, errors: Floats, is_equation: Bools, is_modulus: Bools, radius: Floats, spans: Floats
) -> Terms:
    """Where the error is noticeable, loosen an inequality by it, and empty an equation.

    An equation stays if no point within `radius` comes near to meeting it, or if its stated span dwarfs the error.
    """
    varying = terms.keeping(np.count_nonzero(terms.letters > ONE, axis=1) > 0).magnitudes()
    is_noticeable = errors > _NOTICEABLE * varying.largest()
    if not is_noticeable.any():
        return terms
    room = _ROOM * errors
    constants = np.abs(terms(np.zeros(len(radius))))
    with np.errstate(invalid="ignore"):  # an infinite radius gives NaN, and so no contradiction
        is_contradiction = constants > varying(radius).real + room
    is_emptied = is_noticeable & is_equation & ~is_contradiction & (errors > _SMALL_IN_SPAN * spans)
    is_loosened = is_noticeable & ~is_equation & ~is_modulus
    slack = Terms.ones(len(terms)).scaled(np.where(is_loosened, room, 0.0))
    return (terms.keeping(~is_emptied[terms.owner]) + slack).simplified()
