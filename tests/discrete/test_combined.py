"""Several kinds of decision in one model, against a power flow at every setting."""

from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre import models
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import statement_of
from tests.discrete.feeders import BASE, PowerFlow, feeder, trees

UNIT_BUS, UNIT_MW, BANK_BUS, BANK_MVAR = 4, 1.0, 3, (0.0, 0.5, 1.0)
SOURCE_COST, UNIT_COST = [0.0, 10.0, 0.0], [4.0, 5.0, 1.1]


def assert_proves(model, best, path):
    result = al.solve(model)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, rel=1e-4)
    assert result.lower_bound - 1e-7 <= best <= result.upper_bound + 1e-7
    result.save_certificate(path / "proof.json")
    assert al.verify(model, path / "proof.json")


def with_units_and_a_bank(case):
    """Two identical units that run at one output, and a stepped capacitor."""
    unit = [UNIT_BUS, 0, 0, 0, 0, 1, BASE, 1, UNIT_MW, UNIT_MW]
    gen = np.vstack([case.gen.iloc[:, :10], unit, unit])
    gencost = np.array([[2, 0, 0, 3, *cost] for cost in (SOURCE_COST, UNIT_COST, UNIT_COST)])
    case = al.Case(case.name, BASE, case.bus.to_numpy(), gen, case.branch.to_numpy(), gencost)
    has_bank = np.where(case.bus["BUS_I"] == BANK_BUS, 1.0, np.nan)
    return case.replace(bus=case.bus.assign(BS_MIN=0 * has_bank, BS_MAX=has_bank, BS_STEP=0.5 * has_bank))


def least_cost(case, topologies):
    costs = []
    for closed, running, mvar in product(topologies, range(3), BANK_MVAR):
        at_units, at_bank = (case.bus["BUS_I"] == number for number in (UNIT_BUS, BANK_BUS))
        bus = case.bus.assign(PD=case.bus["PD"] - running * UNIT_MW * at_units, BS=mvar * at_bank)
        flow = PowerFlow(case.replace(bus=bus), closed)
        if flow.is_feasible:
            bought = np.polyval(SOURCE_COST, BASE * flow.generation[0].real)
            costs.append(bought + running * np.polyval(UNIT_COST, UNIT_MW))
    return min(costs)


@pytest.mark.slow
def test_a_radial_feeder_with_identical_units_and_a_bank(tmp_path):
    case = feeder(0, 5, ties=1, is_plain=True)
    model = models.reconfiguration(with_units_and_a_bank(case))
    model.commit([1, 2])
    model.minimize(model.cost)
    assert_proves(model, least_cost(case, trees(case)), tmp_path)


@pytest.mark.slow
def test_a_profit_is_maximised_over_parallel_switches_units_and_a_bank(tmp_path):
    case = feeder(0, 4, ties=1, is_plain=True)
    case = case.replace(branch=pd.concat([case.branch, case.branch.iloc[[0]]], ignore_index=True))
    model = al.Model(with_units_and_a_bank(case))
    model.add(model.switch(range(5)).sum() <= 4)
    model.commit([1, 2])
    model.maximize(100 - model.cost)
    ends = case.branch[["F_BUS", "T_BUS"]].to_numpy()
    subsets = [list(closed) for count in (3, 4) for closed in combinations(range(5), count)]
    graphs = [nx.Graph(ends[closed].tolist()) for closed in subsets]
    connected = [
        s for s, graph in zip(subsets, graphs, strict=True) if len(graph) == 4 and nx.is_connected(graph)
    ]
    assert_proves(model, 100 - least_cost(case, connected), tmp_path)


def test_branch_flows_charge_an_undecided_unit_its_quadratic_cost():
    case = with_units_and_a_bank(feeder(0, 5, ties=1, is_plain=True))
    model = models.reconfiguration(case.replace(bus=case.bus.iloc[:, :13]))
    model.commit([1])
    model.minimize(model.cost)
    decisions = Decisions(lower(statement_of(model))[0])
    assert any("perspective" in cone.name for cone in decisions.within(decisions.domain).cones)


def feeder_with_a_reward(case, row, reward):
    """It is earned only while this branch is open."""
    model = models.reconfiguration(case)
    earned = model.variable("earned", 0, 1)
    model.add(model.variables[f"closed[{row}]"] * earned == 0, name="only if open")
    model.minimize(model.losses_mw - reward * earned)
    return model


@pytest.mark.parametrize("row", [2, 5])
def test_a_zero_product_can_open_a_branch_of_a_radial_feeder(row, tmp_path):
    case, reward = feeder(0, is_plain=True), 0.01
    best = min(PowerFlow(case, closed).losses_mw - reward * (row not in closed) for closed in trees(case))
    assert_proves(feeder_with_a_reward(case, row, reward), best, tmp_path)


def test_a_switch_that_is_the_zero_factor_gives_the_relaxation_of_an_open_branch():
    decisions = Decisions(lower(statement_of(feeder_with_a_reward(feeder(0, is_plain=True), 5, 1)))[0])
    switch, factor = map(decisions.decisions.index, ("variable:closed[5]", "constraint:only if open"))
    chosen = decisions.domain.within(factor, high=0)
    implied, stated = (decisions.within(domain) for domain in (chosen, chosen.within(switch, high=0)))
    assert [v.name for v in implied.variables] == [v.name for v in stated.variables]
    assert [c.polynomial.terms for c in implied.constraints] == [
        c.polynomial.terms for c in stated.constraints
    ]


def test_a_position_that_is_whole_within_the_tolerance_buys_nothing():
    case = with_units_and_a_bank(feeder(0, 4, ties=0, is_plain=True))
    model = al.Model(case)
    extra = model.variable("extra", 0, 1)
    model.add(extra <= 1e7 * model.bus.step[BANK_BUS], name="needs the bank")
    network, inverse = lower(statement_of(model))
    dispatch = np.zeros(len(network.dispatch.names))
    dispatch[network.dispatch.names.index("variable:extra")] = 1.0
    dispatch[network.dispatch.steps > 0] = 5e-7
    found = inverse.violations(OperatingPoint(np.ones(4, complex), dispatch, 0.0))
    assert "needs the bank" in found.violated["limit"].tolist()


def test_an_outage_study_keeps_its_constant_whichever_network_comes_first(tmp_path):
    case = feeder(0, 4, ties=2, is_plain=True)
    case = case.replace(
        branch=case.branch.assign(BR_STATUS=1.0), gencost=np.array([[2, 0, 0, 3, *SOURCE_COST]])
    )
    model = models.secure(case)
    model.minimize(model["base"].losses_mw - 1)
    statement = statement_of(model)
    assert len(statement.cases) > 1
    model = al.Model(replace(statement, cases=dict(reversed(statement.cases.items()))))
    assert_proves(model, PowerFlow(case, list(range(5))).losses_mw - 1, tmp_path)


def test_loadability_counts_a_bank_that_is_switched_out_in_the_case():
    """Both voltages are held and no active power flows, so the bank alone serves the reactive load."""
    bus = [[1, 3, 0, 0, 0, 0, 1, 1, 0, 12, 1, 1, 1], [2, 1, 0, 1, 0, 0, 1, 1, 0, 12, 1, 1, 1]]
    gen = [[1, 0, 0, 1, -1, 1, BASE, 1, 1, -1]]
    branch = [[1, 2, 0, 10, 0, 0, 0, 0, 0, 0, 1, -30, 30]]
    case = al.Case("weak line", BASE, np.array(bus), np.array(gen), np.array(branch))
    case = case.replace(bus=case.bus.assign(BS_MIN=[np.nan, 0], BS_MAX=[np.nan, 20], BS_STEP=[np.nan, 2]))
    result = al.solve(models.loadability(case))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(20, rel=1e-4)
