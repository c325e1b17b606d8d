"""The discrete choices in a dispatch: whole numbers, and which factor of a zero product is zero."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from acopf_lasserre.arrays import Bools, Floats
from acopf_lasserre.grid.network import Form, Network, SideConstraint


class Box(NamedTuple):
    """lower ≤ dispatch ≤ upper."""

    lower: Floats
    upper: Floats

    @property
    def is_fixed(self) -> Bools:
        return self.lower == self.upper

    def nearest(self, dispatch: Floats) -> Floats:
        return np.clip(dispatch, self.lower, self.upper)

    def agrees_with(self, dispatch: Floats) -> bool:
        """Whether the dispatch has exactly the values that are fixed."""
        return bool((dispatch == self.lower)[self.is_fixed].all())


def without_effect(row: SideConstraint) -> SideConstraint:
    """1 ≥ 0, which keeps the row's place among the multipliers."""
    return SideConstraint(row.key, Form({(): 1.0}))


class Decisions:
    """Those of one network.

    Attributes:
        zero_products: By the position of each row x y … = 0, the positions of its factors.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        step = network.dispatch.step
        self._integers = np.flatnonzero(0 if step is None else step)
        self._steps = np.zeros(0) if step is None else step[self._integers]
        self.zero_products = {
            position: factors
            for position, row in enumerate(network.rows)
            if row.is_equation and len(row.form.monomials) == 1 and not row.form.has_voltages
            for factors in row.form.monomials
            if len(factors) > 1
        }

    def __bool__(self) -> bool:
        return bool(len(self._integers) or self.zero_products)

    def undecided(self) -> Network:
        """The network without the rows that force a choice, which a local solver would make at random."""
        rows = list(self._network.rows)
        integers = set(self._integers.tolist())
        for position, row in enumerate(rows):
            variables = {k for monomial in row.form.monomials for k in monomial}
            is_on_one_integer = len(variables) == 1 and variables <= integers and not row.form.has_voltages
            is_curved_equation = row.is_equation and any(len(m) > 1 for m in row.form.monomials)
            if position in self.zero_products or (is_on_one_integer and is_curved_equation):
                rows[position] = without_effect(row)
        return replace(self._network, rows=tuple(rows))

    def are_made(self, dispatch: Floats) -> bool:
        """Whether each integer is exactly whole, and each zero product exactly zero."""
        counts = dispatch[self._integers] / self._steps
        has_zeros = all(0 in dispatch[list(factors)] for factors in self.zero_products.values())
        return has_zeros and bool((counts == np.round(counts)).all())

    def made(self, dispatch: Floats, within: Box, *, other_way: Iterable[int] = ()) -> Box:
        """The part of a box with each integer rounded, and the smallest factor of each product at 0.

        The integers at the positions `other_way` go to the farther of their two neighbours.
        """
        lower, upper = within.lower.copy(), within.upper.copy()
        integers, steps = self._integers, self._steps
        count = dispatch[integers] / steps
        whole = np.round(count)
        whole += np.isin(integers, list(other_way)) * np.where(count < whole, -1, 1)
        whole = np.clip(whole, np.ceil(lower[integers] / steps), np.floor(upper[integers] / steps))
        lower[integers] = upper[integers] = whole * steps + 0.0  # never -0
        for factors in self.zero_products.values():
            if can_vanish := [k for k in factors if lower[k] <= 0 <= upper[k]]:
                smallest = min(can_vanish, key=lambda k: (lower[k] != upper[k], abs(dispatch[k])))
                lower[smallest] = upper[smallest] = 0.0
        return Box(lower, upper)
