"""Which ranges to tighten or split: those of the corridors at which the relaxation invents current."""

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats, Ints, shares_of
from acopf_lasserre.branching.box_program import Solved
from acopf_lasserre.branching.cuts import end_cuts
from acopf_lasserre.branching.directions import Directions
from acopf_lasserre.branching.products import factor_values
from acopf_lasserre.certificate.deductions import Split
from acopf_lasserre.certificate.propagation import Box
from acopf_lasserre.certificate.quantities import OBJECTIVE, Quantities

SIGNS = (1.0, -1.0)  # minimising sign · q raises the lower end of its range, then lowers the upper
_TINY = 1e-300
_MEMORY = 0.9  # of the phantom power in earlier tightenings
_NOTICEABLE_LOSS = 0.05  # of the gap
_RECOVERY = 1.3  # of a side's promise, each time that sides are chosen
_SHARE_OF_DIRECTED_FLOW = 0.1  # its range matters less once its rest has one
_WEIGHT_OF_PAST = 2.0
_LEAST_REACH = 0.5  # added to the share of a range that lies beyond the relaxed value
_PROMISE = 4.0  # times the share that a side last took off its range
_SHARE_OF_DISPATCH = 0.5  # of the best score
_WEIGHT_OF_PRODUCTS = 2.0
_LEAST_PROMISE = 0.03


class VariableSelection:
    """A corridor's score has three parts: the phantom power |z| (ℓ - |S|² / u) at the bound on the
    objective, the same in recent tightenings, and what its cuts lose at the best point.
    """

    def __init__(self, quantities: Quantities, directions: Directions | None) -> None:
        self._directions = directions
        self._quantities = quantities
        self._at_best_point: Floats | None = None
        self._in_tightenings = np.zeros(len(quantities.corridors))
        self._promise = np.ones((len(SIGNS), quantities.count))

    def centre_on(self, values: Complexes) -> None:
        """The complex variables at the best point, on which the flows depend."""
        quantities = self._quantities
        point = np.zeros(len(quantities.is_complex), np.complex128)
        point[quantities.is_complex] = values
        self._at_best_point = quantities.expansion @ quantities.functions.terms(point).real

    def sides(self, box: Box, bounded: Solved, count: int) -> list[tuple[int, float]]:
        """The quantities and signs to minimise, best first."""
        self._promise = np.minimum(_RECOVERY * self._promise, 1.0)
        inside = np.clip(bounded.values, box.lower, box.upper)
        reach = np.array([inside - box.lower, box.upper - inside]) / (box.widths + _TINY)
        scores = self._scores(box, bounded) * self._promise * (reach + _LEAST_REACH)
        best = np.argsort(-scores, axis=None, kind="stable")[:count]
        sides, quantities = np.unravel_index(best[scores.flat[best] > 0], scores.shape)
        return [
            (quantity, SIGNS[side])
            for quantity, side in zip(quantities.tolist(), sides.tolist(), strict=True)
        ]

    def learn(self, quantity: int, sign: float, solved: Solved, shrinkage: float) -> None:
        """A side that took little off its range rests for a while."""
        self._in_tightenings = _MEMORY * self._in_tightenings + shares_of(self._phantom_power(solved.values))
        self._promise[SIGNS.index(sign), quantity] = np.clip(_PROMISE * shrinkage, _LEAST_PROMISE, 1.0)

    def split(self, box: Box, bounded: Solved) -> Split:
        """Halfway between the relaxed value of the best quantity and the middle of its range."""
        quantity = int(self._scores(box, bounded, past=0.0).argmax())
        inside = np.clip(bounded.values, box.lower, box.upper)
        return Split(quantity, float(inside[quantity] + box.middle[quantity]) / 2)

    def _scores(self, box: Box, bounded: Solved, past: float = _WEIGHT_OF_PAST) -> Floats:
        """Each corridor's score, shared out as the slack of its cuts is: by ΔP², ΔQ² and Δℓ Δu."""
        corridors = self._quantities.corridors
        losses = self._losses(box, bounded)
        weight_of_losses = min(losses.sum() / (_NOTICEABLE_LOSS * box.widths[OBJECTIVE] + _TINY), 1.0)
        by_corridor = shares_of(self._phantom_power(bounded.values)) + past * shares_of(self._in_tightenings)
        by_corridor += weight_of_losses * shares_of(losses)

        widths, w = box.widths, self._sending_w
        across = widths[corridors.current] * widths[w] * np.abs(corridors.ratio) ** 2
        parts = np.array([widths[corridors.p] ** 2, widths[corridors.q] ** 2, across])
        shared = by_corridor * parts / (parts.sum(axis=0) + _TINY)
        scores = np.bincount(
            np.concatenate([corridors.p, corridors.q, w]), shared.ravel(), len(widths)
        ).astype(float)
        if directions := self._directions:
            scores[directions.rests] = scores[corridors.p] * np.minimum(
                widths[directions.rests] / (widths[corridors.p] + _TINY), 1.0
            )
            scores[corridors.p] *= _SHARE_OF_DIRECTED_FLOW
            scores[directions.dispatch] = scores[directions.total] = _SHARE_OF_DISPATCH * scores.max()
        return scores + self._losses_of_products(box, bounded) / (box.widths[OBJECTIVE] + _TINY)

    def _losses_of_products(self, box: Box, bounded: Solved) -> Floats:
        """By real variable, what the bound would gain if its products were those of the relaxed values."""
        cut = bounded.inequality.cut
        losses = cut.weights * factor_values(cut.pairs, box, bounded.values).clip(min=0).prod(axis=1)
        quantities = cut.pairs // 2
        losses *= np.isin(quantities, self._quantities.real_variables).all(axis=1)
        weighted = _WEIGHT_OF_PRODUCTS * np.repeat(losses, 2)
        return np.bincount(quantities.ravel(), weighted, len(box.lower)).astype(float)

    @property
    def _sending_w(self) -> Ints:
        return self._quantities.ends.w[: len(self._quantities.corridors)]

    def _phantom_power(self, values: Floats) -> Floats:
        corridors = self._quantities.corridors
        u = np.abs(corridors.ratio) ** 2 * np.maximum(values[self._sending_w], 1e-9)
        needed = (values[corridors.p] ** 2 + values[corridors.q] ** 2) / u
        return np.fmax(values[corridors.current] - needed, 0.0) / np.abs(corridors.admittance)

    def _losses(self, box: Box, bounded: Solved) -> Floats:
        """By corridor, each cut's multiplier times its slack at the best point."""
        corridors = self._quantities.corridors
        if self._at_best_point is None:
            return np.zeros(len(corridors))
        slacks = end_cuts(self._quantities.ends, box) @ self._at_best_point
        return np.fmax((bounded.cut_weights * slacks).reshape(-1, len(corridors)).sum(axis=0), 0.0)
