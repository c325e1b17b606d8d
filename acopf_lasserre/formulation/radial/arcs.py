"""The arcs of a radial network, and what a domain of its decisions says of them.

A link is a branch, or the ideal transformer of a free ratio. Each closed link of a radial network joins a
bus to its parent, which is the next on its path to a reference. So link k has two arcs, each with a binary β.
Arc 2k is in use if the from bus is the parent, and arc 2k + 1 if the to bus is. The parent is the arc's tail,
and the other bus its head. Power may flow either way.
"""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.grid.keys import ENDS, Element, Key
from acopf_lasserre.grid.network import Network
from acopf_lasserre.grid.switches import Switches, Topology
from acopf_lasserre.polynomial.domain import Domain

NO_SWITCH = -1
_REMEMBERED = 16  # sets of possible arcs; most passes of a propagation leave the set as it is
_SOURCE = -1  # a node that feeds every root


def radial_switches(network: Network) -> list[Switches]:
    devices = (device for device in network.devices if isinstance(device, Switches))
    return [device for device in devices if device.topology is Topology.RADIAL]


class Arcs:
    """Those of every network of a model that has radial switches. `decision_of` is by position in the dispatch.

    Attributes:
        branch: By link, the position of its branch. The ideal transformers come last.
        switch: By link, the decision that closes it, or NO_SWITCH if it is always closed.
        is_root: Whether a bus has no parent: it is a reference, or its network need not be radial.
        tail_ends: By arc, the position of its tail's end among those of the branches.
        decisions: By arc, the decision that its β is.
    """

    def __init__(self, network: Network, decision_of: Mapping[int, int], first_decision: int) -> None:
        self.network = network
        branches, regulators = network.branches, network.regulators
        switch = np.full(len(branches.row), NO_SWITCH)
        for device in radial_switches(network):
            switch[device.branch] = [decision_of[position] for position in device.variable.tolist()]
        owners = np.array(network.network_of_bus or [""] * len(network.buses.row))
        is_radial = np.isin(owners, owners[branches.ends[switch != NO_SWITCH, 0]])
        self.covers_network = bool(is_radial.all())
        self.is_root = network.buses.is_reference | ~is_radial

        ends = np.vstack([branches.ends, np.column_stack([regulators.outer, regulators.inner])])
        links = np.flatnonzero(is_radial[ends[:, 0]])
        self.branch = np.append(np.arange(len(branches.row)), regulators.branch)[links]
        self.is_ideal = np.repeat(links >= len(branches.row), 2)
        self.switch = np.append(switch, np.full(len(regulators.branch), NO_SWITCH))[links]
        self.tail, self.head = ends[links].ravel(), ends[links, ::-1].ravel()
        self.tail_ends: Ints = np.column_stack([2 * self.branch, 2 * self.branch + 1]).ravel()
        self.decisions = first_decision + np.arange(len(self.tail))
        self.dominators_along = lru_cache(_REMEMBERED)(self._dominators)

    def __len__(self) -> int:
        return len(self.tail)

    @cached_property
    def elements(self) -> list[Element]:
        """By arc, its branch in the role of the end at its tail."""
        branches = self.network.branch_elements
        return [branches[k].in_role(end) for k in self.branch.tolist() for end in ENDS]

    def key(self, family: str, arc: int) -> Key:
        return Key(f"ratio_{family}" if self.is_ideal[arc] else family, self.elements[arc])

    @property
    def names(self) -> list[str]:
        """Of the decisions, such as "feeds_from[3]"."""
        return [str(self.key("feeds", arc)) for arc in range(len(self))]

    def _dominators(self, possible: bytes) -> Bools:
        import networkx as nx  # slow to import

        is_possible = np.frombuffer(possible, np.bool_)
        graph = nx.DiGraph()
        graph.add_edges_from((_SOURCE, root) for root in np.flatnonzero(self.is_root).tolist())
        graph.add_edges_from(
            zip(self.tail[is_possible].tolist(), self.head[is_possible].tolist(), strict=True)
        )
        nearest = nx.immediate_dominators(graph, _SOURCE)
        count = len(self.is_root)
        passes = np.ones((count + 1, count), np.bool_)
        passes[_SOURCE] = False
        for _, bus in nx.bfs_edges(graph, _SOURCE):  # which meets a bus after its dominators
            passes[bus] = passes[nearest[bus]]
            passes[bus, bus] = True
        return passes[:count]


class Orientations:
    """The radial networks whose decisions lie in a domain.

    Attributes:
        is_possible: By arc, whether the domain lets it be in use.
        is_certain: Whether the domain has it in use.
        may_close: By link, likewise.
    """

    def __init__(self, arcs: Arcs, domain: Domain) -> None:
        self.arcs = arcs
        lower, upper = (np.array([*ends, 1]) == 1 for ends in domain)  # the last serves NO_SWITCH
        self.is_certain, self.is_possible = lower[arcs.decisions], upper[arcs.decisions]
        self.is_closed, self.may_close = lower[arcs.switch], upper[arcs.switch]

    @property
    def is_decided(self) -> bool:
        """Whether every switch is."""
        return bool((self.is_closed == self.may_close).all())

    @property
    def dominators(self) -> Bools:
        """Entry (k, j) says that every path of possible arcs from a root to bus k passes bus j.

        Then k is j, or is fed through it, in each of these networks. If no path leads to k, its row is all true.
        """
        return self.arcs.dominators_along(self.is_possible.tobytes())

    @cached_property
    def reaches(self) -> Bools:
        """Entry (j, k) says that bus k is j, or that a path of possible arcs leads from j to it."""
        tail, head = (ends[self.is_possible].astype(np.int32) for ends in (self.arcs.tail, self.arcs.head))
        count = len(self.arcs.is_root)
        graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(count, count))
        distances: Floats = csgraph.shortest_path(graph, "D", unweighted=True)
        return np.isfinite(distances)
