"""One case against each real baseline. Expected costs are MATPOWER's, or from Bukhsh et al. (2013)."""

import dataclasses
import json
import math
import tempfile

import psutil
import pytest

import acopf_lasserre as al
from acopf_lasserre.comparison.baselines import choose_baseline, find_interpreter
from acopf_lasserre.comparison.baselines.matpower import matpower_folder
from acopf_lasserre.comparison.baselines.options import checked_options
from acopf_lasserre.comparison.one_case import compare_case
from acopf_lasserre.comparison.verdict import Recheck, judge
from acopf_lasserre.formats.catalogue import MATPOWER_VARIABLE

pytestmark = pytest.mark.slow

needs_octave = pytest.mark.skipif(not find_interpreter(), reason="neither Octave nor MATLAB is on PATH")


def compare(case, baseline="matpower", options=None, time_limit=60, **solve_options):
    return compare_case(
        case,
        baseline=baseline,
        baseline_options=options or {},
        solve_options=solve_options,
        time_limit=time_limit,
    )


@needs_octave
@pytest.mark.parametrize(
    ("name", "matpowers", "best"), [("wb5", 1082.33, 946.5835), ("case9mod", 4267.07, 3087.8422)]
)
def test_matpowers_defaults_are_beaten(name, matpowers, best):
    row = compare(name)
    assert (row.verdict, row.baseline_options, row.first_order_exact) == (
        "baseline beaten",
        "defaults",
        False,
    )
    assert (row.baseline_objective, row.objective) == pytest.approx((matpowers, best), rel=1e-5)
    assert row.saving == pytest.approx(1 - best / matpowers, rel=1e-3)
    json.dumps(dataclasses.asdict(row), allow_nan=False)


@needs_octave
def test_awkward_paths_and_a_users_option_reach_matpower(tmp_path, monkeypatch):
    folder = tmp_path / 'it\'s a "folder"; 100%'
    folder.mkdir()
    (folder / "matpower").symlink_to(matpower_folder())
    monkeypatch.setenv(MATPOWER_VARIABLE, str(folder / "matpower"))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    row = compare("wb5", options={"mips.step_control": True})
    assert (row.verdict, row.baseline_options) == ("baseline proved optimal", "mips.step_control=1")
    assert [path.name for path in folder.iterdir()] == ["matpower"]


@needs_octave
def test_matpower_refuses_an_unknown_option():
    with pytest.raises(ValueError, match="refused an option"):
        compare("case9", options={"opf.strat": 3})


@needs_octave
def test_matpower_uses_dc_lines():
    line = [[1, 9, 1, 10, 9, 0, 0, 1, 1, 20, 50, -10, 10, -10, 10, 1, 0.01]]
    row = compare(al.load_case("case9").replace(dcline=line))
    assert row.verdict == "baseline proved optimal", row.note


def test_pypower_minimises_losses_without_ratings():
    row = compare("case14", "pypower", objective="losses")
    assert row.baseline_objective == pytest.approx(0.545384, rel=1e-3), row.note


def test_pandapower_agrees_with_matpower():
    row = compare("case5", "pandapower", max_rounds=1)
    assert row.baseline_objective == pytest.approx(17551.89185, rel=1e-5), row.note
    assert (row.verdict, row.baseline_options) == ("undecided", "OPF_FLOW_LIM=0")


def test_a_point_that_ignores_a_limit_is_flagged():
    row = compare("case5", "pypower", {"opf_flow_lim": 1}, max_rounds=1)
    assert (row.verdict, row.saving) == ("baseline failed", None)
    assert "infeasible: it misses flow_" in row.note


def test_a_failure_is_retried():
    row = compare("case9", "pypower", {"PDIPM_MAX_IT": 1})
    assert (row.verdict, row.status) == ("baseline failed", "optimal")
    assert row.note == "pypower: did not converge; retried with OPF_ALG=565: did not converge"


@pytest.mark.parametrize("baseline", ["pypower", pytest.param("matpower", marks=needs_octave)])
def test_the_time_limit_kills_the_baseline(baseline):
    before = set(psutil.Process().children())
    note = compare("case9", baseline, time_limit=0.01).note
    assert f"{baseline}: stopped at the time limit" in note
    assert set(psutil.Process().children()) <= before


def test_without_octave(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert choose_baseline(None) == ("pypower", "Octave was not found, so PYPOWER is the baseline")
    with pytest.raises(ValueError, match="apt install octave"):
        choose_baseline("matpower")


@pytest.mark.parametrize("options", [{"a b": 1}, {"OPF_ALGO": 1}, {"OPF_ALG": [1]}, {"OPF_ALG": "f(1)"}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match="option"):
        checked_options("pypower", options)


@pytest.mark.parametrize(
    ("point", "objective", "bound", "verdict"),
    [
        (Recheck(100.0, 1e-4), 100.0, 99.995, "baseline proved optimal"),
        (Recheck(100.0, 0.0), 99.0, 90.0, "baseline beaten"),
        (Recheck(100.0, 0.0), None, -math.inf, "undecided"),
        (Recheck(100.0, 1e-2), 100.0, 100.0, "baseline failed"),
        (Recheck(99.0, 1e-5), 100.0, 100.0, "baseline failed"),
        (Recheck(100.0, 1e-5), None, math.inf, "case infeasible"),
    ],
)
def test_verdicts(point, objective, bound, verdict):
    assert judge(point, objective, bound, 1e-4).verdict == verdict
