"""A problem with integer decisions, as the continuous problems that ranges of those decisions leave."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from acopf_lasserre.polynomial.allowances import INTEGER_SLACK
from acopf_lasserre.polynomial.domain import NO_DECISIONS, Domain
from acopf_lasserre.polynomial.problem import Problem


@dataclass(frozen=True)
class DecisionConstraint:
    """Σ weights[k] · decision k + constant ≥ 0.

    Its numbers may be rounded. `magnitude` is the size of any terms that were added up to give them.
    """

    name: str
    weights: Mapping[int, float]
    constant: float
    magnitude: float = 0.0

    def propagated(self, domain: Domain) -> Domain:
        """A decision can move from its best end only as far as the slack that the best ends leave."""
        best = {k: domain.upper[k] if weight > 0 else domain.lower[k] for k, weight in self.weights.items()}
        terms = [self.constant, *(weight * best[k] for k, weight in self.weights.items())]
        slack = math.fsum(terms) + INTEGER_SLACK * (math.fsum(map(abs, terms)) + self.magnitude)
        if slack < 0:
            return domain.within(0, low=1, high=0)
        for k, weight in self.weights.items():
            if slack < abs(weight) * (domain.upper[k] - domain.lower[k]):
                steps = math.floor(slack / abs(weight))
                domain = domain.within(k, best[k] - steps, best[k] + steps)
        return domain


class MixedProblem(Protocol):
    """Minimise over the decisions in `domain`, and over the continuous variables that go with them."""

    @property
    def decisions(self) -> tuple[str, ...]:
        """Their names."""

    @property
    def domain(self) -> Domain: ...

    def constraints_on(self, domain: Domain) -> Iterable[DecisionConstraint]:
        """Some that hold throughout a domain, at every point that has to be considered.

        A constraint that breaks a symmetry may leave out points, as long as an equal one remains.
        """

    def within(self, domain: Domain) -> Problem:
        """A relaxation of the problem in a domain, which is exact once nothing is undecided."""


@dataclass(frozen=True)
class Continuous:
    """A problem with no decisions."""

    problem: Problem
    decisions: tuple[str, ...] = ()
    domain: Domain = NO_DECISIONS

    def constraints_on(self, domain: Domain) -> Iterable[DecisionConstraint]:
        return ()

    def within(self, domain: Domain) -> Problem:
        return self.problem
