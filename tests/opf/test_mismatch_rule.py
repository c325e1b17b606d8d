"""The prices by which the mismatch rule aims, and the lifts that it can afford."""

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.hierarchy import Lift
from acopf_lasserre.opf.exposure import exposures
from acopf_lasserre.opf.mismatch_rule import MismatchRule, affordable, relaxed_prices


def first_round(name):
    """The iterate that a rule gets, and the result. A gap of zero keeps an exact round from being the last."""
    seen = []
    result = al.solve(name, gap=0, max_rounds=2, max_order=1, rule=lambda iterate: seen.append(iterate) or [])
    return seen[0], result


def test_an_exact_relaxation_has_the_prices_of_the_local_solver():
    iterate, result = first_round("pglib_opf_case14_ieee")
    prices = result.bus["lam_p"] + 1j * result.bus["lam_q"]
    assert relaxed_prices(iterate, iterate.problem) == pytest.approx(prices.to_numpy(), abs=1e-2)


def test_one_wrong_price_does_not_keep_lifts_from_the_other_buses():
    iterate, result = first_round("pglib_opf_case39_epri__api")
    prices = relaxed_prices(iterate, iterate.problem)
    prices[0] += 1e6
    point = OperatingPoint(np.ones(39, complex), np.zeros(0), result.objective, prices)
    lifts = [lift for lift in MismatchRule(iterate.problem, lambda: point)(iterate) if lift.order == 2]
    assert any(0 in lift.variables for lift in lifts)
    assert any(0 not in lift.variables for lift in lifts)


def test_only_a_branch_whose_losses_earn_money_is_exposed():
    problem = al.formulate("case9")
    prices = np.full(9, 20 + 0j)
    assert not exposures(problem, prices).any()

    prices[0] -= 8j  # at bus 1, whose only branch is a transformer to bus 4
    reactance, most_current = 0.0576, 2.5 / 0.9  # 250 MVA at the lowest voltage
    expected = np.zeros(9)
    expected[[0, 3]] = reactance * 8 / 2 * most_current
    assert exposures(problem, prices) == pytest.approx(expected)


def test_a_round_that_nearly_closes_the_gap_is_followed_by_a_smaller_step():
    name, steps = "pglib_opf_case24_ieee_rts__sad", []

    def rule(iterate):
        steps.append(iterate.step_factor)
        return [
            lift for lift in MismatchRule(iterate.problem)(iterate) if lift.order == 1
        ]  # too few to close

    second_gap = al.solve(name, rule=rule, max_rounds=2).gap
    steps.clear()
    al.solve(name, rule=rule, max_rounds=3, gap=0.8 * second_gap)
    assert steps[0] == 1
    assert steps[1] < 0.6


@pytest.mark.parametrize(
    ("offered", "chosen"),
    [([2, 9, 2, 2, 2], [2, 2, 2]), ([9, 2], [9]), ([4, 5, 1], [4, 5])],
)
def test_a_lift_of_more_work_than_its_round_is_taken_only_if_it_ranks_first(offered, chosen):
    works = {Lift(frozenset({bus}), 2): work for bus, work in enumerate(offered)}
    assert [works[lift] for lift in affordable(list(works), (), 5, works.get)] == chosen
