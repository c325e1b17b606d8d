"""Advice on switches that keep each island connected.

The on/off form lets an undecided branch slip out of Kirchhoff's voltage law, so a bound barely moves
until a whole loop is closed. The split is therefore read from the node's completion, in which every
undecided branch is closed. With Z the multipliers of its cliques,

    |Im(conj(Z_ft) W_ft)|

is what the completion would save per radian of slip across a branch. The dearest is split first.
"""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.branching.integer import FirstOrder, Relaxed
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.formulation.switch_rules import connected_switches
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.opf.discrete.adviser import Adviser, Change
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.letters import conjugate_letter, ordered, plain_letter
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift

_LEAST_DOUBT = 1e-3  # lifts do not reach the flows of an undecided branch, so a split always goes first


class SwitchAdviser(Adviser):
    has_lasting_merits = True  # the child in which a branch is closed has the same completion

    def __init__(self, decisions: Decisions, binaries: dict[int, int]) -> None:
        of_branch = [decisions.of_integer[binary] for binary in binaries.values()]
        own, self._owner = np.unique(of_branch, return_inverse=True)  # a binary may serve several branches
        super().__init__(decisions, own.tolist())
        self._branches = list(binaries)
        self._ends = decisions.network.branches.ends[self._branches]
        self._prices: dict[Domain, Floats | None] = {}  # by completion

    @classmethod
    def of(cls, decisions: Decisions) -> Self | None:
        binaries = connected_switches(decisions.network)
        return cls(decisions, binaries) if binaries else None

    def first_values(self) -> Floats:
        return np.ones(len(self.own))

    def first_lifts(self, problem: Problem) -> tuple[Lift, ...]:
        """Any lift brings the cuts on pairs of buses. They matter where angle limits are narrow."""
        return (Lift(frozenset({self._ends.item(0)}), 1),)

    def relaxed(self, iterate: Iterate) -> Relaxed:
        values, doubts = super().relaxed(iterate)
        return Relaxed(values, doubts + _LEAST_DOUBT)

    def merits(self, iterate: Iterate, first_order: FirstOrder) -> Floats | None:
        lower, upper = np.array(iterate.problem.domain)
        lower[self.own] = upper[self.own]
        completion = Domain(tuple(lower.tolist()), tuple(upper.tolist()))
        if completion not in self._prices:
            closed = first_order(completion)
            self._prices[completion] = self._prices_of_slip(closed) if closed else None
        return self._prices[completion]

    def exchanges(self, values: Sequence[int], point: OperatingPoint) -> Iterator[Change]:
        """Open a branch that loses money at the point's prices, the worst first; or close one again."""
        is_closed = np.array(values)[self.own] == 1
        rents = self._rents(point)
        by_rent = np.argsort(rents, kind="stable")
        yield from ({self.own[k]: 0} for k in by_rent if is_closed[k] and rents[k] < 0)
        yield from ({self.own[k]: 1} for k in by_rent if not is_closed[k])
        yield from ({self.own[k]: 0} for k in by_rent if is_closed[k] and rents[k] >= 0)

    def _prices_of_slip(self, iterate: Iterate) -> Floats:
        relaxation, multipliers = iterate.relaxation, iterate.solution.block_multipliers
        of_cliques = np.zeros(relaxation.program.blocks.matrix.shape[0])
        for group in relaxation.clique_groups:
            of_cliques[relaxation.spans[group]] = multipliers[relaxation.spans[group]]
        products = np.column_stack([plain_letter(self._ends[:, 0]), conjugate_letter(self._ends[:, 1])])
        z = relaxation.moments.values(relaxation.program.blocks.matrix.T @ of_cliques, ordered(products))
        prices = np.nan_to_num(np.abs((z.conj() * iterate.moments(products)).imag))
        return np.asarray(np.bincount(self._owner, prices), float)

    def _rents(self, point: OperatingPoint) -> Floats:
        """What each branch earns by the power that it takes from one bus and gives to the other."""
        if point.prices is None:
            return np.zeros(len(self.own))
        voltage = point.voltage[self._ends]
        current = np.einsum("kij,kj->ki", self.decisions.network.branches.admittance[self._branches], voltage)
        paid = (point.prices[self._ends].conj() * voltage * current.conj()).real.sum(axis=1)
        return np.asarray(np.bincount(self._owner, -paid), float)
