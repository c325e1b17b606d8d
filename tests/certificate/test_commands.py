"""`solve --certificate`, `solve --start` and `verify`."""

import errno
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import acopf_lasserre as al
from acopf_lasserre.cli.main import main
from acopf_lasserre.opf import solve as solving

pytestmark = pytest.mark.slow

DATA = Path(__file__).parents[1] / "data"
SAMPLE = str(DATA / "formats" / "certificate_1.json")
LMBD = "pglib_opf_case3_lmbd"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_solve_then_verify(capsys):
    assert main(["solve", "case9", "--certificate", "proof.json", "--save-case", "solved.m"]) == 0
    assert main(["solve", "case9", "--start", "solved.m"]) == 0
    assert main(["verify", "case9", "proof.json", "--json", "found.json"]) == 0
    found = json.loads(Path("found.json").read_text())
    assert 5296.1 < found["lower_bound"] < 5296.6866
    assert repr(found["lower_bound"]) in capsys.readouterr().out
    assert main(["verify", "case9mod", "proof.json", "--json", "-"]) == 1
    assert json.loads(capsys.readouterr().out)["failures"]


def test_an_infeasible_case_names_its_conflicts(capsys):
    case = str(DATA / "inputs" / "a_short_of_capacity.m")
    assert main(["solve", case, "--certificate", "proof.json", "--json", "result.json"]) == 0
    assert "the active power balance at bus 3 (118 MW of load)" in capsys.readouterr().out
    assert al.load_result("result.json").conflicts[0].constraint == "p_balance[3]"
    assert main(["verify", case, "proof.json", "--json", "-"]) == 0
    assert json.loads(capsys.readouterr().out)["infeasible"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["verify", LMBD, "cut.json"],
        ["verify", LMBD, "missing.json"],
        ["verify", LMBD, "."],
        ["verify", LMBD, "whole.json", "--json", "whole.json"],
        ["solve", LMBD, "--certificate", "missing/proof.json"],
        ["solve", LMBD, "--certificate", "one.json", "--json", "one.json"],
        ["solve", LMBD, "--start", "missing.m", "--quiet"],
    ],
)
def test_bad_input_gets_one_line(arguments, capsys):
    Path("whole.json").write_text(Path(SAMPLE).read_text())
    Path("cut.json").write_text(Path(SAMPLE).read_text()[:500])
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", 1)


@pytest.mark.parametrize(
    ("error", "code"), [(OSError(errno.ENOSPC, "No space"), 2), (RuntimeError("bug"), 1)]
)
def test_a_failed_output_does_not_lose_the_others(error, code, monkeypatch, capsys):
    def fail(*_):
        raise error

    monkeypatch.setattr("acopf_lasserre.cli.options.write_text", fail)
    assert main(["solve", "case9", "--json", "result.json", "--certificate", "proof.json"]) == code
    assert "cannot write 'result.json'" in capsys.readouterr().err
    assert al.verify("case9", "proof.json")


def test_the_certificate_is_written_after_ctrl_c(monkeypatch):
    solve = solving.solve

    def interrupted(case, **options):
        return solve(case, **options | {"callback": lambda _: signal.raise_signal(signal.SIGINT)})

    monkeypatch.setattr(solving, "solve", interrupted)
    assert main(["solve", "pglib_opf_case5_pjm", "--certificate", "proof.json"]) == 130
    assert 16600 < al.verify("pglib_opf_case5_pjm", "proof.json").lower_bound < 17551.9


def test_verify_loads_no_solver():
    script = (
        "import sys; from acopf_lasserre.cli.main import main; "
        f"assert main(['verify', {LMBD!r}, {SAMPLE!r}]) == 0; print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    loaded = set(run.stdout.split())
    assert not loaded & {"numba", "pandapower", "clarabel", "scs", "pounce"}
    engine = tuple(f"acopf_lasserre.{name}" for name in ("sdp", "relaxation", "hierarchy", "local", "opf"))
    solver_names = {"acopf_lasserre.sdp", "acopf_lasserre.sdp.registry"}  # for the choices of --solver
    assert {module for module in loaded if module.startswith(engine)} <= solver_names


@pytest.mark.parametrize("command", [["verify", "model.json", SAMPLE], ["solve", "model.json"]])
def test_a_flow_limit_for_a_model_is_bad_usage(capsys, command):
    model = al.Model("case9")
    model.add(model.gen.p_mw[0] <= 80)
    al.solve(model, max_rounds=1).save("model.json")
    assert main([*command, "--flow-limit", "current"]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert "a model keeps its own flow limits" in err
