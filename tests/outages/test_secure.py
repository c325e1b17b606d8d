"""N-1 studies against MATPOWER's value, PYPOWER's power flow, and one search over all outages."""

import copy
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, runpf

import acopf_lasserre as al
from acopf_lasserre import progress
from acopf_lasserre.budget import Budget
from acopf_lasserre.modelling.model import statement_of
from acopf_lasserre.modelling.statement import Structure
from acopf_lasserre.models import secure
from tests.nets import net9

TRIANGLE = Path(__file__).parents[1] / "data" / "emergency_rating.m"


def triangle(**options):
    return secure(TRIANGLE, **{"outages": [0, 1, 2], "rating": "RATE_C"} | options)


def all_at_once(model):
    """Without the hint that it has a base case, a model is solved in one search."""
    return al.solve(replace(statement_of(model), structure=Structure()))


def certificate_of(result, folder):
    result.save_certificate(folder / "proof.json")
    return json.loads((folder / "proof.json").read_text())


def verified(model, document, folder):
    (folder / "edited.json").write_text(json.dumps(document))
    return al.verify(model, folder / "edited.json")


@pytest.fixture(scope="module")
def solved():
    return al.solve(triangle())


def test_emergency_ratings_have_matpowers_cost(solved):
    assert (solved.status, solved.objective) == ("optimal", pytest.approx(2486.855, abs=1e-3))
    assert solved.by_network["binds"].tolist() == [True, False, False, True]
    assert not solved.by_network["fatal"].any(skipna=False)
    assert solved["base"].case.branch["RATE_A"].tolist() == [100] * 3


def test_where_the_emergency_rating_is_0_the_normal_one_holds():
    case = al.load_case(TRIANGLE)
    case = case.replace(branch=case.branch.assign(RATE_B=[0, 120, np.nan]))
    assert secure(case, [1], rating="RATE_B")["outage 1"].case.branch["RATE_A"].tolist() == [100, 120, 100]


def test_the_certificate_names_only_the_outage_that_binds(solved, tmp_path):
    document = certificate_of(solved, tmp_path)
    (summand,) = document["proof"]["summands"]
    assert summand["networks"] == ["base", "outage 2"]
    assert verified(triangle(), document, tmp_path)
    for networks in (["base"], ["outage 2"], ["base", "outage 1"]):
        edited = copy.deepcopy(document)
        edited["proof"]["summands"][0]["networks"] = networks
        assert not verified(triangle(), edited, tmp_path)


def test_the_point_is_verified_in_the_outages_that_the_bound_leaves_out(solved, tmp_path):
    stricter = triangle()
    stricter.add(stricter["outage 0"].gen.p_mw[0] <= 10)
    assert "the point breaks" in verified(stricter, certificate_of(solved, tmp_path), tmp_path).failures[0]


def with_own_limit(model):
    model.add(model["outage 0"].branch.p_from_mw[2] <= 110, name="own")


def with_tied_outages(model):
    model.add(model["outage 0"].gen.p_mw[0] + model["outage 1"].gen.p_mw[0] <= 220, name="own")


def with_a_distance(model):
    model.add(abs(model["outage 0"].gen.p_mw[0] - model["base"].gen.p_mw[1]) <= 60)


def with_cost_of_an_outage(model):
    model.minimize(model["base"].cost - 2 * model["outage 1"].cost / 3)


def with_shedding(model):
    shed = model["outage 2"].variable("shed", 0, 50)
    model["outage 2"].inject(3, p_mw=shed)
    model.maximize(-model["base"].cost - shed * shed)


def with_free_relief(model):
    model["outage 2"].inject(3, p_mw=model["outage 2"].variable("relief", 0, 10))


def with_one_plant(model):
    size = model.variable("size", 0, 3, integer=True)
    for name in model.networks:
        model[name].inject(3, p_mw=8 * size)
    model.minimize(model["base"].cost + 200 * size)


@pytest.mark.slow
@pytest.mark.parametrize(
    "extend",
    [
        with_own_limit,
        with_tied_outages,
        with_a_distance,
        with_cost_of_an_outage,
        with_shedding,
        with_free_relief,
        with_one_plant,
    ],
)
def test_lazy_and_full_lists_give_one_optimum_of_an_extended_model(extend, solved, tmp_path):
    model = triangle()
    extend(model)
    lazy, full = al.solve(model), all_at_once(model)
    assert lazy.status == full.status == "optimal"
    assert lazy.objective == pytest.approx(full.objective, rel=1e-6)
    assert abs(lazy.objective) != pytest.approx(solved.objective, rel=1e-3)
    assert verified(model, certificate_of(lazy, tmp_path), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_lazy_and_full_lists_give_one_optimum_and_one_set_of_prices(seed):
    random = np.random.default_rng(seed)
    case = al.load_case("case9").scale_loads(random.uniform(0.6, 0.8))
    case = case.replace(branch=case.branch.assign(RATE_C=random.uniform(110, 150, 9)))
    limits = pd.Series(random.uniform(0, 10, 3))
    model = secure(case, random.choice([2, 4, 5, 7], 3, replace=False), rating="RATE_C", redispatch_mw=limits)
    lazy, full = al.solve(model), all_at_once(model)
    assert lazy.status == full.status == "optimal"
    assert lazy.objective == pytest.approx(full.objective, rel=1e-6)
    assert lazy["base"].bus.lam_p.tolist() == pytest.approx(full.bus.lam_p.groupby("bus").sum(), abs=1e-3)


def power_flow(network):
    """From a flat start, with the outputs and the generators' voltage magnitudes of a result."""
    case = network.case
    gen = case.gen.assign(PG=network.gen.p_mw, VG=network.bus.vm_pu[case.gen.GEN_BUS].to_numpy())
    tables = {"bus": case.bus.assign(VM=1.0, VA=0.0), "gen": gen.fillna(1.0), "branch": case.branch}
    ppc = {"version": "2", "baseMVA": case.base_mva} | {
        k: t.to_numpy(float, copy=True) for k, t in tables.items()
    }
    flow, has_converged = runpf(ppc, ppoption(VERBOSE=0, OUT_ALL=0))
    assert has_converged
    return flow


@pytest.mark.slow
def test_each_outages_point_passes_a_power_flow():
    case = al.load_case("case9").scale_loads(0.7)
    limits = pd.Series({2: 15.0, 1: 40.0})
    result = al.solve(
        secure(case, range(1, 9), gens=[1, 2], redispatch_mw=limits, hold_voltage=True), max_rounds=1
    )
    base = result["base"]
    assert result.objective and len(result.networks) == 11
    for network in (result[name] for name in result.networks):
        flow, is_live, runs = power_flow(network), network.bus.vm_pu.notna(), network.gen.in_service
        voltage, output, branch = flow["bus"][is_live, 7], flow["gen"][runs, 1], flow["branch"]
        assert voltage == pytest.approx(network.bus.vm_pu[is_live], abs=1e-6)
        assert output == pytest.approx(network.gen.p_mw[runs], abs=1e-4)
        assert voltage.min() > 0.9 - 1e-6 and voltage.max() < 1.1 + 1e-6
        assert (np.hypot(branch[:, 13], branch[:, 14]) <= branch[:, 5] + 1e-4).all()
        moved = (network.gen.p_mw - base.gen.p_mw).abs()[runs]
        assert (moved.sub(limits).dropna() <= 1e-4).all()
        held = case.gen.GEN_BUS[runs]
        assert network.bus.vm_pu[held].tolist() == pytest.approx(base.bus.vm_pu[held].tolist(), abs=1e-6)


@pytest.mark.slow
def test_a_stepped_tap_keeps_its_position():
    case = al.load_case(TRIANGLE)
    steps = {"TAP_MIN": 0.96, "TAP_MAX": 1.04, "TAP_STEP": 0.02}
    case = case.replace(branch=case.branch.assign(**{c: [np.nan, x, np.nan] for c, x in steps.items()}))
    model = secure(case, [0, 2], rating="RATE_C")
    lazy, full = al.solve(model), all_at_once(model)
    assert lazy.status == full.status == "optimal"
    assert lazy.objective == pytest.approx(full.objective, rel=1e-4)
    assert lazy.branch["tap_pos"].dropna().value_counts().tolist() == [3]


def test_the_others_make_up_for_a_reference_unit_within_their_limit():
    """The other unit can rise by 100 MW to the 150 MW of load and a little loss, so it runs at over 50 MW."""
    case = al.load_case(TRIANGLE)
    case = case.replace(gen=case.gen.assign(PMAX=250.0))
    result = al.solve(secure(case, gens=[0], redispatch_mw=100))
    before, after = result["base"].gen.p_mw, result["gen outage 0"].gen.p_mw
    assert (result.status, result.networks) == ("optimal", ("base", "gen outage 0"))
    assert after[0] == 0 and 150 < after[1] < 151
    assert before[1] == pytest.approx(after[1] - 100, abs=1e-4)


def test_a_fatal_outage_is_named_proved_and_saved(tmp_path):
    """Unit 1 has 150 MW, which is the load without the losses."""
    model = triangle(outages=[1], gens="all", redispatch_mw=200)
    result = al.solve(model)
    result.save(tmp_path / "result.json")
    assert result.status == "infeasible"
    assert not result.explanation and "gen outage 0: gen 0 (bus 1)" in result._repr_html_()
    for table in (result.by_network, al.load_result(tmp_path / "result.json").by_network):
        assert table["fatal"].tolist() == [False, False, True, False]
    assert verified(tmp_path / "result.json", certificate_of(result, tmp_path), tmp_path).infeasible


def test_outages_that_are_fatal_only_together():
    model = triangle()
    model.add(model["outage 0"].gen.p_mw[1] >= 80)
    model.add(model["outage 1"].gen.p_mw[1] <= 60)
    result = al.solve(model)
    assert result.status == "infeasible" and "No outage is fatal alone" in result.explanation
    assert result.by_network["fatal"].tolist() == [False] * 4


def test_an_infeasible_base_case_is_the_only_fatal_network():
    result = al.solve(secure(al.load_case(TRIANGLE).scale_loads(3)))
    assert result.status == "infeasible"
    assert result.by_network["fatal"].tolist() == [True, False, False, False]


def test_a_feeder_does_not_survive_its_only_source():
    assert al.solve(secure("case33bw", gens="all")).by_network["fatal"].tolist() == [False, True]


@pytest.mark.slow
def test_the_fatal_outages_of_case30():
    """Branch 15 is the only link of the unit at bus 13, which trips."""
    result = al.solve(secure("case30", "all"), time_limit=None)
    fatal = result.by_network["fatal"]
    assert (result.status, result.skipped_outages) == ("infeasible", ("outage 33",))
    assert fatal.notna().all()
    assert fatal.index[fatal].tolist() == [f"outage {label}" for label in (9, 15, 24, 35, 39)]


def test_a_saved_study_is_solved_again_with_what_it_skipped(tmp_path):
    case = al.load_case(TRIANGLE)
    chain = case.replace(branch=case.branch.assign(BR_STATUS=[1, 1, 0]))
    al.solve(secure(chain)).save(tmp_path / "result.json")
    again = al.solve(tmp_path / "result.json")
    assert (again.status, again.networks) == ("optimal", ("base",))
    assert again.skipped_outages == ("outage 0", "outage 1")
    assert all(f"outage {label}, which strands load" in again._repr_html_() for label in (0, 1))


def stopping_at(monkeypatch, words):
    """A listener that lets the time run out at the first report with these words."""
    seen = []
    monkeypatch.setattr(Budget, "counted", property(lambda _: 1e9 * any(words in doing for doing in seen)))
    return progress.reporting_to(seen.append)


def test_a_limit_while_checking_leaves_a_bound_and_no_unchecked_point(monkeypatch, tmp_path):
    with stopping_at(monkeypatch, "checking outages: 2 of 3"):
        result = al.solve(triangle())
    assert (result.status, result.stop_reason, result.objective) == ("unknown", "time_limit", None)
    assert result.lower_bound == pytest.approx(2043.43, abs=0.01)
    assert result.by_network["fatal"].isna().all()
    assert verified(triangle(), certificate_of(result, tmp_path), tmp_path)


def test_a_limit_leaves_open_the_outages_that_it_did_not_reach(monkeypatch):
    with stopping_at(monkeypatch, "looking for fatal outages: 2 of 3"):
        result = al.solve(triangle(outages=[1], gens="all", redispatch_mw=200))
    assert result.status == "infeasible" and "It is open" in result.explanation
    assert result.by_network["fatal"].tolist() == [False, pd.NA, True, pd.NA]


def test_one_round_is_spent_on_the_outages_that_bind():
    records = []
    result = al.solve(triangle(), max_rounds=1, callback=records.append)
    assert (result.status, [record.number for record in records]) == ("optimal", [1])


def test_a_study_starts_from_its_own_result(solved):
    assert al.solve(triangle(), start=solved).objective == pytest.approx(solved.objective)


@pytest.mark.slow
def test_an_outage_that_no_relaxation_held_is_drawn_and_reported(solved, tmp_path):
    assert solved["outage 0"].bus["mismatch_mva"].isna().all()
    for color in ("mismatch", "loading"):
        assert solved["outage 0"].plot(color=color).collections
    assert solved["outage 2"].plot_rounds().axes and solved.plot_networks().axes
    solved.save_report(tmp_path / "report.html")
    assert "outage 0" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_net_has_outages_by_its_own_labels_and_no_emergency_ratings():
    model = secure(net9(), ("line", 4), gens=[("gen", 0)], rating="RATE_C", hold_voltage=True)
    assert model.networks == ("base", "outage line 4", "gen outage gen 0")
    assert model["outage line 4"].case.branch["RATE_A"].equals(model["base"].case.branch["RATE_A"])


MISTAKES = {
    "rating must be one of": {"rating": "RATE_D"},
    "gens: 2 is not a label of gen": {"gens": [2]},
    "gens has the generator 1 twice": {"gens": [1, 1]},
    "outages: 'every' is not a label": {"outages": "every"},
    "no limit for generator 1": {"redispatch_mw": pd.Series({0: 5.0})},
    "redispatch_mw: 7 is not a label": {"redispatch_mw": pd.Series({1: 5.0, 7: 5.0})},
    "redispatch_mw of generator 1 must be": {"redispatch_mw": pd.Series({1: -5.0})},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_named(message):
    with pytest.raises(ValueError, match=message):
        triangle(**MISTAKES[message])
