"""Random starts, on cases whose local optima Bukhsh and others published."""

from pathlib import Path

import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.budget import Budget
from acopf_lasserre.opf.multistart import Multistart
from tests.lowered import hierarchy_of, local_solver

pytestmark = pytest.mark.slow

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


def test_both_optima_of_wb5_are_listed_cheapest_first():
    optima = al.local_optima("wb5", starts=25)
    assert optima["objective"].tolist() == pytest.approx([946.5835, 1082.33], rel=1e-5)
    assert 20 <= optima["count"].sum() <= 25
    worse = optima["result"][1]
    assert (worse.status, worse.lower_bound) == ("feasible", -float("inf"))
    assert al.check("wb5", worse, max_rounds=1).objective == pytest.approx(1082.33, rel=1e-5)


def test_a_seed_repeats():
    runs = (al.local_optima("case9mod", starts=4, seed=3) for _ in range(2))
    pd.testing.assert_frame_equal(*(optima.drop(columns="result") for optima in runs))


def test_an_infeasible_case_has_none():
    optima = al.local_optima(INPUTS / "a_short_of_capacity.m", starts=1)
    assert optima.empty
    assert list(optima) == ["objective", "count", "result"]


def test_infinite_limits_still_give_starts():
    assert al.local_optima(INPUTS / "a_inf_limits.m", starts=2)["count"].sum() == 2


@pytest.mark.parametrize("options", [{"starts": 0}, {"seed": -1}, {"seed": 0.5}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be a whole number"):
        al.local_optima("case9", **options)


def test_multistart_finds_the_global_optimum_of_case9mod():
    case = al.load_case("case9mod")
    hierarchy = hierarchy_of(case, Budget(max_rounds=1))
    iterate = next(hierarchy.rounds()).iterate
    multistart = Multistart(local_solver(case))
    assert multistart.best_of(4, iterate, lambda: True) is None
    assert multistart.best_of(4, iterate, lambda: False).objective == pytest.approx(3087.8422)


def test_a_model_that_maximises_lists_its_largest_first():
    model = al.Model("wb5")
    model.maximize(-model.cost)
    assert al.local_optima(model, starts=3)["objective"][0] == pytest.approx(-946.5835, rel=1e-5)
