"""Advice on switches that keep a network radial.

The search splits arcs, first where much power flows on one that is only partly in use. A setting is the
heaviest spanning tree of a relaxation, and branch exchange improves it.
"""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from acopf_lasserre.arrays import Bools, Floats
from acopf_lasserre.branching.integer import Relaxed
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.formulation.radial.arcs import NO_SWITCH, Arcs, Orientations, radial_switches
from acopf_lasserre.formulation.radial.branch_flow import BranchFlowProblem
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.grid.steps import Steps
from acopf_lasserre.opf.discrete.adviser import Adviser, Change, dispatch_moments
from acopf_lasserre.opf.discrete.branch_exchange import BranchExchange, heaviest_tree
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate

_LEAST_DOUBT = 1e-4  # no lift reaches the flows of an undecided branch, so a split always goes first


class RadialAdviser(Adviser):
    """It speaks for the switches, and then for the arcs."""

    def __init__(self, decisions: Decisions, arcs: Arcs) -> None:
        self._arcs = arcs
        self._links = np.flatnonzero(arcs.switch != NO_SWITCH)
        super().__init__(decisions, [*arcs.switch[self._links].tolist(), *arcs.decisions.tolist()])

    @classmethod
    def of(cls, decisions: Decisions) -> Self | None:
        return None if decisions.arcs is None else cls(decisions, decisions.arcs)

    def first_values(self) -> Floats:
        """The case's own topology if that is radial, or else a tree near it."""
        was_closed = np.ones(len(self.decisions.network.branches.row))
        for device in radial_switches(self.decisions.network):
            was_closed[list(device.open_in_case)] = 0.0
        in_use = heaviest_tree(Orientations(self._arcs, self.decisions.domain), was_closed[self._arcs.branch])
        return np.append(self._switches_of(in_use), in_use)

    def relaxed(self, iterate: Iterate) -> Relaxed:
        """A switch has its value in the heaviest tree. Only without branch flows is it split itself."""
        problem, arcs = iterate.problem, self._arcs
        if isinstance(problem, BranchFlowProblem):
            uses = problem.use(iterate.point).real.clip(0, 1)
            closed = uses.reshape(-1, 2).sum(axis=1)
            flows = np.abs(problem.power(iterate.point))
            weights = flows / (flows.max() or 1.0)
            of_arcs = np.minimum(uses, 1 - uses) * weights + _LEAST_DOUBT * (1 + weights)
            doubts = np.append(np.zeros(len(self._links)), of_arcs)
        else:
            binaries = self.decisions.choices.integers[arcs.switch[self._links]]
            z = dispatch_moments(iterate, self.decisions, binaries.tolist())[0].clip(0, 1)
            closed, uses = np.ones(len(arcs.switch)), np.zeros(len(arcs))
            closed[self._links] = z
            of_switches = (z * (1 - z) + _LEAST_DOUBT) * (not self.prerequisites(problem))
            doubts = np.append(of_switches, np.zeros(len(arcs)))
        in_use = heaviest_tree(Orientations(arcs, problem.domain), closed)
        return Relaxed(np.append(self._switches_of(in_use), uses), doubts)

    def prerequisites(self, problem: Problem) -> list[int]:
        """Branch flows need every stepped control set. Until then, a bound is about that of the meshed network."""
        if Orientations(self._arcs, problem.domain).is_decided:
            return []
        controls = Steps.of(self.decisions.network).controls
        stepped = {self.decisions.of_integer[control.variable] for control in controls}
        return sorted(stepped.intersection(problem.domain.undecided))

    def exchanges(self, values: Sequence[int], point: OperatingPoint) -> Iterator[Change]:
        """First all that the estimate favours in a row, and then single ones."""
        was_closed = np.append(values, 1)[self._arcs.switch] == 1
        in_use = heaviest_tree(Orientations(self._arcs, self.decisions.domain), was_closed.astype(float))
        for tree in BranchExchange(self._arcs, point).trees_near(in_use):
            is_closed = self._switches_of(tree)
            changed = np.flatnonzero(is_closed != was_closed[self._links]).tolist()
            yield {self.own[k]: int(is_closed[k]) for k in changed}

    def _switches_of(self, in_use: Bools) -> Bools:
        return np.logical_or(in_use[2 * self._links], in_use[2 * self._links + 1])
