"""Constraints on the binaries of switches that keep each island connected. Proofs trust this module."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from acopf_lasserre.grid.graph import loop_labels
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.network import Form, Network
from acopf_lasserre.grid.switches import Switches, Topology
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.mixed import DecisionConstraint


def connected_switches(network: Network) -> dict[int, int]:
    """By branch, the position in the dispatch of each binary of an island that has to stay in one piece."""
    devices = [device for device in network.devices if isinstance(device, Switches)]
    island = network.buses.island[network.outer_ends[:, 0]].tolist()
    of_other_shape = {island[k] for d in devices if d.topology is not Topology.CONNECTED for k in d.branch}
    pairs = chain.from_iterable(zip(d.branch.tolist(), d.variable.tolist(), strict=True) for d in devices)
    return {branch: binary for branch, binary in pairs if island[branch] not in of_other_shape}


class SwitchRules:
    """Those of one network, given the decision that each integer of its dispatch is."""

    def __init__(self, network: Network, of_integer: Mapping[int, int]) -> None:
        self._network = network
        self._binary_of = connected_switches(network)
        self._decision_of = {branch: of_integer[binary] for branch, binary in self._binary_of.items()}

    def connectivity(self, domain: Domain) -> Iterator[DecisionConstraint]:
        """The closed branches are among those that the domain has not opened.

        If those leave an island in pieces, so does every setting in the domain, and -1 ≥ 0 says so.
        Otherwise each of their bridges is the last link between two parts of an island, and z ≥ 1.
        Of several branches in series, the others become bridges as soon as one opens.
        """
        if not self._decision_of:
            return
        opened = [branch for branch, decision in self._decision_of.items() if domain.upper[decision] < 1]
        left = np.delete(np.arange(len(self._network.branches.row)), opened)
        labels, pieces = loop_labels(len(self._network.buses.row), self._network.outer_ends[left])
        if pieces > self._pieces:
            yield DecisionConstraint("connected", {}, -1.0)
        for branch, label in zip(left.tolist(), labels, strict=True):
            if not label and branch in self._decision_of:
                name = str(Key("bridge", self._network.branch_elements[branch]))
                yield DecisionConstraint(name, {self._decision_of[branch]: 1.0}, -1.0)

    @cached_property
    def parallel_order(self) -> list[DecisionConstraint]:
        """z_j ≥ z_k, for parallel branches j < k that nothing in the network tells apart.

        Exchanging the two binaries of a feasible point, at the same voltages, then gives a feasible
        point of the same cost. Such exchanges sort any setting, so a sorted one is optimal.
        """
        network = self._network
        if not all(isinstance(device, Switches) for device in network.devices):
            return []  # another device may act on one of the two
        parallel = defaultdict(list)
        for branch in sorted(self._binary_of):
            parallel[self._data_of(branch)].append(branch)
        return [
            DecisionConstraint(
                str(Key("parallel_order", network.branch_elements[second])),
                {self._decision_of[first]: 1.0, self._decision_of[second]: -1.0},
                0.0,
            )
            for group in parallel.values()
            for first, second in pairwise(group)
            if self._are_exchangeable(first, second)
        ]

    @cached_property
    def _pieces(self) -> int:
        return loop_labels(len(self._network.buses.row), self._network.outer_ends)[1]

    def _data_of(self, branch: int) -> tuple[object, ...]:
        """All that is known of a branch and of its binary, except their names."""
        branches, dispatch, binary = self._network.branches, self._network.dispatch, self._binary_of[branch]
        columns = (getattr(branches, field.name) for field in fields(branches) if field.name != "row")
        of_branch = (tuple(np.ravel(column[branch]).tolist()) for column in columns if column is not None)
        return *of_branch, dispatch.lower[binary], dispatch.upper[binary], dispatch.costs[binary]

    def _are_exchangeable(self, first: int, second: int) -> bool:
        """Whether their binaries do nothing else, except in forms that treat both branches alike."""
        network = self._network
        a, b = binaries = [self._binary_of[first], self._binary_of[second]]
        switched = np.concatenate([d.variable for d in network.devices if isinstance(d, Switches)])
        if a == b or np.count_nonzero(np.isin(switched, binaries)) > len(binaries):
            return False
        if network.dispatch.injection[:, binaries].nnz or network.couplings.matrix[:, binaries].nnz:
            return False
        return all(
            _is_symmetric(form, {first: second, second: first}, {a: b, b: a}) for form in network.forms
        )


def _is_symmetric(form: Form, branches: Mapping[int, int], binaries: Mapping[int, int]) -> bool:
    monomials = {tuple(sorted(binaries.get(k, k) for k in m)): weight for m, weight in form.monomials.items()}
    flows = {(branches.get(branch, branch), end): weight for (branch, end), weight in form.flows.items()}
    return vars(replace(form, monomials=monomials, flows=flows)) == vars(form)
