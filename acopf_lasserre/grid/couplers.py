"""The flow through a coupler, which the balance of the buses on one side of it gives.

With S the power that enters an element, and B the buses beyond the coupler,

    S_coupler, at its end in B  =  Σ_B (generation + injected - load - S_shunts - S_branches - S_dclines).

The coupler itself consumes only its charging, half at each end. Couplers that form a loop
share their flow in any proportion, so theirs is undetermined.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.grid.controls import is_free, with_settings
from acopf_lasserre.grid.fusion import joints
from acopf_lasserre.grid.in_service import InService, TableView
from acopf_lasserre.grid.positions import stepped_in

Kind = Literal[
    "one", "vm2", "shunt", "injected", "gen", "branch_from", "branch_to", "dcline_from", "dcline_to"
]

_LOOP = "it is in a loop of couplers, which leaves its flow undetermined; give one of them a reactance"


class Term(NamedTuple):
    """`weight` times a quantity of this row of the case, in MVA.

    Of a bus, the quantity is 1, |V|², the Mvar of its free shunt, or what a model injects. Of a
    generator it is the output, and of a branch or DC line the power that enters at one end.
    """

    kind: Kind
    row: int
    weight: complex


class Couplers:
    """The couplers in service, in the order of `live.couplers`."""

    def __init__(self, live: InService) -> None:
        self._live = live
        self._ends = joints(live.own_bus, live.couplers)

    @cached_property
    def sides(self) -> sparse.csr_array:
        """Couplers by own buses: 1 at the buses on the from side, or else -1 at those on the to side.

        The side is the one without the host. A coupler in a loop has none.
        """
        import networkx as nx

        graph = nx.MultiGraph(self._ends.tolist())
        bridges = {frozenset(ends) for ends in nx.bridges(graph)}
        tree = nx.DiGraph()
        for host in np.unique(self._live.host[self._ends]).tolist():
            tree.add_edges_from(nx.bfs_edges(graph, host))
        count = len(self._live.couplers)
        sides = sparse.lil_array((count, len(self._live.own_bus)))
        for k, (start, end) in enumerate(self._ends[:count].tolist()):
            if frozenset((start, end)) in bridges:
                far, sign = (end, -1) if tree.has_edge(start, end) else (start, 1)
                sides[k, [far, *nx.descendants(tree, far)]] = sign
        return sparse.csr_array(sides)

    @property
    def is_in_loop(self) -> Bools:
        return np.diff(self.sides.indptr) == 0

    def refuse_loops(self, is_needed: Bools) -> None:
        """Raise a CaseError that names the first of these couplers whose flow is undetermined."""
        self._live.couplers.refuse(is_needed & self.is_in_loop, _LOOP)

    def flows(self, surplus: Complexes, squares: Floats) -> Complexes:
        """The power entering each at its (from, to) ends, per unit; NaN in a loop.

        By own bus, `surplus` is what the other elements leave for the couplers, and `squares` is |V|².
        """
        ends = self._ends[: len(self._live.couplers)]
        charging = -0.5j * self._live.couplers["BR_B"][:, None] * squares[ends]
        surplus = surplus.copy()
        np.subtract.at(surplus, ends, charging)
        through = np.where(self.is_in_loop, complex(np.nan, np.nan), self.sides @ surplus)
        return np.column_stack([through, -through]) + charging

    def terms(self, row: int, end: int) -> list[Term]:
        """The power that enters the coupler in this row of the branch table, at its from (0) or to (1) end."""
        live = self._live
        is_this = live.couplers.row == row
        self.refuse_loops(is_this)
        k = int(is_this.argmax())
        side = self.sides[[k]]
        sign = side.data.item(0) * (-1 if end else 1)
        terms = [term._replace(weight=sign * term.weight) for term in self._surplus(side.indices)]
        charging = -0.5j * live.couplers["BR_B"].item(k) * live.base_mva
        terms.append(Term("vm2", live.own_bus.row.item(self._ends[k, end]), charging))
        return [term for term in terms if term.weight]

    def _surplus(self, buses: Ints) -> Iterator[Term]:
        """What the elements at these own buses leave to pass through couplers."""
        live = self._live
        every = with_settings(live.own_bus, BS=np.zeros(len(live.own_bus)))
        bus = every.where(np.isin(np.arange(len(every)), buses))
        bus.refuse(
            np.isin(bus.row, [control.row for control in stepped_in(bus)]),
            "the flow through a coupler that leads to a stepped shunt is not modelled; give the coupler a reactance",
        )

        def at(kind: Kind, rows: TableView, terminal: str, weights: Complexes | complex) -> Iterator[Term]:
            is_here = np.isin(rows[terminal], bus["BUS_I"])
            chosen = np.broadcast_to(weights, len(rows))[is_here]
            return (
                Term(kind, *pair) for pair in zip(rows.row[is_here].tolist(), chosen.tolist(), strict=True)
            )

        yield from at("one", bus, "BUS_I", -bus["PD"] - 1j * bus["QD"])
        yield from at("vm2", bus, "BUS_I", -bus["GS"] + 1j * bus["BS"])
        yield from at("shunt", bus.where(is_free(bus, "BS")), "BUS_I", 1j)
        yield from at("injected", bus, "BUS_I", 1)
        yield from at("gen", live.gen, "GEN_BUS", 1)
        yield from at("branch_from", live.branch, "F_BUS", -1)
        yield from at("branch_to", live.branch, "T_BUS", -1)
        yield from at("dcline_from", live.dcline, "F_BUS", -1)
        yield from at("dcline_to", live.dcline, "T_BUS", -1)
        charging = 0.5j * live.couplers["BR_B"] * live.base_mva
        for terminal in ("F_BUS", "T_BUS"):
            rows = live.own_bus.row[live.own_bus.positions(live.couplers[terminal])]
            is_here = np.isin(rows, bus.row)
            for row, weight in zip(rows[is_here].tolist(), charging[is_here].tolist(), strict=True):
                yield Term("vm2", row, weight)
