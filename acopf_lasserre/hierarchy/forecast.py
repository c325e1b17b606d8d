"""Whether lifts or ranges will close the gap with less work, by what each has gained per unit of it.

A gain is the fall in log(gap) under the bound of that kind of move alone. The kind that
promises more leads, and the other keeps a small share of the work, in case the promise was
wrong. Work is counted and no clock is read, so that a run can be repeated.
"""

import math
from functools import cached_property
from typing import NamedTuple

from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.status import relative_gap

_LEAST_GAP = 1e-9
_RECENT_ROUNDS = 3
_LEAST_GAIN = 0.01  # over the recent rounds, for work on ranges to go on
_GROWTH = 1.5  # of the work of lifts, from round to round
_MOST_LIFT_ROUNDS = 30  # that a forecast counts
_NEAR_ROUNDS = 2.0  # lifts that promise to close within these get all the work
_TRAILING_SHARE = 0.1  # of the leader's work, for the other kind of move
_RADIAL_LOOPS = 0.1  # independent loops per corridor, up to which ranges go first
_MOST_MESHED_CORRIDORS = 600


class _Gain(NamedTuple):
    gain: float
    work: float


class Progress:
    """The rounds of one kind of move. `distance` is log(its own gap / the gap asked for)."""

    def __init__(self, gap: float) -> None:
        self._gap = max(gap, _LEAST_GAP)
        self.bound = -math.inf
        self.distance = math.inf
        self.rounds: list[_Gain] = []

    @property
    def work(self) -> float:
        return sum(work for _, work in self.rounds)

    @property
    def recent(self) -> _Gain:
        last = self.rounds[-_RECENT_ROUNDS:]
        return _Gain(sum(gain for gain, _ in last), sum(work for _, work in last))

    def add(self, bound: float, bracket: Bracket, work: float, least_gain: float = 0.0) -> None:
        """A round with this bound. A better incumbent counts for neither kind."""
        before = self._distance(self.bound, bracket)
        self.bound = max(self.bound, bound)
        self.distance = self._distance(self.bound, bracket)
        gain = before - self.distance if before < math.inf else 0.0
        self.rounds.append(_Gain(max(gain, least_gain), work))

    def _distance(self, bound: float, bracket: Bracket) -> float:
        if bracket.objective is None:
            return math.inf
        return math.log(max(relative_gap(bracket.objective, bound, bracket.floor) / self._gap, 1.0))


class Forecast:
    """Until both kinds have a record, ranges lead only if the corridors form nearly a tree."""

    def __init__(self, problem: Problem, gap: float) -> None:
        self._problem = problem
        self.lifts = Progress(gap)
        self.ranges = Progress(gap)

    @cached_property
    def is_radial(self) -> bool:
        """Ranges propagate along a tree, and are lost around a loop."""
        import networkx as nx  # slow to import, and most solves close before they ask

        graph = nx.Graph((corridor.first, corridor.second) for corridor in self._problem.corridors)
        loops = graph.size() - graph.order() + nx.number_connected_components(graph)
        return bool(loops <= _RADIAL_LOOPS * graph.size())

    @property
    def are_ranges_spent(self) -> bool:
        """Also where they are not worth a try: a large mesh has too many."""
        if len(self._problem.corridors) > _MOST_MESHED_CORRIDORS and not self.is_radial:
            return True
        return len(self.ranges.rounds) > _RECENT_ROUNDS and self.ranges.recent.gain < _LEAST_GAIN

    def ranges_lead(self, lift_work: float) -> bool:
        """Given the work of the next lifts."""
        return self._work_of_ranges() < self._work_of_lifts(lift_work)

    def prefers_ranges(self, lift_work: float, solves: int) -> bool:
        """Given also the solves of the next round on ranges."""
        lifts, ranges = self.lifts, self.ranges
        if self.ranges_lead(lift_work):
            return lifts.work + lift_work > _TRAILING_SHARE * ranges.work
        is_due = ranges.work + solves * lifts.rounds[0].work <= _TRAILING_SHARE * lifts.work
        return is_due and self._lift_rounds_left() > _NEAR_ROUNDS

    def _lift_rounds_left(self) -> float:
        """At the gain of the better of the last two."""
        if len(self.lifts.rounds) == 1:
            return _NEAR_ROUNDS
        gain = max(gain for gain, _ in self.lifts.rounds[-2:])
        return min(self.lifts.distance / gain, _MOST_LIFT_ROUNDS) if gain > 0 else _MOST_LIFT_ROUNDS

    def _work_of_lifts(self, next_work: float) -> float:
        if self.is_radial and len(self.lifts.rounds) == 1:
            return math.inf
        return float(next_work * (_GROWTH ** max(self._lift_rounds_left(), 1.0) - 1) / (_GROWTH - 1))

    def _work_of_ranges(self) -> float:
        ranges = self.ranges
        if len(ranges.rounds) < 2:  # the first only propagates
            return 0.0 if self.is_radial and self.lifts.distance < math.inf else math.inf
        gain, work = ranges.recent
        return ranges.distance * work / gain if gain > 0 else math.inf
