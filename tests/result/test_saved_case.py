"""A solved MATPOWER case says what it is, and holds the settings of free controls."""

import pytest
from pypower.ppoption import ppoption
from pypower.runpf import runpf

import acopf_lasserre as al
from acopf_lasserre.cli.main import main
from tests.compatibility import release_2_inputs as inputs
from tests.stored import RELEASE_2, unpacked


@pytest.mark.parametrize("name", ["solved.m", "solved.mat"])
@pytest.mark.parametrize(("sample", "is_model"), [("own_constraints", True), ("free_tap", False)])
def test_the_header_says_when_constraints_are_not_in_the_file(sample, is_model, name, tmp_path):
    al.load_result(unpacked(sample, "result", tmp_path, RELEASE_2)).save_case(tmp_path / name)
    header = (tmp_path / name).read_bytes()[:128]
    assert (b"constraints and objective are not in this file" in header) == is_model
    assert len(al.load_case(tmp_path / name).bus) == 4


def test_the_command_writes_a_free_tap_at_its_setting(tmp_path):
    source, solved = tmp_path / "result.json", tmp_path / "solved.m"
    result = al.solve(inputs.free_tap())
    result.save(source)
    assert main(["solve", str(source), "--save-case", str(solved), "--quiet"]) == 0
    tap = al.load_case(solved).branch["TAP"][3]
    assert tap == pytest.approx(result.branch["tap"][3], abs=1e-4)
    assert tap != pytest.approx(0.98, abs=1e-3)


def test_a_solved_case_with_a_coupler_runs_in_a_power_flow(tmp_path):
    result = al.solve(inputs.coupler())
    result.save_case(tmp_path / "solved.m")
    saved = al.load_case(tmp_path / "solved.m")
    tables = {name: saved.tables[name].to_numpy(float, copy=True) for name in ("bus", "gen", "branch")}
    flow, converged = runpf({"version": "2", "baseMVA": 100.0, **tables}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    assert flow["gen"][:, 1] == pytest.approx(result.gen["p_mw"].to_numpy(), abs=1e-3)


def test_a_baseline_solves_a_case_with_a_coupler():
    table = al.compare({"ring": inputs.coupler()}, baseline="pypower")
    assert table["verdict"].tolist() == ["baseline proved optimal"]
