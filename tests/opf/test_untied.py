"""Networks that nothing ties together: the sum of separate solves, and no proof from an edited sum."""

import copy
import json
import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acopf_lasserre as al
from acopf_lasserre.certificate.sums import sum_rounded_down
from acopf_lasserre.modelling.model import statement_of
from acopf_lasserre.opf import solve as solve_module
from acopf_lasserre.opf.ties import untied_scopes


def loaded(name, factor):
    case = al.load_case(name)
    return case.replace(bus=case.bus.assign(PD=case.bus.PD * factor))


def on_other_base(case, base_mva):
    ratio = base_mva / case.base_mva
    branch = case.branch
    branch = branch.assign(BR_R=branch.BR_R * ratio, BR_X=branch.BR_X * ratio, BR_B=branch.BR_B / ratio)
    return case.replace(base_mva=base_mva, branch=branch)


def three_networks():
    """A ramp ties "a" to "c", and "b" stands alone with a plant of its own."""
    cases = {"a": "case9", "b": on_other_base(loaded("case9", 1.1), 10), "c": loaded("case9", 0.8)}
    model = al.Model(cases)
    model.add(model["a"].gen.p_mw[1] - model["c"].gen.p_mw[1] <= 5, name="ramp")
    plant = model["b"].variable("plant", 0, 90)
    model["b"].inject(5, p_mw=plant)
    model.add(plant + model["b"].gen.p_mw[0] <= 120, name="fuel")
    model.minimize(model.cost + 10 * plant + 1000)
    return model


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    result = al.solve(three_networks())
    path = tmp_path_factory.mktemp("sum") / "proof.json"
    result.save_certificate(path)
    return result, json.loads(path.read_text())


def verified(model, document, folder):
    (folder / "edited.json").write_text(json.dumps(document))
    return al.verify(model, folder / "edited.json")


def test_parts_give_the_result_of_one_search_over_all(solved, monkeypatch, tmp_path):
    result, document = solved
    monkeypatch.setattr(solve_module, "untied_scopes", lambda _: [None])
    joint = al.solve(three_networks())
    joint.save_certificate(tmp_path / "joint.json")

    assert [summand["networks"] for summand in document["proof"]["summands"]] == [["a", "c"], ["b"]]
    assert al.verify(three_networks(), tmp_path / "joint.json")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(joint.objective, rel=1e-7)
    assert result.variables.tolist() == pytest.approx(joint.variables.tolist(), rel=1e-4)
    assert result.bus.lam_p.tolist() == pytest.approx(joint.bus.lam_p.tolist(), rel=1e-4)
    assert result.constraints.mu.tolist() == pytest.approx(joint.constraints.mu.tolist(), rel=1e-4)
    assert result.constraints.mu.min() > 0.1
    assert result.mismatch.notna().all(axis=None)
    assert result.rounds.lower_bound.iloc[-1] == result.lower_bound


EDITS = {
    "a part left out": (lambda parts: parts.pop(), "do not add up"),
    "a part counted twice": (lambda parts: parts.append(parts[0]), "do not add up"),
    "a network left out": (lambda parts: parts[0]["networks"].pop(), "do not add up"),
    "an unknown network": (lambda parts: parts[0]["networks"].append("d"), "does not have"),
    "an injection left out": (lambda parts: parts[1]["variables"].clear(), "an injection depends"),
    "a false refutation": (lambda parts: parts[1].update(infeasible=True), "infeasibility"),
    "another part's proof": (lambda parts: parts[0].update(proof=parts[1]["proof"]), ""),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_sum_is_rejected(solved, edit, tmp_path):
    document = copy.deepcopy(solved[1])
    change, message = EDITS[edit]
    change(document["proof"]["summands"])
    found = verified(three_networks(), document, tmp_path)
    assert not found and message in found.failures[0]


def test_one_infeasible_part_is_named(tmp_path):
    model = al.Model({"fine": "case9", "overloaded": loaded("case9", 3), "last": "case9"})
    result = al.solve(model)
    result.save_certificate(tmp_path / "proof.json")
    assert result.status == "infeasible"
    assert "'overloaded'" in result.explanation
    assert result["overloaded"].conflicts and not result["fine"].conflicts
    assert al.verify(model, tmp_path / "proof.json").infeasible


def test_objectives_of_opposite_sign_close_the_gap_of_their_sum():
    """case5's first order leaves 5% of 17551.89, which is within the gap only until the other part cancels it."""
    model = al.Model({"dear": "case5", "paid": "case9"})
    subsidy = model["paid"].variable("subsidy", 0, 20_000)
    model.add(subsidy <= 1000 * model["paid"].gen.p_mw[0])
    model.maximize(subsidy - model.cost)
    result = al.solve(model, gap=0.06)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(20_000 - 17551.89 - 5296.69, abs=0.02)
    assert result.upper_bound <= result.objective + 0.06 * abs(result.objective)


def test_a_part_without_a_cost_only_needs_a_point():
    model = al.Model({"counts": "case9", "free": "case14"})
    model.minimize(model["counts"].cost)
    result = al.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(5296.69, abs=0.01))


def test_the_round_limit_holds_for_the_whole():
    records = []
    result = al.solve(al.Model({"a": "case5", "b": "case9"}), max_rounds=1, callback=records.append)
    assert (result.status, result.stop_reason) == ("feasible", "round_limit")
    assert [record.number for record in records] == [1]
    assert result.lower_bound == pytest.approx(16635.78 + 5296.69, abs=0.1)


def test_each_part_keeps_its_own_decisions(tmp_path):
    cases = {"low": loaded("case9", 0.3), "high": "case9"}
    alone = [al.Model(case) for case in cases.values()]
    model = al.Model(cases)
    for network in (*alone, model["low"], model["high"]):
        network.commit([1, 2])
    result = al.solve(model)
    result.save_certificate(tmp_path / "proof.json")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(sum(al.solve(one).objective for one in alone), rel=1e-4)
    assert not result["low"].gen.in_service.all()

    document = json.loads((tmp_path / "proof.json").read_text())
    document["proof"]["summands"][0]["variables"].pop()
    assert "commitment is left out" in verified(model, document, tmp_path).failures[0]


def test_products_and_shared_variables_tie_networks():
    model = al.Model(dict.fromkeys("abcde", "case9"))
    size = model.variable("size", 0, 1)
    model.variable("loose", 0, 1)
    model["b"].inject(5, p_mw=size)
    model.add(model["d"].gen.p_mw[0] >= size)
    model.minimize(model.cost + model["c"].gen.p_mw[0] * model["e"].gen.p_mw[0])
    scopes = [(scope.networks, scope.variables) for scope in untied_scopes(statement_of(model))]
    assert scopes == [(("a",), ("loose",)), (("b", "d"), ("size",)), (("c", "e"), ())]


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=5))
def test_a_sum_is_the_largest_float_below_the_exact_one(bounds):
    total = sum_rounded_down(bounds)
    assert total <= sum(map(Fraction, bounds)) < math.nextafter(total, math.inf)
