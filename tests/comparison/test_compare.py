"""Many cases at once: selection, output formats, resuming and the command."""

import csv
import json
import re
import shutil
import signal

import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.cli.main import main
from acopf_lasserre.cli.terminal import Terminal
from acopf_lasserre.comparison import compare as runner
from acopf_lasserre.comparison.output import csv_file
from acopf_lasserre.comparison.output import text as formats
from acopf_lasserre.comparison.output.latex import as_latex
from acopf_lasserre.comparison.selection import select
from acopf_lasserre.formats.catalogue import find_case

pytestmark = pytest.mark.slow


def test_patterns_files_and_repeats_get_distinct_labels(tmp_path):
    shutil.copy(find_case("wb2").path, tmp_path / "it's good.m")
    (tmp_path / "bad.m").write_text("nonsense(")
    entries = select(["WB[25]", al.load_case("wb2"), f"{tmp_path}/*"])
    assert [entry.label for entry in entries] == ["wb2", "wb5", "wb2 (2)", "bad", "it's good"]
    assert isinstance(entries[3].case, al.CaseError)
    for cases in (["wb2", "nowhere"], ["wb2", "nowhere*"], tmp_path / "bad.m", []):
        with pytest.raises(al.CaseError):
            select(cases)


def test_a_number_is_never_one_that_another_label_has():
    cases = ["wb2", "wb2", al.load_case("wb2").replace(name="wb2 (2)"), "wb2"]
    assert [entry.label for entry in select(cases)] == ["wb2", "wb2 (3)", "wb2 (2)", "wb2 (4)"]


def test_the_command_writes_every_format(tmp_path, capsys):
    files = {"csv": "t.csv", "markdown": "t.md", "latex": "t.tex", "plot": "t.svg"}
    outputs = [f"--{option}={tmp_path / name}" for option, name in files.items()]
    assert main(["compare", "case9", "case9mod", "--baseline", "pypower", "--width=7", *outputs]) == 0
    assert "baseline proved optimal" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["objective"].tolist() == pytest.approx([5296.69, 3087.84], abs=0.01)
    assert json.loads(table["settings"][0])["gap"] == 1e-4
    for name in files.values():
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert "case9mod" in text and al.__version__ in text


def test_a_sweep_shows_where_the_first_order_stops_being_exact():
    """Lesieutre, Molzahn, Borden and DeMarco (2011): exact at 60 MVA, and not at 50."""
    case = al.load_case("pglib_opf_case3_lmbd")
    variants = {mva: case.replace(branch=case.branch.assign(RATE_A=[0, mva, 0])) for mva in (60, 50)}
    assert al.compare(variants, baseline="none")["first_order_exact"].tolist() == [True, False]


def test_a_name_is_never_a_formula_or_markup(tmp_path):
    name = "=1+1|<b>*\\input{x}%\n"
    table = al.compare({name: "wb2"}, baseline="none", csv=tmp_path / "t.csv")
    assert table["case"][0] == name
    with (tmp_path / "t.csv").open(newline="") as stream:
        assert next(csv.DictReader(stream))["case"] == "'" + name
    assert r"=1+1\|\<b\>\*\\input{x}%" in formats.as_markdown(table)
    assert r"\textbackslash{}input\{x\}\%" in as_latex(table)


def test_a_rerun_solves_only_what_is_missing_or_changed(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    options = {"baseline": "pypower", "csv": tmp_path / "t.csv", "load_factors": [1, 0.9]}
    first = al.compare("case9", callback=interrupt, **options)
    assert first.attrs["interrupted"] and first["case"].tolist() == ["case9 x1"]

    def refuse(*_):
        raise RuntimeError("solved again")

    monkeypatch.setattr(runner, "run_task", refuse)
    second = al.compare("case9", **options)
    pd.testing.assert_frame_equal(second[:1], first)
    assert second["note"][1] == "RuntimeError: solved again"
    assert al.compare("case9", gap=1e-3, **options)["note"].str.endswith("solved again").all()


def test_a_case_over_its_memory_limit_becomes_a_row():
    table = al.compare("wb2", baseline="pypower", memory_limit=0.001)
    assert table["note"][0].startswith("memory limit")
    assert table["verdict"][0] == "undecided"


@pytest.mark.parametrize(
    "options",
    [
        "--csv no/t.csv",
        "--plot t.gif",
        "--csv t --latex t",
        "--csv own.m",
        "--baseline-option x",
        "--baseline-option =1",
        "--jobs 0",
        "--baseline none --baseline-option x=1",
    ],
)
def test_bad_options_are_refused_in_one_line(options, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(find_case("wb2").path, "own.m")
    assert main(["compare", "wb5", "*.m", *options.split()]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_the_first_order_is_exact_where_a_point_meets_its_bound():
    """Lossless branches leave two of these optima non-unique. case5's SDP gap is 5.22%."""
    table = al.compare(["case9", "case30", "pglib_opf_case5_pjm"], baseline="none")
    assert table["first_order_exact"].tolist() == [True, True, False]
    assert table["first_order_gap"].tolist() == pytest.approx([0, 0, 0.0522], abs=5e-5)
    assert table["baseline_objective"].isna().all()
    assert formats.cells(table)[0][:3] == ["case", "cost", "bound"]


def test_an_infeasible_case_is_no_failure_of_the_baseline():
    (row,) = al.compare("case9", baseline="pypower", load_factors=[3]).itertuples()
    assert (row.status, row.verdict, row.load_factor) == ("infeasible", "case infeasible", 3)


def test_the_units_of_the_costs_change_no_verdict():
    case = al.load_case("case9mod")
    prices = {name: case.gencost[name] * 1e-8 for name in ("COST1", "COST2", "COST3")}
    (row,) = al.compare(case.replace(gencost=case.gencost.assign(**prices)), baseline="pypower").itertuples()
    assert row.verdict == "baseline beaten"
    assert row.objective == pytest.approx(3087.84e-8, rel=1e-4)


def test_the_objective_the_rule_and_the_solver_are_passed_on():
    def refusing(iterate):
        raise RuntimeError("the rule was asked")

    table = al.compare("case9", baseline="pypower", objective="losses", solver="clarabel")
    assert table["verdict"][0] == "baseline proved optimal"
    assert table["objective"][0] == pytest.approx(table["baseline_objective"][0], rel=1e-4)
    assert table["objective"][0] < 3.31  # the losses at MATPOWER's least cost
    assert "the rule was asked" in al.compare("case5", baseline="none", rule=refusing)["note"][0]
    for option in ("objective", "rule", "solver", "flow_limit"):
        with pytest.raises(ValueError, match=f"{option} must be"):
            al.compare("case9", baseline="none", **{option: "other"})


def test_latex_has_booktabs_words_and_plain_decimals():
    lines = as_latex(al.compare(["case9", "wb5"], baseline="none")).splitlines()
    assert [lines[k] for k in (1, 3, 6)] == [r"\toprule", r"\midrule", r"\bottomrule"]
    assert lines[2].startswith(r"Case & Best cost & Lower bound & Gap (\%) & Status")
    assert lines[4].startswith("case9 & 5296.69 & 5296.68 & 0.0001 & optimal")
    assert re.match(r"wb5 & 946\.58 & 946\.\d\d & 0\.\d{4} & optimal", lines[5])


def test_sigterm_keeps_the_finished_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(Terminal, "say", lambda *_: signal.raise_signal(signal.SIGTERM))
    outputs = [f"--csv={tmp_path / 't.csv'}", f"--latex={tmp_path / 't.tex'}"]
    assert main(["compare", "wb2", "case118", "--baseline=none", *outputs]) == 143
    assert pd.read_csv(tmp_path / "t.csv")["case"].tolist() == ["wb2"]
    assert "wb2" in (tmp_path / "t.tex").read_text()


def test_a_file_that_is_locked_during_the_run_loses_no_row(tmp_path, monkeypatch):
    save = csv_file.save_rows

    def locked(path, rows, attrs):
        if rows and path.name == "t.csv":
            raise PermissionError(13, "Permission denied")
        save(path, rows, attrs)

    monkeypatch.setattr(csv_file, "save_rows", locked)
    with pytest.warns(UserWarning, match="Permission denied; the rows are in"):
        table = al.compare(["wb2", "wb3"], baseline="none", csv=tmp_path / "t.csv")
    assert (
        pd.read_csv(tmp_path / "t.unsaved.csv")["case"].tolist() == table["case"].tolist() == ["wb2", "wb3"]
    )


def test_jobs_share_the_free_memory(monkeypatch):
    monkeypatch.setattr(runner.machine, "free_memory", lambda: 1e6)
    assert runner._share_of_machine(4).memory_bytes == 250_000
    assert al.compare("wb5", baseline="none")["note"][0] == "our solve stopped: memory limit"
