"""The bound that a tree of integer splits gives. docs/formats.md explains each field.

The root has the whole domain of the decisions. Each branch first shrinks its domain by the named
constraints, in whole numbers, and then either splits one decision or is a leaf. The leaves share
out every point, so the objective is at least the least of their bounds.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import StrictBool

from acopf_lasserre.certificate.checker import Mismatch, proved_bound
from acopf_lasserre.certificate.deductions import ContinuousProof, Tree
from acopf_lasserre.certificate.json_types import Integer, Many
from acopf_lasserre.certificate.tree import tree_bound
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.mixed import MixedProblem
from acopf_lasserre.polynomial.polynomial import as_polynomial
from acopf_lasserre.polynomial.problem import Problem

Passes = tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class IntegerSplit:
    """The first child has the decision at most `at`, and the second at least `at` + 1."""

    decision: Integer
    at: Integer


@dataclass(frozen=True, eq=False)
class Branch:
    """Each of the `passes` cites constraints that hold on the domain as that pass finds it.

    A leaf's `proof` bounds the objective or, if the leaf is `infeasible`, the function 0.
    """

    passes: Many[Many[str]]
    split: IntegerSplit | None
    infeasible: StrictBool = False
    proof: ContinuousProof | None = None


@dataclass(frozen=True, eq=False)
class DecisionTree:
    """Each branch is followed by its first child's subtree, and then by its second child's."""

    decisions: Many[str]
    branches: Many[Branch]


def continuous_bound(problem: Problem, proof: ContinuousProof, infeasible: bool) -> float:
    """The bound on the objective, which is +inf if no point is feasible."""
    if isinstance(proof, Tree):
        return tree_bound(problem, proof)
    if infeasible:
        return math.inf if proved_bound(problem, proof, as_polynomial(0.0)) > 0 else -math.inf
    return proved_bound(problem, proof, problem.objective)


def decided_bound(
    problem: MixedProblem, tree: DecisionTree, checked: Mapping[tuple[Domain, object], float] | None = None
) -> float:
    """A lower bound on the objective over all decisions.

    `checked` has the bounds of the leaves, by domain and proof, that this checker has already given.

    Raises:
        Mismatch: The tree cites what the problem does not have, or its leaves do not cover the root.
    """
    if tree.decisions != problem.decisions:
        raise Mismatch("the case has other decisions than the proof")
    bound = math.inf
    waiting = [problem.domain]
    for number, branch in enumerate(tree.branches):
        if not waiting:
            raise Mismatch(f"branch {number} has no parent")
        domain = _after(branch.passes, waiting.pop(), problem)
        if branch.split:
            if not 0 <= branch.split.decision < len(tree.decisions):
                raise Mismatch(f"branch {number} splits a decision that the case does not have")
            waiting += reversed(domain.halves(branch.split.decision, branch.split.at))
        elif domain.is_empty:
            continue
        elif branch.proof is None:
            bound = -math.inf
        elif checked and (domain, branch.proof) in checked:
            bound = min(bound, checked[domain, branch.proof])
        else:
            bound = min(bound, continuous_bound(problem.within(domain), branch.proof, branch.infeasible))
    if waiting:
        raise Mismatch("an integer split lacks a child")
    return bound


def _after(passes: Passes, domain: Domain, problem: MixedProblem) -> Domain:
    for names in passes:
        if domain.is_empty:
            break
        known = {constraint.name: constraint for constraint in problem.constraints_on(domain)}
        for name in names:
            if name not in known:
                raise Mismatch(f"the case does not have the constraint {name} on its decisions")
            if not domain.is_empty:
                domain = known[name].propagated(domain)
    return domain


def propagated(domain: Domain, problem: MixedProblem) -> tuple[Domain, Passes]:
    """The smallest domain that the problem's constraints give, and the passes that lead to it."""
    passes = []
    while not domain.is_empty:
        cited = []
        for constraint in list(problem.constraints_on(domain)):
            if not domain.is_empty and (smaller := constraint.propagated(domain)) != domain:
                cited.append(constraint.name)
                domain = smaller
        if not cited:
            break
        passes.append(tuple(cited))
    return domain, tuple(passes)
