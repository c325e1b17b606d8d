"""Branches that binary variables of the dispatch open and close."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from acopf_lasserre.arrays import Ints
from acopf_lasserre.grid.network import Branches, Network


class Topology(StrEnum):
    """What the closed branches must form."""

    CONNECTED = "connected"  # each island stays in one piece
    RADIAL = "radial"  # each bus has exactly one path to a reference bus


@dataclass(frozen=True, eq=False)
class Switches:
    """The branch at position `branch[k]` is closed if the variable at `variable[k]` is 1.

    The network's admittances are those with every undecided branch closed.
    """

    branch: Ints
    variable: Ints
    topology: Topology = Topology.CONNECTED
    open_in_case: tuple[int, ...] = ()  # the positions of those out of service in the case, as advice

    def applied(self, network: Network) -> Network:
        lower, upper = network.dispatch.lower[self.variable], network.dispatch.upper[self.variable]
        network = replace(network, branches=opened(network.branches, self.branch[upper == 0]))
        undecided = lower < upper
        if not undecided.any():
            return network
        rest = replace(self, branch=self.branch[undecided], variable=self.variable[undecided])
        return replace(network, devices=(*network.devices, rest))


def opened(branches: Branches, positions: Ints) -> Branches:
    """These branches have no admittance, and so no flow or charging, and no limit."""
    is_closed = np.ones(len(branches.row), np.bool_)
    is_closed[positions] = False
    errors = branches.admittance_error
    return replace(
        branches,
        admittance=branches.admittance * is_closed[:, None, None],
        admittance_error=None if errors is None else errors * is_closed[:, None, None],
        rating=np.where(is_closed, branches.rating, np.inf),
        angle_min=np.where(is_closed, branches.angle_min, -np.inf),
        angle_max=np.where(is_closed, branches.angle_max, np.inf),
    )
