"""Which networks a search can leave out, and what remains to solve for each once the base case is set."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from acopf_lasserre.checkpoints import with_checkpoints
from acopf_lasserre.modelling.expression import ABS, Expression, Quantity, Relation, as_expression
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.scope import Scope, restricted
from acopf_lasserre.modelling.statement import Statement, Structure
from acopf_lasserre.opf.ties import Member, members_in, scope_of, tied_groups, with_dependencies


@dataclass(eq=False)
class Outage:
    """One network with its own variables; or several, if the user's constraints tie them to each other.

    `constraints` names those that hold any of these.
    """

    scope: Scope
    constraints: list[str] = field(default_factory=list)


class Study:
    """A statement as a core, which holds the base case and the members in `kept`, and outages."""

    def __init__(self, statement: Statement, kept: Iterable[Member]) -> None:
        assert statement.structure.base is not None
        self.statement = statement
        self.base = statement.structure.base
        core = with_dependencies(statement, {Member(self.base), *kept})
        groups = tied_groups(statement, without=core)
        loose = [member for group in groups if group[0].is_variable for member in group]
        self.core = scope_of([*core, *loose])
        self.outages: list[Outage] = []
        outage_of: dict[Member, Outage] = {}
        for group in groups:
            if not group[0].is_variable:
                self.outages.append(Outage(scope_of(group)))
                outage_of |= dict.fromkeys(group, self.outages[-1])
        for name, relation in with_checkpoints(statement.constraints.items()):
            for outage in {outage_of[m] for m in members_in(relation.left) if m in outage_of}:
                outage.constraints.append(name)

    def lowered_with(self, outages: Iterable[Outage]) -> Inverse:
        """The core with these outages: a relaxation of the statement."""
        scopes = [self.core, *(outage.scope for outage in outages)]
        networks = tuple(name for scope in scopes for name in scope.networks)
        variables = tuple(name for scope in scopes for name in scope.variables)
        return lower(restricted(self.statement, Scope(networks, variables)))[1]

    def held(self, outage: Outage, value_of: Callable[[Quantity], float]) -> Statement:
        """The outage alone, with no objective, and with the quantities of the core at these values."""
        statement, scope = self.statement, outage.scope

        def image_of(quantity: Quantity) -> Expression | None:
            if quantity.kind == ABS:
                return abs(in_outage(quantity.inner))
            return None if scope.has([quantity]) else as_expression(value_of(quantity))

        def in_outage(expression: Expression) -> Expression:
            return expression.substituted(image_of)

        relations = {name: statement.constraints[name] for name in outage.constraints}
        injections = (entry for entry in statement.injections if entry.network in scope.networks)
        return replace(
            statement,
            cases={name: statement.cases[name] for name in scope.networks},
            variables={name: statement.variables[name] for name in scope.variables},
            injections=tuple(
                entry._replace(p_mw=in_outage(entry.p_mw), q_mvar=in_outage(entry.q_mvar))
                for entry in injections
            ),
            constraints={
                name: Relation.between(
                    in_outage(relation.left), relation.sense, as_expression(relation.bound)
                )
                for name, relation in relations.items()
            },
            objective=Expression({}),
            maximises=False,
            structure=Structure(),
            statuses={name: own for name, own in statement.statuses.items() if name in scope.networks},
        )
