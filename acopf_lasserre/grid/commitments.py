"""Generators that binary variables of the dispatch turn on and off."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.grid.choices import without_effect
from acopf_lasserre.grid.network import Network

NO_ROW = -1


@dataclass(frozen=True, eq=False)
class Commitments:
    """Unit k is on if the variable u at `variable[k]` is 1. If it is off, its outputs are 0.

    While a unit is undecided, the range of each output x includes 0, and rows of the network state
    u · lower ≤ x ≤ u · upper. An infinite limit has no row, which only relaxes the problem.

    Attributes:
        outputs: The positions in the dispatch of each unit's (P, Q).
        lower: The limits of those while the unit is on.
        rows: By unit and output, the positions of its two rows, or NO_ROW.
    """

    variable: Ints
    outputs: Ints
    lower: Floats
    upper: Floats
    rows: Ints

    def applied(self, network: Network) -> Network:
        """The limits of a decided unit move from its rows to the ranges of its outputs."""
        dispatch = network.dispatch
        is_decided = dispatch.lower[self.variable] == dispatch.upper[self.variable]
        decided = self._where(is_decided)
        is_on = dispatch.lower[decided.variable, None] == 1
        low = np.maximum(dispatch.lower[decided.outputs], np.where(is_on, decided.lower, 0.0))
        high = np.minimum(dispatch.upper[decided.outputs], np.where(is_on, decided.upper, 0.0))
        fits = low <= high  # else another choice has fixed the output elsewhere, and its rows forbid that

        lower, upper = dispatch.lower.copy(), dispatch.upper.copy()
        lower[decided.outputs[fits]], upper[decided.outputs[fits]] = low[fits], high[fits]
        moved = set(decided.rows[fits].ravel().tolist())
        return replace(
            network,
            dispatch=replace(dispatch, lower=lower, upper=upper),
            rows=tuple(without_effect(row) if k in moved else row for k, row in enumerate(network.rows)),
            devices=network.devices if is_decided.all() else (*network.devices, self._where(~is_decided)),
        )

    def _where(self, is_kept: Bools) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[is_kept] for field in fields(self)})


def undecided_outputs(network: Network) -> dict[int, int]:
    """By the position in the dispatch of each output of an undecided unit, that of its binary."""
    return {
        output: binary
        for device in network.devices
        if isinstance(device, Commitments)
        for binary, outputs in zip(device.variable.tolist(), device.outputs.tolist(), strict=True)
        for output in outputs
    }
