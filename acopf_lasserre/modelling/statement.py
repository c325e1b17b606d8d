"""What a user has stated: networks, variables, injections, constraints and an objective."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

from acopf_lasserre.grid import objectives
from acopf_lasserre.grid.case import Case
from acopf_lasserre.modelling.expression import COST, LOSSES, VARIABLE, Expression, Quantity, Relation

Label: TypeAlias = int | float | str | datetime
ONLY_NETWORK = ""  # the name of a network that was given none


@dataclass(frozen=True)
class Structure:
    """How a model's networks relate, beyond the problem itself. No proof depends on it.

    Attributes:
        labels: By network, the label of the table row that it was made from.
        base: The network of which every other is an outage, with the same load.
    """

    labels: Mapping[str, Label] = field(default_factory=dict)
    base: str | None = None


class Variable(NamedTuple):
    """The domain of a user's variable."""

    lower: float
    upper: float
    is_integer: bool = False


class Injection(NamedTuple):
    """Generation added at the bus in this row of a network's bus table."""

    network: str
    row: int
    p_mw: Expression
    q_mvar: Expression


@dataclass(frozen=True, eq=False)
class Statement:
    """A model at one moment. Without an `objective`, it is the sum of the costs."""

    cases: Mapping[str, Case]
    variables: Mapping[str, Variable] = field(default_factory=dict)
    injections: tuple[Injection, ...] = ()
    constraints: Mapping[str, Relation] = field(default_factory=dict)
    objective: Expression | None = None
    maximises: bool = False
    structure: Structure = field(default_factory=Structure)

    @property
    def networks(self) -> tuple[str, ...]:
        """Their names; none for a lone network that has no name."""
        return tuple(name for name in self.cases if name != ONLY_NETWORK)

    @cached_property
    def integers(self) -> frozenset[Quantity]:
        """The variables that take whole values: by their domains, or since z * z == z."""
        declared = (Quantity(VARIABLE, name) for name, domain in self.variables.items() if domain.is_integer)
        binaries = (relation.binary for relation in self.constraints.values())
        return frozenset((*declared, *filter(None, binaries)))

    @property
    def first_case(self) -> Case:
        return next(iter(self.cases.values()))

    @property
    def goal(self) -> Expression:
        """The objective, in the user's own sense."""
        return self.total(COST) if self.objective is None else self.objective

    @property
    def minimised(self) -> Expression:
        return -self.goal if self.maximises else self.goal

    @property
    def objective_name(self) -> str:
        """What is minimised, as settings and certificates spell it."""
        if self.maximises:
            return objectives.MAXIMISED.name
        for kind, objective in ((COST, objectives.COST), (LOSSES, objectives.LOSSES)):
            if self.goal.terms == self.total(kind).terms:
                return objective.name
        return objectives.MINIMISED.name

    @property
    def is_plain(self) -> bool:
        """Whether this is just a case, with its cost or its losses to minimise."""
        has_additions = self.networks or self.variables or self.injections or self.constraints
        return not has_additions and self.objective_name in objectives.OBJECTIVES

    def in_own_sense(self, minimum: float) -> float:
        """A value of `minimised` as one of `goal`."""
        return -minimum if self.maximises else minimum

    def total(self, kind: str, owner: object = None) -> Expression:
        """COST or LOSSES, summed over the networks."""
        return Expression({(Quantity(kind, name),): Fraction(1) for name in self.cases}, owner)

    def with_objective(self, name: str) -> "Statement":
        """As the option `objective` asks. Its default, "cost", leaves a model its own."""
        if name in (objectives.COST.name, self.objective_name):
            return self
        objectives.objective_named(name)
        if self.objective is not None:
            raise ValueError(f"the model has an objective of its own, so it cannot be {name!r}")
        return replace(self, objective=self.total(LOSSES))


def check_network_name(name: object) -> str:
    """A network's name becomes part of other names, such as "vm[night:5]"."""
    if not (isinstance(name, str) and name and name.isprintable()) or set(name) & set(":[]"):
        wanted = "a whole number, or one line of text without ':', '[' or ']'"
        raise ValueError(f"the name of a network must be {wanted}, not {reprlib.repr(name)}")
    return name


def network_named(name: object, networks: tuple[str, ...]) -> str:
    """A whole number stands for its digits. Raises KeyError if there is no such network."""
    if str(name) not in networks:
        known = f"they are {reprlib.repr(networks)}" if networks else "the only one has no name"
        raise KeyError(f"there is no network {name!r}: {known}")
    return str(name)
