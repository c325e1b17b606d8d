"""The discrete choices in a dispatch: whole numbers, and which factor of a zero product is zero."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from acopf_lasserre.arrays import Bools, Floats
from acopf_lasserre.grid.network import Form, Network, SideConstraint

ALWAYS_POSITIVE = Form({(): 1.0})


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
    return replace(row, form=ALWAYS_POSITIVE, is_equation=False)


class Choices:
    """Those of one network.

    Attributes:
        integers: The positions in the dispatch that take whole multiples of their `steps`.
        zero_products: By the position of each row x y … = 0, the positions of its factors.
        integer_rows: By the position of each row in integers alone, the positions of those.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.integers = np.flatnonzero(network.dispatch.steps)
        self.steps = network.dispatch.steps[self.integers]
        self.zero_products: dict[int, tuple[int, ...]] = {}
        self.integer_rows: dict[int, list[int]] = {}
        integers = set(self.integers.tolist())
        for position, row in enumerate(network.rows):
            if row.form.has_voltages:
                continue
            monomials = list(row.form.monomials)
            variables = {k for monomial in monomials for k in monomial}
            if variables and variables <= integers:
                self.integer_rows[position] = sorted(variables)
            elif row.is_equation and len(monomials) == 1 and len(monomials[0]) > 1:
                self.zero_products[position] = monomials[0]

    def __bool__(self) -> bool:
        return bool(len(self.integers) or self.zero_products)

    @property
    def exact_rows(self) -> list[int]:
        """The rows that hold or fail exactly once the choices are made, so that no solver need resolve them."""
        settled = (position for position, row in enumerate(self.network.rows) if row.form is ALWAYS_POSITIVE)
        return [*self.integer_rows, *self.zero_products, *settled]

    @property
    def whole_box(self) -> Box:
        return Box(self.network.dispatch.lower, self.network.dispatch.upper)

    def network_within(self, box: Box) -> Network:
        """The network in a box, where the rows that its choices settle have no effect.

        Whether a row of fixed integers holds is left to the caller.
        """
        is_fixed = box.is_fixed
        is_zero = is_fixed & (box.lower == 0)
        settled = {row for row, integers in self.integer_rows.items() if is_fixed[integers].all()}
        settled |= {row for row, factors in self.zero_products.items() if is_zero[list(factors)].any()}
        return _without_rows(self.network, settled).within(*box)

    def undecided(self) -> Network:
        """The network without the rows that force a choice, which a local solver would make at random."""
        rows = self.network.rows
        curved = {
            row
            for row, integers in self.integer_rows.items()
            if len(integers) == 1 and rows[row].is_equation and max(map(len, rows[row].form.monomials)) > 1
        }
        return _without_rows(self.network, curved | self.zero_products.keys())

    def are_made(self, dispatch: Floats) -> bool:
        """Whether each integer is exactly whole, and each zero product exactly zero."""
        counts = dispatch[self.integers] / self.steps
        has_zeros = all(0 in dispatch[list(factors)] for factors in self.zero_products.values())
        return has_zeros and bool((counts == np.round(counts)).all())

    def made(self, dispatch: Floats, within: Box, *, other_way: Iterable[int] = ()) -> Box:
        """The part of a box with each integer rounded, and the smallest factor of each product at 0.

        The integers at the positions `other_way` go to the farther of their two neighbours.
        """
        lower, upper = within.lower.copy(), within.upper.copy()
        integers, steps = self.integers, self.steps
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


def _without_rows(network: Network, positions: set[int]) -> Network:
    rows = (without_effect(row) if k in positions else row for k, row in enumerate(network.rows))
    return replace(network, rows=tuple(rows))
