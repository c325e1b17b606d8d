"""Lifts for a model's own nonconvex terms, which the power mismatch does not show.

A form's product of dispatch variables is loose where its moment L(x y) is not L(x) L(y).
Its variables then get a dense level of their own, with the few others that are tied to
them by constraints in the dispatch alone. Each further offer raises its degree by two.
"""

import math
from collections.abc import Iterator

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.grid.network import Network
from acopf_lasserre.hierarchy.rules import VIOLATION, Rule
from acopf_lasserre.polynomial.letters import ONE, variable_of, widened
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem

_MOST_VARIABLES = 6  # of a lift, once it takes in neighbours
_MOST_MOMENTS = 300
_LOOSE = 1e-3  # in the scaled variables, which lie in [-1, 1]


def opf_problem(iterate: Iterate) -> OpfProblem:
    """A node's problem may differ from the root's, but has the same buses and dispatch."""
    assert isinstance(iterate.problem, OpfProblem)
    return iterate.problem


def with_product_lifts(rule: Rule, network: Network) -> Rule:
    """The rule, after the lifts of any loose products."""
    if not network.has_products:
        return rule

    def extended(iterate: Iterate) -> list[Lift]:
        groups = {_with_neighbours(iterate.scaled, group) for group in _loose_groups(iterate)}
        lifts = (_next_lift(iterate, group) for group in sorted(groups, key=sorted))
        return [*filter(None, lifts), *rule(iterate)]

    return extended


def relaxed_voltage(iterate: Iterate) -> Complexes | None:
    """None for a relaxation that is not written in voltages."""
    problem = iterate.problem
    return iterate.point[: len(problem.network.buses.number)] if isinstance(problem, OpfProblem) else None


def relaxed_dispatch(iterate: Iterate) -> Floats | None:
    """Where a local solve should start, if the voltages alone do not say: for a network with products."""
    problem = iterate.problem
    if not (isinstance(problem, OpfProblem) and problem.network.has_products):
        return None
    names = (variable.name for variable in problem.variables)
    relaxed = dict(zip(names, iterate.point.real.tolist(), strict=True))
    return np.array([relaxed.get(name, 0.0) for name in problem.network.dispatch.names])


def _loose_groups(iterate: Iterate) -> Iterator[frozenset[int]]:
    """The real variables of each violated nonlinear row, and of each loose term of the objective."""
    scaled, problem = iterate.scaled, opf_problem(iterate)
    rows = {str(row.key) for row in problem.network.rows}
    for index in np.flatnonzero(iterate.violations > VIOLATION).tolist():
        if problem.constraints[index].name in rows and scaled.degrees[index] > 2:
            yield frozenset(scaled.real_among(scaled.support(index)))

    letters = widened(scaled.objective.letters, max(scaled.objective.letters.shape[1], 2))
    degrees = scaled.monomial_degrees(letters)
    is_square = (degrees == 4) & (letters[:, 0] == letters[:, 1])
    is_convex = is_square & (scaled.objective.values.real > 0)  # the first order is exact for it
    letters = letters[(degrees > 2) & ~is_convex]
    means = np.append(((iterate.point - scaled.centre) / scaled.scale).real, 1.0)  # the last serves ONE
    looseness = np.abs(iterate.moments(letters) - means[variable_of(letters)].prod(axis=1))
    for monomial in letters[looseness > _LOOSE]:
        yield frozenset(variable_of(monomial[monomial != ONE]).tolist())


def _with_neighbours(scaled: ScaledProblem, group: frozenset[int]) -> frozenset[int]:
    touching, _ = scaled.touching(group)
    for constraint in touching.tolist():
        wider = group.union(scaled.support(constraint))
        if len(wider) <= _MOST_VARIABLES and not scaled.complex_among(wider):
            group = wider
    return group


def _next_lift(iterate: Iterate, group: frozenset[int]) -> Lift | None:
    """A dispatch variable has the degree of a power, so order w holds its monomials up to degree w."""
    held = (lift.order for lift in iterate.lifts if group <= lift.variables)
    order = max(held, default=2) + 2
    fits = math.comb(len(group) + order, order) <= _MOST_MOMENTS
    return Lift(group, order) if fits else None
