"""Reconfiguration: the optimum of plain enumeration, a net that returns to the point, and clear refusals."""

import json

import numpy as np
import pandapower as pp
import pytest

import acopf_lasserre as al
from acopf_lasserre import models
from tests.discrete.feeders import BASE, PowerFlow, feeder, trees
from tests.nets import empty_net


def feasible_flows(case):
    flows = ((closed, PowerFlow(case, closed)) for closed in trees(case))
    return [(closed, flow) for closed, flow in flows if flow.is_feasible]


def assert_proves(result, least):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least, rel=1e-4)
    assert result.lower_bound <= least + 1e-8


def with_limits(case, vmin=0.8, vmax=1.2):
    is_load = case.bus["BUS_TYPE"] != 3
    bus = case.bus
    return case.replace(
        bus=bus.assign(VMIN=bus["VMIN"].mask(is_load, vmin), VMAX=bus["VMAX"].mask(is_load, vmax))
    )


FEEDERS = {
    "plain": lambda: feeder(0, is_plain=True),
    "taps, shunts and two sources": lambda: feeder(1, 7, sources=2),
    "reverse flows": lambda: feeder(2, generation=6.0),
}


@pytest.mark.parametrize("name", FEEDERS)
def test_least_losses_are_those_of_the_best_tree(name):
    case = FEEDERS[name]()
    closed, flow = min(feasible_flows(case), key=lambda found: found[1].losses_mw)
    result = al.solve(models.reconfiguration(case))
    assert_proves(result, flow.losses_mw)
    assert np.flatnonzero(result.branch["in_service"]).tolist() == closed


@pytest.mark.slow
@pytest.mark.parametrize("is_feasible", [True, False])
def test_a_voltage_rise_that_the_cones_would_burn_off_is_left_to_the_leaves(is_feasible):
    case = feeder(0, generation=6.0, is_plain=True)
    flows = sorted((flow for _, flow in feasible_flows(case)), key=lambda flow: flow.losses_mw)
    peaks = [np.abs(flow.voltage).max() for flow in flows]
    assert 1.021 < min(peaks) < peaks[0] - 1e-3
    case = with_limits(case, vmax=(peaks[0] if is_feasible else min(peaks)) - 1e-3)
    result = al.solve(models.reconfiguration(case))
    if is_feasible:
        assert_proves(result, min(flow.losses_mw for _, flow in feasible_flows(case)))
    else:
        assert result.status == "infeasible"


def test_a_feeder_whose_voltage_sags_in_every_tree_is_infeasible(tmp_path):
    case = feeder(0, is_plain=True)
    highest = max(np.abs(flow.voltage).min() for _, flow in feasible_flows(case))
    model = models.reconfiguration(with_limits(case, vmin=highest + 1e-3))
    result = al.solve(model)
    assert result.status == "infeasible"
    result.save_certificate(tmp_path / "proof.json")
    assert al.verify(model, tmp_path / "proof.json")


@pytest.mark.parametrize("flow_limit", ["apparent", "current"])
def test_a_rating_rules_out_the_tree_that_loses_least(flow_limit):
    case = feeder(4, is_plain=True)
    flows = feasible_flows(case)
    closed, best = min(flows, key=lambda found: found[1].losses_mw)
    k = next(k for k, row in enumerate(closed) if any(row not in other for other, _ in flows))
    case.branch.loc[closed[k], "RATE_A"] = 0.9 * BASE * abs(best.power[k, 0])
    case = case.with_flow_limit(flow_limit)
    least = min(flow.losses_mw for _, flow in feasible_flows(case))
    assert least > 1.001 * best.losses_mw
    assert_proves(al.solve(models.reconfiguration(case)), least)


def test_a_users_constraints_and_objective_are_what_is_proved():
    case = feeder(3)
    model = models.reconfiguration(case, case.branch.index[1:])
    ties = model.variables[["closed[5]", "closed[6]"]]
    model.add(ties.sum() == 1)
    model.minimize(model.losses_mw - model.bus["vm2_pu"][6] + 0.01 * model.branch["q_from_mvar"][0] ** 2)
    objectives = [
        flow.losses_mw - abs(flow.voltage[5]) ** 2 + 0.01 * (BASE * flow.power[0, 0].imag) ** 2
        for closed, flow in feasible_flows(case)
        if 0 in closed and (5 in closed) != (6 in closed)
    ]
    assert_proves(al.solve(model), min(objectives))


@pytest.mark.slow
@pytest.mark.parametrize("step", [np.nan, 0.04], ids=["free", "stepped"])
def test_a_tap_is_chosen_with_the_tree(step):
    case = feeder(4, 5, 1, is_plain=True)
    limits = {"TAP_MIN": 0.96, "TAP_MAX": 1.04, "TAP_STEP": step}
    is_first = case.branch.index == 0
    case = case.replace(
        branch=case.branch.assign(**{name: np.where(is_first, at, np.nan) for name, at in limits.items()})
    )
    statuses = (case.branch.index.isin(closed) for closed in trees(case) if 0 in closed)
    fixed = (case.replace(branch=case.branch.assign(BR_STATUS=1.0 * status)) for status in statuses)
    least = min(al.solve(one, objective="losses").objective for one in fixed)
    assert_proves(al.solve(models.reconfiguration(case)), least)


@pytest.mark.slow
def test_case33bw_has_its_published_optimum():
    result = al.solve(models.reconfiguration("case33bw"))
    assert_proves(result, 0.1395513472)
    assert result.branch.index[~result.branch["in_service"]].tolist() == [6, 8, 13, 31, 36]


@pytest.mark.slow
def test_an_edited_tree_is_rejected(tmp_path):
    model, path = models.reconfiguration(feeder(1, 7, 3, generation=3.0)), tmp_path / "proof.json"
    al.solve(model).save_certificate(path)
    assert al.verify(model, path)
    text = path.read_text()

    def verifies_after(edit):
        document = json.loads(text)
        edit(document["proof"]["branches"])
        path.write_text(json.dumps(document))
        return bool(al.verify(model, path))

    def move_the_split(branches):
        branches[0]["split"]["at"] = 1

    def close_an_arc_unduly(branches):
        arc = json.loads(text)["proof"]["decisions"][branches[0]["split"]["decision"]]
        branches[0]["passes"].append([arc.replace("feeds", "dominated")])

    assert not verifies_after(move_the_split)
    assert not verifies_after(close_an_arc_unduly)
    assert not verifies_after(list.pop)


def ring(open_lines):
    """Five cables in a ring behind a transformer. Line 4 has one switch, line 0 none, and the others two."""
    net = empty_net()
    grid = pp.create_bus(net, 110)
    buses = pp.create_buses(net, 5, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, grid, vm_pu=1.02)
    pp.create_transformer(net, grid, buses[0], "25 MVA 110/20 kV")
    pp.create_lines(net, buses, np.roll(buses, -1), [2, 3, 6, 2, 3], "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_loads(net, buses[1:], [1.0, 1.5, 0.8, 2.0], [0.3, 0.4, 0.2, 0.6])
    pp.create_sgen(net, buses[2], 0.5)
    for line in range(1, 5):
        pp.create_switch(net, buses[line], line, "l", closed=line not in open_lines)
        if line < 4:
            pp.create_switch(net, buses[line + 1], line, "l")
    return net


def losses_of(net):
    pp.runpp(net, numba=False)
    return net.res_line["pl_mw"].sum() + net.res_trafo["pl_mw"].sum()


def losses_by_open_line(net):
    net.switch["closed"] = True
    for line in range(1, 5):
        net.line["in_service"] = net.line.index != line
        yield losses_of(net)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::acopf_lasserre.CaseWarning")
@pytest.mark.parametrize("open_lines", [[4], [1, 3]], ids=["radial", "unsupplied"])
def test_a_nets_switches_are_set_so_that_runpp_returns_to_the_point(open_lines):
    losses = list(losses_by_open_line(ring([])))
    net = ring(open_lines)
    result = al.solve(models.reconfiguration(net))
    assert_proves(result, min(losses))
    assert net.switch["closed"].equals(ring(open_lines).switch["closed"])
    solved = result.to_pandapower()
    assert set(solved.switch["element"][~solved.switch["closed"]]) == {1 + np.argmin(losses)}
    reported = solved.res_bus["vm_pu"].copy()
    assert losses_of(solved) == pytest.approx(result.objective, abs=1e-6)
    assert solved.res_bus["vm_pu"].to_numpy() == pytest.approx(reported.to_numpy(), abs=1e-6)


@pytest.mark.slow
def test_edits_to_the_case_of_a_net_are_kept():
    net = ring([2])
    case = al.load_case(net)
    assert not models.reconfiguration(case.with_flow_limit("apparent")).case.branch["RATE_IS_CURRENT"].any()

    net.load["scaling"] = 2.0
    result = al.solve(models.reconfiguration(case.scale_loads(2.0)))
    assert_proves(result, min(losses_by_open_line(net)))


def test_a_net_without_switches_must_name_its_candidates():
    net = ring([])
    net.switch = net.switch.iloc[:0]
    with pytest.raises(al.CaseError, match="no line of the net has a switch"):
        models.reconfiguration(net)
    assert models.reconfiguration(net, ("line", 2)).variables.index.tolist() == ["closed[line 2]"]


def test_a_feeder_that_cannot_be_radial_is_refused_by_name():
    case = al.load_case("case9")
    with pytest.raises(al.CaseError, match=r"may not open form a loop: .*branch 2 \(5-6\)"):
        models.reconfiguration(case, [0, 3])
    two_sources = case.replace(bus=case.bus.assign(BUS_TYPE=[3, 3, 2, 1, 1, 1, 1, 1, 1]))
    with pytest.raises(al.CaseError, match=r"join the reference buses 1, 2: .*branch 8 \(9-4\)"):
        models.reconfiguration(two_sources, [2])
    cut = case.replace(branch=case.branch.assign(BR_STATUS=[1, 1, 1, 0, 1, 1, 1, 1, 1]))
    with pytest.raises(al.CaseError, match="no branch that may close leads from a reference to bus 3"):
        models.reconfiguration(cut, [2])
