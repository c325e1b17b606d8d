"""Which of a model's networks and variables its constraints tie together. No proof depends on this."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from acopf_lasserre.checkpoints import with_checkpoints
from acopf_lasserre.grid.graph import islands
from acopf_lasserre.modelling.expression import VARIABLE, Expression, Quantity
from acopf_lasserre.modelling.scope import Scope
from acopf_lasserre.modelling.statement import Statement


class Member(NamedTuple):
    """A network or a variable."""

    name: str
    is_variable: bool = False


def untied_scopes(statement: Statement) -> list[Scope]:
    """The parts that can be solved one by one. Variables that reach no network join the first."""
    groups = tied_groups(statement)
    loose = [member for group in groups if group[0].is_variable for member in group]
    first, *others = (group for group in groups if not group[0].is_variable)
    return [scope_of(group) for group in (first + loose, *others)]


def tied_groups(statement: Statement, without: Collection[Member] = ()) -> list[list[Member]]:
    """The members that ties join, directly or through others. Within each, the networks come first."""
    everyone = [*map(Member, statement.cases), *(Member(name, True) for name in statement.variables)]
    members = [member for member in everyone if member not in without]
    position = {member: k for k, member in enumerate(members)}
    ties = ([position[member] for member in tie if member in position] for tie in _ties(statement))
    links = np.array([link for tie in ties for link in pairwise(tie)], np.int64).reshape(-1, 2)
    groups: dict[int, list[Member]] = {}
    for member, group in zip(members, islands(len(members), links).tolist(), strict=True):
        groups.setdefault(group, []).append(member)
    return list(groups.values())


def with_dependencies(statement: Statement, members: set[Member]) -> set[Member]:
    """With all that their networks' injections and statuses hold, and so on."""
    needs: dict[Member, set[Member]] = defaultdict(set)
    for network, needed in _dependencies(statement):
        needs[network] |= needed
    found, new = set(members), members
    while new := set().union(*(needs[member] for member in new)) - found:
        found |= new
    return found


def scope_of(members: Collection[Member]) -> Scope:
    networks = tuple(name for name, is_variable in members if not is_variable)
    return Scope(networks, tuple(name for name, is_variable in members if is_variable))


def members_in(*expressions: Expression) -> set[Member]:
    return _members(chain.from_iterable(monomial for e in expressions for monomial in e.terms))


def _members(quantities: Iterable[Quantity]) -> set[Member]:
    return {Member(leaf.of, leaf.kind == VARIABLE) for quantity in quantities for leaf in quantity.leaves}


def _ties(statement: Statement) -> Iterator[set[Member]]:
    """The members of each constraint, each injection, each network's statuses and each term of the objective."""
    for relation in with_checkpoints(statement.constraints.values()):
        yield members_in(relation.left)
    for network, needed in _dependencies(statement):
        yield {network, *needed}
    yield from map(_members, statement.goal.terms)


def _dependencies(statement: Statement) -> Iterator[tuple[Member, set[Member]]]:
    """What a network cannot be stated without."""
    for network, _, p_mw, q_mvar in statement.injections:
        yield Member(network), members_in(p_mw, q_mvar)
    for network, statuses in statement.statuses.items():
        binaries = (*statuses.branch.values(), *statuses.gen.values())
        yield Member(network), {Member(binary, True) for binary in binaries}
