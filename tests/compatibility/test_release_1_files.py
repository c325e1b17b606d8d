"""What release 1 stored still opens, and a name in a certificate still means what it meant."""

import re

import pytest

import acopf_lasserre as al
from tests.stored import SAMPLES, assert_same_formulation, case_of, document, unpacked

pytestmark = pytest.mark.slow

CUT_FAMILIES = {
    "current_cut_from",
    "current_cut_to",
    "injection_cut_high",
    "injection_cut_low",
    "p_range.max",
    "p_range.min",
    "sector_cut_high",
    "sector_cut_low",
    "zero_current",
}
MODEL_FEATURES = {"qg+qg.max", "cost_pg.line", "pq_curve_max.max", "power_factor", "dc_loss", "current_from"}


def names_in(proof):
    fields = ("factors", "equations", "null_forms", "solved_by")
    return {name for part in proof["parts"] for field in fields for name in part[field]}


def test_the_samples_use_every_cut_family_and_model_feature():
    certificates = [document(sample, "certificate") for sample in SAMPLES]
    names = set().union(*(names_in(certificate["proof"]) for certificate in certificates))
    families = {re.sub(r"\[\d+\]", "", name) for name in names}
    assert families >= CUT_FAMILIES | MODEL_FEATURES
    assert any(certificate["infeasible"] for certificate in certificates)


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_stored_result_opens(sample, tmp_path):
    stored = document(sample, "result")
    result = al.load_result(unpacked(sample, "result", tmp_path))
    assert result.status == stored["status"]
    assert result.objective == stored["objective"]
    assert result.gap == stored["gap"]
    assert len(result.rounds) == len(stored["rounds"])


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_stored_certificate_verifies(sample, tmp_path):
    found = al.verify(case_of(sample, tmp_path), unpacked(sample, "certificate", tmp_path))
    assert found.failures == ()
    assert found.lower_bound >= found.claimed_bound > 0


@pytest.mark.parametrize("sample", SAMPLES)
def test_the_formulation_keeps_its_names_coefficients_and_ranges(sample, tmp_path):
    assert_same_formulation(al.formulate(case_of(sample, tmp_path)), document(sample, "formulation"))
