"""Further complex variables, in which the current of every undecided tap and shunt is linear.

Let a branch have the admittances y, and a further ideal transformer of gain τ at its end f:

    A = τ V_f                   the voltage behind that transformer
    J = y_ff A + y_ft V_t       the current there
    I_t = y_tf A + y_tt V_t
    I_f = conj(τ) J = y_ff V_f + y_ft U,        which defines U.

So each end keeps its admittances, and only sees another voltage at the far side: A or U.

A shunt that lies between s₀ and s₁ is s₀ + 2 (s₁ - s₀)(τ - 3/4), for a τ in [3/4, 5/4]. With
A = τ V its current is linear too. These variables follow the bus voltages, and are about as large.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.network import Network, OperatingPoint
from acopf_lasserre.grid.steps import STEP_ERROR, SteppedRatio, SteppedShunt, Steps
from acopf_lasserre.polynomial.rounded import Rounded

_SHUNT_GAINS = 0.75, 1.25
_ROOM = 1e-3  # a derived range is this much wider, which covers its rounding


class Gain(NamedTuple):
    """|τ| is in [least, most], and arg τ in [low, high]. It has so many `values`."""

    least: float
    most: float
    low: float
    high: float
    values: int

    def conjugate(self) -> "Gain":
        return self._replace(low=-self.high, high=-self.low)


class Voltage(NamedTuple):
    """One of the variables, the bus that it belongs to, and the range of its modulus."""

    key: Key
    bus: int
    vmin: float
    vmax: float


@dataclass(frozen=True, eq=False)
class Scaled:
    """The variable `behind` is A = τ V, for the voltage V of a `bus`.

    Attributes:
        gains: Of each control, its factor of τ at each position that remains.
    """

    key: Key
    bus: int
    behind: int
    gain: Gain
    gains: dict[SteppedRatio | SteppedShunt, Complexes]


@dataclass(frozen=True, eq=False)
class Transformed(Scaled):
    """At this `end` of a `branch`. The variable `seen` is U."""

    branch: int
    end: int
    seen: int


class StepVoltages:
    """Those of a network.

    Attributes:
        far: For the from and the to end of each branch, the variable that it sees at the far side.
        shunt_terms: Further terms of the currents of buses: the bus, the variable, and its coefficient.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self.voltages: list[Voltage] = []
        self.scaled: list[Scaled] = []
        self.far: Ints = network.branches.ends[:, ::-1].copy()
        self.shunt_terms: list[tuple[int, int, Rounded]] = []
        steps = Steps.of(network)
        by_branch: dict[int, list[SteppedRatio]] = defaultdict(list)
        for ratio in steps.ratios:
            if network.branches.admittance[ratio.branch].any():  # else it is open
                by_branch[ratio.branch].append(ratio)
        for ratios in by_branch.values():
            self._add_ratios(ratios)
        for shunt in steps.shunts:
            self._add_shunt(shunt)

    @property
    def vmin(self) -> Floats:
        """Of the buses, then of these variables."""
        return np.append(self._network.buses.vmin, [voltage.vmin for voltage in self.voltages])

    @property
    def vmax(self) -> Floats:
        return np.append(self._network.buses.vmax, [voltage.vmax for voltage in self.voltages])

    def values_at(self, point: OperatingPoint) -> Iterator[complex]:
        """With each control at the nearest position that remains."""
        branches, lowest = self._network.branches, self._network.dispatch.lower
        for scaled in self.scaled:
            gain = 1 + 0j
            for control, gains in scaled.gains.items():
                steps = round(point.dispatch[control.variable] - lowest[control.variable])
                gain *= gains[min(max(steps, 0), len(gains) - 1)]
            near = point.voltage[scaled.bus]
            yield gain * near
            if isinstance(scaled, Transformed):
                far = point.voltage[branches.ends[scaled.branch, 1 - scaled.end]]
                own_share = self._own_share(scaled.branch, scaled.end)
                yield gain.conjugate() * far + (abs(gain) ** 2 - 1) * own_share * near

    def _add_ratios(self, ratios: list[SteppedRatio]) -> None:
        """A tap and a shift of one branch, at one end. U = conj(τ) V_t + (|τ|² - 1)(y_ff / y_ft) V_f."""
        network = self._network
        branch, end = ratios[0].branch, ratios[0].end
        bus, far = network.branches.ends[branch, [end, 1 - end]].tolist()
        gain = Gain(1.0, 1.0, 0.0, 0.0, 1)
        for ratio in ratios:
            remaining = ratio.remaining(network.dispatch)
            modulus, angle = ratio.modulus[remaining], ratio.angle[remaining]
            gain = Gain(
                gain.least / float(modulus.max()),
                gain.most / float(modulus.min()),
                gain.low - float(angle.max()),
                gain.high - float(angle.min()),
                gain.values * len(modulus),
            )
        key = Key("ratio", network.branch_elements[branch])
        behind = self._add_behind(key, bus, gain)
        vmin, vmax = network.buses.vmin, network.buses.vmax
        offset = max(gain.most**2 - 1, 1 - gain.least**2) * abs(self._own_share(branch, end)) * vmax[bus]
        seen = self._add(
            key.prefixed("U"), far, gain.least * vmin[far] - offset, gain.most * vmax[far] + offset
        )
        self.far[branch, [end, 1 - end]] = seen, behind
        gains = {ratio: 1 / ratio.changes[ratio.remaining(network.dispatch)] for ratio in ratios}
        self.scaled.append(Transformed(key, bus, behind, gain, dict(gains.items()), branch, end, seen))

    def _add_shunt(self, shunt: SteppedShunt) -> None:
        """Its positions are evenly spaced."""
        changes = shunt.changes[shunt.remaining(self._network.dispatch)].tolist()
        first, last = (Rounded(change, STEP_ERROR * abs(change)) for change in (changes[0], changes[-1]))
        least, most = _SHUNT_GAINS
        slope = (last - first) / (most - least)
        key = Key("shunt", self._network.dispatch.keys[shunt.variable].element)
        gain = Gain(least, most, 0.0, 0.0, len(changes))
        behind = self._add_behind(key, shunt.bus, gain)
        self.shunt_terms += [(shunt.bus, shunt.bus, first - slope * least), (shunt.bus, behind, slope)]
        gains = np.linspace(least, most, len(changes), dtype=np.complex128)
        self.scaled.append(Scaled(key, shunt.bus, behind, gain, {shunt: gains}))

    def _add_behind(self, key: Key, bus: int, gain: Gain) -> int:
        buses = self._network.buses
        return self._add(key.prefixed("A"), bus, gain.least * buses.vmin[bus], gain.most * buses.vmax[bus])

    def _add(self, key: Key, bus: int, vmin: float, vmax: float) -> int:
        room = _ROOM * float(vmax)
        self.voltages.append(Voltage(key, bus, max(float(vmin) - room, 0.0), float(vmax) + room))
        return len(self._network.buses.number) + len(self.voltages) - 1

    def _own_share(self, branch: int, end: int) -> complex:
        own, mutual = self._network.branches.admittance[branch, end, [end, 1 - end]].tolist()
        return complex(own / mutual)
