"""Nets that `runopp` misreads or reads in part. The costs are worked out by hand."""

import copy
import functools
import warnings

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

import acopf_lasserre as al
from acopf_lasserre.errors import CaseWarning
from tests.nets import empty_net

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning"),
]
FREE_P = {"min_q_mvar": 0, "max_q_mvar": 0, "controllable": True}


@pytest.fixture
def net():
    return copy.deepcopy(two_buses())


@functools.cache
def two_buses():
    net = empty_net()
    pp.create_buses(net, 2, 110, min_vm_pu=0.99, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 20, "149-AL1/24-ST1A 110.0")
    pp.create_load(net, 1, 30, 20)
    pp.create_poly_cost(net, 0, "ext_grid", 20)
    return net


def areas(count):
    """Each has two buses and a lossless line. The first has a grid at 20, the last a load of 25."""
    net = empty_net()
    pp.create_buses(net, 2 * count, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    for bus in range(0, 2 * count, 2):
        pp.create_line_from_parameters(net, bus, bus + 1, 1, 0.0, 0.4, 0, 1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0), "ext_grid", 20)
    pp.create_load(net, 2 * count - 2, 25)
    return net


def link(net, start, end, p_mw, loss_mw=0.0, max_p_mw=60):
    limits = {"min_q_from_mvar": -5, "max_q_from_mvar": 5, "min_q_to_mvar": -5, "max_q_to_mvar": 5}
    pp.create_dcline(net, start, end, p_mw, 4.0, loss_mw, 1, 1, max_p_mw=max_p_mw, **limits)


@pytest.mark.parametrize("ends", [(1, 2, 10), (2, 1, -10)], ids=["forwards", "backwards"])
@pytest.mark.parametrize(
    ("loss_mw", "max_p_mw", "cost"),
    [(0, 60, 520), (1, 11.4, 20 * 11.4 + 70 * 15)],
)
def test_a_dc_line_loses_power_either_way(ends, loss_mw, max_p_mw, cost):
    net = areas(2)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 3, min_p_mw=0), "ext_grid", 70)
    link(net, *ends, loss_mw, max_p_mw)
    assert al.runopp(net).status == "optimal"
    assert net.res_cost == pytest.approx(cost, rel=1e-6)
    assert net.res_dcline["pl_mw"][0] > 0


@pytest.mark.parametrize("count", [2, 3])
def test_areas_fed_only_by_dc_lines_keep_their_load(count):
    net = areas(count)
    for start in reversed(range(1, 2 * count - 1, 2)):
        link(net, start, start + 1, 10)
    assert al.runopp(net).status == "optimal"
    assert net.res_cost == pytest.approx(20 * 25 * 1.04 ** (count - 1), rel=1e-6)
    assert net.res_load["p_mw"][0] == 25


@pytest.mark.parametrize(("is_built", "is_on", "q_max"), [(False, True, 1), (True, False, 30)])
def test_a_curves_switch_holds_however_the_net_arrives(net, tmp_path, is_built, is_on, q_max):
    curve = {"id_q_capability_characteristic": 0, "curve_style": "straightLineYValues"}
    pp.create_gen(net, 1, 10, min_p_mw=0, max_p_mw=10, min_q_mvar=-30, max_q_mvar=30, **curve)
    net["q_capability_curve_table"] = pd.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [0.0, 10], "q_min_mvar": -1.0, "q_max_mvar": 1.0}
    )
    if is_built:
        create_q_capability_characteristics_object(net)
    net.gen["reactive_capability_curve"] = is_on
    pp.to_json(net, str(tmp_path / "net.json"))
    for source in (net, tmp_path / "net.json"):
        assert al.load_case(source).gen.loc[("gen", 0), "QMAX"] == q_max


def test_only_loads_are_scaled(net):
    pp.create_sgen(net, 1, 40, 4)
    pp.create_storage(net, 0, 3, 10)
    case = al.load_case(net)
    assert case.scale_loads(1.5).bus[["PD", "QD"]].to_numpy().tolist() == [[3, 0], [5, 26]]
    assert case.scale_loads(3).scale_loads(0.5) == case.scale_loads(1.5)


@pytest.mark.parametrize("create", [pp.create_poly_cost, pp.create_pwl_cost])
def test_a_cost_of_a_missing_element_is_refused(net, create):
    pp.create_sgen(net, 1, 0, index=4711, min_p_mw=0, max_p_mw=20, **FREE_P)
    create(net, 4711, "gen", -1 if create is pp.create_poly_cost else [[0, 20, -1]])
    with pytest.raises(al.CaseError, match="gen 4711: it has a cost, but"):
        al.load_case(net)


@pytest.mark.parametrize(
    ("element", "column", "value", "words"),
    [
        ("load", "p_mw", float("nan"), "load 0: its p_mw is not a finite number"),
        ("line", "length_km", "20", "line 0: its length_km is not a finite number"),
        ("line", "max_loading_percent", -1.0, "line 0: RATE_A is -"),
        ("ext_grid", ["min_p_mw", "max_p_mw"], [2.0, 1.0], "ext_grid 0: PMIN is above PMAX"),
        ("bus", "min_vm_pu", 1.1, r"\(bus 1\): VMIN is above VMAX"),
    ],
)
def test_errors_name_the_nets_own_element(net, element, column, value, words):
    net[element][column] = value
    with pytest.raises(al.CaseError, match=words):
        al.solve(net)


def test_a_switch_stored_as_text_is_not_taken_for_true(net, tmp_path):
    net.load["in_service"] = "false"
    text = pp.to_json(net).replace('"in_service": "object"', '"in_service": "bool"')
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(al.CaseError, match=r"load\.in_service holds the text 'false'"):
        al.load_case(tmp_path / "net.json")


def test_a_controllable_three_winding_transformer_is_refused(net):
    pp.create_transformer3w(net, 1, *pp.create_buses(net, 2, [20, 10]), "63/25/38 MVA 110/20/10 kV")
    net.trafo3w["controllable"] = True
    with pytest.raises(al.CaseError, match=r"trafo3w 0: controllable, but the steps of a three-winding"):
        al.load_case(net)


def add_battery(soc_percent, min_p_mw=-1):
    limits = {"min_p_mw": min_p_mw, "max_p_mw": 1, **FREE_P}
    return lambda net: pp.create_storage(net, 1, 0, 10, soc_percent=soc_percent, **limits)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda net: pp.create_load(net, pp.create_bus(net, 110), 5), "load 1: left out"),
        (lambda net: pp.create_switch(net, 1, 0, "l", closed=False), "load 0: left out"),
        (add_battery(0), "storage 0: empty"),
        (add_battery(100), "storage 0: full"),
        (lambda net: pp.create_poly_cost(net, 0, "load", -1), "load 0: not controllable"),
    ],
)
def test_what_is_left_out_earns_a_warning(net, change, words):
    change(net)
    with pytest.warns(CaseWarning, match=words):
        al.load_case(net)


def test_costs_from_a_file_in_kilowatts_are_refused(net, tmp_path):
    net.load["p_kw"] = 30e3
    pp.to_json(net, str(tmp_path / "net.json"))
    with pytest.raises(al.CaseError, match=r"pandapower 1\.x"):
        al.load_case(tmp_path / "net.json")


def test_what_is_modelled_earns_none(net):
    add_battery(50)(net)
    add_battery(0, min_p_mw=0)(net)
    pp.create_load(net, pp.create_bus(net, 110, in_service=False), 5)
    pp.create_load(net, fused := pp.create_bus(net, 110), 5)
    pp.create_switch(net, 1, fused, "b")
    with warnings.catch_warnings(action="error", category=CaseWarning):
        assert al.load_case(net).bus["PD"].sum() == 35


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_a_saved_net_has_no_bus_zero(net, tmp_path, suffix):
    al.load_case(net).save(tmp_path / f"net{suffix}")
    saved = al.load_case(tmp_path / f"net{suffix}")
    assert saved.bus["BUS_I"].tolist() == [1, 2]
    assert saved.branch[["F_BUS", "T_BUS"]].to_numpy().tolist() == [[1, 2]]
    assert saved.gen["GEN_BUS"].tolist() == [1]


def test_a_power_flow_with_an_xward_is_a_feasible_point(net):
    net.bus["min_vm_pu"] = 0.9
    pp.create_xward(net, 1, 2, 1, 1, 1, 1.0, 20.0, 1.0)
    pp.runpp(net, numba=False)
    verdict = al.check(net, net, max_rounds=1)
    assert verdict.feasible
    assert verdict.objective == pytest.approx(20 * net.res_ext_grid["p_mw"][0])
