"""Taps, phase shifters and shunts that integer variables of the dispatch set.

A network's admittances and shunts hold each undecided control at the setting that its case has.
A position changes that: by a further ideal transformer at one end of a branch, or by a further shunt.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.grid.network import Branches, Buses, Dispatch, Network

# The relative rounding of what a position changes, within the limits that `validation` sets on a tap changer.
STEP_ERROR = 1024 * float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Control:
    """Its position is the entry `variable` of the dispatch. Its arrays begin at the position `first`."""

    variable: int
    first: int
    present: float

    def remaining(self, dispatch: Dispatch) -> slice:
        """Of its arrays, the positions that the variable's range allows."""
        lowest, highest = int(dispatch.lower[self.variable]), int(dispatch.upper[self.variable])
        return slice(lowest - self.first, highest - self.first + 1)


@dataclass(frozen=True, eq=False)
class SteppedRatio(Control):
    """V_bus / V_branch at one `end` of a `branch` is `modulus` ∠ `angle`, in radians."""

    branch: int
    end: int
    modulus: Floats
    angle: Floats

    @property
    def changes(self) -> Complexes:
        return self.modulus * np.exp(1j * self.angle)


@dataclass(frozen=True, eq=False)
class SteppedShunt(Control):
    """The shunt of a `bus` grows by `changes`."""

    bus: int
    changes: Complexes


@dataclass(frozen=True, eq=False)
class Steps:
    """A `Device`."""

    ratios: tuple[SteppedRatio, ...] = ()
    shunts: tuple[SteppedShunt, ...] = ()

    @classmethod
    def of(cls, network: Network) -> "Steps":
        """Those that are still undecided."""
        devices = [device for device in network.devices if isinstance(device, Steps)]
        ratios = (ratio for device in devices for ratio in device.ratios)
        return cls(tuple(ratios), tuple(shunt for device in devices for shunt in device.shunts))

    @property
    def controls(self) -> tuple[SteppedRatio | SteppedShunt, ...]:
        return (*self.ratios, *self.shunts)

    def applied(self, network: Network) -> Network:
        dispatch = network.dispatch
        is_open = dispatch.lower < dispatch.upper
        ratios = [ratio for ratio in self.ratios if not is_open[ratio.variable]]
        shunts = [shunt for shunt in self.shunts if not is_open[shunt.variable]]
        rest = Steps(
            tuple(ratio for ratio in self.ratios if is_open[ratio.variable]),
            tuple(shunt for shunt in self.shunts if is_open[shunt.variable]),
        )
        return replace(
            network,
            branches=_with_ratios(network.branches, ratios, dispatch),
            buses=_with_shunts(network.buses, shunts, dispatch),
            devices=(*network.devices, rest) if rest.controls else network.devices,
        )

    def moved(self, *, buses: int, branches: int, dispatch: int) -> Self:
        """In a network that has so many elements before those of this one."""
        ratios = (replace(r, variable=r.variable + dispatch, branch=r.branch + branches) for r in self.ratios)
        shunts = (replace(s, variable=s.variable + dispatch, bus=s.bus + buses) for s in self.shunts)
        return replace(self, ratios=tuple(ratios), shunts=tuple(shunts))


def largest_gains(network: Network) -> Floats:
    """At each end of each branch, the most |V_branch / V_bus| that any position gives."""
    gains = np.ones(network.branches.ends.shape)
    for ratio in Steps.of(network).ratios:
        gains[ratio.branch, ratio.end] /= ratio.modulus[ratio.remaining(network.dispatch)].min()
    return gains


def with_largest_admittances(network: Network) -> Network:
    """For bounds on currents: each admittance and shunt is the largest modulus that any position gives it."""
    steps = Steps.of(network)
    if not steps.controls:
        return network
    gains = largest_gains(network)
    admittance = np.abs(network.branches.admittance) * gains[:, :, None] * gains[:, None, :]
    shunt = np.abs(network.buses.shunt)
    for bank in steps.shunts:
        shunt[bank.bus] += np.abs(bank.changes[bank.remaining(network.dispatch)]).max()
    return replace(
        network,
        branches=replace(network.branches, admittance=admittance.astype(np.complex128)),
        buses=replace(network.buses, shunt=shunt.astype(np.complex128)),
    )


def _with_ratios(branches: Branches, ratios: list[SteppedRatio], dispatch: Dispatch) -> Branches:
    """With the gain g = 1 / ratio at each end, the admittance Y_ab becomes conj(g_a) Y_ab g_b."""
    if not ratios:
        return branches
    gains = np.ones(branches.ends.shape, np.complex128)
    for ratio in ratios:
        gains[ratio.branch, ratio.end] /= ratio.changes[ratio.remaining(dispatch)].item()
    factors = gains.conj()[:, :, None] * gains[:, None, :]
    admittance = branches.admittance * factors
    errors = np.abs(factors) * (0.0 if branches.admittance_error is None else branches.admittance_error)
    changed = [ratio.branch for ratio in ratios]
    errors[changed] += STEP_ERROR * np.abs(admittance[changed])
    return replace(branches, admittance=admittance, admittance_error=errors)


def _with_shunts(buses: Buses, banks: list[SteppedShunt], dispatch: Dispatch) -> Buses:
    if not banks:
        return buses
    shunt = buses.shunt.copy()
    errors = np.zeros(len(shunt)) if buses.shunt_error is None else buses.shunt_error.copy()
    for bank in banks:
        change = bank.changes[bank.remaining(dispatch)].item()
        errors[bank.bus] += STEP_ERROR * (abs(shunt[bank.bus]) + abs(change))
        shunt[bank.bus] += change
    return replace(buses, shunt=shunt, shunt_error=errors)
