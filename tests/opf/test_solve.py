import math
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.hierarchy import Lift
from acopf_lasserre.sdp.registry import SOLVERS, solver_named

DATA = Path(__file__).parents[1] / "data"
PGLIB = pd.read_csv(DATA / "reference" / "pglib.csv", index_col="case")
EXPECTED = pd.read_csv(DATA / "inputs" / "expected.csv", index_col="file")["expected"]
SMALL = ["3_lmbd", "3_lmbd__api", "3_lmbd__sad", "5_pjm", "5_pjm__api", "5_pjm__sad", "14_ieee__sad"]
COSTS = {"case9": 5296.6865, "case14": 8081.5251, "wb2": 877.78, "wb5": 946.5835, "case9mod": 3087.8422}
COSTS |= {f"pglib_opf_case{name}": PGLIB.best_known[f"pglib_opf_case{name}"] for name in SMALL}


def assert_proved(result, cost):
    assert (result.status, result.stop_reason) == ("optimal", "gap")
    assert result.objective == pytest.approx(cost, rel=3e-6, abs=1e-9)
    assert result.objective - 1e-4 * max(abs(cost), 1) <= result.lower_bound <= result.objective


@pytest.mark.parametrize("name", COSTS)
def test_known_optima_are_proved(name):
    assert_proved(al.solve(name), COSTS[name])


@pytest.mark.parametrize("file", EXPECTED.index)
@pytest.mark.slow
def test_each_kind_of_input_gives_its_known_answer(file, tmp_path):
    path = DATA / "inputs" / file
    if EXPECTED[file] == "refuse":
        with pytest.raises(al.CaseError):
            al.solve(path)
        return
    result = al.solve(path)
    result.save_certificate(tmp_path / "proof.json")
    verified = al.verify(path, tmp_path / "proof.json")
    assert verified
    if EXPECTED[file] == "infeasible":
        assert (result.status, result.objective, result.lower_bound) == ("infeasible", None, math.inf)
        assert verified.lower_bound == math.inf
    else:
        assert_proved(result, float(EXPECTED[file]))
        assert verified.lower_bound <= float(EXPECTED[file]) * (1 + 1e-6)


@pytest.mark.parametrize(
    ("name", "solver"), [*((name, "ipm") for name in SMALL), *((name, "clarabel") for name in SMALL[::2])]
)
@pytest.mark.slow
def test_first_order_bounds_match_the_reference(name, solver):
    name = f"pglib_opf_case{name}"
    result = al.solve(name, max_rounds=1, gap=1e-7, solver=solver)
    assert result.lower_bound == pytest.approx(PGLIB.order1_bound[name], rel=1e-5)


@pytest.mark.parametrize(("name", "losses"), [("case14", 0.545384), ("case30", 1.891018)])
def test_least_losses_match_matpower_and_need_no_costs(name, losses):
    result = al.solve(al.load_case(name).replace(gencost=[]), objective="losses")
    assert_proved(result, losses)
    assert result.losses_mw == pytest.approx(result.objective, abs=1e-9)


@pytest.mark.parametrize("name", ["case9", "case14"])
def test_pypower_dicts_are_solved(name):
    ppc = getattr(pytest.importorskip(f"pypower.{name}"), name)()
    assert_proved(al.solve(ppc), COSTS[name])


def test_clarabel_confirms_a_lifted_bound():
    assert_proved(al.solve("pglib_opf_case3_lmbd", solver="clarabel"), COSTS["pglib_opf_case3_lmbd"])


def test_records_follow_the_rounds():
    seen = []
    result = al.solve("case9mod", callback=seen.append)
    first, *later = result.records
    assert tuple(seen) == result.records
    assert first.lower_bound == pytest.approx(2753.04, abs=0.01)
    assert (first.added_buses, first.added_blocks, first.orders) == ((), 0, {})
    assert max(first.mismatch_mva, key=first.mismatch_mva.get) in later[0].added_buses
    assert all(record.added_blocks > 0 and set(record.added_buses) <= set(record.orders) for record in later)
    assert result.rounds.lower_bound.is_monotonic_increasing


@pytest.mark.parametrize(("limit", "reason"), [("max_rounds", "round_limit"), ("max_order", "order_limit")])
def test_a_limit_leaves_the_gap_open(limit, reason):
    result = al.solve("pglib_opf_case5_pjm", **{limit: 1})
    assert (result.status, result.stop_reason, len(result.records)) == ("feasible", reason, 1)


@pytest.mark.parametrize(
    "option",
    [
        {"objective": "profit"},
        {"gap": -1},
        {"gap": float("nan")},
        {"time_limit": 0},
        {"max_rounds": 0},
        {"max_order": 1.5},
        {"solver": "x"},
    ],
)
def test_senseless_options_are_refused_by_name(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        al.solve("case9", **option)


def test_current_cuts_alone_tighten_the_bound_and_are_recorded():
    def cuts_only(iterate):
        return [Lift(around, 1) for around in iterate.problem.neighbourhoods]

    name = "pglib_opf_case30_as__api"
    result = al.solve(name, rule=cuts_only, max_rounds=2)
    first, second = result.records
    assert (second.cut_buses, second.added_buses, second.orders) == (tuple(range(1, 31)), (), {})
    assert first.cut_buses == ()
    assert 1.001 * PGLIB.order1_bound[name] < result.lower_bound < PGLIB.best_known[name]


def test_a_gap_finer_than_the_solver_ends_as_stalled(monkeypatch):
    accurate = solver_named("ipm")

    def nine_digits(program, goal):
        solution = accurate(program, goal)
        return replace(solution, bound=min(solution.bound, goal.target * (1 - 1e-9)))

    monkeypatch.setitem(SOLVERS, "auto", nine_digits)
    result = al.solve("pglib_opf_case3_lmbd", gap=0, time_limit=None)
    assert (result.status, result.stop_reason) == ("feasible", "stalled")
    assert 0 < result.gap < 1e-7
