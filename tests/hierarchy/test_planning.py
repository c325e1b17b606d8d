"""The planner, with a clock that stands still and lifts that each cost one unit of work and one byte."""

import math
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import pytest

from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy import Lift, planning
from acopf_lasserre.hierarchy.planning import Planner
from acopf_lasserre.relaxation.bounded_width import Cover
from acopf_lasserre.relaxation.cost_model import Effort

LIFTS = tuple(Lift(frozenset({variable}), 2) for variable in range(10))


@pytest.fixture(autouse=True)
def round_numbers(monkeypatch):
    for name, value in {"USUAL_PACE": 1.0, "CAUTION": 1.0, "TRIMMED_SHARE": 0.5, "FIRST_WIDTHS": ()}.items():
        monkeypatch.setattr(planning, name, value)


def effort(lifts):
    return Effort(work=len(lifts), bytes=len(lifts))


@dataclass
class Solved:
    number: int = 1
    lifts: tuple = ()
    step_factor: float = 1.0
    scaled = SimpleNamespace(count=len(LIFTS), constraints=())
    relaxation: SimpleNamespace = field(
        default_factory=lambda: SimpleNamespace(effort=Effort(1.0, 1.0), cover=Cover([], {}, None))
    )

    def with_step(self, step_factor):
        return replace(self, step_factor=step_factor)


class StillBudget(Budget):
    elapsed = 0.0


def plan(rule, solved=None, seconds=1.0, memory=math.inf, **options):
    budget = StillBudget(**options)
    budget.memory_bytes = lambda: memory
    planner = Planner(SimpleNamespace(effort=effort, widths=SimpleNamespace()), rule, budget)
    planner.measure_pace(solved or Solved(), seconds)
    return planner.next_lifts(solved or Solved())


def test_without_limits_a_rule_gets_all_that_it_asks_for():
    assert plan(lambda _: LIFTS) == LIFTS


@pytest.mark.parametrize(("room", "kept"), [(10, 10), (9, 4), (4, 2), (1, 1), (0.7, 1)])
def test_the_last_lifts_are_dropped_until_the_round_fits_its_share_of_the_time(room, kept):
    assert plan(lambda _: LIFTS, time_limit=room) == LIFTS[:kept]


@pytest.mark.parametrize("room", [10, 9, 4, 1])
def test_the_last_lifts_are_dropped_until_the_round_fits_the_memory(room):
    assert plan(lambda _: LIFTS, memory=room) == LIFTS[:room]


@pytest.mark.parametrize(("limit", "reason"), [("time_limit", "time_limit"), ("memory", "memory_limit")])
def test_the_limit_is_named_when_not_even_one_lift_fits(limit, reason):
    assert plan(lambda _: LIFTS, **{limit: 0.5}) == reason


@pytest.mark.parametrize(("number", "kept"), [(1, 10), (2, 1)])
def test_a_slow_round_shrinks_the_next_unless_it_is_the_first(number, kept):
    assert plan(lambda _: LIFTS, Solved(number), seconds=4.0, time_limit=10) == LIFTS[:kept]


@pytest.mark.parametrize(("time_limit", "kept"), [(4, 3), (7, 6), (20, 3)])
def test_the_last_round_that_fits_takes_a_larger_step(time_limit, kept):
    def rule(solved):
        return LIFTS[1 : 1 + round(2 * solved.step_factor)]

    assert plan(rule, Solved(lifts=LIFTS[:1]), time_limit=time_limit) == LIFTS[:kept]


def test_lifts_above_the_highest_order_are_left_out():
    assert plan(lambda _: [Lift(frozenset({0, 1}), 3), LIFTS[0]], max_order=2) == LIFTS[:1]


@pytest.mark.parametrize(("gap", "least", "most"), [(1e-3, 1, 1), (1.2e-4, 0.25, 0.4)])
def test_a_near_miss_is_followed_by_a_smaller_step(gap, least, most):
    steps = []

    def rule(solved):
        steps.append(solved.step_factor)
        return LIFTS

    planner = Planner(SimpleNamespace(effort=effort, widths=SimpleNamespace()), rule, StillBudget())
    planner.next_lifts(Solved(), gap=1e-2)
    planner.next_lifts(Solved(2), gap=gap)
    assert least <= steps[-1] <= most
