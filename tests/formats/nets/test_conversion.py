"""Nets and their JSON files as cases, and cases as nets."""

import copy
import json
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.formats.matpower.writer import write_case
from acopf_lasserre.grid.build_network import loss_network_of
from acopf_lasserre.grid.in_service import without_couplers
from tests.formats.nets import examples
from tests.nets import net9

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning"),
]
EVERYTHING = examples.everything()


@pytest.fixture
def net():
    return copy.deepcopy(EVERYTHING)


def admittance(case):
    return loss_network_of(case).admittance.toarray()


def test_loading_leaves_the_net_alone_and_keeps_a_copy(net):
    case = al.load_case(net)
    assert pp.to_json(net) == pp.to_json(EVERYTHING)
    net.load["p_mw"] = 0.0
    assert pp.to_json(case.to_pandapower()) == pp.to_json(EVERYTHING)


def test_voltage_limits_are_intersected_and_set_points_replace_them(net):
    net.bus.loc[9, "max_vm_pu"], net.bus.loc[5, "min_vm_pu"] = 1.01, 0.99
    net.bus.loc[20, ["min_vm_pu", "max_vm_pu"]] = np.nan
    pp.create_gen(net, 12, 2.0, 1.06, controllable=False)
    case = al.load_case(net)
    limits = without_couplers(case).bus.set_index("BUS_I").loc[[5, 20, 7, 12], ["VMIN", "VMAX"]]
    assert limits.to_numpy().tolist() == [[0.99, 1.01], [0, 2], [1.02, 1.02], [1.06, 1.06]]
    assert case.gen.loc[("gen", 0), ["PMIN", "PMAX", "QMAX"]].tolist() == [2, 2, np.inf]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_svc(net, 3, 1, -10, 1, 90), "svc 0: .* not modelled"),
        (lambda net: pp.create_asymmetric_load(net, 3, 0.1), "asymmetric_load 0"),
        (lambda net: pp.create_load(net, 3, 1, const_z_p_percent=50), "load 12: voltage-dependent"),
        (lambda net: pp.create_ext_grid(net, 7, 1.03), "ext_grid 1: .* another vm_pu"),
        (lambda net: pp.create_pwl_cost(net, 6, "sgen", [[0, 1, 1]], check=False), "more than one cost"),
        (lambda net: pp.create_pwl_cost(net, 0, "load", [[0, 1, 2], [1, 2, 1]]), "falling slopes"),
        (lambda net: pp.create_bus(net, 20, index=10**12), "index must lie between"),
        (lambda net: net.ext_grid.drop(0, inplace=True), "no ext_grid"),
        (lambda net: net.bus.drop(12, inplace=True), "not in the bus table"),
    ],
)
def test_refusals_name_their_cause(net, change, message):
    change(net)
    with pytest.raises(al.CaseError, match=message):
        al.load_case(net)


def test_json_gives_the_same_case(net, tmp_path):
    pp.to_json(net, str(tmp_path / "net.JSON"))
    read, direct = al.load_case(tmp_path / "net.JSON"), al.load_case(net)
    for name, table in direct.tables.items():
        pd.testing.assert_frame_equal(read.tables[name], table, rtol=1e-12)


def test_json_imports_nothing_and_opens_no_other_file(net, tmp_path, monkeypatch):
    (tmp_path / "named_in_json.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    document, path = json.loads(pp.to_json(net)), tmp_path / "net.json"
    thing, bus = {"_module": "named_in_json", "_class": "Thing", "_object": "{}"}, document["_object"]["bus"]
    rows = json.loads(bus["_object"])
    rows["data"][0][0] = document["_object"]["name"] = document["_object"]["extra"] = thing
    bus["_object"] = json.dumps(rows)
    path.write_text(json.dumps(document))
    al.load_case(path)
    assert "named_in_json" not in sys.modules
    (tmp_path / "rows.json").write_text(bus["_object"])
    bus["_object"] = str(tmp_path / "rows.json")
    path.write_text(json.dumps(document))
    with pytest.raises(al.CaseError, match="not valid JSON"):
        al.load_case(path)


@pytest.mark.parametrize(
    "text", ["", "[]", '{"format": 1}', "[" * 10**5, '{"bus": {"_class": "DataFrame"}}'], ids=len
)
def test_other_json_is_refused(text, tmp_path):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(al.CaseError, match=r"other\.json"):
        al.load_case(tmp_path / "other.json")


@pytest.mark.parametrize("name", ["case14", "case300", "case89pegase", "case4_dist"])
def test_a_case_becomes_a_net_with_the_same_admittances(name):
    case = al.load_case(name)
    np.testing.assert_allclose(admittance(al.load_case(case.to_pandapower())), admittance(case), atol=1e-8)


def test_a_changed_case_is_not_answered_with_its_source_net(net):
    case = al.load_case(net).scale_loads(2)
    rebuilt = case.to_pandapower()
    assert rebuilt.load["p_mw"].sum() == pytest.approx(case.bus["PD"].sum())
    np.testing.assert_allclose(admittance(al.load_case(rebuilt)), admittance(case), atol=1e-8)


def test_a_power_flow_on_a_results_net_returns_to_it():
    result = al.solve("case14", max_rounds=1)
    net = result.to_pandapower()
    assert net.res_cost == result.objective
    lines = net.res_line.copy()
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(net.res_line, lines, atol=1e-5)
    np.testing.assert_allclose(
        net.res_bus[["vm_pu", "va_degree"]], result.bus[["vm_pu", "va_degree"]], atol=1e-6
    )


def test_the_writer_takes_only_what_matpower_can_express(tmp_path):
    net = net9()
    with pytest.raises(al.CaseError, match="limit on current"):
        write_case(al.load_case(net), tmp_path / "net.m")
    del net.line["max_loading_percent"]
    result = al.solve(net, max_rounds=1)
    result.save_case(tmp_path / "net.m")
    assert al.solve(tmp_path / "net.m", max_rounds=1).objective == pytest.approx(result.objective)
