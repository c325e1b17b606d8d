"""A better point for when the bound stops rising, since the point may be the weak side of the gap."""

from collections.abc import Callable

import numpy as np

from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.relaxation.cliques import cliques_of, drawn_point
from acopf_lasserre.relaxation.iterate import Iterate

_SEED = 0


class Multistart:
    """Local solves from a seeded stream of starts, so each call tries new ones and runs repeat.

    The starts take turns. One has random magnitudes and dispatch, with flat angles. The
    next is drawn from a relaxation's W, whose leading eigenvectors mix the optima that
    the relaxation could not choose between.
    """

    def __init__(self, local: LocalSolver) -> None:
        self._local = local
        self._random = np.random.default_rng(_SEED)
        self.tried = 0

    def best_of(
        self, starts: int, iterate: Iterate | None, should_stop: Callable[[], bool]
    ) -> OperatingPoint | None:
        """The best feasible point from this many more starts, if any gives one."""
        cliques = cliques_of(iterate) if iterate else []
        if not all(np.isfinite(clique.matrix).all() for clique in cliques):
            cliques = []
        points = []
        for _ in range(starts):
            if should_stop():
                break
            if cliques and self.tried % 2:
                voltage = drawn_point(cliques, self._random)
                points.append(self._local.solve(voltage, should_stop=should_stop))
            else:
                points.append(self._local.solve_from_random(self._random, should_stop=should_stop))
            self.tried += 1
        return min(filter(None, points), key=lambda point: point.objective, default=None)
