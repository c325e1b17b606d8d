"""Problems whose answers are plain by hand, and on which floating point misleads."""

import math
from fractions import Fraction

import numpy as np
import pytest

from acopf_lasserre.branching import confirm
from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy import minimize, variables
from acopf_lasserre.hierarchy.general import search

pytestmark = pytest.mark.slow

x, y = variables(2)


def assert_proved(answer, least):
    assert answer.status == "optimal"
    assert answer.lower_bound <= least
    assert answer.objective == pytest.approx(float(least), rel=1e-6, abs=1e-7)


def test_a_narrow_range_far_away():
    upper = 1e8 + 2.1
    answer = minimize(1e8 - x, bounds=[(1e8 + 0.3, upper)])
    assert_proved(answer, 10**8 - Fraction(upper))
    assert answer.minimizers == [(upper,)]


@pytest.mark.parametrize("bounds", [[(298, 303)], None])
def test_a_constraint_that_cancels_to_its_last_digits(bounds):
    assert_proved(minimize(x - 300, [1 - (x - 300) ** 6], bounds=bounds), -1)


@pytest.mark.parametrize("miss", [1e-3, 1e-9, 1e-15])
def test_a_constraint_that_only_comes_close_gives_no_point(miss):
    answer = minimize(x, [-(x**6) - miss], bounds=[(-1, 1)])
    assert answer.status in ("infeasible", "unknown")
    assert (answer.objective, answer.minimizers) == (None, [])


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_a_flat_or_scaled_constraint_admits_no_point_beyond_it(scale):
    answer = minimize(x, [-scale * x**6], bounds=[(-1, 1)], max_order=3)
    assert answer.lower_bound <= 0
    assert answer.objective == pytest.approx(0, abs=1e-7)


def test_a_feasible_set_far_away_is_found():
    answer = minimize(x, [x - 1e10])
    assert (answer.status, answer.objective) == ("feasible", 1e10)


@pytest.mark.parametrize("solver", ["ipm", "admm", "clarabel"])
def test_an_unbounded_problem_has_no_minimiser(solver):
    answer = minimize(x, solver=solver, max_order=1)
    assert (answer.status, answer.is_flat, answer.minimizers) == ("unbounded", False, [])


@pytest.mark.parametrize(
    ("objective", "least"), [(x**40 - x, -39 * 40 ** (-40 / 39)), (x**40 - 2 * x**20, -1), (x**40 + 1, 1)]
)
def test_a_high_degree_on_a_wide_range(objective, least):
    answer = minimize(objective, bounds=[(-10, 10)], max_order=20)
    assert_proved(answer, least)
    assert answer.minimizers
    assert not answer.estimate > least + 1e-4


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_units_of_the_objective_change_no_verdict(unit):
    answer = minimize(unit * (x**4 - 2 * x**2 + x / 4), bounds=[(-2, 2)])
    assert (answer.status, answer.is_flat) == ("optimal", True)
    assert answer.minimizers == [pytest.approx((min(np.roots([4, 0, -4, 0.25])),), abs=1e-6)]


@pytest.mark.parametrize("objective", [3.0, y**2 + 1, (x - y) ** 2 + 1])
@pytest.mark.parametrize("solver", ["ipm", "admm"])
def test_a_line_of_minimisers_is_never_flat(objective, solver):
    answer = minimize(objective, solver=solver, max_order=1)
    assert (answer.is_flat, len(answer.minimizers)) == (False, 1)


def test_a_first_round_that_cannot_fit_is_not_begun():
    many = variables(30)
    answer = minimize(sum(v**8 for v in many), [sum(many) - 1], time_limit=60)
    assert (answer.status, answer.stop_reason) == ("feasible", "memory_limit")


def test_a_bound_that_the_checker_refuses_is_not_reported(monkeypatch):
    monkeypatch.setattr(confirm, "proved_bound", lambda *_: -math.inf)
    assert minimize(x, bounds=[(0, 1)]).status == "feasible"
    assert minimize(x, [x - 2], bounds=[(0, 1)]).status == "unknown"


def test_the_time_limit_ends_the_search_among_many_minimisers(monkeypatch):
    """The clock counts checked points, of which there would be thousands."""
    checked = []
    check = search.checked_near
    monkeypatch.setattr(search, "checked_near", lambda *given: checked.append(1) or check(*given))
    monkeypatch.setattr(Budget, "elapsed", property(lambda _: len(checked)))
    wells = sum((v**2 - 1) ** 2 for v in variables(30))
    answer = minimize(wells, bounds=[(-2, 2)] * 30, time_limit=40)
    assert len(checked) <= 42
    assert (answer.status, answer.stop_reason, answer.is_flat) == ("optimal", "time_limit", False)


@pytest.mark.parametrize("seed", range(6))
def test_a_shift_far_from_the_origin_changes_no_verdict(seed):
    """Whole coefficients below 2^53 stay exact. A grid gives the value from outside."""
    rng = np.random.default_rng(seed)
    degree, reach = [(2, 10**7), (3, 10**4), (4, 2000)][seed % 3]
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    costs, weights = rng.integers(-5, 6, (2, len(powers))).tolist()

    def problem(u, v):
        terms = [u**i * v**j for i, j in powers]
        return [sum(map(math.prod, zip(each, terms, strict=True))) for each in (costs, weights)]

    def solved(a, b):
        objective, constraint = problem(x - a, y - b)
        return minimize(objective, [constraint], bounds=[(a - 1, a + 2), (b - 1, b + 1)])

    on_grid, slack = problem(*np.meshgrid(np.linspace(-1, 2, 301), np.linspace(-1, 1, 201)))
    near, far = solved(0, 0), solved(*rng.integers(-reach, reach, 2).tolist())
    assert far.status == near.status != "unknown"
    assert far.lower_bound <= np.where(slack >= 0, on_grid, np.inf).min()
    assert far.objective == pytest.approx(near.objective, rel=1e-4)
