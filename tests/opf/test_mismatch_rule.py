"""The prices by which the mismatch rule aims, and the lifts that it can afford."""

from types import SimpleNamespace

import pytest

import acopf_lasserre as al
from acopf_lasserre.hierarchy import Lift
from acopf_lasserre.limits import Limits
from acopf_lasserre.opf import mismatch_rule
from acopf_lasserre.opf.mismatch_rule import relaxed_prices
from acopf_lasserre.opf.solve import set_up


def test_an_exact_relaxation_has_the_prices_of_the_local_solver():
    case = al.load_case("pglib_opf_case14_ieee")
    problem = al.formulate(case)
    hierarchy, search = set_up(case, problem, Limits(max_rounds=1))
    (first,) = hierarchy.rounds()
    assert relaxed_prices(first.iterate, problem) == pytest.approx(search.best.prices, abs=1e-2)


@pytest.mark.parametrize(
    ("offered", "chosen"),
    [([2, 9, 2, 2, 2], [2, 2, 2]), ([9, 2], [9]), ([4, 5, 1], [4, 5])],
)
def test_a_lift_of_more_work_than_its_round_is_taken_only_if_it_ranks_first(offered, chosen, monkeypatch):
    works = {Lift(frozenset({bus}), 2): work for bus, work in enumerate(offered)}
    monkeypatch.setattr(mismatch_rule, "work_of", lambda _, lift: works[lift])
    lifts = mismatch_rule._affordable(SimpleNamespace(scaled=None), (), list(works), work=5)
    assert [works[lift] for lift in lifts] == chosen
