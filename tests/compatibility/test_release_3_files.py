"""Format 3: results with decisions open whole, and their trees of splits and sums of bounds verify."""

import pytest

import acopf_lasserre as al
from tests import stored

RELEASE_3 = stored.DATA / "formats" / "release_3"


@pytest.mark.parametrize("sample", stored.samples_of(RELEASE_3))
def test_a_stored_result_opens_and_its_certificate_verifies(sample, tmp_path):
    saved = stored.document(sample, "result", RELEASE_3)
    path = stored.unpacked(sample, "result", tmp_path, RELEASE_3)
    result = al.load_result(path)
    for figure in ("status", "objective", "lower_bound", "gap", "losses_mw"):
        assert getattr(result, figure) == saved[figure]
    found = al.verify(path, RELEASE_3 / f"{sample}.certificate.json.gz")
    assert found.verified
    assert found.objective == pytest.approx(saved["objective"], rel=1e-9)
    assert found.lower_bound == pytest.approx(saved["lower_bound"], rel=1e-6)
