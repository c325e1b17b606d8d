"""The planner on a real relaxation, with a clock that stands still."""

import math
from dataclasses import replace

import pytest

import acopf_lasserre as al
from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy import Lift, planning
from acopf_lasserre.hierarchy.planning import Planner
from acopf_lasserre.relaxation.build import Relaxer

LIFTS = tuple(Lift(frozenset(range(first, first + 4)), 2) for first in range(10))


class StillBudget(Budget):
    elapsed = 0.0


@pytest.fixture(scope="module")
def first_round():
    seen = []
    al.solve(
        "pglib_opf_case14_ieee__sad", rule=lambda iterate: seen.append(iterate) or LIFTS[:1], max_rounds=2
    )
    return seen[0]


def effort(iterate, count):
    return Relaxer(iterate.scaled).effort(LIFTS[:count])


def seconds(iterate, count):
    return planning.CAUTION * planning.USUAL_PACE * effort(iterate, count).work


def planner_of(iterate, rule=lambda _: LIFTS, memory=math.inf, **limits):
    budget = StillBudget(**limits)
    budget.memory_bytes = lambda: memory
    return Planner(Relaxer(iterate.scaled), rule, budget)


def plan(iterate, **options):
    return planner_of(iterate, **options).next_lifts(iterate)


def test_without_limits_a_rule_gets_all_that_it_asks_for(first_round):
    assert plan(first_round, time_limit=None) == LIFTS


@pytest.mark.parametrize("kept", [1, 2, 4])
def test_the_last_lifts_are_dropped_until_the_round_fits_its_share_of_the_time(first_round, kept):
    room = 1.001 * seconds(first_round, kept) / planning.TRIMMED_SHARE
    assert plan(first_round, time_limit=room) == LIFTS[:kept]


def test_one_lift_is_tried_even_if_it_may_overrun(first_round):
    assert plan(first_round, time_limit=0.9 * seconds(first_round, 1)) == LIFTS[:1]


@pytest.mark.parametrize("kept", [1, 4, 9, 10])
def test_the_last_lifts_are_dropped_until_the_round_fits_the_memory(first_round, kept):
    assert plan(first_round, memory=effort(first_round, kept).bytes) == LIFTS[:kept]


def test_the_limit_is_named_when_not_even_one_lift_fits(first_round):
    assert plan(first_round, time_limit=seconds(first_round, 1) / 2) == "time_limit"
    assert plan(first_round, memory=effort(first_round, 1).bytes / 2) == "memory_limit"


@pytest.mark.parametrize(("number", "shrinks"), [(1, False), (2, True)])
def test_a_slow_round_shrinks_the_next_unless_it_is_the_first(first_round, number, shrinks, monkeypatch):
    monkeypatch.setattr(planning, "LEAST_TIMED_WORK", 0.0)
    planner = planner_of(first_round, time_limit=1.01 * seconds(first_round, 10))
    planner.measure_pace(replace(first_round, number=number), 1.5 * seconds(first_round, 0))
    assert (len(planner.next_lifts(first_round)) < len(LIFTS)) == shrinks


@pytest.mark.parametrize(("share", "kept"), [(0.9, 5), (0.4, 8), (0.1, 5)])
def test_the_last_round_that_fits_takes_a_larger_step(first_round, share, kept):
    def rule(iterate):
        return LIFTS[3 : 3 + round(2 * iterate.step_factor)]

    lifted = replace(
        first_round, relaxation=Relaxer(first_round.scaled).relaxation(LIFTS[:3], cost_scale=1.0)
    )
    assert plan(lifted, rule=rule, time_limit=seconds(first_round, 5) / share) == LIFTS[:kept]


def test_lifts_above_the_highest_order_are_left_out(first_round):
    asked = [Lift(frozenset({0, 13}), 3), LIFTS[0]]
    assert plan(first_round, rule=lambda _: asked, max_order=2) == LIFTS[:1]
