"""What a statement says of some of its networks and variables. Proofs trust this module.

Every feasible point of a statement is feasible within each of its scopes. So if one scope is
infeasible, so is the whole; and if the scopes' objectives add up to the whole's, so do their bounds.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

from acopf_lasserre.modelling.expression import VARIABLE, Expression, Quantity
from acopf_lasserre.modelling.statement import Statement, Structure


@dataclass(frozen=True)
class Scope:
    """The names of some networks and variables."""

    networks: tuple[str, ...]
    variables: tuple[str, ...] = ()

    def has(self, quantities: Iterable[Quantity]) -> bool:
        networks, variables = self._sets
        leaves = (leaf for quantity in quantities for leaf in quantity.leaves)
        return all(q.of in (variables if q.kind == VARIABLE else networks) for q in leaves)

    def covers(self, expression: Expression) -> bool:
        return all(map(self.has, expression.terms))

    @cached_property
    def _sets(self) -> tuple[frozenset[str], frozenset[str]]:
        return frozenset(self.networks), frozenset(self.variables)


def restricted(statement: Statement, scope: Scope) -> Statement:
    """With the constraints and the terms of the objective that name nothing outside the scope.

    The objective's constant goes with the statement's first network.

    Raises:
        ValueError: The statement lacks one of the names, or a network depends on what is left out.
    """
    cases = {name: case for name, case in statement.cases.items() if name in scope.networks}
    variables = {name: domain for name, domain in statement.variables.items() if name in scope.variables}
    if not cases or len(cases) != len(scope.networks) or len(variables) != len(scope.variables):
        raise ValueError("the model does not have these networks and variables")
    injections = tuple(entry for entry in statement.injections if entry.network in cases)
    if not all(scope.covers(entry.p_mw) and scope.covers(entry.q_mvar) for entry in injections):
        raise ValueError("an injection depends on a network or a variable that is left out")
    statuses = {name: own for name, own in statement.statuses.items() if name in cases}
    if not all({*own.branch.values(), *own.gen.values()} <= variables.keys() for own in statuses.values()):
        raise ValueError("a switch or a commitment is left out")

    has_constant = next(iter(statement.cases)) in cases
    terms = {m: c for m, c in statement.goal.terms.items() if (scope.has(m) if m else has_constant)}
    return replace(
        statement,
        cases=cases,
        variables=variables,
        injections=injections,
        constraints={name: r for name, r in statement.constraints.items() if scope.covers(r.left)},
        objective=Expression(terms),
        structure=Structure(),
        statuses=statuses,
    )


def shares_out_objective(statement: Statement, parts: Iterable[Statement]) -> bool:
    """Whether the parts' objectives add up to the statement's, exactly."""
    total = Expression.sum_of(chain.from_iterable(part.minimised.terms.items() for part in parts))
    return total.terms == statement.minimised.terms
