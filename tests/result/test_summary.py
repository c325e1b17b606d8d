"""The terminal, Jupyter and the report say the same of a result."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

import acopf_lasserre as al
from acopf_lasserre.cli.progress import print_summary
from acopf_lasserre.cli.terminal import Terminal
from acopf_lasserre.result.result import Conflict
from acopf_lasserre.result.summary import facts_of, meaning_of
from acopf_lasserre.result.wording import format_step

SAMPLE = Path(__file__).parents[1] / "data" / "formats" / "result_1.json"


@pytest.fixture(scope="module")
def stopped():
    result = al.load_result(SAMPLE)
    return replace(
        result,
        status=al.Status.FEASIBLE,
        stop_reason=al.StopReason.ROUND_LIMIT,
        objective=200.0,
        lower_bound=150.0,
        seconds=1.26,
        tables=replace(result.tables, losses_mw=2.5),
        records=(replace(result.records[0], orders={3: 2, 1: 2}),),
    )


def test_the_facts_of_an_open_gap(stopped):
    assert facts_of(stopped) == {
        "cost": "200",
        "lower bound": "150",
        "gap": "25.0000%",
        "losses": "2.500 MW",
        "buses lifted": "1 3",
        "rounds": "1 in 1.3 s",
        "stopped": "at the round limit",
    }


def test_losses_have_a_unit_and_stand_once(stopped):
    result = replace(stopped, settings={"objective": "losses"}, status=al.Status.OPTIMAL)
    facts = facts_of(result)
    assert (facts["losses"], facts["lower bound"]) == ("200 MW", "150 MW")
    assert "cost" not in facts
    assert meaning_of(result).startswith("the losses are proved")


def test_a_missing_bound_is_not_shown_as_a_number(stopped):
    facts = facts_of(replace(stopped, lower_bound=-math.inf))
    assert (facts["lower bound"], facts["gap"]) == ("none proved", "-")


def test_each_conflict_has_its_own_line(stopped, capsys):
    result = replace(
        stopped,
        status=al.Status.INFEASIBLE,
        stop_reason=al.StopReason.INFEASIBLE,
        objective=None,
        lower_bound=math.inf,
        records=(),
        conflicts=(Conflict("flow", (1, 2), 0.75), Conflict("vm[3].max", (3,), 0.25)),
    )
    print_summary(result, Terminal())
    assert capsys.readouterr().out.splitlines()[1:] == [
        "  proof uses    flow, 75.0%",
        "                bus 3 at its upper voltage limit (1.1 p.u.), 25.0%",
        "  rounds        0 in 1.3 s",
    ]


def test_every_presenter_shows_every_fact(stopped, capsys, tmp_path):
    print_summary(stopped, Terminal())
    stopped.save_report(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for shown in (capsys.readouterr().out, stopped._repr_html_(), report):
        for text in ("a feasible point, not proved optimal", *facts_of(stopped).values()):
            assert text in shown


def test_only_a_round_with_new_blocks_says_so(stopped):
    later = replace(stopped.records[0], number=2, added_buses=(), added_blocks=0)
    assert format_step(later) == "solved again"
    assert format_step(replace(later, added_buses=(3,), added_blocks=2)) == "blocks added"
