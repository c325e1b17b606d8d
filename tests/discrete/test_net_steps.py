"""A net's controllable transformers and shunts, against pandapower's power flow at each position."""

import copy
from itertools import product

import numpy as np
import pandapower as pp
import pytest

import acopf_lasserre as al
from acopf_lasserre.grid.build_network import loss_network_of
from acopf_lasserre.grid.controls import without_controls
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.positions import at_positions, stepped_controls
from acopf_lasserre.result.summary import facts_of
from tests.discrete.test_steps import verifies
from tests.nets import empty_net

CABLE = "NA2XS2Y 1x150 RM/25 12/20 kV"
CHANGERS = {
    "ratio": {"tap_changer_type": "Ratio", "tap_step_percent": 1.5, "tap_step_degree": 0.0},
    "cross": {"tap_changer_type": "Ratio", "tap_step_percent": 1.5, "tap_step_degree": 60.0},
    "degrees": {"tap_changer_type": "Ideal", "tap_step_percent": np.nan, "tap_step_degree": 0.7},
    "percent": {"tap_changer_type": "Ideal", "tap_step_percent": 1.2, "tap_step_degree": np.nan},
}


@pytest.fixture(scope="module")
def _substation():
    net = empty_net()
    high = pp.create_bus(net, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    low, end = (pp.create_bus(net, 20, min_vm_pu=0.95, max_vm_pu=1.05) for _ in range(2))
    pp.create_ext_grid(net, high, min_p_mw=-60, max_p_mw=60, min_q_mvar=-60, max_q_mvar=60)
    pp.create_transformer(net, high, low, "25 MVA 110/20 kV", max_loading_percent=100)
    pp.create_line(net, low, end, 9, CABLE, max_loading_percent=100)
    pp.create_load(net, low, 9, 3, controllable=False)
    pp.create_load(net, end, 8, 3, controllable=False)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    net.trafo["controllable"] = True
    return net


@pytest.fixture
def net(_substation):
    return copy.deepcopy(_substation)


def set_changer(net, kind, side, **more):
    for column, value in {**CHANGERS[kind], "tap_side": side, **more}.items():
        net.trafo.loc[0, column] = value


def flow_cost(net):
    """Infinite if a limit is broken."""
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    loading = max(net.res_trafo["loading_percent"].max(), net.res_line["loading_percent"].max())
    is_feasible = net.res_bus["vm_pu"].between(0.95, 1.05).all() and loading <= 100
    return 50 * net.res_ext_grid["p_mw"].sum() if is_feasible else np.inf


def test_a_transformer_rated_by_current_takes_whole_positions(net, tmp_path):
    result = al.runopp(net)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(869.8796, abs=1e-4)
    assert net.trafo["tap_pos"][0] == result.branch["tap_pos"]["trafo", 0] == -5
    assert "trafo 0: tap 0.925 (position -5)" in facts_of(result)["steps"]
    assert verifies(result.case, result, tmp_path)
    written = net.res_trafo.copy()
    assert al.check(net, net, max_rounds=1).feasible
    assert flow_cost(net) == pytest.approx(result.objective)
    assert np.allclose(written, net.res_trafo, atol=1e-5)


@pytest.mark.parametrize(("rating", "cost"), [(25.0, 869.8241), (18.0, None)])
def test_its_tap_may_be_continuous_too(net, rating, cost, tmp_path):
    """At 1 per unit the high side carries over 18 MVA whatever the tap, and the low side need not."""
    net.trafo["controllable"] = False
    case = al.load_case(net)
    limits = {"TAP_MIN": [np.nan, 0.865], "TAP_MAX": [np.nan, 1.135]}
    case = case.replace(branch=case.branch.assign(**limits, RATE_A=[case.branch["RATE_A"].iloc[0], rating]))
    result = al.solve(case)
    assert result.status == ("optimal" if cost else "infeasible")
    assert result.objective == (cost and pytest.approx(cost, abs=1e-4))
    assert verifies(case, result, tmp_path)


@pytest.mark.parametrize(("kind", "side"), list(product(CHANGERS, ("hv", "lv"))))
def test_a_position_gives_the_branch_that_pandapower_has_there(net, kind, side):
    set_changer(net, kind, side, tap_pos=2, tap_neutral=1, leakage_reactance_ratio_hv=0.3)
    case = al.load_case(net)
    net.trafo["tap_pos"] = -7
    expected = without_controls(al.load_case(net))

    network = loss_network_of(case)
    at_position = np.append(network.dispatch.lower[:-1], -7)
    found = network.within(at_position, at_position).branches.admittance
    assert np.allclose(found, loss_network_of(expected).branches.admittance, rtol=1e-11)
    table = at_positions(in_service(case), [-7]).branch.table
    assert np.allclose(table[expected.branch.columns], expected.branch, rtol=1e-11)
    (changer,) = stepped_controls(in_service(case))
    assert changer.position_at(expected.branch.iloc[-1].to_dict()) == -7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "side", "sun_mw"), [("cross", "lv", 0), ("degrees", "hv", 0), ("ratio", "lv", 18)]
)
def test_the_optimum_is_the_best_power_flow(net, kind, side, sun_mw, tmp_path):
    """A second transformer closes a loop, and two banks share a bus with a fixed shunt."""
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", max_loading_percent=100, tap_pos=-2 * (not sun_mw))
    net.trafo["controllable"] = [True, False]
    set_changer(net, kind, side, tap_min=-1, tap_max=2)
    pp.create_sgen(net, 2, sun_mw)
    pp.create_shunt(net, 2, -0.3)
    pp.create_shunt(net, 2, -1.5, 0.004, vn_kv=21, step=0, max_step=2, controllable=True)
    pp.create_shunt(net, 2, 0.7, step=1, max_step=1, controllable=True)
    result = al.solve(net, gap=1e-6)
    assert result.status == "optimal"
    assert verifies(net, result, tmp_path)

    costs = {}
    for tap, bank, reactor in product(range(-1, 3), range(3), range(2)):
        net.trafo.loc[0, "tap_pos"], net.shunt["step"] = tap, [1, bank, reactor]
        costs[tap, bank, reactor] = flow_cost(net)
    result.save(tmp_path / "result.json")
    solved = al.load_result(tmp_path / "result.json").to_pandapower()
    assert (solved.trafo["tap_pos"][0], *solved.shunt["step"][1:]) == min(costs, key=costs.get)
    assert result.objective == pytest.approx(min(costs.values()), rel=1e-7)
    assert al.check(result.case, solved, max_rounds=1).feasible
    assert flow_cost(solved) == pytest.approx(result.objective, rel=1e-7)


@pytest.mark.slow
def test_an_outage_keeps_the_position_of_the_base_case(net):
    set_changer(net, "ratio", "lv", tap_min=-1, tap_max=4)
    pp.create_line(net, 1, 2, 9, CABLE, max_loading_percent=100)
    net.load.loc[1, ["p_mw", "q_mvar"]] = -9, 0
    costs = {}
    for position, is_whole in product(range(-1, 5), (True, False)):
        net.trafo["tap_pos"], net.line["in_service"] = position, [True, is_whole]
        costs[position, is_whole] = flow_cost(net)
    net.line["in_service"] = True
    secure = {k: costs[k, True] for k in range(-1, 5) if np.isfinite(costs[k, False])}

    result = al.solve(al.models.secure(net, [("line", 1)]), gap=1e-6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(min(secure.values()), rel=1e-5)
    assert {result[name].branch["tap_pos"]["trafo", 0] for name in result.networks} == {
        min(secure, key=secure.get)
    }


def test_a_net_that_no_position_suits_is_infeasible(net):
    net.trafo["tap_min"] = 3
    assert al.solve(net).status == "infeasible"


def test_a_ratio_that_is_not_even_in_its_position_is_no_quantity(net):
    set_changer(net, "ratio", "lv")
    model = al.Model(net)
    model.add(model.branch.tap["trafo", 0] <= 1)
    with pytest.raises(ValueError, match=r"trafo 0 is no polynomial in its position; use branch\.tap_pos"):
        al.solve(model)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"tap_changer_type": None}, "its tap_changer_type is not"),
        ({"tap_side": None}, "its tap_side is not"),
        ({"tap_max": np.nan}, "its tap_max is not a finite number"),
        ({"tap_min": 4, "tap_max": 3}, "no whole position lies from tap_min to tap_max"),
        ({"tap_step_percent": 0.0}, "it has no tap_step_percent"),
        ({"tap_step_percent": 15.0}, "adds more than 90%"),
    ],
)
def test_a_tap_changer_that_cannot_be_modelled_is_refused(net, cells, cause):
    for column, value in cells.items():
        net.trafo[column] = value
    with pytest.raises(al.CaseError, match=f"trafo 0: .*{cause}"):
        al.load_case(net)


def test_a_bank_needs_its_last_step(net):
    pp.create_shunt(net, 2, -1.0, controllable=True)
    net.shunt["max_step"] = np.nan
    with pytest.raises(al.CaseError, match="shunt 0: controllable, but its max_step is not a number"):
        al.load_case(net)
