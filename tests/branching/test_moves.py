import math

import numpy as np
import pytest
from scipy.optimize import brentq

import acopf_lasserre as al
from acopf_lasserre.branching import obbt, spatial
from acopf_lasserre.branching.boxes import Boxes
from acopf_lasserre.certificate.quantities import Quantities
from acopf_lasserre.certificate.tree import tree_bound
from acopf_lasserre.hierarchy.forecast import Forecast
from acopf_lasserre.models import hosting_capacity
from tests.boxes import grown_tree, holds, planted_problem, three_bus_feeder, values_at

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("prices", [None, [-20, 10, -5, -30]], ids=["quadratic", "negative"])
@pytest.mark.parametrize("seed", range(2))
def test_a_planted_point_stays_in_some_box(seed, prices):
    problem, point = planted_problem(seed, prices)
    cost = problem.objective(point).real
    tree, boxes = grown_tree(problem, 5, cost + 1e-8, point[:5])
    values = values_at(Quantities(problem, tree.proof().sums), point)
    assert (boxes.directions is not None) == (prices is None)
    assert any(holds(leaf.box, values) for leaf in tree.leaves)
    assert tree_bound(problem, tree.proof()) == tree.box_bound <= cost + 1e-8


def far_voltage(output):
    """In the three-bus feeder, by a backward and forward sweep."""
    voltage = np.ones(3, complex)
    for _ in range(100):
        drawn = np.conj(np.array([0.05 + 0.01j, 0.1 + 0.02j - output / 10]) / voltage[1:])
        voltage[1:] = 1 - (0.1 + 0.08j) * np.cumsum([drawn.sum(), drawn[1]])
    return abs(voltage[2])


def test_a_feeder_closes_at_the_output_that_a_power_flow_gives(tmp_path):
    most = brentq(lambda output: far_voltage(output) - 1.05, 0, 8)
    result = al.solve(three_bus_feeder())
    assert result.status == "optimal"
    assert result.lower_bound <= -1.8 * most + 1e-9
    assert -1.8 * most == pytest.approx(result.objective)
    first, second, *_ = result.records
    assert (first.action, second.action) == ("lift", "tighten")
    assert first.gap > 1
    result.save_certificate(tmp_path / "proof.json")
    assert al.verify(three_bus_feeder(), tmp_path / "proof.json").lower_bound == result.lower_bound


@pytest.mark.parametrize(("buses", "capacity"), [([18], 2.085554), ([18, 22, 25, 33], 10.901158)])
def test_the_hosting_capacity_of_a_feeder_is_proved(buses, capacity):
    case = al.load_case("case33bw")
    case = case.replace(
        gen=case.gen.assign(PMIN=-10.0), bus=case.bus.assign(VMAX=case.bus.VMAX.clip(upper=1.05))
    )
    result = al.solve(hosting_capacity(case, buses, max_mw=20), max_rounds=20)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(capacity, abs=1e-6)
    assert sum(record.tightened for record in result.records) > 0


def test_without_a_cutoff_empty_boxes_prove_infeasibility():
    case = three_bus_feeder()
    case = case.replace(gen=case.gen.assign(PMIN=[-100, 0, 6]))  # more than the voltage limit allows
    assert far_voltage(6) > 1.05
    assert al.solve(case, max_rounds=1).status == "unknown"
    problem = al.formulate(case)
    tree, _ = grown_tree(problem, 10)
    assert tree.proof().cutoff is None
    assert tree_bound(problem, tree.proof()) == math.inf


def test_a_concave_objective_is_closed_by_the_secant_on_its_tightened_range():
    model = al.Model(three_bus_feeder())
    x, y = model.variable("x", 0, 4), model.variable("y", 0, 4)
    model.add(x + 2 * y <= 4)
    model.minimize(-x * y)  # -2, at (2, 1)
    tree, _ = grown_tree(al.formulate(model), 21, -2.0, np.ones(3, complex))
    assert -2.001 < tree.box_bound <= -2


def test_the_status_waits_for_the_checker_to_confirm_that_the_boxes_cover_the_root(monkeypatch):
    def drop_a_child(tree, node, split, children):
        split_in_two(tree, node, split, [max(children, key=lambda child: child.bound)])

    split_in_two = Boxes.split
    monkeypatch.setattr(Boxes, "split", drop_a_child)
    monkeypatch.setattr(spatial, "MOST_WEAK", 0)
    result = al.solve(three_bus_feeder(near_mw=30), max_rounds=3)
    assert result.records[-1].action == "branch"
    assert result.status == "feasible"
    assert result.lower_bound <= result.records[1].lower_bound


def test_a_node_below_a_split_is_lifted_within_its_box(monkeypatch, tmp_path):
    monkeypatch.setattr(spatial, "MOST_WEAK", 0)
    monkeypatch.setattr(obbt, "LEAST_SIDES", 1)
    monkeypatch.setattr(Forecast, "ranges_lead", lambda *_: True)
    monkeypatch.setattr(Forecast, "prefers_ranges", lambda forecast, *_: len(forecast.ranges.rounds) < 2)
    result = al.solve("pglib_opf_case5_pjm", max_rounds=12)
    assert [record.action for record in result.records[:4]] == ["lift", "tighten", "branch", "lift"]
    assert result.status == "optimal"
    assert result.objective == pytest.approx(17551.89, abs=0.01)  # PGLib's
    result.save_certificate(tmp_path / "proof.json")
    assert al.verify("pglib_opf_case5_pjm", tmp_path / "proof.json")


def test_a_limit_on_the_order_or_another_rule_leaves_lifts_alone():
    for options in ({"max_order": 2}, {"rule": "all-violated"}):
        result = al.solve(three_bus_feeder(), max_rounds=3, **options)
        assert {record.action for record in result.records} == {"lift"}
