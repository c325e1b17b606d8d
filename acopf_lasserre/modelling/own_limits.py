"""The limits that a model adds to its cases, as the check of a point reports them."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from acopf_lasserre.arrays import Bools
from acopf_lasserre.grid.graph import islands
from acopf_lasserre.grid.in_service import InService
from acopf_lasserre.grid.switches import Topology
from acopf_lasserre.modelling.expression import Sense, qualified


class OwnLimit(NamedTuple):
    """A value that lies `above` its bound by so much. `scale` gives 1 per unit of it, which can be slow."""

    element: str
    name: str
    above: float
    sense: Sense
    bound: float
    scale: Callable[[], float] = lambda: 1.0

    @property
    def violation(self) -> float:
        by_sense = {Sense.AT_MOST: self.above, Sense.AT_LEAST: -self.above, Sense.EQUAL: abs(self.above)}
        if not math.isfinite(self.above):
            return math.inf
        if by_sense[self.sense] <= 0:
            return 0.0
        violation = by_sense[self.sense] / self.scale()
        return violation if math.isfinite(violation) else math.inf


class OwnLimits:
    """Rows of `Violations.constraints` that have no bus."""

    def __init__(self, limits: Sequence[OwnLimit]) -> None:
        self._limits = limits
        self.violation = np.array([limit.violation for limit in limits], np.float64)

    def columns(self) -> dict[str, np.ndarray]:
        limits = self._limits
        names = np.array([limit.name for limit in limits], object)
        scale = np.array([limit.scale() for limit in limits])
        return {
            "element": np.array([limit.element for limit in limits], object),
            "index": names,
            "bus": np.full(len(limits), "", object),
            "limit": names,
            "value": np.array([limit.bound + limit.above for limit in limits]) / scale,
            "bound": np.array([limit.bound for limit in limits]) / scale,
            "is_equation": np.array([limit.sense is Sense.EQUAL for limit in limits], np.bool_),
            "violation": self.violation,
            "scale": scale,
        }


def topology_limits(
    network: str, topology: Topology, every: InService, closed: InService, is_reference: Bools
) -> Iterator[OwnLimit]:
    """`every` has all candidate branches in service, and `closed` those of the point."""
    count = len(every.bus)
    ends = every.ends(closed.branch)
    island = islands(count, ends)
    if topology is Topology.CONNECTED:
        split_off = island.max() - islands(count, every.ends(every.branch)).max()
    else:
        references = np.flatnonzero(is_reference[:count])
        split_off = np.setdiff1d(island, island[references]).size
        # A forest with one reference in each tree has a branch for every other bus.
        surplus = len(ends) - (count - len(references))
        yield OwnLimit("topology", qualified(network, "radial"), float(surplus), Sense.EQUAL, 0.0)
    yield OwnLimit("topology", qualified(network, "connected"), float(split_off), Sense.EQUAL, 0.0)
