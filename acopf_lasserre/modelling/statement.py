"""What a user has stated: networks, variables, injections, constraints and an objective."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from acopf_lasserre.grid import objectives
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.switches import Topology
from acopf_lasserre.modelling.expression import COST, LOSSES, VARIABLE, Expression, Quantity, Relation
from acopf_lasserre.modelling.reserves import HeldReserves

Label: TypeAlias = int | float | str | datetime
ONLY_NETWORK = ""  # the name of a network that was given none


@dataclass(frozen=True)
class Structure:
    """How a model's networks relate, beyond the problem itself. No proof depends on it.

    Attributes:
        labels: By network, the label of the table row that it was made from.
        base: The network of which every other is an outage, with the same load.
        skipped: The names of the outages that were left out, since they strand load.
        periods: Whether the networks are periods in a row.
    """

    labels: Mapping[str, Label] = field(default_factory=dict)
    base: str | None = None
    skipped: tuple[str, ...] = ()
    periods: bool = False


class Variable(NamedTuple):
    """The domain of a user's variable."""

    lower: float
    upper: float
    is_integer: bool = False

    @property
    def size(self) -> float:
        """The largest magnitude that it allows."""
        return max(-self.lower, self.upper)


BINARY = Variable(0.0, 1.0, is_integer=True)


@dataclass(frozen=True)
class Statuses:
    """The branches and generators of one network that binaries put in service or out of it.

    Attributes:
        branch: By row of the case's table, the name of the variable that is 1 if the branch is closed.
        gen: Likewise, of the one that is 1 if the generator is on.
        topology: What the closed branches must form.
    """

    branch: Mapping[int, str] = field(default_factory=dict)
    gen: Mapping[int, str] = field(default_factory=dict)
    topology: Topology = Topology.CONNECTED

    def candidates_in(self, case: Case) -> Case:
        """The case with all of these rows in service."""
        changed = {}
        for table, rows, column in (("branch", self.branch, "BR_STATUS"), ("gen", self.gen, "GEN_STATUS")):
            status = case.tables[table][column].to_numpy()
            is_added = np.isin(np.arange(len(status)), list(rows)) & (status <= 0)
            if is_added.any():
                changed[table] = case.tables[table].assign(**{column: np.where(is_added, 1.0, status)})
        return case.replace(**changed) if changed else case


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
    statuses: Mapping[str, Statuses] = field(default_factory=dict)  # by network, if it has any
    hours: float = 1.0  # how long each network runs; the quantity COST is that of one hour

    def __post_init__(self) -> None:
        """A case's reserves are variables and constraints of every statement that has the case."""
        for network in (name for name, case in self.cases.items() if case.reserves):
            held = self.reserves_in(network)
            variables = {name: Variable(0.0, most) for name, most in held.most_mw.items()}
            constraints = dict(held.constraints(self.statuses_in(network).gen))
            object.__setattr__(self, "variables", {**self.variables, **variables})
            object.__setattr__(self, "constraints", {**self.constraints, **constraints})

    def reserves_in(self, network: str) -> HeldReserves:
        return HeldReserves(self.candidates[network], network)

    @cached_property
    def candidates(self) -> Mapping[str, Case]:
        """The cases with every branch and generator in service whose status is a decision."""
        decided = {name: own.candidates_in(self.cases[name]) for name, own in self.statuses.items()}
        return {**self.cases, **decided}

    def statuses_in(self, network: str) -> Statuses:
        return self.statuses.get(network, Statuses())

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
    def is_case(self) -> bool:
        """Whether this is just a case, reserves included, with its cost or its losses to minimise."""
        if self.networks or self.injections or self.statuses:
            return False
        bare = Statement(self.cases)
        is_bare = (
            self.variables.keys() == bare.variables.keys()
            and self.constraints.keys() == bare.constraints.keys()
        )
        return is_bare and self.objective_name in objectives.OBJECTIVES

    @property
    def is_plain(self) -> bool:
        """Whether this is just a case, and one without reserves."""
        return not self.variables and not self.constraints and self.is_case

    def in_own_sense(self, minimum: float) -> float:
        """A value of `minimised` as one of `goal`."""
        return -minimum if self.maximises else minimum

    def total(self, kind: str, owner: object = None) -> Expression:
        """COST or LOSSES, summed over the networks."""
        weight = Fraction(self.hours if kind == COST else 1)
        return Expression({(Quantity(kind, name),): weight for name in self.cases}, owner)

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
