"""Where a model's own constraints are: in which networks, on which elements and at which buses."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.network import BusLabel
from acopf_lasserre.modelling.expression import ANGLE, COST, LOSSES, VARIABLE, Quantity, qualified
from acopf_lasserre.modelling.quantities import table_of
from acopf_lasserre.modelling.statement import Statement

_TERMINALS = {
    "bus": ["BUS_I"],
    "gen": ["GEN_BUS"],
    "branch": ["F_BUS", "T_BUS"],
    "dcline": ["F_BUS", "T_BUS"],
}


class Site(NamedTuple):
    """A row of one of a network's tables. Without a table, it is nowhere in particular in that network."""

    network: str
    table: str = ""
    row: int = 0


class Placement:
    """A variable is where it injects power or decides a status, and in the network whose name it carries."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._order = {network: place for place, network in enumerate(statement.cases)}
        self._terminals: dict[tuple[str, str], list[list[int]]] = {}
        self._of_variable: dict[str, set[Site]] = defaultdict(set)
        for name in statement.variables:
            network, colon, _ = name.partition(":")
            if colon and network in statement.cases:
                self._of_variable[name].add(Site(network))
        for network, row, p_mw, q_mvar in statement.injections:
            for quantity in (*p_mw.leaves, *q_mvar.leaves):
                if quantity.kind == VARIABLE:
                    self._of_variable[quantity.of].add(Site(network, "bus", row))
        for network, statuses in statement.statuses.items():
            for table in ("branch", "gen"):
                for row, binary in getattr(statuses, table).items():
                    self._of_variable[binary].add(Site(network, table, row))

    def sites_of(self, constraint: str) -> list[Site]:
        quantities = self._statement.constraints[constraint].left.leaves
        return sorted({site for quantity in quantities for site in self._sites(quantity)})

    def constraints_in(self, network: str) -> list[str]:
        return self._by_network.get(network, [])

    @cached_property
    def _by_network(self) -> dict[str, list[str]]:
        names = defaultdict(list)
        for name in self._statement.constraints:
            for network in {site.network for site in self.sites_of(name)}:
                names[network].append(name)
        return names

    def buses_of(self, constraint: str) -> tuple[BusLabel, ...]:
        """Labelled as in "night:5" among several networks."""
        buses = {(site.network, bus) for site in self.sites_of(constraint) for bus in self.buses_at(site)}
        ordered = sorted(buses, key=lambda found: (self._order[found[0]], found[1]))
        return tuple(qualified(network, bus) if network else bus for network, bus in ordered)

    def buses_at(self, site: Site) -> list[int]:
        network, table, row = site
        if not table:
            return []
        if (network, table) not in self._terminals:  # pandas is slow to find one cell
            ends = self._statement.cases[network].tables[table][_TERMINALS[table]]
            self._terminals[network, table] = ends.astype(int).to_numpy().tolist()
        return self._terminals[network, table][row]

    def _sites(self, quantity: Quantity) -> Iterator[Site]:
        kind, of, row, _ = quantity
        if kind == VARIABLE:
            yield from self._of_variable[of]
        elif kind in (COST, LOSSES):
            units = in_service(self._statement.candidates[of]).gen.row.tolist()
            yield from (Site(of, "gen", unit) for unit in units)
        elif kind == ANGLE:
            yield from (Site(of, "bus", end) for end in quantity.rows)
        else:
            yield Site(of, table_of(kind), row)
