"""Feasibility-based bound tightening: the ranges that follow from other ranges, and from one proved inequality.

It uses the checker's own functions, so the checker accepts each deduction. What one states
leaves a little room, for a machine that rounds otherwise.
"""

from dataclasses import replace

import numpy as np

from acopf_lasserre.certificate.checker import BoundOf
from acopf_lasserre.certificate.deductions import Deduction, Inequality
from acopf_lasserre.certificate.inequality import least_of
from acopf_lasserre.certificate.propagation import Box, fbbt
from acopf_lasserre.certificate.quantities import OBJECTIVE, Quantities

_SETTLED = 2e-3  # propagation ends once no range shrinks by this share in a pass
_LEAST_GAIN = 1e-2  # a range that shrinks by less is not worth stating, but for the objective's
_ROOM = 1e-5  # of a range's width
_ROUNDING_ROOM = 1e-10  # of the size of its ends


class Fbbt:
    def __init__(self, quantities: Quantities, bound_of: BoundOf) -> None:
        self._quantities = quantities
        self._bound_of = bound_of
        relations = quantities.relations
        self._relations = replace(relations, lower=2 * relations.lower, upper=2 * relations.upper)

    def deduction(self, box: Box, inequality: Inequality | None = None) -> Deduction | None:
        """None if nothing is gained."""
        return _stated(box, self._propagated(box, inequality), inequality)

    def _propagated(self, box: Box, inequality: Inequality | None) -> Box:
        relations = self._relations
        if inequality:
            least = least_of(inequality, self._quantities, box, self._bound_of)
            room = least.rounding + _ROUNDING_ROOM * abs(least.value)
            relations = relations.with_row(inequality.form, least.value - room)
        proved = box
        for narrower in fbbt(box, relations, self._quantities.ends):
            is_settled = (narrower.widths >= (1 - _SETTLED) * proved.widths - _ROUNDING_ROOM).all()
            proved = narrower
            if is_settled:
                break
        return proved


def _stated(box: Box, proved: Box, inequality: Inequality | None) -> Deduction | None:
    if proved.is_empty:
        return Deduction(inequality, np.zeros(0, np.int64), np.zeros((0, 2)), empties=True)

    margin = _ROOM * proved.widths + _ROUNDING_ROOM * proved.moduli
    stated = box.within(np.arange(len(margin)), proved.lower - margin, proved.upper + margin)
    is_stated = stated.widths < (1 - _LEAST_GAIN) * box.widths
    is_stated[OBJECTIVE] |= stated.lower[OBJECTIVE] > box.lower[OBJECTIVE]
    if not is_stated.any():
        return None
    ranges = np.column_stack([stated.lower, stated.upper])[is_stated]
    return Deduction(inequality, np.flatnonzero(is_stated), ranges, empties=False)
