"""What release 2 stored opens whole and keeps its meaning, also where its input now means something else."""

import math

import pandas as pd
import pytest

import acopf_lasserre as al
from tests import stored
from tests.compatibility import release_2_inputs as inputs
from tests.stored import RELEASE_2

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::acopf_lasserre.CaseWarning")]

SAMPLES = stored.samples_of(RELEASE_2)
TABLES = ("bus", "gen", "branch", "dcline", "binding")
UNCHANGED_INPUTS = [
    *("own_constraints", "maximised", "several_networks", "loadability", "hosting", "binary"),
    "secure",
    *("free_tap", "free_shift", "free_shunt", "coupler", "net", "net_with_switch", "net_with_lost_load"),
]


def document(sample, kind):
    return stored.document(sample, kind, RELEASE_2)


@pytest.fixture
def file(sample, tmp_path):
    return lambda kind: stored.unpacked(sample, kind, tmp_path, RELEASE_2)


def assert_holds_rows(table, rows):
    assert len(table) == len(rows)
    for found, row in zip(table.to_dict("records"), rows, strict=True):
        for column in row.keys() & found.keys() - {"index"}:
            assert pd.isna(found[column]) if row[column] is None else found[column] == row[column], column
        assert row.keys() - found.keys() <= {"index", "bus"}


def assert_proves_its_claim(found):
    sign = -1 if found.maximises else 1
    assert math.isfinite(found.claimed_bound)
    assert sign * found.bound >= sign * found.claimed_bound
    assert found.bound == pytest.approx(found.claimed_bound, rel=1e-6)


def test_the_tree_is_tightened_and_branched():
    nodes = document("tree", "certificate")["proof"]["nodes"]
    assert any(node["split"] for node in nodes)
    assert any(step["inequality"] for node in nodes for step in node["steps"])


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_stored_result_opens_whole(sample, file):
    saved = document(sample, "result")
    result = al.load_result(file("result"))
    for figure in ("status", "objective", "lower_bound", "upper_bound", "gap", "losses_mw"):
        assert getattr(result, figure) == saved[figure]
    assert len(result.rounds) == len(saved["rounds"])
    assert result.variables.to_dict() == saved.get("variables", {})
    assert list(result.constraints.index) == list(saved.get("constraints", {}))
    for name, tables in saved.get("networks", {"": saved}).items():
        for table in TABLES:
            assert_holds_rows(getattr(result[name] if name else result, table), tables[table])


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_stored_certificate_verifies_against_its_result(sample, file):
    found = al.verify(file("result"), file("certificate"))
    assert_proves_its_claim(found)
    if sample != "big_m":  # whose point breaks a constraint by 42 MW
        assert found.failures == ()


@pytest.mark.parametrize("sample", UNCHANGED_INPUTS)
def test_a_stored_certificate_verifies_against_its_input(sample, file):
    found = al.verify(getattr(inputs, sample)(), file("certificate"))
    assert found.failures == ()
    assert_proves_its_claim(found)


@pytest.mark.parametrize("sample", SAMPLES)
def test_the_formulation_keeps_its_names_coefficients_and_ranges(sample, file):
    stored.assert_same_formulation(al.formulate(file("result")), document(sample, "formulation"))


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        ("equal_tap_limits", "equal limits"),
        ("equal_shift_limits", "equal limits"),
        ("edited_coupler", "merged buses"),
        ("edited_net_with_switch", "merged buses"),
        ("limit_on_coupler", "merged buses"),
        ("controllable_shunt", "held a controllable"),
        ("controllable_transformer", "held a controllable"),
        ("net_periods", "models.periods"),
        ("storage", "models.periods"),
    ],
)
def test_a_certificate_does_not_pass_for_what_its_input_means_now(sample, cause, file):
    found = al.verify(getattr(inputs, sample)(), file("certificate"))
    assert not found
    assert "before 0.3.0" in found.failures[-1]
    assert cause in found.failures[-1]


@pytest.mark.parametrize(
    "sample",
    ["swapped_limits", "zero_shunt_limits", "concave_cost"],
)
def test_an_input_that_is_refused_now_is_not_verified(sample, file):
    with pytest.raises(al.CaseError, match=r"TAP_MIN|BS_MIN|not convex"):
        al.verify(getattr(inputs, sample)(), file("certificate"))


@pytest.mark.parametrize("sample", ["equal_tap_limits", "edited_coupler", "concave_cost", "net_with_switch"])
def test_a_result_keeps_its_meaning_when_it_is_saved_again(sample, file, tmp_path):
    old = al.load_result(file("result"))
    old.save(tmp_path / "again.json")
    assert al.load_result(tmp_path / "again.json").case == old.case
    assert al.verify(tmp_path / "again.json", file("certificate"))


@pytest.mark.parametrize("sample", ["net_with_switch", "net_with_lost_load", "controllable_transformer"])
def test_a_result_still_fills_its_own_net(sample, file):
    net = al.load_result(file("result")).to_pandapower()
    assert net.trafo["std_type"].tolist() == ["25 MVA 110/20 kV"]
    assert net.res_ext_grid["p_mw"][0] == pytest.approx(document(sample, "result")["gen"][0]["p_mw"])
