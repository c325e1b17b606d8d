"""The studies against a separate polar model solved by Ipopt, and against solves of plain cases."""

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.models import Storage, hosting_capacity, loadability, periods, secure
from acopf_lasserre.models.margins import largest_load_factor

pytestmark = pytest.mark.slow


def is_feasible(case):
    """By a checked point, or a proof that there is none."""
    status = al.solve(case, gap=0.5, max_rounds=3).status
    assert status != "unknown"
    return status != "infeasible"


def test_loadability_lies_in_the_bracket_of_a_bisection(tmp_path):
    case = al.load_case("case9")
    low, high = 1.0, 4.0
    for _ in range(7):
        middle = (low + high) / 2
        low, high = (middle, high) if is_feasible(case.scale_loads(middle)) else (low, middle)
    model = loadability(case)
    result = al.solve(model)
    assert result.status == "optimal"
    assert low <= result.variables["factor"] <= result.upper_bound <= high
    assert al.check(case.scale_loads(result.objective), result, repair_within=0, max_rounds=1).feasible
    result.save_certificate(tmp_path / "proof.json")
    assert al.verify(model, tmp_path / "proof.json")


@pytest.mark.parametrize(("case", "factor"), [("case30", 1.0341759), ("case39", 1.0911468)])
def test_loadability_has_the_reference_value(case, factor):
    result = al.solve(loadability(case), max_rounds=1)
    assert result.lower_bound == pytest.approx(factor, abs=1e-7)
    assert factor <= result.upper_bound < 1.02 * factor


def test_the_range_of_the_factor_comes_from_the_case():
    case = al.load_case("case9")
    assert largest_load_factor(case) == pytest.approx(1.01 * 820 / 315)
    gaining = case.replace(bus=case.bus.assign(GS=-10.0))
    assert largest_load_factor(gaining) == pytest.approx(1.01 * (820 + 90 * 1.1**2) / 315)
    unlimited = case.replace(gen=case.gen.assign(PMAX=np.inf))
    assert 820 / 315 < largest_load_factor(unlimited) < 100


@pytest.mark.parametrize(("buses", "total_mw"), [(18, 2.085554), ([18, 22, 25, 33], 10.901158)])
def test_hosting_capacity_has_the_reference_value(buses, total_mw):
    case = al.load_case("case33bw")
    bus = case.bus.assign(VMAX=case.bus["VMAX"].clip(upper=1.05))
    feeder = case.replace(gen=case.gen.assign(PMIN=-10.0), bus=bus)
    result = al.solve(hosting_capacity(feeder, buses, max_mw=20), max_rounds=1)
    assert result.objective == pytest.approx(total_mw, abs=1e-6)
    assert result.injections["p_mw"].sum() == pytest.approx(total_mw, abs=1e-6)
    assert result.upper_bound >= total_mw


def test_periods_that_nothing_couples_are_separate_solves():
    case, factors = al.load_case("case9"), [0.7, 1.2, 0.9]
    result = al.solve(periods(case, factors))
    alone = [al.solve(case.scale_loads(factor)).objective for factor in factors]
    assert result.by_network["cost"].tolist() == pytest.approx(alone)
    assert result.objective == pytest.approx(sum(alone))


def test_a_battery_and_ramps_have_the_reference_cost(tmp_path):
    battery = Storage(5, energy_mwh=100, power_mw=40, efficiency=0.95)
    model = periods("case9", [0.7, 1, 1.3, 0.9], ramp_mw=40, storage=[battery])
    result = al.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(20763.244, abs=1e-3))
    table = result.by_network
    stored = 0.95 * table["charge_mw[0]"] - table["discharge_mw[0]"] / 0.95
    energy = table["energy_mwh[0]"].to_numpy()
    assert energy - np.roll(energy, 1) == pytest.approx(stored.to_numpy(), abs=1e-6)
    assert result.gen["p_mw"].unstack().diff().abs().max(axis=None) <= 40 + 1e-6
    result.save_certificate(tmp_path / "proof.json")
    assert al.verify(model, tmp_path / "proof.json")


def test_outages_have_the_reference_cost_and_say_which_bind():
    result = al.solve(secure("case39", [2, 9, 22]), max_rounds=1)
    assert result.lower_bound < result.objective == pytest.approx(42449.524, abs=1e-3)
    assert result["outage 9"].branch["in_service"].tolist().count(False) == 1
    without_9 = al.solve(secure("case39", [2, 22]), max_rounds=1)
    assert without_9.objective == pytest.approx(result.objective)
    assert result.by_network["binds"].tolist() == [True, True, False, True]


def test_an_outage_cannot_mix_outputs_for_free():
    """Its copies of the generators share the second moments of the base's, which cost."""
    problem = al.formulate(secure("case9", [1]))
    point = np.random.default_rng(0).normal(size=len(problem.variables))
    value = dict(zip((variable.name for variable in problem.variables), point, strict=True))
    squares = [c.polynomial(point) for c in problem.constraints if c.name.startswith("squares:")]
    assert squares == pytest.approx(
        [value[f"pg[base:{k}]"] ** 2 - value[f"pg[outage 1:{k}]"] ** 2 for k in (2, 3)]
    )


def test_with_free_redispatch_an_outage_that_can_be_survived_costs_nothing():
    result = al.solve(secure("case9", [1, 4], redispatch_mw=300))
    assert (result.status, result.objective) == ("optimal", pytest.approx(5296.6862))
    assert result.by_network["binds"].tolist() == [True, False, False]


MISTAKES = {
    r"branch 31 \(19-20\) strands the load at bus 20": lambda: secure("case39", [31]),
    "9 is not a label of branch: they run from 0 to 8": lambda: secure("case9", [9]),
    "the branch 1 twice": lambda: secure("case9", [1, 1]),
    "out of service": lambda: secure("case33bw", [36]),
    "redispatch_mw must be": lambda: secure("case9", [1], redispatch_mw=-1),
    "no load to scale": lambda: loadability(al.load_case("case9").scale_loads(0)),
    "no bus 10": lambda: hosting_capacity("case9", [10], max_mw=1),
    "at least one bus": lambda: hosting_capacity("case9", [], max_mw=1),
    "max_mw must be a finite": lambda: hosting_capacity("case9", [5], max_mw=np.inf),
    "at least one period": lambda: periods("case9", []),
    "load factor of period 1": lambda: periods("case9", [1, np.nan]),
    "efficiency must be": lambda: Storage(5, energy_mwh=1, power_mw=1, efficiency=95),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_named(message):
    with pytest.raises(ValueError, match=message):
        MISTAKES[message]()
