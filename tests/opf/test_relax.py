"""`relax`, against PGLib's SOC gaps and published bounds of orders 1 and 2."""

import math
from pathlib import Path

import numpy as np
import pytest

import acopf_lasserre as al

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


@pytest.mark.parametrize(
    ("name", "cost", "soc_gap", "sdp"),
    [
        ("pglib_opf_case3_lmbd", 5812.643, 1.32, 5789.91358),
        ("pglib_opf_case5_pjm", 17551.891, 14.55, 16635.78),
        ("pglib_opf_case30_ieee", 8208.515, 18.84, 8208.51538),
    ],
)
def test_the_bounds_are_the_published_ones(name, cost, soc_gap, sdp):
    soc = al.relax(name, "soc")
    assert soc.converged
    assert 100 * (1 - soc.lower_bound / cost) == pytest.approx(soc_gap, abs=0.011)
    assert al.relax(name, "sdp").lower_bound == pytest.approx(sdp, rel=1e-6)


def test_order_two_closes_the_three_bus_gap():
    first, second = al.relax("pglib_opf_case3_lmbd", 1), al.relax("pglib_opf_case3_lmbd", 2)
    assert second.lower_bound == pytest.approx(5812.643229, rel=1e-6)
    assert second.cliques["rank_defect"].max() < 1e-5 < first.cliques["rank_defect"].max()
    assert second.mismatch_mva.max() < 1e-2 < first.mismatch_mva.max()


def test_orders_by_bus_lift_those_buses_alone():
    assert al.relax("wb5", {4: 2, 5: 2}).lower_bound == pytest.approx(946.5835, rel=1e-5)
    assert al.relax("wb5", {4: 1}).lower_bound == pytest.approx(al.relax("wb5").lower_bound, rel=1e-6)
    with pytest.raises(ValueError, match="no bus 6 in service"):
        al.relax("wb5", {6: 2})
    with pytest.raises(ValueError, match="the order of bus 4"):
        al.relax("wb5", {4: 0})


def test_an_exact_w_holds_the_optimal_voltages():
    case = al.load_case(INPUTS / "a_bus_numbers.m")
    relaxation = al.relax(case, 2)
    bus = al.solve(case).bus.loc[relaxation.buses]
    voltage = (bus["vm_pu"] * np.exp(1j * np.radians(bus["va_degree"]))).to_numpy()
    w = relaxation.w.tocoo()
    np.testing.assert_allclose(w.data, voltage[w.row] * voltage[w.col].conj(), atol=1e-4)
    for buses, eigenvalues in relaxation.cliques[["buses", "eigenvalues"]].to_numpy():
        assert eigenvalues[0] == pytest.approx((bus.loc[list(buses), "vm_pu"] ** 2).sum(), rel=1e-4)


def test_the_cliques_of_soc_are_the_branches():
    case = al.load_case("case14")
    pairs = {tuple(sorted(ends)) for ends in case.branch[["F_BUS", "T_BUS"]].to_numpy().tolist()}
    assert set(al.relax(case, "soc").cliques["buses"]) == pairs


@pytest.mark.parametrize("level", ["soc", "sdp"])
def test_a_bus_alone_is_a_clique(level):
    relaxation = al.relax(INPUTS / "a_one_bus_island.m", level)
    assert relaxation.converged
    assert (relaxation.w.diagonal().real > 0.8).all()


def test_least_losses():
    assert al.relax("case14", objective="losses").lower_bound == pytest.approx(0.545384, abs=2e-5)


def test_an_infeasible_case_has_an_infinite_bound():
    assert al.relax(INPUTS / "a_short_of_capacity.m", "soc").lower_bound == math.inf


def test_a_stopped_solve_says_so_and_keeps_a_valid_bound():
    relaxation = al.relax("case14", time_limit=1e-9)
    assert not relaxation.converged
    assert relaxation.lower_bound < 8081.53


@pytest.mark.parametrize("level", ["qc", "2", 0, 1.5, True, None])
def test_an_unknown_level_is_refused(level):
    with pytest.raises(ValueError, match="level must be 'soc', 'sdp' or a whole order"):
        al.relax("case9", level)


def test_an_order_that_cannot_fit_is_refused_before_it_is_built():
    with pytest.raises(MemoryError, match="GB"):
        al.relax("case14", 9)


def test_a_model_that_maximises_gets_an_upper_bound():
    model = al.Model("case9")
    model.maximize(-model.cost)
    relaxation = al.relax(model)
    assert relaxation.upper_bound == pytest.approx(-5296.686, rel=1e-6)
    assert relaxation.lower_bound == -math.inf
    assert "upper_bound=-5296.68" in repr(relaxation)


def test_networks_and_inner_buses_are_labelled():
    case = al.load_case("case9")
    is_free = case.branch.index == 1
    tapped = case.replace(branch=case.branch.assign(TAP_MIN=0.9 * is_free, TAP_MAX=1.1 * is_free))
    relaxation = al.relax(al.Model({"day": case, "night": tapped}), "soc")
    assert relaxation.buses[[0, 9, 18]].tolist() == ["day:1", "night:1", "night:4/2"]
    assert len(relaxation.mismatch_mva) == 18
