"""A study's summary leads with its answer, which a reopened result gives too."""

from dataclasses import replace
from html import unescape

import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre import models
from acopf_lasserre.cli.progress import print_summary
from acopf_lasserre.cli.terminal import Terminal
from acopf_lasserre.result.answer import Finding
from acopf_lasserre.result.overview import overview_of
from acopf_lasserre.result.schedule import series_text
from acopf_lasserre.result.summary import facts_of, name_of
from acopf_lasserre.result.wording import format_amount

CASE9 = al.load_case("case9")


@pytest.fixture(scope="module")
def day():
    """A cheap night and a dear day, a battery of 10 MWh, and a variable that stays idle."""
    battery = models.Storage(5, energy_mwh=10, power_mw=40, efficiency=1)
    model = models.periods(CASE9, pd.Series([0.6, 1.2], ["night", "<day>"]), hours=0.5, storage=battery)
    shed = [model[period].variable("shed_mw", 0, 50) for period in model.networks]
    model.minimize(model.cost + 1000 * sum(shed))
    return al.solve(model, max_rounds=1)


@pytest.fixture(scope="module")
def outages():
    return al.solve(models.secure(CASE9, [2], gens=[2], redispatch_mw=300), max_rounds=1)


@pytest.fixture(scope="module")
def hosting():
    return al.solve(models.hosting_capacity(CASE9, [5, 7], max_mw=20), max_rounds=1)


def test_a_day_leads_with_its_schedule(day):
    facts = facts_of(day)
    assert name_of(day) == "case9, 2 periods"
    assert next(iter(facts)) == "schedule"
    battery, *units = facts["schedule"].splitlines()
    assert battery == "battery 0: charges in period 0; discharges in period 1; holds 10, 0 MWh"
    assert sorted(unit.partition(":")[0] for unit in units) == [
        "gen 0 (bus 1)",
        "gen 1 (bus 2)",
        "gen 2 (bus 3)",
    ]
    assert facts["variables"] == "shed_mw = always 0"
    generation, load = day.gen["p_mw"].sum(), 315 * (0.6 + 1.2)
    assert facts["losses"] == f"{0.5 * (generation - load):.3f} MWh"


def test_a_storage_constraint_is_in_its_own_period(day):
    assert day.constraints.loc["storage[1][0]", "buses"] == ("1:5",)
    assert "one_way[1][0]" not in day["0"].constraints.index


def test_outages_are_named_with_what_they_lose(outages):
    assert overview_of(outages)["lost"].tolist() == ["-", "branch 2 (5-6)", "gen 2 (bus 3)"]
    assert facts_of(outages)["outages"].startswith("2 studied, all survived")
    assert facts_of(outages)["losses"] == f"{outages['base'].losses_mw:.3f} MW in the base case"
    assert facts_of(outages["outage 2"])["lost"] == "branch 2 (5-6)"


def test_an_outage_study_minimises_a_cost(outages):
    assert facts_of(outages)["cost"].startswith("5296.6")


def test_the_lifted_buses_of_several_networks_are_counted(day):
    lifted = replace(day, records=(replace(day.records[0], orders={"1:4": 2, "1:5": 2}),))
    assert facts_of(lifted)["buses lifted"] == "2 buses in period 1"
    assert facts_of(lifted["1"])["buses lifted"] == "4 5"


def test_a_margin_says_when_its_own_range_stops_it(hosting):
    facts = facts_of(hosting)
    assert facts["margin"] == "40 MW of new generation\n20 MW at bus 5\n20 MW at bus 7"
    assert facts["limited by"].startswith("the upper end of the range of p_mw[5] (20)")
    assert "variables" not in facts


def test_numbered_networks_are_no_periods_and_their_losses_do_not_add_up():
    result = al.solve(al.Model({0: CASE9, 1: CASE9}), max_rounds=1)
    assert name_of(result) == "case9, 2 networks"
    assert facts_of(result)["losses"] == "3.307 to 3.307 MW"


def test_an_infeasible_period_is_called_a_period():
    result = al.solve(models.periods(CASE9, [1, 10]), max_rounds=1)
    assert result.explanation.startswith("No point is feasible in period 1.")
    assert all(" in period 1" in line for line in facts_of(result)["proof uses"].splitlines())


@pytest.mark.parametrize("study", ["day", "outages", "hosting"])
def test_the_terminal_jupyter_and_a_reopened_result_agree(study, request, tmp_path, capsys):
    result = request.getfixturevalue(study)
    result.save(tmp_path / "result.json")
    reopened = al.load_result(tmp_path / "result.json")
    assert facts_of(reopened) == facts_of(result)

    print_summary(reopened, Terminal())
    assert "<day>" not in reopened._repr_html_()
    cells = overview_of(result).to_numpy().ravel().tolist() if result.networks else []
    for shown in (capsys.readouterr().out, unescape(reopened._repr_html_())):
        places = [shown.index(line) for line in next(iter(facts_of(result).values())).splitlines()]
        assert max(places) < shown.index("bound")
        assert all(cell in shown for cell in cells)


def test_a_long_list_says_where_the_rest_is():
    assert Finding("units off", list("abcdefgh"), "gen").brief.endswith("f\nand 2 more in result.gen")


def test_only_noise_is_shown_as_zero():
    assert [format_amount(value) for value in (2.8e-8, -3e-6, 0.002, 1234567.8)] == [
        "0",
        "0",
        "0.002",
        "1234568",
    ]
    assert format_amount(2.8e-8, size=1e-6) == "2.8e-08"
    assert series_text([5.4e-5, 0.002, 4]) == "0, 0.002, 4"


def test_a_fault_in_a_row_gives_the_label_too():
    with pytest.raises(al.CaseError, match=r"gen row 2: PMIN is above PMAX \(that is gen 1\)"):
        al.solve(CASE9.replace(gen=CASE9.gen.assign(PMIN=[0, 999, 0])))


def test_a_unit_with_a_profile_is_curtailed_by_what_its_line_cannot_carry():
    case = CASE9.replace(gencost=CASE9.gencost.mul([1, 1, 0], axis=0).assign(MODEL=2, NCOST=3))
    case.branch.loc[3, "RATE_A"] = 100.0
    result = al.solve(
        models.periods(case, profiles={("gen", "PMAX"): pd.DataFrame({2: [50, 150]})}), max_rounds=1
    )
    assert overview_of(result)["curtailed (MW)"].astype(float).tolist() == pytest.approx([0, 50], abs=0.5)
    assert facts_of(result)["curtailed"].startswith("gen 2 (bus 3): 50")
