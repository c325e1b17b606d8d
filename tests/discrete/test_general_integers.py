"""Seeded models with general integers, against a solve of the plain case for every setting."""

from itertools import product

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre import models

CASE = al.load_case("case9")
BUSES = [5, 9]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_optimum_is_that_of_enumeration(seed, tmp_path):
    """Whole units at two buses, of which a negative number is a load."""
    random = np.random.default_rng(seed)
    lowest = random.integers(-2, 1, 2)
    sizes_mw, prices, weights = (
        random.integers(15, 40, 2),
        random.uniform(18, 26, 2),
        random.integers(1, 4, 2),
    )
    budget = weights @ lowest + 4

    model = al.Model(CASE)
    units = [model.variable(f"units {k}", low - 0.5, low + 2, integer=True) for k, low in enumerate(lowest)]
    for bus, size, count in zip(BUSES, sizes_mw, units, strict=True):
        model.inject(bus, p_mw=size * count)
    model.add(np.dot(weights, units) <= budget)
    model.minimize(model.cost + np.dot(prices * sizes_mw, units) + 40 * units[0] * units[1])
    result = al.solve(model)

    def cost_with(setting):
        load = CASE.bus.PD.to_numpy().copy()
        load[np.array(BUSES) - 1] -= sizes_mw * setting
        running = al.local_optima(CASE.replace(bus=CASE.bus.assign(PD=load)), starts=1).objective[0]
        return running + prices * sizes_mw @ setting + 40 * np.prod(setting)

    settings = product(*(range(low, low + 3) for low in lowest))
    costs = {setting: cost_with(setting) for setting in settings if weights @ setting <= budget}
    assert result.status == "optimal"
    assert tuple(result.variables) == min(costs, key=costs.get)
    assert result.lower_bound <= min(costs.values()) == pytest.approx(result.objective, rel=1e-6)
    result.save_certificate(tmp_path / "proof.json")
    assert al.verify(model, tmp_path / "proof.json").verified


def no_whole_solution(model, n):
    model.add(2 * n + 4 * model.variable("m", -3, 3, integer=True) == 5)


def feasible_only_between_steps(model, n):
    """The generators give 30 to 45 MW, so 315 MW of load need between 2.7 and 2.9 units of 100 MW."""
    model.inject(7, p_mw=100 * n)
    model.add(model.gen.p_mw <= 15)
    model.add(model.losses_mw <= 10)


@pytest.mark.parametrize("state", [no_whole_solution, feasible_only_between_steps])
def test_infeasibility_that_only_whole_numbers_cause_is_proved(state, tmp_path):
    relaxed, model = al.Model(CASE), al.Model(CASE)
    state(relaxed, relaxed.variable("n", 0, 4))
    state(model, model.variable("n", 0, 4, integer=True))
    assert al.solve(relaxed, max_rounds=1).objective is not None
    result = al.solve(model)
    assert result.status == "infeasible"
    result.save_certificate(tmp_path / "proof.json")
    assert al.verify(model, tmp_path / "proof.json").infeasible
    assert not al.verify(relaxed, tmp_path / "proof.json").verified


def test_an_empty_battery_cannot_burn_a_surplus():
    surplus = CASE.replace(gen=CASE.gen.assign(PMIN=60.0), bus=CASE.bus.assign(VMIN=1.0, VMAX=1.05))
    battery = models.Storage(5, energy_mwh=0, power_mw=40, efficiency=0.9)
    assert al.solve(models.periods(surplus, [0.55], storage=battery)).status == "infeasible"
