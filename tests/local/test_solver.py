"""The local solver against MATPOWER's costs and the published local optima."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from acopf_lasserre.formats.load import load_case
from acopf_lasserre.grid.build_network import network_of
from acopf_lasserre.grid.feasibility import violations
from acopf_lasserre.grid.flows import branch_flows
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.local.polar import PolarProblem
from acopf_lasserre.local.starts import start_at
from tests.lowered import local_solver

DATA = Path(__file__).parents[1] / "data"
INPUT_COSTS = {
    row.file: float(row.expected)
    for row in pd.read_csv(DATA / "inputs" / "expected.csv").itertuples()
    if row.file.endswith(".m") and row.expected not in ("refuse", "infeasible")
}
NAMED_COSTS = {
    **pd.read_csv(DATA / "reference" / "matpower.csv", index_col="case").query("buses <= 118")["runopf_cost"],
    **pd.read_csv(DATA / "reference" / "pglib.csv", index_col="case").query("buses <= 39")["best_known"],
}


def input_case(name):
    return load_case(DATA / "inputs" / name)


def solver_of(case):
    return local_solver(case)


def assert_solves(case, cost, tolerance):
    network = network_of(case)
    point = local_solver(case).solve()
    check = violations(case, network, point)
    assert check.worst <= 1e-9
    assert point.objective == pytest.approx(check.cost, rel=1e-12)
    assert point.objective == pytest.approx(cost, rel=tolerance)


@pytest.mark.parametrize(("name", "cost"), INPUT_COSTS.items())
def test_each_kind_of_input_costs_what_matpower_finds(name, cost):
    assert_solves(input_case(name), cost, 1e-7)


@pytest.mark.parametrize(("name", "cost"), NAMED_COSTS.items())
def test_standard_cases_cost_what_matpower_finds(name, cost):
    assert_solves(load_case(name), cost, 3e-6)


def test_prices_match_matpower():
    prices = solver_of(load_case("case5")).solve().prices
    assert prices.real == pytest.approx([16.935082, 26.549907, 30, 39.712088, 10], abs=1e-4)
    assert prices.imag == pytest.approx([0.357041, 0.367385, 0.105112, 0, 0], abs=1e-4)


def test_starts_lead_to_both_published_optima_of_wb5_and_stay_there():
    solver, rng = solver_of(load_case("wb5")), np.random.default_rng(0)
    starts = rng.uniform(0.9, 1.1, (25, 5)) * np.exp(1j * rng.uniform(-0.6, 0.6, (25, 5)))
    optima = {round(point.objective, 2): point for point in map(solver.solve, starts) if point}
    assert set(optima) == {946.58, 1082.33}
    for point in optima.values():
        assert solver.solve(point.voltage * np.exp(3j)).objective == pytest.approx(point.objective)


def test_a_start_is_rotated_island_by_island_and_gets_the_dispatch_it_needs():
    case = input_case("b_two_islands.m")
    network = network_of(case)
    point = local_solver(case).solve()
    start = start_at(network, point.voltage * np.exp(1j * np.array([3.1, -2.0]))[network.buses.island], None)
    assert start.angle == pytest.approx(np.angle(point.voltage))
    assert start.dispatch == pytest.approx(point.dispatch, abs=1e-8)


def test_angles_may_cross_half_a_turn():
    case = input_case("a_two_references.m")
    turned = (case.bus["VA"] + 180.1 + 180) % 360 - 180
    case = case.replace(bus=case.bus.assign(VA=turned), branch=case.branch.assign(ANGMIN=-30, ANGMAX=30))
    solver = solver_of(case)
    point = solver.solve()
    assert point.objective == pytest.approx(INPUT_COSTS["a_two_references.m"])
    assert solver.solve(point.voltage * 1j).objective == pytest.approx(point.objective)


def test_a_vector_group_shift_changes_no_cost():
    case = input_case("a_base.m")
    shifted = case.replace(branch=case.branch.assign(SHIFT=[150.0, 150, 0, 0]))
    assert_solves(shifted, INPUT_COSTS["a_base.m"], 1e-7)


def test_a_current_limit_binds_on_the_current():
    case = input_case("a_base.m")
    case = case.replace(branch=case.branch.assign(RATE_IS_CURRENT=1.0))
    network = network_of(case)
    voltage = local_solver(case).solve().voltage
    current = np.abs(branch_flows(in_service(case), voltage) / voltage[network.branches.ends])
    assert current[1].max() == pytest.approx(1.05)


def test_the_loss_objective_is_generation_minus_load():
    case = input_case("a_no_gencost.m")
    point = local_solver(case, "losses").solve()
    assert point.objective == pytest.approx(100 * branch_flows(in_service(case), point.voltage).real.sum())


@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_single_bus(is_fixed):
    case = input_case("a_base.m")
    bus, gen = case.bus.iloc[:1].assign(PD=50), case.gen.iloc[:1]
    if is_fixed:
        bus, gen = bus.assign(VMIN=1, VMAX=1), gen.assign(PMIN=50, PMAX=50, QMIN=0, QMAX=0)
    case = case.replace(bus=bus, gen=gen, branch=case.branch.iloc[:0], gencost=case.gencost.iloc[:1])
    assert_solves(case, 0.011 * 50**2 + 14 * 50 + 55, 1e-9)


def test_buses_with_nothing_on_them_change_no_cost():
    case = input_case("a_base.m")
    empty = [case.bus.iloc[:1].assign(BUS_I=number, BUS_TYPE=1) for number in range(10, 16)]
    assert_solves(case.replace(bus=pd.concat([case.bus, *empty])), INPUT_COSTS["a_base.m"], 1e-7)


def test_an_infeasible_case_gives_no_point():
    solver = solver_of(input_case("a_short_of_capacity.m"))
    assert solver.solve() is None
    assert solver.solve(np.ones(4, dtype=complex)) is None


def test_useless_starts_do_not_raise():
    solver = solver_of(input_case("a_base.m"))
    assert solver.solve(np.full(4, np.nan, dtype=complex)) is None
    assert solver.solve(np.ones(4, dtype=complex), np.full(4, np.nan)) is None
    assert solver.solve(np.zeros(4, dtype=complex)).objective == pytest.approx(INPUT_COSTS["a_base.m"])


def test_a_stop_request_ends_the_solve():
    polls = []

    def should_stop():
        polls.append(None)
        return len(polls) > 2

    assert solver_of(load_case("case14")).solve(should_stop=should_stop) is None
    assert len(polls) < 6


def test_an_interrupt_inside_the_solver_is_raised_again(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(PolarProblem, "hessian", interrupt)
    with pytest.raises(KeyboardInterrupt):
        solver_of(input_case("a_base.m")).solve()


def test_the_allowance_covers_what_a_violation_saves():
    case = input_case("a_base.m")
    solver = solver_of(case)
    exact, short = solver.solve(), solver_of(case.scale_loads(1 - 5e-7)).solve()
    assert 0 < solver.excess_allowance(exact) < 1e-6
    assert 0 < exact.objective - short.objective < solver.excess_allowance(short) < 1e-3 * exact.objective


@pytest.mark.slow
def test_the_solver_prints_nothing():
    script = (
        "from acopf_lasserre.formats.load import load_case\n"
        "from tests.lowered import local_solver\n"
        "for case in load_case('case89pegase'), load_case('case9').scale_loads(5):\n"
        "    local_solver(case).solve()\n"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, cwd=DATA.parents[1])
    assert (run.stdout, run.stderr) == (b"", b"")
