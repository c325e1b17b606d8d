"""Integer branching: split a subproblem's domain at the decision that promises to raise both children's bounds.

The promise comes from pseudocosts: what each decision's earlier splits gained, down and up, per unit of
the distance that they moved its relaxed value. A problem that knows better gives its own `merits`.

Merits may hold for the upper child as well. A long streak of such children, none of them pruned,
will probably go on. So it is split several times between two solves.
"""

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Protocol

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.branching.tree import SearchTree, Subproblem
from acopf_lasserre.certificate.decisions import IntegerSplit
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift

SETTLED = 1e-5  # a decision of less doubt is as good as made
_LEAST_DOUBT = 1e-30
_LEAST_MOVE = 1e-3
_LEAST_GAIN = 1e-7  # of the objective
_STREAK_PER_SPLIT = 3  # for each further split between two solves
_MOST_SPLITS = 5
_UNTRIED = 2.0  # times its share of the largest doubt, for a decision without pseudocosts

FirstOrder = Callable[[Domain], Iterate | None]


class Relaxed(NamedTuple):
    """What a relaxation says of each decision.

    Attributes:
        doubts: How far it is from making each, with about 1 for wide open. 0 says that a split cannot help.
    """

    values: Floats
    doubts: Floats


class Guide(Protocol):
    """What the search needs to know of a problem's decisions."""

    def first_lifts(self, problem: Problem) -> tuple[Lift, ...]:
        """Those that every subproblem begins with."""

    def relaxed(self, iterate: Iterate) -> Relaxed: ...

    def merits(self, iterate: Iterate, first_order: FirstOrder) -> Floats | None:
        """Of splitting each decision, or None for pseudocosts. `first_order` solves any other domain."""

    @property
    def lasting(self) -> Collection[int]:
        """The decisions whose merits still hold in the upper child of a split of one of them."""


class _Pending(NamedTuple):
    """A child that has yet to show what its split gained."""

    side: int
    decision: int
    move: float


class IntegerBranching:
    def __init__(self, tree: SearchTree[Any]) -> None:
        self._tree = tree
        self._gains = np.zeros((2, len(tree.problem.decisions)))  # down and up
        self._moves = np.zeros_like(self._gains)
        self._pending: dict[Subproblem[Any], _Pending] = {}

    def is_due(self, relaxed: Relaxed, are_other_moves_spent: Callable[[], bool]) -> bool:
        doubt = relaxed.doubts[self._tree.lowest.domain.undecided].max(initial=0)
        return bool(doubt > SETTLED or (doubt > 0 and are_other_moves_spent()))

    def split(self, relaxed: Relaxed, merits: Floats | None, lasting: Collection[int]) -> None:
        """Split the lowest subproblem, which has an undecided decision."""
        subproblem = self._tree.lowest
        lower, upper = np.array(subproblem.domain)
        values = np.clip(np.nan_to_num(relaxed.values), lower, upper)
        below = np.minimum(np.floor(values + SETTLED), upper - 1)
        moves = np.maximum([values - below, below + 1 - values], _LEAST_MOVE)
        doubts = np.where(lower < upper, np.nan_to_num(relaxed.doubts) + _LEAST_DOUBT, 0.0)
        if merits is None:
            merits, lasting = self._by_pseudocosts(moves, doubts), ()
        decision, *others = sorted(subproblem.domain.undecided, key=(-np.nan_to_num(merits)).item)
        further = [other for other in others if other in lasting and decision in lasting]
        count = min(1 + subproblem.streak // _STREAK_PER_SPLIT, _MOST_SPLITS)
        self._tree.split_lowest([IntegerSplit(k, int(below[k])) for k in [decision, *further][:count]])
        for side, child in enumerate(subproblem.children):
            self._pending[child] = _Pending(side, decision, moves[side, decision])

    def learn(self, child: Subproblem[Any]) -> None:
        """After a child's first bound. One that is pruned counts as having reached the cutoff."""
        if pending := self._pending.pop(child, None):
            reached = min(child.bound, self._tree.cutoff, child.inherited + abs(child.inherited))
            if math.isfinite(gain := reached - child.inherited):
                self._gains[pending.side, pending.decision] += max(gain, 0.0)
                self._moves[pending.side, pending.decision] += pending.move

    def _by_pseudocosts(self, moves: Floats, doubts: Floats) -> Floats:
        """The product of the two expected gains. A side without a record gains as the average does."""
        is_known = self._moves > 0
        if not is_known.any():
            return doubts
        average = self._gains.sum() / self._moves.sum()
        rates = np.where(is_known, self._gains / np.where(is_known, self._moves, 1.0), average)
        least = _LEAST_GAIN * max(min(abs(self._tree.lowest.bound), abs(self._tree.cutoff)), self._tree.floor)
        merits = np.maximum(rates * moves, least).prod(axis=0)
        weights = np.where(is_known.all(axis=0), 1.0, _UNTRIED * doubts / doubts.max())
        return np.asarray(merits * np.where(doubts > SETTLED, weights, doubts))
