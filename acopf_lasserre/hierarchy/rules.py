"""The block-addition rules that need to know nothing of the problem. A rule maps an iterate to lifts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from acopf_lasserre.budget import Budget
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift, merged

Rule = Callable[[Iterate], Iterable[Lift]]

VIOLATION = 1e-5  # the paper's ε


def all_violated(iterate: Iterate) -> list[Lift]:
    """Algorithm 3: the blocks around every constraint that the rank-one point violates."""
    return add_blocks(iterate, np.flatnonzero(iterate.violations > VIOLATION))


def most_violated(iterate: Iterate) -> list[Lift]:
    """The blocks around the worst constraint that still has some to add."""
    for constraint in _worst_first(iterate):
        if iterate.violations[constraint] <= VIOLATION:
            break
        if added := add_blocks(iterate, [constraint]):
            return added
    return []


RULES: Mapping[str, Rule] = {"all-violated": all_violated, "most-violated": most_violated}


def rule_named(rule: str | Rule, rules: Mapping[str, Rule]) -> Rule:
    if callable(rule):
        return rule
    if rule not in rules:
        raise ValueError(f"rule must be a function or one of {', '.join(rules)}, not {rule!r}")
    return rules[rule]


def add_blocks(iterate: Iterate, constraints: Iterable[int]) -> list[Lift]:
    """The blocks of every constraint that shares a bus, or a variable, with one of these.

    They come from the current level, or from the next once that is used up.

    Args:
        iterate: The solved relaxation.
        constraints: Positions in `iterate.problem.constraints`.
    """
    levels = iterate.levels
    order = _open_level(iterate)
    places = frozenset().union(*(levels.places[constraint] for constraint in constraints))
    related = [index for index, own in enumerate(levels.places) if own & places]
    # Wide constraints lift their covers first, so that narrow ones find them.
    related.sort(key=lambda index: -len(levels.supports[index]))
    lifts = iterate.lifts
    for index in related:
        lifts = merged(lifts, levels.blocks(index, order, lifts))
    return [lift for lift in lifts if lift not in iterate.relaxation.lifts]


def escalation(iterate: Iterate, budget: Budget) -> list[Lift]:
    """What to add when a rule adds nothing and the gap is open. Repeated, it reaches the full hierarchy.

    A real problem gets a whole level. Otherwise it is the first of these steps that
    changes anything: give the lifts all of their constraints, grow one lift, raise their
    orders.
    """
    if iterate.scaled.is_real_problem:
        order = _open_level(iterate)
        return iterate.levels.whole(order) if budget.allows_order(order) else []
    if completed := _completed(iterate.lifts):
        return completed
    if not budget.allows_order(2):
        return []
    return _one_grown(iterate) or _raised(iterate.lifts, budget)


def _open_level(iterate: Iterate) -> int:
    """The current level, or the next if it is used up. Complex variables start at 2."""
    order = iterate.order if iterate.scaled.is_real_problem else max(iterate.order, 2)
    return order + 1 if iterate.levels.is_whole(order, iterate.lifts) else order


def _worst_first(iterate: Iterate) -> list[int]:
    return np.argsort(-iterate.violations, kind="stable").tolist()


def _completed(lifts: Iterable[Lift]) -> list[Lift]:
    return [replace(lift, constraints=None) for lift in lifts if lift.constraints is not None]


def _one_grown(iterate: Iterate) -> list[Lift]:
    """Around the worst constraint where that adds anything."""
    lifts = iterate.lifts
    supports = [iterate.levels.supports[constraint] for constraint in _worst_first(iterate)]
    for support in filter(None, supports):
        grown = _grown_around(support, lifts, supports)
        if iterate.scaled.complex_among(grown.variables) and merged(lifts, [grown]) != lifts:
            return [grown]
    return []


def _grown_around(
    support: frozenset[int],
    lifts: Iterable[Lift],
    supports: Iterable[frozenset[int]],
) -> Lift:
    """The widest lift on a support, with the first of `supports` that sticks out of it; or a new lift."""
    hosts = [lift for lift in lifts if support <= lift.reach and lift.order > 1]
    if not hosts:
        return Lift(support, 2)
    host = max(hosts, key=lambda lift: len(lift.variables))
    sticking_out = (s for s in supports if s & host.reach and not s <= host.variables)
    return Lift(host.reach | next(sticking_out, frozenset()), host.order)


def _raised(lifts: Iterable[Lift], budget: Budget) -> list[Lift]:
    raised = [replace(lift, order=lift.order + 1) for lift in lifts]
    return [lift for lift in raised if budget.allows_order(lift.order)]
