"""How wide the first-order blocks at each variable may be.

All variables have the base width, which grows with the work that a round does anyway.
Those where a solution took advantage of small blocks have more. So the limit is the whole order.
"""

from collections.abc import Sequence

import numpy as np

from acopf_lasserre.arrays import Ints
from acopf_lasserre.relaxation.chordal import ChordalExtension
from acopf_lasserre.relaxation.cost_model import clique_work, other_work
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem

LEAST_BOUNDED_WORK = 0.13  # later rounds' cliques may always take this much
WHOLE_FIRST_WORK = 0.25  # cliques of less work stay whole in round 1
CLIQUE_SHARE = 0.5  # all blocks widen until they take this times the other work
LEAST_SAVING = 0.2  # of a round's work, for the width to be bounded
LIFTED_WIDTH = 6  # the least, in later rounds
_GROWTH = 1.6  # from one width to the next


class Widths:
    """`first` is the base width of a relaxation with no lifts, or None for whole cliques.

    It stays the base width once time or memory is so short that `is_frugal` is set.
    """

    def __init__(self, scaled: ScaledProblem) -> None:
        self._scaled = scaled
        self._least = np.where(scaled.is_complex, 0, scaled.count)
        self.first: int | None = None
        self.is_frugal = False

    def of(self, extension: ChordalExtension, lifts: Sequence[Lift]) -> Ints | None:
        """None where a bound on the width would save little."""
        if self.first is None:
            return None
        other = other_work(self._scaled, lifts)
        whole = clique_work(extension, None)
        if whole < (LEAST_BOUNDED_WORK if lifts else WHOLE_FIRST_WORK):
            return None
        base = self.first
        if lifts and not self.is_frugal:
            affordable = max(CLIQUE_SHARE * other, LEAST_BOUNDED_WORK)
            base = self._widest(extension, min(affordable, whole))
        widths = self._at_least(base)
        saved = whole - clique_work(extension, widths)
        return widths if saved > LEAST_SAVING * (whole + other) else None

    def widen(self, variables: list[int], widths: Ints) -> None:
        """From now on, these have the next width after the one that they had."""
        self._least[variables] = wider(widths[variables])

    def _widest(self, extension: ChordalExtension, work: float) -> int:
        """The greatest base width at which the cliques take less than this work."""
        base = LIFTED_WIDTH
        while clique_work(extension, self._at_least(wider(base))) < work:
            base = int(wider(base))
        return base

    def _at_least(self, base: Ints | int) -> Ints:
        return np.maximum(self._least, base)


def wider(widths: Ints | int) -> Ints:
    return np.ceil(_GROWTH * widths).astype(np.int64)
