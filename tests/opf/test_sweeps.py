"""Published families of cases on which the first order is not exact.

The WB2 and WB5 sweeps are from Josz, Maeght, Panciatici and Gilbert (arXiv 1311.6370). The three-bus values are
from a separate implementation. Each row is a parameter, the optimum and the first-order bound.
"""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import acopf_lasserre as al

pytestmark = pytest.mark.slow

WB2 = zip(
    np.linspace(0.976, 1.035, 10).round(3),
    [905.76, 905.73, 905.73, 905.73, 905.73, 905.73, 905.73, 905.73, 905.73, 882.97],
    [905.76, 903.12, 900.84, 898.17, 895.86, 893.16, 890.82, 888.08, 885.71, 882.97],
    strict=True,
)
WB5 = zip(
    [-30.80, -20.51, -10.22, 0.07, 10.36, 20.65, 30.94, 41.23, 51.52],
    [945.83, 1146.48, 1209.11, 1267.79, 1323.86, 1377.97, 1430.54, 1481.81, 1531.97],
    [945.83, 954.82, 963.83, 972.85, 981.89, 990.95, 1005.13, 1033.07, 1070.39],
    strict=True,
)
LMBD = zip(
    [28.35, 31.16, 33.96, 36.77, 39.57, 42.38, 45.18, 47.99, 50.79, 53.60],
    [10294.88, 8179.99, 7414.94, 6895.19, 6516.17, 6233.31, 6027.07, 5882.67, 5792.02, 5745.04],
    [6307.97, 6206.78, 6119.71, 6045.33, 5979.38, 5919.12, 5866.68, 5819.02, 5779.34, 5745.04],
    strict=True,
)
PRINTED = 0.011  # the published figures have two decimals


def assert_closes(case, optimum, first_order):
    result = al.solve(case, time_limit=None, max_rounds=12)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, abs=PRINTED)
    assert result.records[0].lower_bound == pytest.approx(first_order, abs=PRINTED)


@pytest.mark.parametrize(("vmax", "optimum", "first_order"), list(WB2))
def test_wb2_over_the_voltage_limit_of_bus_2(vmax, optimum, first_order):
    case = al.load_case("wb2")
    assert_closes(case.replace(bus=case.bus.assign(VMAX=[1.05, vmax])), optimum, first_order)


@pytest.mark.parametrize(("qmin", "optimum", "first_order"), list(WB5))
def test_wb5_over_the_reactive_limit_of_bus_5(qmin, optimum, first_order):
    case = al.load_case("wb5")
    assert_closes(case.replace(gen=case.gen.assign(QMIN=[-30, qmin])), optimum, first_order)


@pytest.mark.parametrize(("rating", "optimum", "first_order"), list(LMBD))
def test_three_buses_over_the_rating_of_line_3_2(rating, optimum, first_order):
    case = al.load_case("pglib_opf_case3_lmbd")
    branch = case.branch.assign(RATE_A=[9000, rating, 9000], ANGMIN=-360, ANGMAX=360)
    assert_closes(case.replace(branch=branch), optimum, first_order)


def test_case9mod_closes_with_each_generator_split_in_two():
    case = al.load_case("case9mod")
    gen = case.gen.assign(**{name: case.gen[name] / 2 for name in ("PG", "PMIN", "PMAX", "QMIN", "QMAX")})
    # Two halves at p/2 cost what the whole does at p, and convexity makes the even split the cheapest.
    gencost = case.gencost.assign(COST1=2 * case.gencost.COST1, COST3=case.gencost.COST3 / 2)
    split = case.replace(
        gen=pd.concat([gen, gen], ignore_index=True), gencost=pd.concat([gencost, gencost], ignore_index=True)
    )
    assert_closes(split, 3087.8422, 2753.04)


@pytest.mark.parametrize("rule", ["all-violated", "most-violated"])
@pytest.mark.parametrize(("name", "optimum"), [("3_lmbd", 5812.64), ("5_pjm", 17551.89)])
def test_the_other_rules_close_the_gap(name, optimum, rule):
    result = al.solve(f"pglib_opf_case{name}", rule=rule, time_limit=None, max_rounds=6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, abs=PRINTED)
    assert len(result.records) > 1


@pytest.fixture
def published():
    pytest.importorskip("resource", reason="the benchmarks need Linux or macOS")
    return import_module("scripts.benchmarks.suites.published_variants")


@pytest.mark.parametrize("name", ["case14Q", "case14L", "case39L", "case57Q"])
def test_the_quick_molzahn_hiskens_variants(published, name):
    assert published.SUITE.run(name, "", {}).get("error") is None


def test_the_variants_suite_fails_on_a_wrong_cost(published, monkeypatch):
    monkeypatch.setitem(published.VARIANTS, "case14Q", replace(published.VARIANTS["case14Q"], cost=3301.0))
    assert published.SUITE.run("case14Q", "", {})["error"] == "not optimal at 3301.0"
