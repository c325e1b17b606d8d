"""Stepped taps, shifters and shunts of a case, against the same case with each setting typed in."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.grid.build_network import loss_network_of
from acopf_lasserre.grid.controls import without_controls
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.positions import stepped_controls
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.problem import Kind
from acopf_lasserre.result.summary import facts_of
from tests.lowered import local_solver

FEEDER = Path(__file__).parents[1] / "data" / "capacitor_steps.m"
CASE9 = al.load_case("case9")


def edited(case, table, label, **cells):
    frame = case.tables[table].copy()
    frame.loc[label, list(cells)] = list(cells.values())
    return case.replace(**{table: frame})


def stepped(case, table, label, control, low, high, step):
    return edited(
        case, table, label, **{f"{control}_MIN": low, f"{control}_MAX": high, f"{control}_STEP": step}
    )


def triangle(seed):
    """A tap and a shift on one branch of a loop, and a bank. Odd seeds export, and seed 3 is infeasible."""
    random = np.random.default_rng(seed)
    load = random.uniform(20, 60, 2) * (-1 if seed % 2 else 1)
    limits = (1.2, 1.19) if seed == 3 else (1.06, 0.94)
    bus = [[1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.02, 1.0]]
    bus += [[k, 1, p, abs(p) / 2, 0, 3, 1, 1, 0, 110, 1, *limits] for k, p in zip((2, 3), load, strict=True)]
    branch = [
        [f, t, *random.uniform((0.01, 0.05), (0.05, 0.15)), 0.02, 70, 0, 0, 0.98, 1, 1, -30, 30]
        for f, t in ((1, 2), (2, 3), (1, 3))
    ]
    gen = [[1, 0, 0, 200, -200, 1, 100, 1, 200, -200]]
    case = al.load_case({"version": "2", "baseMVA": 100, "bus": bus, "gen": gen, "branch": branch})
    case = stepped(case, "branch", 0, "TAP", 0.95, 1.05, 0.05)
    case = stepped(case, "branch", 0, "SHIFT", -2, 2, 4)
    case = stepped(case, "bus", 2, "BS", -10, 30, 20)
    return case.with_flow_limit("current" if seed % 3 else "apparent")


SETTINGS = list(product((0.95, 1.0, 1.05), (-2, 2), (-10, 10, 30)))


def typed_in(case, tap, shift, bs):
    return edited(edited(without_controls(case), "branch", 0, TAP=tap, SHIFT=shift), "bus", 2, BS=bs)


def verifies(source, result, folder):
    result.save_certificate(folder / "proof.json")
    return bool(al.verify(source, folder / "proof.json"))


@pytest.fixture(scope="module")
def solved():
    return al.solve(triangle(0), objective="losses")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_the_optimum_is_that_of_plain_enumeration(seed, tmp_path):
    case = triangle(seed)
    points = {each: local_solver(typed_in(case, *each), objective="losses").solve() for each in SETTINGS}
    losses = {each: point.objective for each, point in points.items() if point}
    result = al.solve(case, objective="losses", gap=1e-6)
    assert verifies(case, result, tmp_path)
    assert result.status == ("infeasible" if seed == 3 else "optimal")
    assert bool(losses) == (seed != 3)
    if losses:
        found = (*result.branch.loc[0, ["tap", "shift_degree"]], result.bus.loc[3, "bs_mvar"])
        assert found == min(losses, key=losses.get)
        assert result.objective == pytest.approx(min(losses.values()), rel=1e-6)


@pytest.mark.parametrize("seed", [0, 1])
def test_every_relaxation_holds_the_points_of_its_positions(seed):
    case, random = triangle(seed), np.random.default_rng(seed)
    decisions, solver = Decisions(loss_network_of(case)), local_solver(case, objective="losses")
    checked = 0
    for positions in random.integers(0, [3, 2, 3], (6, 3)).tolist():
        point = solver.within(decisions.box(Domain(tuple(positions), tuple(positions)))).solve()
        if point is None:
            continue
        lower, upper = random.integers(0, np.add(positions, 1)), random.integers(positions, [3, 2, 3])
        problem = decisions.within(Domain(tuple(lower.tolist()), tuple(upper.tolist())))
        assert max(map(max, problem.cut_buses)) < 3
        values = problem.variables_at(point)
        for variable, value in zip(problem.variables, values, strict=True):
            size = abs(value) if variable.is_complex else value.real
            assert variable.lower - 1e-7 <= size <= variable.upper + 1e-7, variable.name
        for constraint in (*problem.constraints, *problem.cuts, *problem.null_forms):
            value = complex(constraint.polynomial(values))
            slacks = {Kind.ZERO: -abs(value), Kind.NONNEGATIVE: value.real, Kind.MODULUS: 1 - abs(value)}
            assert slacks[constraint.kind] > -1e-6, constraint.name
        checked += 1
    assert checked


@pytest.mark.slow
def test_three_banks_on_a_feeder(tmp_path):
    """MATPOWER's runpf at all 64 settings gives these."""
    case = al.load_case(FEEDER)
    for bus in (6, 10, 15):
        case = stepped(case, "bus", bus - 1, "BS", 0, 1.2, 0.4)
    result = al.solve(case, objective="losses")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0.1274876, abs=1e-7)
    assert result.bus["step"].dropna().to_dict() == {6: 2, 10: 1, 15: 2}
    assert result.bus["bs_mvar"][[6, 10, 15]].tolist() == [0.8, 0.4, 0.8]
    assert "bus 10: shunt 0.4 Mvar (step 1)" in facts_of(result)["steps"]
    assert verifies(case, result, tmp_path)


@pytest.mark.parametrize(
    ("high", "step", "count", "last"),
    [(1.1, 0.0125, 17, 1.1), (1.1, 0.016667, 13, 1.1), (1.1, 0.03, 7, 1.08), (0.9 + 0.2, 0.1, 3, 1.1)],
)
def test_settings_are_the_minimum_plus_whole_steps(high, step, count, last):
    (control,) = stepped_controls(in_service(stepped(CASE9, "branch", 0, "TAP", 0.9, high, step)))
    settings = [control.cells_at(position)["TAP"] for position in control.positions]
    assert (len(settings), settings[0], settings[-1]) == (count, 0.9, last)


def test_a_blank_or_zero_step_leaves_a_control_continuous():
    case = stepped(stepped(CASE9, "branch", 0, "TAP", 0.9, 1.1, 0), "branch", 3, "TAP", 0.9, 1.1, np.nan)
    case = edited(case, "branch", 6, TAP_STEP=0.01)
    network = loss_network_of(case)
    assert (len(network.regulators.branch), network.devices) == (2, ())


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ((0.9, 1.1, 1.25), "branch row 2: no whole step of TAP_STEP = 1.25 fits from TAP_MIN = 0.9 to"),
        ((0.9, 1.1, -0.1), "branch row 2: TAP_STEP is -0.1; a step is positive"),
        ((0.9, 1.1, np.inf), "branch row 2: TAP_STEP cannot be inf"),
        ((0.9, 1.1, 1e-9), "branch row 2: more than 10000 steps"),
        ((0.0, 1.1, 0.1), "branch row 2: a free tap needs a positive TAP_MIN"),
    ],
)
def test_a_bad_step_is_refused(cells, cause):
    with pytest.raises(al.CaseError, match=cause):
        stepped(CASE9, "branch", 1, "TAP", *cells)


def test_a_step_needs_a_range():
    with pytest.raises(al.CaseError, match="bus lacks the columns BS_MIN and BS_MAX: BS_STEP needs a range"):
        edited(CASE9, "bus", 4, BS_STEP=5.0)


def test_what_cannot_hold_steps_refuses_them(tmp_path):
    with pytest.raises(al.CaseError, match=r"branch row 1: a MATPOWER case cannot express .* whole steps"):
        triangle(0).save(tmp_path / "case.m")
    with pytest.raises(ValueError, match=r"cannot be switched: .* whole steps"):
        al.Model(triangle(0)).switch([0])


def test_a_saved_result_and_a_saved_case_keep_the_steps(solved, tmp_path):
    solved.save(tmp_path / "result.json")
    again = al.load_result(tmp_path / "result.json")
    assert again.case == solved.case
    assert again.branch["tap_pos"].equals(solved.branch["tap_pos"])
    again.save_case(tmp_path / "solved.m")
    case = al.load_case(tmp_path / "solved.m")
    assert case.branch["TAP"][0] == (0.95, 1.0, 1.05)[int(solved.branch["tap_pos"][0])]
    assert al.check(case, case, objective="losses", max_rounds=1).feasible


def test_a_point_between_steps_is_infeasible_and_a_near_one_is_repaired(solved):
    assert al.check(solved.case, solved, objective="losses", max_rounds=1).feasible
    tap, shift = solved.branch.loc[0, ["tap", "shift_degree"]]
    near = al.solve(typed_in(solved.case, tap + 0.001, shift, solved.bus["bs_mvar"][3]), objective="losses")
    check = al.check(solved.case, near, objective="losses", max_rounds=1)
    assert check.violations[["limit", "unit"]].to_numpy().tolist() == [["tap_pos", "step"]]
    assert check.violations["violation"][0] == pytest.approx(0.02)
    assert check.moved >= 0.001
    assert check.tables.branch["tap"][0] == tap


@pytest.mark.parametrize("level", ["soc", "sdp", {2: 2}])
def test_a_relaxation_of_all_positions_bounds_the_optimum(solved, level):
    relaxed = al.relax(solved.case, level, objective="losses")
    assert 0.5 * solved.objective < relaxed.lower_bound <= solved.objective
    assert relaxed.w.shape == (3, 3)


@pytest.mark.slow
def test_a_model_constrains_settings_and_positions_in_each_network(solved):
    case = solved.case
    model = al.Model({"a": case, "b": case})
    model.add(model["a"].branch.tap[0] == 1.05)
    model.add(model["b"].branch.tap_pos[0] == model["a"].branch.tap_pos[0])
    model.add(model["b"].bus.bs_mvar[3] <= 10)
    model.minimize(model["a"].losses_mw + model["b"].losses_mw)
    result = al.solve(model)

    def least(allowed):
        cases = (typed_in(case, *each) for each in SETTINGS if each[0] == 1.05 and each[2] <= allowed)
        return min(p.objective for each in cases if (p := local_solver(each, objective="losses").solve()))

    assert result.status == "optimal"
    assert result.objective == pytest.approx(least(30) + least(10), rel=1e-4)
    assert result["b"].branch["tap"][0] == 1.05


@pytest.mark.slow
def test_a_stepped_tap_beside_a_continuous_shift():
    case = edited(triangle(0), "branch", 0, SHIFT_STEP=0.0)
    result = al.solve(case, objective="losses")
    fixed_taps = (edited(case, "branch", 0, TAP_MIN=tap, TAP_MAX=tap) for tap in (0.95, 1.0, 1.05))
    each = [al.solve(fixed, objective="losses").objective for fixed in fixed_taps]
    assert result.status == "optimal"
    assert result.objective == pytest.approx(min(filter(None, each)), rel=1e-4)
