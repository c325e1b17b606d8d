"""The integer decisions of a network, and the problem that ranges of them leave. Proofs trust this module.

The decisions are, in this order:

1. Each integer variable of the dispatch, counted in its steps.
2. For each constraint x y … = 0, which of its factors is zero, counted from 0.
3. For each arc of a radial network, whether it is in use.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from acopf_lasserre.certificate.decisions import propagated
from acopf_lasserre.formulation.problem import problem_of
from acopf_lasserre.formulation.radial.arcs import Arcs, Orientations, radial_switches
from acopf_lasserre.formulation.radial.branch_flow import branch_flow_problem, has_branch_flows
from acopf_lasserre.formulation.radial.rules import radial_rules
from acopf_lasserre.formulation.switch_rules import SwitchRules
from acopf_lasserre.formulation.unit_order import UnitOrder
from acopf_lasserre.grid.choices import ALWAYS_POSITIVE, Box, Choices
from acopf_lasserre.grid.network import Network, SideConstraint
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.mixed import DecisionConstraint
from acopf_lasserre.polynomial.problem import Problem


class Decisions:
    """A network as a `MixedProblem`.

    Attributes:
        of_integer: By position in the dispatch, the decision that an integer variable is.
        factors: For the decision of each zero product, the positions of the factors that can be zero.
        arcs: None unless a network must be radial.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.choices = choices = Choices(network)
        dispatch, integers = network.dispatch, choices.integers.tolist()
        self.of_integer = {position: decision for decision, position in enumerate(integers)}
        self.factors: dict[int, list[int]] = {}
        names = [dispatch.names[position] for position in integers]
        lower = [math.ceil(end) for end in dispatch.lower[integers] / choices.steps]
        upper = [math.floor(end) for end in dispatch.upper[integers] / choices.steps]
        for row, factors in choices.zero_products.items():
            if can_vanish := sorted({k for k in factors if dispatch.lower[k] <= 0 <= dispatch.upper[k]}):
                self.factors[len(names)] = can_vanish
                names.append(str(network.rows[row].key))
                lower.append(0)
                upper.append(len(can_vanish) - 1)
        self.arcs = Arcs(network, self.of_integer, len(names)) if radial_switches(network) else None
        if self.arcs:
            names += self.arcs.names
            lower += [0] * len(self.arcs)
            upper += [1] * len(self.arcs)
        self.decisions = tuple(names)
        self.domain = Domain(tuple(lower), tuple(upper))
        rows = [network.rows[position] for position in choices.integer_rows]
        linear = {row: list(_as_linear(row, self, self.domain)) for row in rows}
        self.linear_constraints = list(chain.from_iterable(linear.values()))
        self.curved_rows = [row for row in rows if not linear[row]]
        self.switch_rules = SwitchRules(network, self.of_integer)
        self.unit_order = UnitOrder(network, self.of_integer)

    @cached_property
    def root(self) -> Domain:
        """What the constraints on the decisions leave of the whole domain."""
        return propagated(self.domain, self)[0]

    def constraints_on(self, domain: Domain) -> Iterable[DecisionConstraint]:
        return chain.from_iterable(family(self, domain) for family in DECISION_CONSTRAINTS)

    def within(self, domain: Domain) -> Problem:
        network = self.choices.network_within(self.box(domain))
        rows = tuple(row for row in network.rows if row.form is not ALWAYS_POSITIVE)
        rows += tuple(self.unit_order.rows(domain))
        network = replace(network, rows=rows)
        if self.arcs:
            orientations = Orientations(self.arcs, self._with_zero_factors(domain))
            if has_branch_flows(orientations, network):
                return replace(branch_flow_problem(orientations, network), domain=domain)
        return replace(problem_of(network), domain=domain)

    def box(self, domain: Domain) -> Box:
        """The limits of the dispatch in a domain."""
        domain = self._with_zero_factors(domain)
        lower, upper = (ends.copy() for ends in self.choices.whole_box)
        integers, steps = self.choices.integers, self.choices.steps
        lower[integers] = np.array(domain.lower[: len(integers)]) * steps
        upper[integers] = np.array(domain.upper[: len(integers)]) * steps
        zeros = [k for k in self._zero_factors(domain) if k not in self.of_integer]
        lower[zeros] = upper[zeros] = 0.0
        return Box(lower, upper)

    def _zero_factors(self, domain: Domain) -> Iterator[int]:
        """The positions in the dispatch of the factors that the domain has chosen to be zero."""
        for decision, factors in self.factors.items():
            if domain.lower[decision] == domain.upper[decision]:
                yield factors[domain.lower[decision]]

    def _with_zero_factors(self, domain: Domain) -> Domain:
        """The integers among those are decided too. If one has left 0, its product's row stays in force."""
        integers = [self.of_integer[k] for k in self._zero_factors(domain) if k in self.of_integer]
        for decision in integers:
            if domain.lower[decision] <= 0 <= domain.upper[decision]:
                domain = domain.within(decision, 0, 0)
        return domain


def stated_constraints(decisions: Decisions, domain: Domain) -> Iterator[DecisionConstraint]:
    """The side constraints in integers alone, as soon as what is decided makes them linear."""
    yield from decisions.linear_constraints
    for row in decisions.curved_rows:
        yield from _as_linear(row, decisions, domain)


def _as_linear(row: SideConstraint, decisions: Decisions, domain: Domain) -> Iterator[DecisionConstraint]:
    weights: dict[int, float] = defaultdict(float)
    constant = magnitude = 0.0
    for positions, weight in row.form.monomials.items():
        factors = [decisions.of_integer[position] for position in positions]
        undecided = [k for k in factors if domain.lower[k] < domain.upper[k]]
        if len(undecided) > 1:
            return
        weight *= math.prod(decisions.choices.steps[factors].tolist())
        weight *= math.prod(domain.lower[k] for k in factors if k not in undecided)
        if undecided:
            (k,) = undecided
            weights[k] += weight
            magnitude += abs(weight) * max(-domain.lower[k], domain.upper[k])
        else:
            constant += weight
            magnitude += abs(weight)
    yield DecisionConstraint(str(row.key), dict(weights), constant, magnitude)
    if row.is_equation:
        yield DecisionConstraint(f"-{row.key}", {k: -w for k, w in weights.items()}, -constant, magnitude)


# Certificates cite these constraints by name, and the checker trusts them: each docstring derives its own.
DECISION_CONSTRAINTS: tuple[Callable[[Decisions, Domain], Iterable[DecisionConstraint]], ...] = (
    stated_constraints,
    lambda decisions, domain: decisions.switch_rules.connectivity(domain),
    lambda decisions, _: decisions.switch_rules.parallel_order,
    lambda decisions, domain: radial_rules(Orientations(decisions.arcs, domain)) if decisions.arcs else (),
    lambda decisions, domain: decisions.unit_order.constraints(domain),
)
