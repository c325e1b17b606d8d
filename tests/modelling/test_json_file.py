"""A saved result holds its model, for Python and for the shell."""

import json
from pathlib import Path

import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.cli.main import main

pytestmark = pytest.mark.slow

SAMPLE = Path(__file__).parents[1] / "data" / "formats" / "result_2.json"
DOCUMENT = json.loads(SAMPLE.read_text())


def sample_model():
    case = al.load_case("case9")
    model = al.Model({"day": case, "night": case.scale_loads(0.6)})
    pv = model["day"].variable("pv", 0, 20)
    model["day"].inject(5, p_mw=pv, q_mvar=-pv / 3)
    model.add(model["day"].gen.p_mw[0] - model["night"].gen.p_mw[0] <= 20, name="ramp")
    model.maximize(10000 - model.cost - 0.9 * pv**2)
    return model


@pytest.fixture(scope="module")
def solved():
    return al.solve(sample_model())


def test_a_result_reopens_whole(solved, tmp_path):
    solved["night"].save(tmp_path / "result.json")
    reopened = al.load_result(tmp_path / "result.json")
    for table in ("bus", "gen", "binding", "rounds", "mismatch", "constraints", "injections", "by_network"):
        pd.testing.assert_frame_equal(getattr(reopened, table), getattr(solved, table))
    assert reopened.records == solved.records
    assert (reopened.lower_bound, reopened.upper_bound) == (solved.lower_bound, solved.upper_bound)
    assert reopened.value(solved.model.variables["day:pv"]) == solved["day"].variables["pv"]
    assert repr(reopened.model) == repr(sample_model())


def test_the_sample_of_format_2_opens_and_states_its_problem(solved, tmp_path):
    stored = al.load_result(SAMPLE)
    assert DOCUMENT["format"] == 2
    assert stored.objective == pytest.approx(solved.objective)
    assert stored.constraints.loc["ramp", "buses"] == ("day:1", "night:1")
    solved.save_certificate(tmp_path / "proof.json")
    assert al.verify(SAMPLE, tmp_path / "proof.json")


def test_the_shell_verifies_and_solves_a_saved_model(solved, tmp_path, capsys):
    solved.save_certificate(tmp_path / "proof.json")
    assert main(["verify", str(SAMPLE), str(tmp_path / "proof.json")]) == 0
    assert "upper bound" in capsys.readouterr().out
    assert main(["verify", "case9", str(tmp_path / "proof.json")]) == 1
    assert main(["solve", str(SAMPLE), "--json", str(tmp_path / "again.json")]) == 0
    assert al.load_result(tmp_path / "again.json").objective == pytest.approx(solved.objective)


def test_what_needs_a_plain_case_refuses_a_saved_model():
    with pytest.raises(al.CaseError, match="holds a model"):
        al.load_case(SAMPLE)
    with pytest.raises(al.CaseError, match="several networks"):
        al.check("case9", SAMPLE)


DAMAGES = {
    "model.extra is 1": {"extra": 1},
    "one case for each network": {"other_cases": []},
    "names day:pv, which it does not have": {"variables": {}},
    "empty range": {"variables": {"day:pv": [1, 0]}},
    r"names day:gen.p_mw.iloc\[7\]": {"objective": [[1, [["gen.p_mw", "day", 7]]]]},
    "model.objective.0..0..* is '1e999": {"objective": [["1e999999999", []]]},
    "model.objective.0..1. is .* at most 12": {"objective": [[1, [["gen.p_mw", "day", 0]] * 13]]},
    "constraints are not those": {"constraints": {}},
}


@pytest.mark.parametrize("message", DAMAGES)
def test_a_damaged_model_is_refused_with_its_cause(message, tmp_path):
    path = tmp_path / "result.json"
    path.write_text(json.dumps(DOCUMENT | {"model": DOCUMENT["model"] | DAMAGES[message]}))
    with pytest.raises(al.CaseError, match=rf"result\.json: .*{message}"):
        al.load_result(path)
