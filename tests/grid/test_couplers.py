"""Couplers: a case keeps them as written, and they behave as the limit of a small reactance."""

import numpy as np
import pandapower as pp
import pytest

import acopf_lasserre as al
from acopf_lasserre.grid.keys import stored_key
from acopf_lasserre.result.naming import describe_constraint
from tests.nets import empty_net

pytestmark = pytest.mark.slow

FLOWS = ["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"]


def coupled(reactance=0.0, **cells):
    """case9 with no impedance between buses 4 and 5."""
    case = al.load_case("case9")
    branch = case.branch.copy()
    for column, value in ({"BR_R": 0, "BR_X": reactance, "BR_B": 0, "RATE_A": 0} | cells).items():
        if column not in branch:
            branch[column] = 0.0
        branch.loc[1, column] = value
    return al.load_case({"baseMVA": 100, **case.tables, "branch": branch})


def with_bus(case, number, **cells):
    bus = case.bus.copy()
    bus.loc[bus["BUS_I"] == number, list(cells)] = list(cells.values())
    return case.replace(bus=bus)


def switched_feeder():
    net = empty_net()
    pp.create_buses(net, 4, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, min_p_mw=-100, max_p_mw=100, min_q_mvar=-100, max_q_mvar=100)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    for bus in (0, 1):
        pp.create_line(net, bus, bus + 1, 3, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_switch(net, 2, 3, "b")
    pp.create_load(net, 1, 2, 0.5)
    pp.create_load(net, 3, 1, 0.2)
    return net


def test_a_constraint_on_a_coupler_holds(tmp_path):
    model = al.Model(coupled())
    model.add(model.branch.p_from_mw[1] <= 5, name="coupler")
    result = al.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(5834.57, abs=0.02))
    assert result.branch.loc[1, "p_from_mw"] == pytest.approx(5, abs=1e-3)
    result.save(tmp_path / "result.json")
    result.save_certificate(tmp_path / "proof.json")
    assert not al.verify(tmp_path / "result.json", tmp_path / "proof.json").failures


def test_an_edit_to_a_merged_bus_counts():
    result = al.solve(with_bus(coupled(), 5, PD=100, VMAX=1.0))
    assert result.objective == pytest.approx(5558.94, abs=0.01)
    assert result.bus.loc[5, "p_mw"] == 100
    (mu,) = result.binding.query("limit == 'vm_max' and index == 5")["mu"]
    assert mu > 0
    assert (
        str(describe_constraint(result.case, stored_key("vm[4].max")))
        == "bus 5 at its upper voltage limit (1 p.u.)"
    )


def limited_with_injection(case):
    model = al.Model(case)
    model.inject(5, p_mw=model.variable("p", 0, 10), q_mvar=3)
    model.add(model.branch.q_to_mvar[1] >= -5)
    return model


@pytest.mark.parametrize(
    ("cells", "problem"),
    [
        ({"BR_B": 0.1}, lambda case: with_bus(case, 5, GS=4, BS=-3, BS_MIN=-6.01, BS_MAX=-6)),
        ({"BR_B": 0.1}, limited_with_injection),
        ({"RATE_A": 25}, lambda case: case),
        ({"RATE_A": 25, "RATE_IS_CURRENT": 1, "BR_B": 0.1}, lambda case: case),
        ({"RATE_A": 20}, limited_with_injection),
    ],
    ids=["shunts", "injection", "rating", "current", "rating and injection"],
)
def test_a_coupler_is_the_limit_of_a_small_reactance(cells, problem):
    result = al.solve(problem(coupled(**cells)))
    near = al.solve(problem(coupled(1e-5, **cells)), max_rounds=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(near.objective, rel=1e-5)
    np.testing.assert_allclose(result.branch[FLOWS], near.branch[FLOWS], atol=0.1)


def test_a_couplers_rating_has_a_price():
    tight, loose = (al.solve(coupled(RATE_A=rating)) for rating in (25, 25.1))
    mu = tight.binding.query("element == 'branch'")["mu"].sum()
    assert mu == pytest.approx((tight.objective - loose.objective) / 0.1, rel=1e-2)


def test_a_point_is_checked_against_a_couplers_rating():
    check = al.check(coupled(RATE_A=25), al.solve(coupled()), max_rounds=1)
    assert set(check.violations["limit"]) == {"flow_from", "flow_to"}


def test_a_flow_in_a_loop_of_couplers_is_undetermined():
    case = coupled()
    case = case.replace(branch=case.branch.iloc[[*range(9), 1]].reset_index(drop=True))
    model = al.Model(case)
    model.minimize(model.branch.pl_mw.sum())
    assert al.solve(model).branch["p_from_mw"].isna().tolist() == [row in (1, 9) for row in range(10)]
    model.add(model.branch.p_from_mw[9] <= 5)
    with pytest.raises(al.CaseError, match="branch row 10: it is in a loop of couplers"):
        al.solve(model)
    with pytest.raises(al.CaseError, match="branch row 2: it is in a loop of couplers"):
        al.solve(case.replace(branch=case.branch.assign(RATE_A=300.0)))


def test_a_net_built_from_couplers_returns_to_the_point():
    result = al.solve(coupled(BR_B=0.1))
    net = result.to_pandapower()
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(net.res_bus["vm_pu"], result.bus["vm_pu"], atol=1e-6)


def test_an_edit_behind_a_closed_switch_counts():
    net = switched_feeder()
    result = al.solve(with_bus(al.load_case(net), 3, PD=4.0))
    net.load.loc[1, "p_mw"] = 4.0
    pp.runpp(net, numba=False)
    assert result.objective == pytest.approx(50 * net.res_ext_grid["p_mw"].sum(), rel=1e-6)
    assert result.branch.loc[("switch", 0), FLOWS].tolist() == pytest.approx([4, 0.2, -4, -0.2])


def test_a_case_knows_its_unserved_load():
    net = switched_feeder()
    assert al.load_case(net).unserved.empty
    net.line.loc[1, "in_service"] = False
    pp.create_sgen(net, 3, 0.25)
    with pytest.warns(al.CaseWarning):
        case = al.load_case(net)
    assert case.unserved.to_dict("index") == {3: {"p_mw": 1.0, "q_mvar": pytest.approx(0.2)}}
    pp.runpp(net, numba=False)
    assert al.solve(case).objective == pytest.approx(50 * net.res_ext_grid["p_mw"].sum(), rel=1e-6)
