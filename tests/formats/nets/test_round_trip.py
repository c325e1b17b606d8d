"""A case's net states the case's problem, or is refused as a problem."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.opf.read_point import state_of
from tests.nets import empty_net, net9

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
DATA = Path(__file__).parents[2] / "data"
CASE9 = al.load_case("case9")
LIMITS = ["ANGMIN", "ANGMAX", "RATE_A", "RATE_IS_CURRENT"]


def with_branches(**columns):
    return CASE9.replace(branch=CASE9.branch.assign(**columns))


def with_dcline(least_mw=0, loss=0):
    return CASE9.replace(dcline=[[4, 7, 1, 10, 10, 0, 0, 1, 1, least_mw, 30, -5, 5, -5, 5, 0, loss]])


def test_angle_limits_ratings_and_cost_offsets_come_back_from_a_file(tmp_path):
    rows = np.arange(9)
    case = with_branches(
        ANGMIN=-10.0 - rows,
        ANGMAX=20.0 + rows,
        RATE_IS_CURRENT=rows % 2,
        TAP=np.where(rows == 0, 1.02, 0),
        BR_X_ASYM=np.where(rows == 8, 0.01, 0),
    ).replace(
        gencost=[[1, 0, 0, 3, 10, 500 + k, 100, 1400, 300, 5400] for k in range(3)],
        dcline=with_dcline().dcline,
    )
    pp.to_json(case.to_pandapower(), str(tmp_path / "net.json"))
    back = al.load_case(tmp_path / "net.json")
    np.testing.assert_allclose(back.branch.droplevel(0).sort_index()[LIMITS], case.branch[LIMITS])
    np.testing.assert_allclose(back.gencost, case.gencost)
    np.testing.assert_allclose(back.dcline[["PMIN", "PMAX", "LOSS1"]], [[0, 30, 0]], atol=1e-9)


def test_a_line_that_is_added_has_no_such_limits_and_bad_cells_are_refused():
    net = with_branches(ANGMAX=20.0).to_pandapower()
    added = pp.create_line(net, 4, 7, 10, "490-AL1/64-ST1A 380.0")
    assert al.load_case(net).branch.loc[("line", added), ["ANGMAX", "RATE_IS_CURRENT"]].tolist() == [360, 1]
    net.line.loc[3, "flow_limit"] = "aparent"
    with pytest.raises(al.CaseError, match="line 3: its flow_limit must be"):
        al.load_case(net)


@pytest.fixture(scope="module")
def every_branch():
    net = net9()
    low = pp.create_buses(net, 4, [20, 10, 20, 345], min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_transformer3w(net, 4, low[0], low[1], "63/25/38 MVA 110/20/10 kV", max_loading_percent=100)
    pp.create_transformer(net, 4, low[2], "25 MVA 110/20 kV", max_loading_percent=100)
    pp.create_switch(net, 4, low[3], "b", z_ohm=1)
    pp.create_impedance(net, 3, 5, 0.01, 0.1, sn_mva=100)
    pp.create_xward(net, 6, 1, 1, 0, 0, 1, 10, 1)
    return al.load_case(net)


def test_a_copy_of_the_source_net_has_the_changed_flow_limit(every_branch, tmp_path):
    pp.to_json(every_branch.with_flow_limit("apparent").to_pandapower(), str(tmp_path / "net.json"))
    apparent = al.load_case(tmp_path / "net.json")
    assert apparent.branch.index.equals(every_branch.branch.index)
    assert not apparent.branch["RATE_IS_CURRENT"].any()
    assert al.load_case(apparent.with_flow_limit("current").to_pandapower()).branch["RATE_IS_CURRENT"].all()
    assert "flow_limit" not in every_branch.source_net.line


def test_an_unchanged_copy_gains_no_column():
    net = empty_net()
    pp.create_ext_grid(net, pp.create_bus(net, 20))
    assert pp.to_json(al.load_case(net).to_pandapower()) == pp.to_json(net)
    for q_mvar in (1.0, 2.0):
        pp.create_shunt(net, 0, q_mvar, controllable=True)
    assert al.load_case(net).to_pandapower().shunt.equals(net.shunt)


def test_a_trafo3w_has_one_flow_limit(every_branch):
    branch = every_branch.branch.copy()
    branch.loc[("trafo3w_mv", 0), "RATE_IS_CURRENT"] = 0.0
    with pytest.raises(al.CaseError, match="current and apparent power on one trafo3w"):
        al.load_case(every_branch.replace(branch=branch).to_pandapower())


LOSSY = {
    "reserves": DATA / "reserves.m",
    "user constraints": CASE9.replace(user_constraints=pd.DataFrame({"PG1": [1.0], "U": [0.5]})),
    "PQ curves": DATA / "inputs" / "b_pq_curve.m",
    "constant power factors": DATA / "inputs" / "b_dispatchable_load.m",
    "costs above degree 2": DATA / "inputs" / "a_cubic.m",
    "further reference buses": DATA / "inputs" / "a_two_references.m",
    "lower limits on DC lines": with_dcline(least_mw=5),
    "losses of DC lines": with_dcline(loss=0.05),
    "ratings of transformers": with_branches(TAP=1.02),
    "ratings of couplers": with_branches(BR_X=[0, *CASE9.branch["BR_X"][1:]]),
}


@pytest.mark.filterwarnings("ignore:.*no cost above degree 2")
@pytest.mark.parametrize("feature", LOSSY)
def test_a_net_that_lacks_a_part_of_its_case_is_not_solved(feature):
    net = al.load_case(LOSSY[feature]).to_pandapower()
    with pytest.raises(al.CaseError, match=f"{feature}.*Solve the case or the model itself"):
        al.solve(net)


def test_such_a_net_serves_for_power_flows_and_as_a_point(tmp_path):
    net = LOSSY["user constraints"].to_pandapower()
    pp.runpp(net, numba=False)
    pp.to_json(net, str(tmp_path / "net.json"))
    np.testing.assert_allclose(abs(state_of(tmp_path / "net.json").voltage), net.res_bus["vm_pu"])
    for use in (lambda: al.runopp(net), lambda: al.check(net, net), lambda: al.Model(tmp_path / "net.json")):
        with pytest.raises(al.CaseError, match="user constraints"):
            use()
    del net["left_out"]
    assert al.load_case(net).user_constraints.empty


@pytest.mark.parametrize("source", [lambda: CASE9, net9])
def test_the_net_of_a_model_names_what_it_lacks(source):
    model = al.Model(source())
    model.add(model.gen.p_mw.iloc[0] <= 50, name="cap")
    model.minimize(model.cost + 10 * model.losses_mw)
    net = al.solve(model, max_rounds=1).to_pandapower()
    assert net.res_ext_grid["p_mw"].item() == pytest.approx(50, abs=1e-4)
    with pytest.raises(al.CaseError, match="the model's objective, the model's constraint 'cap'"):
        al.solve(net)


def test_the_net_of_one_network_lacks_only_what_limits_its_own_point():
    model = al.Model({"free": CASE9, "droop": CASE9})
    added = model.variable("added", 0, 20)
    model.add(added <= 10)
    model["free"].inject(5, p_mw=added)
    model["droop"].inject(5, q_mvar=100 * (1 - model["droop"].bus.vm2_pu[5]))
    result = al.solve(model, max_rounds=1)
    assert al.load_case(result["free"].to_pandapower()).bus["PD"].sum() == pytest.approx(315 - 10)
    with pytest.raises(al.CaseError, match="injections that vary"):
        al.load_case(result["droop"].to_pandapower())


def test_without_a_point_the_net_lacks_the_injections():
    model = al.Model(CASE9)
    model.inject(5, p_mw=-2000)
    with pytest.raises(al.CaseError, match="the model's injections"):
        al.load_case(al.solve(model, max_rounds=1).to_pandapower())
