import networkx as nx
import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.relaxation.chart import chart_of, spanning_tree
from acopf_lasserre.relaxation.lift import Aggregate, Lift
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from tests.lowered import local_solver

HUB = 3  # bus 4, with five neighbours
IDLE = 6  # bus 7, with three neighbours and no injection


@pytest.fixture(scope="module")
def solved():
    case = al.load_case("pglib_opf_case14_ieee")
    problem = al.formulate(case)
    return ScaledProblem(problem), local_solver(case).solve().voltage


@pytest.mark.parametrize("bus", range(14))
def test_a_feasible_point_is_within_the_radii_and_comes_back_from_its_coordinates(solved, bus):
    scaled, voltage = solved
    reference = voltage * np.exp(0.05j * np.random.default_rng(bus).normal(size=14))
    chart = chart_of(scaled, Lift(scaled.problem.neighbourhoods[bus], 2), reference)
    coordinates = chart.forms @ voltage[chart.variables]
    assert (np.abs(coordinates) <= chart.radii).all()
    assert chart.inverse @ coordinates == pytest.approx(voltage[chart.variables], abs=1e-6)


def test_the_reference_point_is_the_first_unit_vector(solved):
    scaled, voltage = solved
    chart = chart_of(scaled, Lift(scaled.problem.neighbourhoods[HUB], 2), voltage)
    assert chart.forms @ voltage[chart.variables] == pytest.approx([1, 0, 0, 0, 0, 0], abs=1e-12)


def test_a_branch_without_a_rating_is_scaled_by_a_usual_current():
    scaled = ScaledProblem(al.formulate("case14"))
    chart = chart_of(scaled, Lift(frozenset({3, 4}), 2), np.ones(14, complex))
    drop = 10 * (0.01335 + 0.04211j)  # ten per unit through the line from bus 4 to bus 5
    assert abs(chart.forms[1] @ [1, 1 - drop]) == pytest.approx(1)
    assert chart.radii[1] == pytest.approx(2 * 1.06 / abs(drop))  # opposite voltages at their limit


def test_a_zero_current_saves_a_coordinate(solved):
    scaled, voltage = solved
    chart = chart_of(scaled, Lift(scaled.problem.neighbourhoods[IDLE], 2), voltage)
    assert (len(chart.variables), chart.width) == (4, 3)
    assert [scaled.constraints[index].name for index in chart.null_forms] == ["zero_current[7]"]


def test_an_aggregate_keeps_the_current_of_its_bus_in_the_chart(solved):
    scaled, voltage = solved
    admittances = scaled.problem.network.admittance.toarray()[HUB]
    inner, *outer = sorted(scaled.problem.neighbourhoods[HUB] - {HUB})
    aggregate = Aggregate(HUB, tuple((bus, admittances[bus]) for bus in outer))
    chart = chart_of(scaled, Lift(frozenset({HUB, inner}), 2, aggregate=aggregate), voltage)
    current = admittances[chart.variables] @ chart.inverse
    assert chart.width == 3
    assert current[chart.width :] == pytest.approx([0, 0, 0], abs=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_is_a_shortest_one_and_lists_parents_first(seed):
    places = np.random.default_rng(seed).random((8, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    root, edges = spanning_tree(distances)
    shortest = nx.minimum_spanning_tree(nx.from_numpy_array(distances))
    assert set(map(frozenset, edges)) == set(map(frozenset, shortest.edges))
    reached = [root, *(child for child, _ in edges)]
    assert all(reached.index(parent) < reached.index(child) for child, parent in edges)
