"""A saved result in the place of a case."""

import json

import pytest

import acopf_lasserre as al
from acopf_lasserre.cli.main import main
from tests import stored


@pytest.mark.parametrize("sample", stored.SAMPLES[::3])
def test_a_saved_result_loads_as_its_case(sample, tmp_path):
    path = stored.unpacked(sample, "result", tmp_path)
    assert al.load_case(path) == al.load_result(path).case


def test_two_files_share_the_proof_for_an_edited_case(tmp_path):
    result = al.solve(al.load_case("case9").scale_loads(1.1))
    saved, proof = str(tmp_path / "result.json"), str(tmp_path / "proof.json")
    result.save(saved)
    result.save_certificate(proof)
    assert main(["verify", saved, proof]) == 0
    assert main(["verify", "case9", proof]) != 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": {}}, "holds a model"),
        ({"format": 4}, "has format 4"),
        ({"case_data": None}, "case_data is None; expected an object"),
    ],
)
def test_what_is_no_plain_case_is_refused(change, cause, tmp_path):
    path = tmp_path / "result.json"
    path.write_text(json.dumps(stored.document(stored.SAMPLES[0], "result") | change))
    with pytest.raises(al.CaseError, match=rf"result\.json: .*{cause}"):
        al.load_case(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_re_encoded_result_is_still_a_case_and_a_point(encoding, tmp_path):
    result = al.solve("case9")
    path = tmp_path / "result.json"
    result.save(path)
    document = json.loads(path.read_text())
    path.write_text(json.dumps(document, indent=2, sort_keys=True), encoding=encoding)
    verdict = al.check(path, path)
    assert verdict.feasible
    assert verdict.objective == pytest.approx(result.objective)
