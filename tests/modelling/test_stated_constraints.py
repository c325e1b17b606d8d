"""A returned point meets the user's constraints, evaluated here in plain arithmetic."""

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.grid.choices import Box
from tests.lowered import local_solver

pytestmark = pytest.mark.slow

WITH_THIRD_UNIT_AT_10_MW = 6529.69
UNCONSTRAINED = 5296.69  # MATPOWER's optimum of case9


def big_m(m, price=5000, upper=1):
    model = al.Model("case9")
    z = model.variable("z", 0, upper)
    model.add(z * z == z)
    model.add(model.gen.p_mw[2] <= 10 + m * z, name="on")
    model.minimize(model.cost + price * z)
    return model


def with_third_unit_up_to(p_mw):
    case = al.load_case("case9")
    return al.solve(case.replace(gen=case.gen.assign(PMAX=[250, 300, p_mw]))).objective


@pytest.mark.parametrize(("m", "upper"), [(300, 1), (1e9, 1), (1e6, 5)])
def test_a_big_m_hides_no_output(m, upper):
    result = al.solve(big_m(m, upper=upper))
    assert result.status == "optimal"
    assert result.variables["z"] == 0
    assert result.gen.p_mw[2] <= 10 + 1e-6
    assert result.objective == pytest.approx(WITH_THIRD_UNIT_AT_10_MW, abs=0.01)


def test_a_big_m_is_switched_on_where_that_pays():
    result = al.solve(big_m(1e9, price=100))
    assert result.status == "optimal"
    assert result.variables["z"] == 1
    assert result.objective == pytest.approx(UNCONSTRAINED + 100, abs=0.01)


@pytest.mark.parametrize("power", [6, 12])
def test_a_high_power_holds_at_its_own_value(power):
    model = al.Model("case9")
    model.add((model.gen.p_mw[2] - 60) ** power <= 1, name="near")
    result = al.solve(model, max_rounds=1)
    assert (result.gen.p_mw[2] - 60) ** power <= 1 + 1e-6
    assert result.objective == pytest.approx(with_third_unit_up_to(61), abs=0.01)


def test_a_factor_of_a_zero_product_is_exactly_zero():
    model = al.Model("case9")
    x, y = model.variable("x", 0, 30), model.variable("y", 0, 20)
    model.inject(5, p_mw=x + y)
    model.add(x * y == 0)
    result = al.solve(model)
    assert result.status == "optimal"
    assert result.variables["y"] == 0
    assert result.variables["x"] == pytest.approx(30)


def test_the_local_solver_keeps_within_a_box():
    model = big_m(300)
    dispatch = al.formulate(model).network.dispatch
    lower = np.where(dispatch.step > 0, 1.0, dispatch.lower)
    point = local_solver(model).within(Box(lower, dispatch.upper)).solve()
    assert point.objective == pytest.approx(UNCONSTRAINED + 5000, abs=0.01)


FORMS = [  # each is at most 0, of the third unit's output p, a flow, a variable x in [0, 1] and a coefficient c
    lambda p, flow, x, c: p - 40 - c * x,
    lambda p, flow, x, c: p - 40 - c * (1 - x),
    lambda p, flow, x, c: flow - 50 - c * x * x,
    lambda p, flow, x, c: (p - 50) ** 8 - 2 - c * x,
    lambda p, flow, x, c: p * (1 + c * x) - 45,
]


@pytest.mark.parametrize("seed", range(2 * len(FORMS)))
def test_the_point_meets_a_constraint_whatever_its_coefficients(seed):
    random = np.random.default_rng(seed)
    form = FORMS[seed % len(FORMS)]
    inner, outer = 10.0 ** random.uniform(-9, 9, 2)
    is_binary, is_equation = random.random(2) < 0.4
    model = al.Model("case9")
    x = model.variable("x", 0, 1)
    if is_binary:
        model.add(x * x == x)
    stated = outer * form(model.gen.p_mw[2], model.branch.p_from_mw[3], x, inner)
    model.add(stated == 0 if is_equation else stated <= 0)
    model.minimize(model.cost + random.uniform(-3000, 3000) * x)

    result = al.solve(model, max_rounds=1)

    x = result.variables["x"]
    excess = form(result.gen.p_mw[2], result.branch.p_from_mw[3], x, inner)
    assert (abs(excess) if is_equation else excess) <= 1e-4
    assert x in (0, 1) or not is_binary
    assert result.lower_bound <= result.objective
