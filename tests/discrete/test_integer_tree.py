"""Integer splits: the optimum of plain enumeration, and no proof from an edited tree."""

import copy
import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acopf_lasserre as al
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.mixed import DecisionConstraint

BUSES, SIZES_MW, PRICES = [5, 7, 9], [30, 45, 70], [640, 900, 1500]


def plants():
    """case9 with three plants that run at full output or not at all, of which at most two may."""
    model = al.Model("case9")
    runs = [model.variable(f"runs {bus}", 0, 1) for bus in BUSES]
    for bus, size, on in zip(BUSES, SIZES_MW, runs, strict=True):
        model.add(on * on == on)
        model.inject(bus, p_mw=size * on)
    model.add(sum(runs) <= 2, name="two")
    model.add(np.dot(SIZES_MW, runs) <= 90, name="fuel")
    model.minimize(model.cost + np.dot(PRICES, runs))
    return model


def cost_with(runs):
    case = al.load_case("case9")
    load = case.bus.PD.to_numpy().copy()
    load[np.array(BUSES) - 1] -= np.multiply(SIZES_MW, runs)
    return al.solve(case.replace(bus=case.bus.assign(PD=load))).objective + np.dot(PRICES, runs)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    result = al.solve(plants())
    path = tmp_path_factory.mktemp("tree") / "plants.json"
    result.save_certificate(path)
    return result, json.loads(path.read_text())


def test_the_optimum_is_that_of_enumeration(solved):
    result, _ = solved
    allowed = [runs for runs in product((0, 1), repeat=3) if np.dot(SIZES_MW, runs) <= 90]
    best = min(allowed, key=cost_with)
    assert result.status == "optimal"
    assert tuple(result.variables) == best
    assert result.lower_bound <= cost_with(best) == pytest.approx(result.objective, rel=1e-6)


def splits(branches):
    return [branch["split"] for branch in branches if branch["split"]]


def leaves(branches):
    return [branch for branch in branches if branch["proof"]]


def swap_proofs(tree):
    first, second = leaves(tree["branches"])[:2]
    first["proof"], second["proof"] = second["proof"], first["proof"]


EDITS = {
    "a leaf is dropped": lambda tree: tree["branches"].pop(),
    "a leaf has no proof": lambda tree: leaves(tree["branches"])[0].update(proof=None),
    "a leaf is called infeasible": lambda tree: leaves(tree["branches"])[0].update(infeasible=True),
    "two leaves swap proofs": swap_proofs,
    "a split moves": lambda tree: splits(tree["branches"])[0].update(at=1),
    "a split has no decision": lambda tree: splits(tree["branches"])[0].update(decision=3),
    "an unknown rule prunes": lambda tree: tree["branches"][-1].update(passes=[["symmetry"]], proof=None),
    "a true rule is said to prune": lambda tree: tree.update(
        branches=[{"passes": [["constraint:two"]], "split": None}]
    ),
    "the decisions are reordered": lambda tree: tree["decisions"].reverse(),
}


@pytest.mark.parametrize("edit", [None, *EDITS])
def test_only_the_unedited_tree_verifies(solved, edit, tmp_path):
    document = copy.deepcopy(solved[1])
    if edit:
        EDITS[edit](document["proof"])
    (tmp_path / "edited.json").write_text(json.dumps(document))
    assert al.verify(plants(), tmp_path / "edited.json").verified == (edit is None)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(-4, 4), st.integers(-2, 2), st.integers(0, 3)), min_size=1, max_size=3),
    st.integers(-8, 8),
    st.sampled_from([1e-9, 0.1, 1 / 3, 1e9]),
)
def test_propagation_keeps_exactly_the_hull_of_the_points_that_hold(terms, constant, unit):
    weights, lower, widths = np.array(terms).T.tolist()
    upper = np.add(lower, widths).tolist()
    points = product(*(range(low, high + 1) for low, high in zip(lower, upper, strict=True)))
    holding = np.array([point for point in points if np.dot(weights, point) + constant >= 0])
    constraint = DecisionConstraint("c", {k: unit * w for k, w in enumerate(weights)}, unit * constant)
    found = constraint.propagated(Domain(tuple(lower), tuple(upper)))
    if len(holding):
        assert found == (tuple(holding.min(axis=0)), tuple(holding.max(axis=0)))
    else:
        assert found.is_empty
