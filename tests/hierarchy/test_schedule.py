import acopf_lasserre as al
from acopf_lasserre.branching.spatial import split_pays
from acopf_lasserre.hierarchy.schedule import Schedule
from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.relaxation.strategy import Strategy
from tests.boxes import three_bus_feeder

MESH = al.formulate("case14")
FEEDER = al.formulate(three_bus_feeder())


def schedule_after(problem, lifted, narrowed=()):
    """Each round is its gap and its work."""
    schedule = Schedule(problem, 1e-4, Strategy())
    for progress, rounds in ((schedule.lifting, lifted), (schedule.narrowing, narrowed)):
        for gap, work in rounds:
            progress.add(1 - gap, Bracket(1 - gap, 1.0), work)
    return schedule


def test_a_feeder_is_narrowed_first_and_a_mesh_lifted():
    assert schedule_after(FEEDER, [(0.1, 1)]).prefers_narrowing(1, solves=1)
    assert not schedule_after(MESH, [(0.1, 1)]).prefers_narrowing(1, solves=1)


def test_narrowing_gets_a_try_only_once_lifts_are_slow_and_dear():
    assert not schedule_after(MESH, [(0.1, 1), (0.09, 2)]).prefers_narrowing(5, solves=1)
    assert not schedule_after(MESH, [(0.1, 1), (0.001, 20)]).prefers_narrowing(50, solves=1)
    assert schedule_after(MESH, [(0.1, 1), (0.09, 20)]).prefers_narrowing(50, solves=1)


def test_the_way_that_gains_more_leads_and_the_other_keeps_a_share():
    lifted = [(0.1, 1), (0.09, 20)]
    assert schedule_after(MESH, lifted, [(0.1, 2), (0.01, 20)]).prefers_narrowing(50, solves=9)
    assert not schedule_after(MESH, lifted, [(0.1, 2), (0.01, 900)]).prefers_narrowing(50, solves=9)
    assert not schedule_after(FEEDER, lifted, [(0.1, 2), (0.1, 20)]).prefers_narrowing(50, solves=9)


def test_narrowing_that_gains_nothing_is_given_up():
    assert schedule_after(FEEDER, [(0.1, 1)], [(0.1, 1)] * 4).is_narrowing_spent
    assert not schedule_after(FEEDER, [(0.1, 1)], [(0.1, 1)] * 3 + [(0.09, 1)]).is_narrowing_spent


def test_a_split_pays_if_both_children_gain_or_one_closes():
    assert split_pays(3.0, [2.3, 2.3], rate=0.01)
    assert split_pays(3.0, [2.9, 0.0], rate=0.01)
    assert not split_pays(3.0, [2.9, 2.9], rate=0.01)
    assert not split_pays(3.0, [2.3, 2.3], rate=0.3)
