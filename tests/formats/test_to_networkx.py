"""Cases and results as graphs."""

from pathlib import Path

import networkx as nx
import pytest

import acopf_lasserre as al
from tests.nets import net9

pytestmark = pytest.mark.slow

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


def test_a_case_has_its_columns_as_attributes():
    graph = al.load_case("case9").to_networkx()
    assert list(graph) == list(range(1, 10))
    assert nx.shortest_path(graph, 1, 5) == [1, 4, 5]
    assert graph.nodes[5]["PD"] == 90
    assert graph.nodes[2]["gen"][1]["PMAX"] == 300
    assert graph.edges[1, 4, ("branch", 0)]["BR_X"] == 0.0576


@pytest.mark.parametrize("name", ["a_parallel_reversed", "a_out_of_service", "a_dcline"])
def test_each_branch_in_service_is_one_edge_with_its_flow(name):
    result = al.solve(INPUTS / f"{name}.m", max_rounds=1)
    graph = result.to_networkx()
    links = [result.branch, result.dcline]
    assert graph.number_of_edges() == sum(table["in_service"].sum() for table in links)
    assert graph.size("pl_mw") == pytest.approx(sum(table["pl_mw"].sum() for table in links))
    assert dict(graph.nodes("vm_pu")) == result.bus["vm_pu"].to_dict()


def test_a_net_keeps_its_labels():
    graph = al.load_case(net9()).to_networkx()
    assert ("branch", ("line", 0)) in graph[0][3]
