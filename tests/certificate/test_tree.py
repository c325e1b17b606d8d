"""A tree proves what its steps give, and no change to it proves more than is true."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.certificate.checker import Mismatch
from acopf_lasserre.certificate.deductions import Node, Split, Sums
from acopf_lasserre.certificate.file import read_certificate, write_certificate
from acopf_lasserre.certificate.tree import tree_bound
from tests.boxes import three_bus_feeder
from tests.stored import DATA

SAMPLE = DATA / "formats" / "certificate_2.json"
CASE = three_bus_feeder(near_mw=30)
PROBLEM = al.formulate(CASE)


@pytest.fixture(scope="module")
def certificate():
    return read_certificate(SAMPLE)


def with_step(tree, change):
    """With the last step of the root changed."""
    root = tree.nodes[0]
    changed = replace(root, steps=(*root.steps[:-1], change(root.steps[-1])))
    return replace(tree, nodes=(changed, *tree.nodes[1:]))


def with_cut(tree, **changes):
    def change(step):
        cut = step.inequality.cut
        cut = replace(cut, **{name: new(getattr(cut, name)) for name, new in changes.items()})
        return replace(step, inequality=replace(step.inequality, cut=cut))

    return with_step(tree, change)


def test_the_stored_sample_verifies_and_is_written_back_as_it_was(certificate, tmp_path):
    assert any(node.split for node in certificate.proof.nodes)
    assert al.verify(CASE, SAMPLE).gap < 1e-4
    write_certificate(certificate, tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_text()) == json.loads(SAMPLE.read_text())


def test_it_survives_the_rounding_of_another_machine():
    branch = CASE.branch.assign(
        BR_R=CASE.branch["BR_R"] * (1 + 4e-16), BR_X=CASE.branch["BR_X"] * (1 - 4e-16)
    )
    assert al.verify(CASE.replace(branch=branch), SAMPLE)


def test_it_fails_against_a_case_with_a_lower_optimum():
    verification = al.verify(three_bus_feeder(most_voltage=1.06, near_mw=30), SAMPLE)
    assert "does not give its ranges" in verification.failures[0]


def test_a_cutoff_caps_the_bound_and_never_proves_infeasibility(certificate, tmp_path):
    tree = replace(certificate.proof, cutoff=-20.0)  # far below the optimum, so every box is empty
    assert tree_bound(PROBLEM, tree) == -20.0
    claim = replace(certificate, infeasible=True, lower_bound=None, point=None, proof=tree)
    write_certificate(claim, tmp_path / "claim.json")
    assert al.verify(CASE, tmp_path / "claim.json").failures == ("the proof does not give infeasibility",)


def test_a_range_holds_only_in_its_own_subtree(certificate):
    tree = certificate.proof
    root, *others = tree.nodes
    first_step = Node(root.steps[:1], Split(0, 1e9))
    cut_short = (first_step, replace(root, steps=root.steps[1:]), *others, Node((), None))
    assert tree_bound(PROBLEM, replace(tree, nodes=cut_short)) == certificate.lower_bound
    unproved = (replace(first_step, split=Split(0, -1e9)), *cut_short[1:])
    assert tree_bound(PROBLEM, replace(tree, nodes=unproved)) < 2 * certificate.lower_bound


FORGERIES = {
    "lacks a child": lambda tree: replace(tree, nodes=tree.nodes[:-1]),
    "a split lacks": lambda tree: replace(tree, nodes=()),
    "has no parent": lambda tree: replace(tree, nodes=(*tree.nodes, Node((), None))),
    "does not give": lambda tree: replace(tree, cutoff=None),
    "not give its ranges": lambda tree: with_step(tree, lambda step: replace(step, empties=True)),
    "give its ranges": lambda tree: with_step(
        tree, lambda step: replace(step, ranges=step.ranges + np.array([0.1, 0]))
    ),
    "a range has a quantity": lambda tree: with_step(tree, lambda s: replace(s, quantities=s.quantities - 1)),
    "negative weight": lambda tree: with_cut(tree, weights=lambda weights: -1 - weights),
    "a cut has a quantity": lambda tree: with_cut(tree, pairs=lambda pairs: 0 * pairs - 2),
    "other quantities": lambda tree: with_cut(tree, ends=lambda ends: ends[:1]),
    "a sum has a quantity": lambda tree: replace(tree, sums=Sums(np.array([[99]]), np.ones((1, 1)))),
}


@pytest.mark.parametrize("message", FORGERIES)
def test_a_forged_tree_is_refused(certificate, message):
    with pytest.raises(Mismatch, match=message):
        tree_bound(PROBLEM, FORGERIES[message](certificate.proof))


@pytest.mark.parametrize("factor", [0.0, -1.0, 1e3, 1e299])
def test_wrong_multipliers_prove_nothing_false(certificate, factor):
    tree = with_cut(certificate.proof, ends=lambda ends: factor * (1 + ends))
    try:
        bound = tree_bound(PROBLEM, tree)
    except Mismatch:
        bound = -math.inf
    assert bound <= certificate.lower_bound


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda step: step["ranges"].update(shape=[0, 2], values=[]),
            r"steps\.1\.ranges must have the shape",
        ),
        (
            lambda step: step["inequality"]["cut"]["pairs"]["values"].__setitem__(0, -1),
            r"cut\.pairs must be from 0",
        ),
        (
            lambda step: step["inequality"]["proof"].update(parts=[]),
            r"inequality\.proof\.parts must not be empty",
        ),
        (lambda step: step.update(empties=1), r"proof\.nodes\[0\]\.steps\[1\]\.empties is 1"),
    ],
)
def test_an_error_names_the_field_of_a_step(change, message, tmp_path):
    document = json.loads(SAMPLE.read_text())
    change(document["proof"]["nodes"][0]["steps"][1])
    (tmp_path / "proof.json").write_text(json.dumps(document))
    with pytest.raises(al.CertificateError, match=message):
        read_certificate(tmp_path / "proof.json")
