"""A case's reserves as variables, constraints and a cost of its model. Proofs trust this module."""

import math
from collections.abc import Iterator, Mapping

from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.modelling.expression import VARIABLE, Expression, Quantity, Relation, qualified


class HeldReserves:
    """Those of the generators in service in one network. There are none in a case without reserves."""

    def __init__(self, case: Case, network: str) -> None:
        self._case, self._network, self._reserves = case, network, case.reserves
        rows = [] if self._reserves is None else in_service(case).gen.row.tolist()
        self._names = {
            row: qualified(network, f"reserve_mw[{row}]")
            for row in rows
            if self._reserves and self._reserves.zones[:, row].any()
        }

    @property
    def most_mw(self) -> dict[str, float]:
        """By the name of each variable."""
        reserves = self._reserves
        return {name: reserves.most_mw.item(row) for row, name in self._names.items()} if reserves else {}

    @property
    def cost(self) -> Expression:
        return self._weighted(self._reserves.cost.tolist() if self._reserves else [])

    def constraints(self, binaries: Mapping[int, str]) -> Iterator[tuple[str, Relation]]:
        """`binaries` has the rows of the committed units, which hold no reserve while they are off."""
        if self._reserves is None:
            return
        zones, required, _, most = self._reserves
        for row, name in self._names.items():
            on = _variable(binaries[row]) if row in binaries else 1
            output = Expression.of(Quantity("gen.p_mw", self._network, row))
            capacity = float(self._case.gen["PMAX"].iloc[row])
            key = qualified(self._network, f"reserve_headroom[{row}]")
            if capacity < math.inf:
                yield key, output + _variable(name) <= capacity * on
            elif row in binaries:
                yield key, _variable(name) <= most.item(row) * on
        for zone, (weights, least) in enumerate(zip(zones.tolist(), required.tolist(), strict=True)):
            yield qualified(self._network, f"reserve_zone[{zone}]"), self._weighted(weights) >= least

    def _weighted(self, weights: list[float]) -> Expression:
        return sum((weights[row] * _variable(name) for row, name in self._names.items()), Expression({}))


def _variable(name: str) -> Expression:
    return Expression.of(Quantity(VARIABLE, name))
