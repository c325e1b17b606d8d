import math
import shutil

import pytest

pytest.importorskip("resource", reason="the benchmarks need Linux or macOS")

from scripts.benchmarks import command, page
from scripts.benchmarks.references import ROOT, contradiction, reference
from scripts.benchmarks.suite import suite_named, suite_names


def check(suite, **row):
    return command.judged({"case": "5_pjm", "objective": None, **row}, suite_named(suite))["check"]


def test_every_suite_has_cases_and_those_of_main_have_references():
    assert all(suite_named(name).cases for name in suite_names())
    assert all(reference(case).cost for case in suite_named("main").cases)


def test_the_page_shows_what_the_csv_files_hold():
    assert page.written() == page.PAGE.read_text(encoding="utf-8"), "run `python scripts/benchmark.py page`"


@pytest.mark.parametrize(
    ("case", "right", "wrong"),
    [
        ("5_pjm", 17551.89, 17551.8912),
        ("pglib_opf_case5_pjm", 17551.89, math.inf),
        ("case9", 5296.68, 5296.72),
        ("13659_pegase", 8948040, 8948100),  # printed as 8.9480e+06
    ],
)
def test_a_bound_above_a_feasible_cost_is_a_contradiction(case, right, wrong):
    assert contradiction({"case": case, "bound": right}) is None
    assert "bound above" in contradiction({"case": case, "bound": wrong})


def test_a_cost_below_a_proved_bound_is_an_error():
    assert check("main", status="optimal", objective=17551.8).startswith("ERROR: cost below")


def test_targets():
    assert check("first-order", objective=17551.9, bound=16635.7) == "ok"
    assert check("first-order", objective=17551.9, bound=16635.5) == "weak bound"
    assert check("first-order", bound=16635.7) == "no feasible point"
    assert check("main", status="optimal", objective=17551.9) == "ok"
    assert check("main", status="feasible", objective=17551.9) == "not optimal"
    assert "cost differs" in check("main", status="optimal", objective=17560.0)


def test_a_false_claim_sets_the_exit_code(monkeypatch):
    monkeypatch.setattr(command.Worker, "run", lambda *_: {"status": "infeasible", "bound": math.inf})
    assert command.main(["main", "case9"]) == 1


@pytest.mark.slow
def test_a_run_replaces_its_own_row_and_a_failed_one_names_its_cause(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(page, "FOLDER", shutil.copytree(page.FOLDER, tmp_path / "benchmarks"))
    monkeypatch.setattr(page, "PAGE", tmp_path / "page.md")
    page.PAGE.write_text("<!-- table: main -->\n<!-- end -->\n")
    before = page.read("main").set_index("case")

    assert command.main(["main", "--save", "no_such_case", "case9", "--time-limit", "77"]) == 1

    after = page.read("main").set_index("case")
    assert list(after.index) == list(before.index)
    assert after.objective["case9"] == pytest.approx(5296.6865)
    assert after.work["case9"] > 0
    assert after.seconds.drop("case9").equals(before.seconds.drop("case9"))
    assert "time_limit=77" in page.PAGE.read_text()
    assert "no_such_case  failed  ERROR: CaseError" in capsys.readouterr().err


def test_two_checkouts_are_compared_case_by_case(monkeypatch, capsys):
    seconds = iter([8.0, 1.0, 4.0, 2.0])
    run = {"status": "feasible", "version": "1"}
    monkeypatch.setattr(command.Worker, "run", lambda *_: run | {"seconds": next(seconds)})
    assert command.main(["main", "wb2", "wb5", "--against", str(ROOT)]) == 0
    assert capsys.readouterr().out.splitlines()[2:5] == [
        "| wb2 | feasible → feasible | 8.0 → 1.0 |",
        "| wb5 | feasible → feasible | 4.0 → 2.0 |",
        "| This / other, geometric mean |  | ×0.25 |",
    ]
