"""The prices by which the mismatch rule aims, and the lifts that it can afford."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

import acopf_lasserre as al
from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy import Lift
from acopf_lasserre.opf import mismatch_rule
from acopf_lasserre.opf.mismatch_rule import MismatchRule, relaxed_prices
from acopf_lasserre.opf.solve import set_up


def test_an_exact_relaxation_has_the_prices_of_the_local_solver():
    case = al.load_case("pglib_opf_case14_ieee")
    problem = al.formulate(case)
    hierarchy, search = set_up(case, problem, Budget(max_rounds=1))
    (first,) = hierarchy.rounds()
    assert relaxed_prices(first.iterate, problem) == pytest.approx(search.best.prices, abs=1e-2)


def test_one_wrong_price_does_not_keep_lifts_from_the_other_buses():
    case = al.load_case("pglib_opf_case39_epri__api")
    problem = al.formulate(case)
    hierarchy, search = set_up(case, problem, Budget(max_rounds=1))
    (first,) = hierarchy.rounds()
    prices = relaxed_prices(first.iterate, problem)
    prices[0] += 1e6
    point = replace(search.best, prices=prices)
    rule = MismatchRule(problem, best_point=lambda: point)
    lifts = [lift for lift in rule(first.iterate) if lift.order == 2]
    assert any(0 in lift.variables for lift in lifts)
    assert any(0 not in lift.variables for lift in lifts)


@pytest.mark.parametrize(
    ("offered", "chosen"),
    [([2, 9, 2, 2, 2], [2, 2, 2]), ([9, 2], [9]), ([4, 5, 1], [4, 5])],
)
def test_a_lift_of_more_work_than_its_round_is_taken_only_if_it_ranks_first(offered, chosen, monkeypatch):
    works = {Lift(frozenset({bus}), 2): work for bus, work in enumerate(offered)}
    monkeypatch.setattr(mismatch_rule, "work_of", lambda _, lift: works[lift])
    lifts = mismatch_rule._affordable(SimpleNamespace(scaled=None), (), list(works), work=5)
    assert [works[lift] for lift in lifts] == chosen
