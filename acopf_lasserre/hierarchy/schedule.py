"""Whether the next round lifts or narrows, by what each way has gained per unit of counted work.

A way's gain is the fall in log(gap) under its own bound. The one that promises to close
the gap with less work goes next, and the other keeps a small share of the work, in case
the promise was wrong. No clock is read, so that a run can be repeated.
"""

import math
from functools import cached_property
from typing import NamedTuple

import networkx as nx

from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.strategy import Strategy
from acopf_lasserre.status import relative_gap

_LEAST_GAP = 1e-9
_RECENT_ROUNDS = 3
_LEAST_GAIN = 0.01  # over the recent rounds, for narrowing to go on
_GROWTH = 1.5
_MOST_LIFT_ROUNDS = 30  # that a forecast counts


class _Gain(NamedTuple):
    gain: float
    work: float


class Progress:
    """The rounds of one way. `left` is log(its own gap / the gap asked for)."""

    def __init__(self, gap: float) -> None:
        self._gap = max(gap, _LEAST_GAP)
        self.bound = -math.inf
        self.left = math.inf
        self.rounds: list[_Gain] = []

    @property
    def work(self) -> float:
        return sum(work for _, work in self.rounds)

    @property
    def recent(self) -> _Gain:
        last = self.rounds[-_RECENT_ROUNDS:]
        return _Gain(sum(gain for gain, _ in last), sum(work for _, work in last))

    def add(self, bound: float, bracket: Bracket, work: float, least_gain: float = 0.0) -> None:
        """A round with this bound. A better point counts for neither way."""
        before = self._left(self.bound, bracket)
        self.bound = max(self.bound, bound)
        self.left = self._left(self.bound, bracket)
        gain = before - self.left if before < math.inf else 0.0
        self.rounds.append(_Gain(max(gain, least_gain), work))

    def _left(self, bound: float, bracket: Bracket) -> float:
        if bracket.objective is None:
            return math.inf
        return math.log(max(relative_gap(bracket.objective, bound, bracket.floor) / self._gap, 1.0))


class Schedule:
    """Until both ways have a record, narrowing leads only if the corridors form nearly a tree."""

    def __init__(self, problem: Problem, gap: float, strategy: Strategy) -> None:
        self._problem = problem
        self._strategy = strategy
        self.has_directions = False
        self.has_narrowing_failed = False
        self.lifting = Progress(gap)
        self.narrowing = Progress(gap)

    @cached_property
    def _is_radial(self) -> bool:
        """Ranges propagate along a tree, and are lost around a loop."""
        graph = nx.Graph((corridor.first, corridor.second) for corridor in self._problem.corridors)
        loops = graph.size() - graph.order() + nx.number_connected_components(graph)
        return bool(loops <= self._strategy.radial_loops * graph.size())

    @property
    def is_narrowing_spent(self) -> bool:
        """Also where it is not worth a try: on a large mesh, there are too many ranges."""
        if self.has_narrowing_failed:
            return True
        if len(self._problem.corridors) > self._strategy.most_meshed_corridors and not self._is_radial:
            return True
        return len(self.narrowing.rounds) > _RECENT_ROUNDS and self.narrowing.recent.gain < _LEAST_GAIN

    def add_narrowing(self, bound: float, bracket: Bracket, work: float, promised_gain: float) -> None:
        """Narrower ranges count as gain, but not on a plain mesh: there the bound need never follow."""
        is_trusted = self.has_directions or self._is_radial or self._strategy.always_narrows
        self.narrowing.add(bound, bracket, work, promised_gain if is_trusted else 0.0)

    def prefers_narrowing(self, lift_work: float, solves: int) -> bool:
        """Given the work of the next lifts, and the solves of the next round of narrowing."""
        strategy, lifting, narrowing = self._strategy, self.lifting, self.narrowing
        if strategy.always_narrows:
            return True
        if self._narrowing_forecast() < self._lifting_forecast(lift_work):
            return lifting.work + lift_work > strategy.lifting_share * narrowing.work
        is_due = narrowing.work + solves * lifting.rounds[0].work <= strategy.narrowing_share * lifting.work
        return is_due and self._lifts_left() > strategy.near_rounds

    def _lifts_left(self) -> float:
        """How many more rounds of lifts would close the gap, at the gain of the better of the last two."""
        gain = max(gain for gain, _ in self.lifting.rounds[-2:])
        if len(self.lifting.rounds) == 1:
            return self._strategy.near_rounds
        return min(self.lifting.left / gain, _MOST_LIFT_ROUNDS) if gain > 0 else _MOST_LIFT_ROUNDS

    def _lifting_forecast(self, next_work: float) -> float:
        """Each round of lifts takes more work than the last."""
        if self._is_radial and len(self.lifting.rounds) == 1:
            return math.inf
        return float(next_work * (_GROWTH ** max(self._lifts_left(), 1.0) - 1) / (_GROWTH - 1))

    def _narrowing_forecast(self) -> float:
        narrowing = self.narrowing
        if len(narrowing.rounds) < 2:  # the first only propagates
            return 0.0 if self._is_radial and self.lifting.left < math.inf else math.inf
        gain, work = narrowing.recent
        return narrowing.left * work / gain if gain > 0 else math.inf
