import acopf_lasserre as al
from acopf_lasserre.branching.spatial import split_pays
from acopf_lasserre.hierarchy.forecast import Forecast
from acopf_lasserre.hierarchy.stopping import Bracket
from tests.boxes import three_bus_feeder

MESH = al.formulate("case14")
FEEDER = al.formulate(three_bus_feeder())


def forecast_after(problem, lifted, tightened=()):
    """Each round is its gap and its work."""
    forecast = Forecast(problem, 1e-4)
    for progress, rounds in ((forecast.lifts, lifted), (forecast.ranges, tightened)):
        for gap, work in rounds:
            progress.add(1 - gap, Bracket(1 - gap, 1.0), work)
    return forecast


def test_a_feeder_is_tightened_first_and_a_mesh_lifted():
    assert forecast_after(FEEDER, [(0.1, 1)]).prefers_ranges(1, solves=1)
    assert not forecast_after(MESH, [(0.1, 1)]).prefers_ranges(1, solves=1)


def test_tightening_gets_a_try_only_once_lifts_are_slow_and_dear():
    assert not forecast_after(MESH, [(0.1, 1), (0.09, 2)]).prefers_ranges(5, solves=1)
    assert not forecast_after(MESH, [(0.1, 1), (0.001, 20)]).prefers_ranges(50, solves=1)
    assert forecast_after(MESH, [(0.1, 1), (0.09, 20)]).prefers_ranges(50, solves=1)


def test_the_way_that_gains_more_leads_and_the_other_keeps_a_share():
    lifted = [(0.1, 1), (0.09, 20)]
    assert forecast_after(MESH, lifted, [(0.1, 2), (0.01, 20)]).prefers_ranges(50, solves=9)
    assert not forecast_after(MESH, lifted, [(0.1, 2), (0.01, 900)]).prefers_ranges(50, solves=9)
    assert not forecast_after(FEEDER, lifted, [(0.1, 2), (0.1, 20)]).prefers_ranges(50, solves=9)


def test_tightening_that_gains_nothing_is_given_up():
    assert forecast_after(FEEDER, [(0.1, 1)], [(0.1, 1)] * 4).are_ranges_spent
    assert not forecast_after(FEEDER, [(0.1, 1)], [(0.1, 1)] * 3 + [(0.09, 1)]).are_ranges_spent


def test_a_split_pays_if_both_children_gain_or_one_closes():
    assert split_pays(3.0, [2.3, 2.3], rate=0.01)
    assert split_pays(3.0, [2.9, 0.0], rate=0.01)
    assert not split_pays(3.0, [2.9, 2.9], rate=0.01)
    assert not split_pays(3.0, [2.3, 2.3], rate=0.3)
