"""Feasible points of a problem with decisions: choose a setting of its integers, and solve locally with it.

Settings come from the advisers at first, then from rounding relaxations, and from exchanges in the
best setting so far. The work is counted in local solves, so the outcome does not depend on the clock.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.budget import Budget
from acopf_lasserre.certificate.decisions import propagated
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.hierarchy.method import KnownPoint
from acopf_lasserre.opf.discrete.guide import OpfGuide
from acopf_lasserre.opf.incumbent import Incumbent
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate

_FIRST_TRIALS = 3
_TRIALS_PER_NODE = 0.25
_PATIENCE = 6  # trials without a better point, after which a node earns half as many
_TRIALS_PER_GAIN = 2  # earned by a better point, since its neighbours are promising
_OVERRUN = 2  # times the longest trial that succeeded; one that fails would take ten times as long
_LIVE_SEARCHES = 8


class DecisionSearch:
    """A setting is a domain in which every integer is decided. Each has a local search of its own.

    Attributes:
        leader: The search that holds the best point.
        is_pruned: Whether a bound already shows that a setting is not worth a trial.
    """

    def __init__(self, decisions: Decisions, guide: OpfGuide, root: Incumbent, budget: Budget) -> None:
        self.leader = root
        self.is_pruned: Callable[[Domain], bool] = lambda _: False
        self._least = math.inf
        self._longest_success = 0  # in iterations of the local solver
        self._fruitless = 0  # trials since the best point was found
        self._decisions = decisions
        self._guide = guide
        self._root = root
        self._budget = budget
        self._integers = list(decisions.of_integer.values())
        self._search_in = lru_cache(_LIVE_SEARCHES)(self._new_search)
        self._points: dict[Domain, OperatingPoint | None] = {}
        self._trials = float(_FIRST_TRIALS)
        self._exchanges: Iterator[Domain] = iter(())

    @property
    def objective(self) -> float | None:
        return self.leader.objective

    def best_of(self, problem: Problem) -> KnownPoint | None:
        """The setting's own point, or else the incumbent if its integers lie in the problem's domain."""
        point = self._points.get(problem.domain)
        if point is None and self.leader.best:
            values = self._values_at(self.leader.best)
            is_inside = all(
                problem.domain.lower[k] <= values[k] <= problem.domain.upper[k] for k in self._integers
            )
            point = self.leader.best if is_inside else None
        if point is None or not isinstance(problem, OpfProblem):
            return None
        return KnownPoint(point.objective, problem.variables_at(point))

    def run(self, iterate: Iterate | None) -> None:
        if iterate is None:
            self._begin()
        elif self._is_setting(domain := iterate.problem.domain):
            self._run_in(domain, iterate)
        else:
            self._trials += _TRIALS_PER_NODE * _PATIENCE / (_PATIENCE + self._fruitless)
            if self._trials >= 1 or self.leader.best is None:
                values, doubts = self._guide.relaxed(iterate)
                order = np.argsort(doubts, kind="stable").tolist()
                self._try(self._nearest(domain, values + self._guide.leanings, order), iterate)
        while iterate and self._trials >= 1 and not self._budget.is_reached():
            if (setting := next(self._exchanges, None)) is None:
                break
            self._try(setting, None)

    def _begin(self) -> None:
        """From the advisers' setting. The local solver rounds for itself where they have none."""
        values = self._guide.first_values()
        is_advised = not np.isnan(values[self._integers]).any()
        if self._root.has_start or not (self._integers and is_advised):
            self._root.run(None)
            self._offer(self._root)
        if self._integers and is_advised:
            self._try(self._nearest(self._decisions.root, values, self._integers), None)

    def _try(self, setting: Domain | None, iterate: Iterate | None) -> None:
        if setting is not None and setting not in self._points and not self.is_pruned(setting):
            self._trials = max(self._trials - 1, 0.0)
            self._fruitless += 1
            self._run_in(setting, iterate)

    def _run_in(self, setting: Domain, iterate: Iterate | None) -> None:
        search = self._search_in(setting)
        if iterate is not None and iterate.problem.domain == setting:
            search.run(iterate)
        else:
            taken = search.descend_from(
                self.leader.best, iterate, _OVERRUN * self._longest_success or math.inf
            )
            self._longest_success = max(self._longest_success, taken if search.best else 0)
        self._offer(search)
        self._points[setting] = search.best or self._points.get(setting)

    def _offer(self, search: Incumbent) -> None:
        search.collect()
        if search.best is None or search.best.objective >= self._least:
            return
        self.leader, self._least, self._fruitless = search, search.best.objective, 0
        self._trials += _TRIALS_PER_GAIN
        self._exchanges = self._settings_near(search.best)

    def _new_search(self, setting: Domain) -> Incumbent:
        if setting == self._decisions.domain:
            return self._root
        return self._root.within(self._decisions.box(setting))

    def _settings_near(self, point: OperatingPoint) -> Iterator[Domain]:
        """Each exchange, with whatever else the constraints then force to change."""
        root = self._decisions.root
        values = self._values_at(point)
        for change in self._guide.exchanges(values, point):
            if all(root.lower[k] <= value <= root.upper[k] for k, value in change.items()):
                wanted = np.array([change.get(k, value) for k, value in enumerate(values)], float)
                if setting := self._nearest(root, wanted, [*change, *self._integers]):
                    yield setting

    def _nearest(self, domain: Domain, values: Floats, order: Sequence[int]) -> Domain | None:
        """Round all integers at once or, if the constraints forbid that, one at a time in this order."""
        order = [decision for decision in order if decision < len(self._integers)]
        at_once, _ = propagated(_rounded(domain, values, order), self._decisions)
        if not at_once.is_empty:
            return at_once
        for decision in order:
            if domain.lower[decision] < domain.upper[decision]:
                options = (
                    propagated(part, self._decisions)[0] for part in _options(domain, decision, values)
                )
                if not (found := next((part for part in options if not part.is_empty), None)):
                    return None
                domain = found
        return domain

    def _is_setting(self, domain: Domain) -> bool:
        return all(domain.lower[k] == domain.upper[k] for k in self._integers)

    def _values_at(self, point: OperatingPoint) -> list[int]:
        """Of every decision, with 0 for those of zero products."""
        choices = self._decisions.choices
        counts = np.round(point.dispatch[choices.integers] / choices.steps).astype(int).tolist()
        return counts + [0] * len(self._decisions.factors)


def _rounded(domain: Domain, values: Floats, decisions: Iterable[int]) -> Domain:
    lower, upper = list(domain.lower), list(domain.upper)
    for k in decisions:
        lower[k] = upper[k] = min(max(round(np.nan_to_num(values[k])), lower[k]), upper[k])
    return Domain(tuple(lower), tuple(upper))


def _options(domain: Domain, decision: int, values: Floats) -> Iterator[Domain]:
    """The decision at the whole number nearest its value, and then at those on either side."""
    nearest = _rounded(domain, values, [decision]).lower[decision]
    towards = 1 if values[decision] > nearest else -1
    for value in (nearest, nearest + towards, nearest - towards):
        yield domain.within(decision, value, value)
