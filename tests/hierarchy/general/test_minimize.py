"""Figures from the GloptiPoly 3 manual and the tests of MathProgComplex.jl, SumOfSquares.jl and ncpol2sdpa."""

import math
from itertools import pairwise

import numpy as np
import pytest

from acopf_lasserre.hierarchy import minimize, variables
from acopf_lasserre.hierarchy.general.ranges import proved_ranges

pytestmark = pytest.mark.slow

x, y, z = variables(3)
FIVE = variables(5)
CAMEL = 4 * x**2 + x * y - 4 * y**2 - 2.1 * x**4 + 4 * y**4 + x**6 / 3
SQUARES = [(x - 1) ** 2, (x - y) ** 2, (y - 3) ** 2]
CONCAVE = (-sum(SQUARES), [1 - square for square in SQUARES])
QUADRIC = 24 - 20 * x + 9 * y - 13 * z + 4 * x**2 - 4 * x * y + 4 * x * z + 2 * y**2 - 2 * y * z + 2 * z**2
LINEAR = (-2 * x + y - z, [QUADRIC, 4 - x - y - z, 6 - 3 * y - z, x, 2 - x, y, z, 3 - z])
KNAPSACK = (
    np.dot([42, 44, 45, 47, 47.5], FIVE) - 50 * sum(v**2 for v in FIVE),
    [40 - np.dot([20, 12, 11, 7, 4], FIVE), *FIVE, *(1 - v for v in FIVE)],
)
QUARTICS = [2 * x**4 - 8 * x**3 + 8 * x**2 + 2 - y, 4 * x**4 - 32 * x**3 + 88 * x**2 - 96 * x + 36 - y]
SPARSE = (y - 2 * x * y + y * z, [1 - x**2 - y**2, 1 - y**2 - z**2])


def assert_points(found, expected, tolerance=1e-4):
    assert np.array(sorted(np.round(found, 5).tolist())) == pytest.approx(
        np.array(sorted(expected)), abs=tolerance
    )


@pytest.mark.parametrize(
    ("problem", "order", "value"),
    [
        (CONCAVE, 1, -3),
        (CONCAVE, 2, -2),
        (LINEAR, 1, -6),
        (LINEAR, 2, -5.6923),
        (LINEAR, 3, -4.0685),
        (LINEAR, 4, -4),
        (KNAPSACK, 2, -17.9189),
        (KNAPSACK, 3, -17),
        (SPARSE, 2, -2.244369),
    ],
)
def test_each_order_gives_the_published_bound(problem, order, value):
    answer = minimize(*problem, max_order=order)
    assert answer.estimate == pytest.approx(value, abs=1e-4)
    assert answer.lower_bound >= value - 1e-4  # the proof also uses the ranges, which can give a little more


@pytest.mark.parametrize("rule", ["all-violated", "most-violated"])
@pytest.mark.parametrize(
    ("problem", "value", "points"),
    [
        (CONCAVE, -2, [(1, 2), (2, 2), (2, 3)]),
        (LINEAR, -4, [(2, 0, 0), (0.5, 0, 3)]),
        (KNAPSACK, -17, [(1, 1, 0, 1, 0)]),
        ((-x - y, QUARTICS, [], [(0, 3), (0, 4)]), -5.5080, [(2.3295, 3.1785)]),
        ((x * y, [1 - x**2 - y**2]), -0.5, [(0.5**0.5, -(0.5**0.5)), (-(0.5**0.5), 0.5**0.5)]),
        ((x * y + y * z, [], [v**2 - 1 for v in (x, y, z)]), -2, [(1, -1, 1), (-1, 1, -1)]),
    ],
)
def test_all_minimisers_are_extracted(problem, value, points, rule):
    answer = minimize(*problem, rule=rule)
    assert (answer.status, answer.is_flat) == ("optimal", True)
    assert answer.objective == pytest.approx(value, abs=1e-4)
    assert_points(answer.minimizers, points)


def test_without_a_box_there_is_an_estimate_and_no_proof():
    answer = minimize(CAMEL)
    assert (answer.status, answer.lower_bound, answer.order) == ("feasible", -math.inf, 3)
    assert answer.estimate == pytest.approx(-1.0316283, abs=1e-6)
    assert_points(answer.minimizers, [(0.0898, -0.7127), (-0.0898, 0.7127)])
    assert minimize(CAMEL, bounds=[(-3, 3), (-2, 2)]).status == "optimal"


def test_a_circle_of_minimisers_gives_a_bound_and_one_point():
    answer = minimize(-(x**2) - y**2, [1 - x**2 - y**2])
    assert (answer.status, answer.is_flat) == ("optimal", False)
    assert [math.hypot(*point) for point in answer.minimizers] == pytest.approx([1])


@pytest.mark.parametrize(
    ("problem", "order"), [(KNAPSACK, 1), ((x,), 2), ((x * y,), 2), ((x**3, [1 - x]), 2)]
)
def test_an_unbounded_relaxation_is_reported(problem, order):
    answer = minimize(*problem, max_order=order)
    assert (answer.status, answer.estimate, answer.minimizers) == ("unbounded", -math.inf, [])


@pytest.mark.parametrize(
    ("inequalities", "equalities", "is_proved"),
    [
        ([1 - x**2 - y**2, x + y - 1.5], [], True),
        ([], [x**2 + 1], True),
        ([-1], [], True),
        ([x + y - 1, -x - y], [], False),
    ],
)
def test_infeasibility_is_reported_only_with_a_proof(inequalities, equalities, is_proved):
    answer = minimize(x, inequalities, equalities)
    expected = ("infeasible", math.inf) if is_proved else ("unknown", -math.inf)
    assert (answer.status, answer.lower_bound) == expected
    assert (answer.objective, answer.estimate) == (None, math.inf)


def test_a_chain_of_many_variables_stays_sparse():
    chain = variables(40)
    objective = sum((a - b) ** 2 + (a**2 - 1) ** 2 for a, b in pairwise(chain))
    answer = minimize(objective, bounds=[(-2, 2)] * 40)
    assert answer.status == "optimal"
    assert_points(answer.minimizers, [(1,) * 40, (-1,) * 40])


@pytest.mark.parametrize("seed", range(8))
def test_no_bound_passes_the_least_value_on_a_grid(seed):
    rng = np.random.default_rng(seed)
    objective, constraint = (
        sum(rng.normal() * x**i * y**j for i in range(5) for j in range(5 - i)) for _ in range(2)
    )
    grid = np.meshgrid(np.linspace(-1, 2, 200), np.linspace(0, 1, 200))
    least = np.where(constraint(grid) >= 0, objective(grid), np.inf).min()
    answer = minimize(objective, [constraint], bounds=[(-1, 2), (0, 1)])
    assert answer.lower_bound <= least
    assert answer.status == ("optimal" if least < np.inf else "infeasible")


@pytest.mark.parametrize("seed", range(10))
def test_proved_ranges_hold_every_feasible_sample(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=3)
    constraints = [4 - (x - a) ** 2, 9 - (y - b * x) ** 4 + c * y * x]
    samples = rng.uniform(-12, 12, (2, 100_000))
    feasible = samples[:, np.min([g(samples) for g in constraints], axis=0) >= 0]
    lower, upper = np.transpose(proved_ranges(constraints, 2))
    assert np.isfinite([lower, upper]).all()
    assert ((lower <= feasible.T) & (upper >= feasible.T)).all()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"objective": "x"}, TypeError, "objective must be a polynomial"),
        ({"objective": x, "inequalities": [x * math.nan]}, ValueError, r"inequalities\[0\]"),
        ({"objective": x * y, "bounds": [(0, 1)]}, ValueError, "1 pairs for 2"),
        ({"objective": x, "bounds": (-1, 1)}, ValueError, r"pair for each variable, as in \[\(-1, 1\)\]"),
        ({"objective": x, "inequalities": 1 - x}, TypeError, "a list of polynomials"),
        ({"objective": x, "bounds": [(1, 0)]}, ValueError, r"bounds\[0\]"),
        ({"objective": CAMEL, "max_order": 2}, ValueError, "at least 3"),
        ({"objective": x, "rule": "mismatch"}, ValueError, "rule must be"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        minimize(**arguments)
