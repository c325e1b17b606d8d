"""MATPOWER's conventions in the network, and the check of a point against the tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.load import load_case
from acopf_lasserre.grid.build_network import loss_network_of, network_of
from acopf_lasserre.grid.feasibility import violations
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.opf.solve import formulate

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


def edited(name, table, **columns):
    case = load_case(INPUTS / f"{name}.m")
    return case.replace(**{table: case.tables[table].assign(**columns)})


def pandapowers_network(case):
    return formulate(case).network


@pytest.mark.parametrize("build", [network_of, pandapowers_network])
def test_a_transformer_has_the_admittance_of_matpowers_manual(build):
    branches = build(edited("a_base", "branch", TAP=0.95, SHIFT=10.0)).branches
    series, ratio = 1 / (0.012 + 0.09j), 0.95 * np.exp(1j * np.radians(10))
    expected = [[(series + 0.02j) / 0.95**2, -series / ratio.conjugate()], [-series / ratio, series + 0.02j]]
    assert branches.admittance[0] == pytest.approx(np.array(expected))


def test_absent_limits_are_infinite_but_a_single_zero_angle_is_a_limit():
    limits = {"RATE_A": [0, np.inf, 1e10, 50], "ANGMIN": [0, -360, -30, 0], "ANGMAX": [0, 360, 0, 200]}
    branches = network_of(edited("a_base", "branch", **limits)).branches
    assert list(branches.rating) == [np.inf, np.inf, np.inf, 0.5]
    assert np.degrees(branches.angle_min) == pytest.approx([-np.inf, -np.inf, -30, 0])
    assert np.degrees(branches.angle_max) == pytest.approx([np.inf, np.inf, 0, 200])


def test_an_island_without_a_reference_takes_its_first_bus():
    buses = network_of(edited("a_base", "branch", BR_STATUS=[1, 0, 0, 1])).buses
    assert list(buses.island) == [0, 0, 1, 1]
    assert list(buses.is_reference) == [True, False, True, False]


def test_costs_are_per_unit_with_the_constant_first():
    costs = network_of(load_case(INPUTS / "a_base.m")).dispatch.costs
    assert costs[0].coefficients == pytest.approx((55, 1400, 110))


def test_only_the_cost_objective_needs_a_cost_table():
    case = load_case(INPUTS / "a_no_gencost.m")
    assert loss_network_of(case).fixed_cost == -case.bus["PD"].sum()
    with pytest.raises(CaseError, match="no gencost table"):
        network_of(case)


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        ("bus", {"BUS_TYPE": 4}, "no bus is in service"),
        ("bus", {"VMIN": [1, 1.2, 1, 1]}, "bus row 2: VMIN"),
        ("gen", {"PMIN": [0, 500]}, "gen row 2: PMIN"),
        ("gen", {"PC1": [0, 20], "PC2": [0, 10]}, "gen row 2: the PQ curve"),
        ("branch", {"BR_R": 0, "BR_X": [1, 1, 0, 1], "TAP": 0.9}, "branch row 3: .*impedance"),
        ("branch", {"BR_R": 0, "BR_X": 1, "BR_X_ASYM": [0, 0, -1, 0]}, "branch row 3: .*the to end"),
        ("branch", {"RATE_A": -1}, "branch row 1: RATE_A"),
        ("branch", {"ANGMIN": 190}, "branch row 1: the angle limits"),
    ],
)
def test_refusals_name_the_row(table, columns, message):
    with pytest.raises(CaseError, match=message):
        network_of(edited("a_base", table, **columns))


@pytest.mark.parametrize("name", ["a_phase_shifter_tap", "a_dcline", "a_isolated_bus", "b_tap_on_low_side"])
def test_the_check_and_the_network_agree_on_the_balance(name):
    case = edited(name, "bus", GS=2.0)
    network, rng = pandapowers_network(case), np.random.default_rng(0)
    voltage = 1 + rng.normal(0, 0.1, (len(network.buses.number), 2)) @ [1, 1j]
    dispatch = rng.normal(size=len(network.dispatch.names))
    table = violations(case, network, OperatingPoint(voltage, dispatch, 0.0)).constraints
    surplus = network.dispatch.injection @ dispatch - voltage * np.conj(network.admittance @ voltage)
    assert list(table.loc[table["limit"] == "p_balance", "value"]) == pytest.approx(surplus.real)
    assert list(table.loc[table["limit"] == "q_balance", "value"]) == pytest.approx(surplus.imag)


def test_the_check_reports_each_missed_limit_and_the_cost():
    case = edited("a_base", "branch", ANGMIN=-5, ANGMAX=5)
    voltage = np.array([1.1, 1, 1, 1]) * np.exp(1j * np.radians([1, -10, 0, -3]))
    point = OperatingPoint(voltage, np.array([3.0, 0.5, 0.0, -0.8]), 0.0)
    check = violations(case, network_of(case), point)
    missed = check.violated.set_index(["element", "index", "limit"])["violation"]
    assert not check.is_feasible
    assert missed["bus", 1, "vm_max"] == pytest.approx(0.04)
    assert missed["bus", 1, "reference_angle"] == pytest.approx(np.radians(1))
    assert missed["gen", 1, "p_max"] == pytest.approx(0.4)
    assert missed["gen", 2, "q_min"] == pytest.approx(0.1)
    assert missed["branch", 1, "angle_max"] == pytest.approx(np.radians(6))
    assert missed["branch", 3, "angle_min"] == pytest.approx(np.radians(2))
    assert missed["branch", 1, "flow_from"] > 0
    assert check.cost == pytest.approx(0.011 * 300**2 + 14 * 300 + 55 + 0.032 * 50**2 + 27 * 50 + 20)
    assert violations(case, network_of(case), replace(point, voltage=voltage * np.nan)).worst == np.inf
