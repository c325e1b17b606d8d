"""`solve` with the real solver. Costs and prices are MATPOWER's; see tests/data/reference."""

import errno
import json
import os
import shutil
import signal
import sys
import time

import pytest

import acopf_lasserre as al
from acopf_lasserre.cli import progress
from acopf_lasserre.cli.main import main
from acopf_lasserre.formats.catalogue import find_case
from acopf_lasserre.modelling import model

pytestmark = pytest.mark.slow

PJM = "pglib_opf_case5_pjm"
PJM_COST = 17551.89144
PJM_FIRST_ORDER_BOUND = 16635.78


def solve_to_json(capsys, *arguments):
    assert main(["solve", *arguments, "--json", "-"]) == 0
    out, err = capsys.readouterr()
    return json.loads(out), err


def test_summary_goes_to_stdout_and_progress_to_stderr(capsys):
    assert main(["solve", "case9"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("case9: optimal")
    assert "5296.68" in out
    header, first_round = err.splitlines()
    assert header.split()[:2] == ["round", "bound"]
    assert first_round.split()[0] == "1"
    assert "%" in first_round
    assert "\x1b" not in out + err


def test_json_holds_the_point_and_the_rounds(capsys):
    result, err = solve_to_json(capsys, "case5", "--quiet")
    assert err == ""
    assert (result["format"], result["case"]) == (3, "case5")
    assert (result["status"], result["stop_reason"]) == ("optimal", "gap")
    assert result["objective"] == pytest.approx(17551.89185, rel=1e-6)
    assert result["lower_bound"] <= result["objective"]
    assert result["gap"] <= 1e-4
    assert [bus["bus"] for bus in result["bus"]] == [1, 2, 3, 4, 5]
    prices = [bus["lam_p"] for bus in result["bus"]]
    assert prices == pytest.approx([16.93508, 26.54991, 30, 39.71209, 10], abs=1e-4)
    assert [gen["bus"] for gen in result["gen"]] == [1, 1, 3, 4, 5]
    assert len(result["branch"]) == 6
    assert result["rounds"][0]["added_buses"] == []
    assert result["rounds"][1]["added_buses"]


@pytest.mark.parametrize(
    ("options", "stop_reason"),
    [
        (["--max-rounds", "1"], "round_limit"),
        (["--max-order", "1"], "order_limit"),
        (["--max-rounds", "1", "--solver", "clarabel"], "round_limit"),
    ],
)
def test_limits_leave_the_first_order_gap_open(capsys, options, stop_reason):
    result, err = solve_to_json(capsys, PJM, *options)
    assert (result["status"], result["stop_reason"]) == ("feasible", stop_reason)
    assert result["objective"] == pytest.approx(PJM_COST, rel=1e-6)
    assert result["lower_bound"] == pytest.approx(PJM_FIRST_ORDER_BOUND, rel=1e-4)
    assert options[0] in err


def test_a_loose_gap_is_met_in_one_round(capsys):
    result, _ = solve_to_json(capsys, PJM, "--gap", "0.1")
    assert (result["status"], len(result["rounds"])) == ("optimal", 1)


def test_running_out_of_time_is_a_result(capsys):
    result, _ = solve_to_json(capsys, PJM, "--time-limit", "1e-9")
    assert result["stop_reason"] == "time_limit"
    assert result["status"] in {"feasible", "unknown"}


def test_reading_the_case_counts_towards_the_time_limit(capsys, monkeypatch):
    read, clock = model.read_source, time.perf_counter

    def slow(source):
        monkeypatch.setattr(time, "perf_counter", lambda: clock() + 100)
        return read(source)

    monkeypatch.setattr(model, "read_source", slow)
    result, _ = solve_to_json(capsys, PJM, "--time-limit", "60")
    assert (result["stop_reason"], result["settings"]["time_limit"]) == ("time_limit", 60)


SIGNALS = [([signal.SIGINT], 130), ([signal.SIGTERM, signal.SIGTERM], 143)]


@pytest.mark.parametrize(("signals", "code"), SIGNALS)
def test_a_signal_during_the_solve_still_writes_the_output(monkeypatch, tmp_path, signals, code):
    def interrupt(record):
        for number in signals:
            signal.raise_signal(number)
        return ""

    monkeypatch.setattr(progress, "_round_line", interrupt)
    assert main(["solve", PJM, "--json", str(tmp_path / "result.json")]) == code
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["status"], result["stop_reason"]) == ("feasible", "interrupted")
    assert result["lower_bound"] <= PJM_COST


def test_a_full_disk_leaves_the_old_file_and_shows_the_answer(capsys, monkeypatch, tmp_path):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "result.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    assert main(["solve", "case9", "--quiet", "--json", str(path)]) == 2
    out, err = capsys.readouterr()
    assert "optimal" in out
    assert "No space left" in err
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("signals", "code"), SIGNALS)
def test_a_signal_during_the_writing_loses_no_file(monkeypatch, tmp_path, signals, code):
    save = al.Result.save_certificate

    def interrupted(result, path):
        for number in signals:
            signal.raise_signal(number)
        save(result, path)

    monkeypatch.setattr(al.Result, "save_certificate", interrupted)
    assert main(["solve", "case9", "--certificate", str(tmp_path / "proof.json")]) == code
    assert al.verify("case9", tmp_path / "proof.json")
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")  # noqa: PTH110
@pytest.mark.parametrize(("stream", "code"), [("stdout", 2), ("stderr", 0)])
def test_a_full_standard_stream_loses_no_file(monkeypatch, tmp_path, stream, code):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        monkeypatch.setattr(sys, stream, full)
        assert main(["solve", "case9", "--json", str(tmp_path / "result.json")]) == code
    assert al.load_result(tmp_path / "result.json").status == "optimal"


def test_the_start_is_never_overwritten(capsys, tmp_path):
    start = str(shutil.copy(find_case("wb2").path, tmp_path))
    for option in ("--json", "--certificate", "--save-case"):
        assert main(["solve", "wb2", "--start", start, option, start]) == 2
        assert "it is the input file" in capsys.readouterr().err


def test_a_missing_solver_is_one_line(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "scs", None)
    assert main(["solve", "case9", "--solver", "scs"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "pip install scs" in line


def test_a_saved_model_is_solved_again_and_drawn_by_network(capsys, tmp_path):
    case = al.load_case("case9")
    saved, picture = str(tmp_path / "model.json"), str(tmp_path / "night.png")
    first = al.solve(al.Model({"day": case, "night": case.scale_loads(0.7)}))
    first.save(saved)
    assert main(["plot", saved, "--plot", picture, "--cmap", "magma", "--width", "3.5"]) == 0
    for command, options in ("solve", ["--save-case", saved + ".m"]), ("plot", ["--network", "noon"]):
        assert main([command, saved, "--plot", picture, *options]) == 2
        assert "--network must be one of day, night" in capsys.readouterr().err
    options = ["--network", "night", "--plot", picture, "--save-case", str(tmp_path / "night.m")]
    again, _ = solve_to_json(capsys, saved, *options)
    assert again["objective"] == pytest.approx(first.objective)
    assert al.load_case(tmp_path / "night.m").bus["PD"].sum() == pytest.approx(0.7 * 315)
