"""The rules keep exactly the radial topologies, and the branch-flow form keeps each one's power flow."""

from itertools import product

import networkx as nx
import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre import models
from acopf_lasserre.certificate.decisions import propagated
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.formulation.radial.branch_flow import BranchFlowProblem
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import statement_of
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.problem import Kind
from tests.discrete.feeders import BASE, PowerFlow, feeder, trees

ROUNDING = 1e-9


def decisions_of(model):
    return Decisions(lower(statement_of(model))[0])


def planted(case, closed, flow):
    """By name, the value of every decision and variable at a tree's power flow."""
    sources = np.flatnonzero(case.bus["BUS_TYPE"] == 3).tolist()
    depth = nx.multi_source_dijkstra_path_length(
        nx.Graph([*flow.ends.tolist(), *zip(sources, sources, strict=True)]), sources
    )
    values = {f"w[{bus + 1}]": abs(voltage) ** 2 for bus, voltage in enumerate(flow.voltage)}
    for bus in sources:
        values |= {f"pg[{bus + 1}]": flow.generation[bus].real, f"qg[{bus + 1}]": flow.generation[bus].imag}
    for k, (row, ends) in enumerate(zip(closed, flow.ends.tolist(), strict=True)):
        head = int(depth[ends[1]] > depth[ends[0]])
        arc = f"{'from' if head else 'to'}[{row + 1}]"
        values |= {
            f"variable:closed[{row}]": 1,
            f"feeds_{arc}": 1,
            f"head_w_{arc}": abs(flow.voltage[ends[head]]) ** 2,
            f"p_fed_{arc}": -flow.power[k, head].real,
            f"q_fed_{arc}": -flow.power[k, head].imag,
            f"i2_fed_{arc}": abs(flow.current[k, head]) ** 2,
        }
    return values


def just_within_limits(case, closed, flow, rng):
    """Limits that the power flow all but reaches, so that every bound derived from them is sharp."""
    magnitude = np.abs(flow.voltage)
    is_load = case.bus["BUS_TYPE"] != 3
    below, above = rng.choice([1e-9, 0.2], (2, len(magnitude)))
    bus = case.bus.assign(
        VMIN=case.bus["VMIN"].mask(is_load, (magnitude - below) * (rng.random() < 0.8)),
        VMAX=case.bus["VMAX"].mask(is_load, magnitude + above),
    )
    of_current = rng.random(len(case.branch)) < 0.5
    loading = np.where(of_current[closed, None], np.abs(flow.current), np.abs(flow.power)).max(axis=1)
    rating = np.ones(len(case.branch))
    rating[closed] = BASE * loading * (1 + 1e-9)
    return case.replace(bus=bus, branch=case.branch.assign(RATE_A=rating, RATE_IS_CURRENT=1.0 * of_current))


def assert_holds(problem, values):
    point = [values.get(variable.name, 0.0) for variable in problem.variables]
    for variable, value in zip(problem.variables, point, strict=True):
        assert variable.lower - ROUNDING <= value <= variable.upper + ROUNDING, variable.name
    for constraint in problem.constraints:
        value = constraint.polynomial(point)
        assert (-abs(value) if constraint.kind is Kind.ZERO else value) > -ROUNDING, constraint.name
    for cone in problem.cones:
        a, b, p = (entry(point) for entry in cone.entries)
        assert min(a, b, a * b - abs(p) ** 2) > -ROUNDING, cone.name
    return problem.objective(point)


@pytest.mark.parametrize("seed", range(6))
def test_a_planted_power_flow_meets_the_relaxation_of_any_domain_that_holds_its_tree(seed):
    rng = np.random.default_rng(seed)
    case = feeder(seed, 8, 3, sources=1 + seed % 2, generation=3.0 * (seed % 3), is_plain=seed % 6 == 0)
    if seed % 4 == 3:  # a series capacitor, and a branch without resistance
        case.branch.loc[1, "BR_X"], case.branch.loc[2, "BR_R"] = -0.02, 0.0
    every = list(trees(case))
    closed = every[rng.integers(len(every))]
    flow = PowerFlow(case, closed)
    model = models.reconfiguration(
        just_within_limits(case, closed, flow, rng), case.branch.index.drop(closed[0])
    )
    stated = model.branch["q_to_mvar"][closed[1]] + model.bus["vm2_pu"][8]
    model.add(stated == BASE * flow.power[1, 1].imag + abs(flow.voltage[7]) ** 2)
    decisions, values = decisions_of(model), planted(case, closed, flow)
    setting = np.array([values.get(name, 0) for name in decisions.decisions])

    checked = 0
    for share in (0.0, 0.1, 0.2, 0.4):
        is_decided = rng.random(len(setting)) < share
        given = Domain(*(tuple(np.where(is_decided, setting, end).tolist()) for end in (0, 1)))
        narrowed, _ = propagated(given, decisions)
        assert narrowed.contains(Domain.of_point(setting))
        for problem in map(decisions.within, (given, narrowed)):
            if isinstance(problem, BranchFlowProblem):
                assert assert_holds(problem, values) == pytest.approx(flow.losses_mw, abs=1e-8)
                checked += 1
    assert checked >= 2


@pytest.mark.parametrize("seed", range(4))
def test_the_rules_decide_the_arcs_of_a_tree_and_refute_every_other_topology(seed):
    case = feeder(seed, 5, 3, sources=1 + seed % 2)
    decisions, count = decisions_of(models.reconfiguration(case)), len(case.branch)
    allowed = []
    for closed in product((0, 1), repeat=count):
        domain, _ = propagated(Domain(closed + (0, 0) * count, closed + (1, 1) * count), decisions)
        if not domain.is_empty:
            assert not domain.undecided
            allowed.append(np.flatnonzero(closed).tolist())
    assert sorted(allowed) == list(trees(case))


def test_a_very_short_line_and_blank_voltage_limits_leave_a_useful_first_bound():
    case = feeder(4, is_plain=True)
    case.bus.loc[1:, ["VMIN", "VMAX"]] = 0.0, 2.0
    case.branch.loc[2, ["BR_R", "BR_X"]] = 1e-4  # as short as the power flow here resolves
    least = min(PowerFlow(case, closed).losses_mw for closed in trees(case))
    case.branch.loc[2, ["BR_R", "BR_X"]] = 1e-7
    assert 0.7 * least < al.solve(models.reconfiguration(case), max_rounds=1).lower_bound < least
