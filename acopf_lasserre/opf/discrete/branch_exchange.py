"""Good radial topologies, found without a power flow. A tree says by arc whether it is in use."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from acopf_lasserre.arrays import Bools, Floats
from acopf_lasserre.formulation.radial.arcs import NO_SWITCH, Arcs, Orientations
from acopf_lasserre.grid.network import OperatingPoint

_LONG_SHOTS = 1  # exchanges to try although the estimate is against them
_LEAST_VOLTAGE = 0.5
_LEAST_SAVING = 1e-12  # per unit; a smaller one is rounding


def heaviest_tree(within: Orientations, weights: Floats) -> Bools:
    """Prim's algorithm along the possible arcs, for weights by link. A closed link goes before any other."""
    arcs = within.arcs
    costs = np.repeat(np.where(within.is_closed, -np.inf, -weights), 2).tolist()
    leaving = defaultdict(list)
    for arc in np.flatnonzero(within.is_possible & np.repeat(within.may_close, 2)).tolist():
        leaving[arcs.tail.item(arc)].append((costs[arc], arc))
    is_fed, in_use = arcs.is_root.copy(), np.zeros(len(arcs), np.bool_)
    frontier = sorted(entry for root in np.flatnonzero(is_fed).tolist() for entry in leaving[root])
    while frontier:
        _, arc = heapq.heappop(frontier)
        if not is_fed[head := arcs.head.item(arc)]:
            is_fed[head] = in_use[arc] = True
            for entry in leaving[head]:
                heapq.heappush(frontier, entry)
    return in_use


class _Exchange(NamedTuple):
    """Put the arc `added` in use. The path from its head up to the arc `removed` turns round."""

    loss_change: float
    added: int
    turned: list[int]
    removed: int


class BranchExchange:
    """Close an open link and open another of its loop, by Civanlar's estimate of the losses.

    Each bus draws a fixed current, conj(demand) / |V|. If the part that moves draws I, the losses change by

        R |I|² + 2 Re(conj(I) (E_new - E_old)),

    where R is the loop's resistance, and E is Σ r I on the path to each end of the link that closes.
    """

    def __init__(self, arcs: Arcs, point: OperatingPoint) -> None:
        network = arcs.network
        self._arcs = arcs
        demand = network.buses.load - network.dispatch.injection @ point.dispatch
        self._demand = demand / np.abs(point.voltage).clip(min=_LEAST_VOLTAGE)
        mutual = network.branches.admittance[arcs.branch, 0, 1]
        own = network.branches.admittance[arcs.branch, 1, 1]
        impedance = np.exp(-1j * np.angle(own)) / np.abs(mutual)  # a shift turns only the mutual admittance
        self._resistance = np.where(arcs.is_ideal, 0.0, np.repeat(impedance.real.clip(min=0), 2)).tolist()

    def trees_near(self, tree: Bools) -> Iterator[Bools]:
        """Where the steepest descent from a tree ends, and then its promising neighbours, the likeliest first."""
        exchanges = sorted(self._exchanges(tree))
        lowest, best = tree, min(exchanges, default=None)
        for _ in range(len(tree)):
            if best is None or best.loss_change > -_LEAST_SAVING:
                break
            lowest = _after(best, lowest)
            best = min(self._exchanges(lowest), default=None)
        if lowest is not tree:
            yield lowest
        promising = sum(exchange.loss_change < 0 for exchange in exchanges)
        yield from (_after(exchange, tree) for exchange in exchanges[: promising + _LONG_SHOTS])

    def _exchanges(self, tree: Bools) -> Iterator[_Exchange]:
        arcs, resistance = self._arcs, self._resistance
        paths = self._paths(tree)
        flows: dict[int, complex] = defaultdict(complex)
        for bus, path in paths.items():
            for arc in path:
                flows[arc] += self._demand.item(bus)
        for added in np.flatnonzero(~np.repeat(tree.reshape(-1, 2).any(axis=1), 2)).tolist():
            new, old = (paths.get(end.item(added), []) for end in (arcs.tail, arcs.head))
            shared = set(new) & set(old)
            new, old = ([arc for arc in path if arc not in shared] for path in (new, old))
            loop = sum(resistance[arc] for arc in (added, *new, *old))
            drop_new, drop_old = (sum(resistance[arc] * flows[arc] for arc in path) for path in (new, old))
            for turns, removed in enumerate(old):
                if arcs.switch[removed // 2] != NO_SWITCH:
                    moved = flows[removed]
                    change = loop * abs(moved) ** 2 + 2 * (moved.conjugate() * (drop_new - drop_old)).real
                    yield _Exchange(change, added, old[:turns], removed)

    def _paths(self, tree: Bools) -> dict[int, list[int]]:
        """For each bus that has a parent, the arcs from it up to its root."""
        in_use = np.flatnonzero(tree)
        feeding = dict(zip(self._arcs.head[in_use].tolist(), in_use.tolist(), strict=True))
        tails = self._arcs.tail.tolist()
        paths = {bus: [arc] for bus, arc in feeding.items()}
        for path in paths.values():
            while tails[path[-1]] in feeding:
                path.append(feeding[tails[path[-1]]])
        return paths


def _after(exchange: _Exchange, tree: Bools) -> Bools:
    tree = tree.copy()
    tree[[*exchange.turned, exchange.removed]] = False
    tree[[exchange.added, *(arc ^ 1 for arc in exchange.turned)]] = True
    return tree
