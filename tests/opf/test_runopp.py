"""`al.runopp` against pandapower's own optimal power flow and power flow."""

import copy
import functools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import acopf_lasserre as al
from tests.formats.nets import examples
from tests.nets import empty_net

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning"),
]


@functools.cache
def solved(build):
    ours = build()
    theirs = copy.deepcopy(ours)
    pp.runopp(theirs, numba=False)
    return ours, theirs, al.runopp(ours, max_rounds=1)


def power_flow_at_set_points(solved_net):
    net = copy.deepcopy(solved_net)
    for element in ("sgen", "load", "storage"):
        net[element][["p_mw", "q_mvar"]] = net[f"res_{element}"][["p_mw", "q_mvar"]]
        net[element]["scaling"] = 1.0
    net.gen[["p_mw", "vm_pu"]] = net.res_gen[["p_mw", "vm_pu"]]
    net.ext_grid[["vm_pu", "va_degree"]] = net.res_bus.loc[
        net.ext_grid["bus"], ["vm_pu", "va_degree"]
    ].to_numpy()
    net.xward["vm_pu"] = net.res_xward["vm_internal_pu"]
    flows = net.res_dcline
    net.dcline[["p_mw", "vm_from_pu", "vm_to_pu"]] = flows[["p_from_mw", "vm_from_pu", "vm_to_pu"]]
    net.dcline["loss_percent"], net.dcline["loss_mw"] = 0.0, flows["pl_mw"]  # runpp has another loss formula
    pp.runpp(net, numba=False)
    return net


@pytest.mark.parametrize("build", examples.NETS, ids=lambda build: build.__name__)
def test_cost_matches_runopp_and_voltages_match_runpp(build):
    ours, theirs, result = solved(build)
    assert ours.OPF_converged
    assert result.gap < 0.01
    assert result.lower_bound <= ours.res_cost == result.objective
    assert ours.res_cost <= theirs.res_cost + 1e-6 * abs(theirs.res_cost)
    assert ours.res_cost == pytest.approx(theirs.res_cost, rel=1e-3)
    flow = power_flow_at_set_points(ours)
    for table in (key for key in theirs if key.startswith("res_") and key != "res_cost" and len(theirs[key])):
        assert ours[table].index.equals(theirs[table].index)
        assert ours[table].columns.equals(theirs[table].columns)
        if (
            table != "res_bus" and len(ours.gen) == ours.gen["bus"].nunique()
        ):  # else runpp shares Q its own way
            np.testing.assert_allclose(ours[table], flow[table], atol=1e-4, err_msg=table)
    for voltages in (ours.res_bus, result.bus.loc[ours.bus.index]):
        np.testing.assert_allclose(
            voltages[["vm_pu", "va_degree"]], flow.res_bus[["vm_pu", "va_degree"]], atol=1e-6
        )


def test_prices_and_bus_powers_match_runopp():
    ours, theirs, _ = solved(examples.everything)
    supplied = ours.res_bus.dropna()[["p_mw", "lam_p"]]
    np.testing.assert_allclose(supplied, theirs.res_bus.loc[supplied.index, supplied.columns], atol=0.02)


def test_tables_are_labelled_with_the_nets_indices():
    net, _, result = solved(examples.everything)
    assert result.gen.loc[("sgen", 6), "p_mw"] == net.res_sgen.loc[6, "p_mw"]
    assert result.gen.loc[("load", 11), "p_mw"] == -net.res_load.loc[11, "p_mw"]
    np.testing.assert_allclose(result.branch.loc["line", "p_from_mw"], net.res_line["p_from_mw"], atol=1e-9)
    assert result.branch.loc[("trafo3w_lv", 0), "p_to_mw"] == pytest.approx(net.res_trafo3w.loc[0, "p_lv_mw"])
    assert ("line", 2) in result.binding["index"].tolist()
    assert result.case.coordinates.loc[12].tolist() == [12, -12]


def test_a_saved_result_keeps_the_case_and_the_net(tmp_path):
    net, _, result = solved(examples.everything)
    result.save(tmp_path / "result.json")
    loaded = al.load_result(tmp_path / "result.json")
    assert loaded.case == result.case
    pd.testing.assert_frame_equal(loaded.case.coordinates, result.case.coordinates)
    for table in ("bus", "gen", "branch", "binding"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(result, table))
    pd.testing.assert_frame_equal(loaded.to_pandapower().res_trafo3w, net.res_trafo3w)
    with pytest.raises(al.CaseError, match="MATPOWER"):
        loaded.save_case(tmp_path / "solved.m")


def test_a_load_is_priced_in_its_own_sign():
    net = empty_net()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))
    pp.create_poly_cost(net, 0, "ext_grid", 2)
    for _ in range(2):
        pp.create_load(net, 0, 1.0, controllable=True, min_p_mw=0, max_p_mw=10, min_q_mvar=0, max_q_mvar=0)
    pp.create_poly_cost(net, 0, "load", -8, cp2_eur_per_mw2=1, cp0_eur=5)
    pp.create_pwl_cost(net, 1, "load", [[0, 4, -3], [4, 10, -1]])
    assert al.runopp(net).status == "optimal"
    np.testing.assert_allclose(net.res_load["p_mw"], [3, 4], atol=1e-5)
    assert net.res_cost == pytest.approx((9 - 24 + 5) - 12 + 2 * 7, abs=1e-5)


def test_an_infeasible_net_keeps_no_earlier_results():
    net = copy.deepcopy(solved(examples.tutorial_basic)[0])
    net.load["p_mw"] *= 10
    with pytest.raises(pp.OPFNotConverged, match="proved to have no feasible point") as raised:
        al.runopp(net, max_rounds=1)
    assert raised.value.result.status == "infeasible"
    assert not net.OPF_converged
    assert net.res_bus["vm_pu"].isna().all()
