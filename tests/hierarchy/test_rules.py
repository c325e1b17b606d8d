from dataclasses import replace

import numpy as np

from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy import Lift, add_blocks
from acopf_lasserre.hierarchy.rules import escalation
from acopf_lasserre.relaxation.lift import merged


def with_lifts(iterate, lifts):
    """As if these lifts had left the solution as it was."""
    return replace(iterate, relaxation=replace(iterate.relaxation, lifts=dict.fromkeys(lifts)))


def test_escalation_starts_at_the_worst_constraint(first_round):
    worst = first_round.problem.constraints[np.argmax(first_round.violations)]
    assert escalation(first_round, Budget()) == [Lift(frozenset(worst.polynomial.variables), 2)]


def test_escalation_completes_a_lift_before_it_grows_one(first_round):
    partial = Lift(frozenset({0, 1}), 2, constraints=frozenset({3}))
    assert escalation(with_lifts(first_round, [partial]), Budget()) == [Lift(frozenset({0, 1}), 2)]


def test_repeated_escalation_reaches_the_highest_order_on_all_variables(first_round):
    lifts = ()
    orders = []
    while added := escalation(with_lifts(first_round, lifts), Budget(max_order=3)):
        assert merged(lifts, added) != lifts
        lifts = merged(lifts, added)
        orders.append(max(lift.order for lift in lifts))
    assert lifts == (Lift(frozenset(range(len(first_round.problem.variables))), 3),)
    assert orders == [2] * (len(orders) - 1) + [3]


def test_escalation_adds_nothing_at_the_first_order(first_round):
    assert escalation(first_round, Budget(max_order=1)) == []


def test_added_blocks_come_from_the_next_level_once_one_is_used_up(first_round):
    whole = with_lifts(first_round, first_round.levels.whole(2))
    assert {lift.order for lift in add_blocks(first_round, [0])} == {2}
    assert {lift.order for lift in add_blocks(whole, [0])} == {3}
