"""Zonal reserves. The optimum of reserves.m is from MATPOWER 8.1 with `toggle_reserves`."""

from pathlib import Path

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre import models

FILE = Path(__file__).parents[1] / "data" / "reserves.m"


@pytest.fixture(scope="module")
def case():
    return al.load_case(FILE)


@pytest.fixture(scope="module")
def result(case):
    return al.solve(case)


def with_reserves(case, **fields):
    return case.replace(other_fields={"reserves": case.other_fields["reserves"] | fields})


def test_reserves_are_held_at_least_cost(result):
    """The cheap unit gives up 15 MW of output, since the other offers only 25 of the 40."""
    assert (result.status, result.objective) == ("optimal", pytest.approx(3106.872, abs=1e-3))
    assert result.variables.to_dict() == pytest.approx({"reserve_mw[0]": 25, "reserve_mw[1]": 15}, abs=1e-4)
    assert result.gen["p_mw"][1] == pytest.approx(75, abs=1e-4)


def test_flow_limit_applies_to_a_case_with_reserves(case):
    rated = case.replace(branch=case.branch.assign(RATE_A=500.0))
    result = al.solve(rated, flow_limit="current", max_rounds=1)
    assert result.case == rated.with_flow_limit("current")
    assert result.objective == pytest.approx(3106.872, abs=1e-3)  # no rating binds
    model = al.Model(rated)
    model.variable("own", 0, 1)
    with pytest.raises(al.CaseError, match="a model keeps its own flow limits"):
        al.solve(model, flow_limit="current")


def test_the_price_of_a_zone_is_what_one_more_mw_costs(case, result):
    dearer = al.solve(with_reserves(case, req=40.01)).objective
    price = result.constraints.at["reserve_zone[0]", "mu"]
    assert price == pytest.approx((dearer - result.objective) / 0.01, rel=1e-3)


@pytest.mark.parametrize("name", ["case.m", "case.mat"])
def test_a_saved_case_keeps_its_reserves(case, result, name, tmp_path):
    result.save_case(tmp_path / name)
    assert np.array_equal(
        *(np.concatenate(c.reserves, axis=None) for c in (al.load_case(tmp_path / name), case))
    )


def test_the_proof_holds_only_with_the_reserves(case, result, tmp_path):
    result.save(tmp_path / "result.json")
    result.save_certificate(tmp_path / "proof.json")
    assert al.load_result(tmp_path / "result.json").variables.equals(result.variables)
    assert al.verify(tmp_path / "result.json", tmp_path / "proof.json")
    for other in (with_reserves(case, req=30), with_reserves(case, req=50), case.replace(other_fields={})):
        assert not al.verify(other, tmp_path / "proof.json")


def test_a_ramp_rate_limits_a_reserve(case):
    assert al.solve(case.replace(gen=case.gen.assign(RAMP_10=[9.0, 0.0]))).status == "infeasible"


def test_costs_may_list_only_the_units_of_a_zone(case):
    found = al.solve(with_reserves(case, zones=[[0, 1]], req=10, cost=2, qty=30))
    assert found.variables.to_dict() == pytest.approx({"reserve_mw[1]": 10}, abs=1e-4)
    assert found.objective == pytest.approx(found.gen["cost"].sum() + 20, abs=1e-3)


def test_a_unit_that_is_off_holds_no_reserve(case):
    costly = case.replace(gencost=case.gencost.assign(COST3=[0, 5000]))
    for required, is_on in ((20, False), (40, True)):
        found = al.solve(models.commitment(with_reserves(costly, req=required)))
        assert found[0].gen["in_service"].tolist() == [True, is_on]


def test_only_the_base_case_of_outages_holds_reserves(case):
    assert models.secure(case, [0]).variables.index.tolist() == ["base:reserve_mw[0]", "base:reserve_mw[1]"]


@pytest.mark.parametrize(
    ("message", "fields"),
    [
        ("zones is 1 by 3", {"zones": [[1, 1, 1]]}),
        ("cost has 3 entries", {"cost": [1, 2, 3]}),
        ("req holds a number that is not finite", {"req": np.nan}),
        ("gen row 2: its limit", {"qty": [1, -1]}),
    ],
)
def test_reserves_that_do_not_fit_are_named(case, message, fields):
    with pytest.raises(al.CaseError, match=message):
        with_reserves(case, **fields)


def test_a_point_without_reserves_is_not_judged(case, result):
    with pytest.raises(al.CaseError, match=r"mpc\.reserves"):
        al.check(case, result)
