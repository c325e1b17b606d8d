"""Advice on committed units: begin with all of them on, and round towards on."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.branching.integer import SETTLED, Relaxed
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.grid.commitments import Commitments
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.opf.discrete.adviser import Adviser, Change
from acopf_lasserre.relaxation.iterate import Iterate


class CommitmentAdviser(Adviser):
    """It speaks for the units' binaries, and then for their other integers, such as their starts."""

    leaning = 0.4  # a unit that is needed even a little often cannot be spared

    def __init__(self, decisions: Decisions, units: Commitments) -> None:
        self._binaries = [decisions.of_integer[k] for k in units.variable.tolist()]
        companions = (k for unit in decisions.unit_order.units for k in unit.companions)
        others = [decisions.of_integer[k] for k in companions if k in decisions.of_integer]
        super().__init__(decisions, list(dict.fromkeys([*self._binaries, *others])))
        self._counted = [
            [self.own.index(decisions.of_integer[unit.binaries[0]]) for unit in group]
            for group in decisions.unit_order.groups
            if len(group[0].binaries) == 1
        ]

    @classmethod
    def of(cls, decisions: Decisions) -> Self | None:
        devices = (device for device in decisions.network.devices if isinstance(device, Commitments))
        return next((cls(decisions, units) for units in devices), None)

    def first_values(self) -> Floats:
        return np.isin(self.own, self._binaries).astype(float)

    def relaxed(self, iterate: Iterate) -> Relaxed:
        """Of identical units in one period, only the number that is on matters, so the first ones take it all.

        The one that is then partly on splits that number.
        """
        values, doubts = super().relaxed(iterate)
        for group in self._counted:
            shares = np.clip(values[group].sum() - np.arange(len(group)), 0, 1)
            values[group] = shares
            doubts[group] = 4 * shares * (1 - shares) + SETTLED / 2 * np.minimum(doubts[group], 1)
        return Relaxed(values, doubts)

    def exchanges(self, values: Sequence[int], point: OperatingPoint) -> Iterator[Change]:
        """None: rounding finds the good schedules sooner than flipping single units does."""
        return iter(())
