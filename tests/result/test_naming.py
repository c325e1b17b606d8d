"""Constraints and elements in words."""

import re
from pathlib import Path

import pandapower as pp
import pytest

import acopf_lasserre as al
from acopf_lasserre.formulation import problem_of
from acopf_lasserre.grid.build_network import loss_network_of
from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.grid.keys import stored_key
from acopf_lasserre.result.naming import describe_constraint
from tests import stored
from tests.nets import empty_net

BASE = al.load_case(Path(__file__).parents[1] / "data" / "inputs" / "a_base.m")


@pytest.fixture(scope="module")
def net_case():
    net = empty_net()
    pp.create_buses(net, 5, [110, 110, 20, 10, 110], name=["North", None, "3", "", "a\x1b\nb"])
    pp.create_ext_grid(net, 0, index=7, max_p_mw=50)
    for end in (1, 4):
        pp.create_line(net, 0, end, 20, "149-AL1/24-ST1A 110.0", max_loading_percent=100)
    pp.create_switch(net, 4, 1, "l", closed=False)
    pp.create_transformer3w(net, 1, 2, 3, "63/25/38 MVA 110/20/10 kV", name="Main")
    return al.load_case(net)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("vm[3].min", "bus 3 at its lower voltage limit (0.94 p.u.)"),
        ("p_balance[3]", "the active power balance at bus 3 (118 MW of load)"),
        ("pg[2].max", "gen 1 (bus 2) at its upper active power limit (190 MW)"),
        ("flow_to[2]", "branch 1 (1-3) at its apparent power limit (105 MVA at bus 3)"),
        ("cost_pg[1].line[2]", "the cost of gen 0 (bus 1)"),
        (
            "qg[1]+qg[2].range",
            "the reactive power range of gen 0 (bus 1), together with 1 more at its bus",
        ),
        ("vm[1/2].max", "the range of the free ratio of branch 1 (1-3)"),
        ("tie.max", "tie.max"),
        ("vm[9].min", "vm[9].min"),
        ("pg[0].min", "pg[0].min"),
    ],
)
def test_rows_of_a_matpower_case(name, text):
    assert str(describe_constraint(BASE, stored_key(name))) == text


def test_a_nets_elements_keep_their_labels(net_case):
    line = describe_constraint(net_case, stored_key("current_from[1]"))
    assert str(line) == "line 0 at its current limit (0.47 kA at bus 0 'North')"
    assert (line.table, line.index, line.label) == ("branch", 0, ("line", 0))
    grid = describe_constraint(net_case, stored_key("pg[1].max"))
    assert grid.words == "ext_grid 7 at its upper active power limit"
    assert element_name(net_case, "branch", 3) == "trafo3w 0 'Main' (mv side)"


def test_buses_of_a_net(net_case):
    assert [element_name(net_case, "bus", bus) for bus in net_case.bus["BUS_I"]] == [
        "bus 0 'North'",
        "bus 1",
        "bus 2",
        "bus 3",
        r"bus 4 'a\x1b b'",
        "the star point of trafo3w 0 'Main'",
        "the open end of line 1",
    ]


def test_a_network_of_a_model():
    found = describe_constraint({"night": BASE}, stored_key("vm[night:3].max"))
    assert (found.words, found.network) == ("bus 3 at its upper voltage limit in night", "night")


@pytest.mark.parametrize("sample", stored.SAMPLES)
def test_every_constraint_has_an_element_and_words(sample, tmp_path):
    case = stored.case_of(sample, tmp_path)
    problem = problem_of(loss_network_of(case))
    keys = [each.key for each in (*problem.constraints, *problem.cuts, *problem.null_forms)]
    assert [stored_key(str(key)) for key in keys] == keys
    for key in {(key.family, key.element.role, key.side): key for key in keys}.values():
        found = describe_constraint(case, key)
        assert found.table is not None, key
        assert not re.match(r"\w+_\w+ of", found.words), key
