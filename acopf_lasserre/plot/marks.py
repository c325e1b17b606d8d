"""The symbols of a picture, and the buses and edges that carry each."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import pandas as pd

from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.plot.diagram import Diagram
from acopf_lasserre.plot.style import BLUE, DARK_GREY, GREEN, GREY, INK, ORANGE, PURPLE, shortened
from acopf_lasserre.result.limits import ranked_limits
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.study import lost_in


@dataclass(frozen=True)
class Symbol:
    """How a mark looks, in a plot and in the report.

    Attributes:
        key: The gid of its artist, and its `data-mark` in the report.
        label: Its entry in the legend; empty for none.
        shape: "line" for an edge, or matplotlib's marker "o", "s", "^", "v", ">", "D", "P" or "X".
        size: In diameters of a bus, or for a line, in widths of a branch.
        rise: How far above its bus it sits, in diameters.
        is_detail: Whether it is left out where buses are small. Any other mark keeps a size that shows.
        dashes: The lengths of a dash and a gap, in line widths; empty for a solid line.
    """

    key: str
    label: str
    shape: str
    colour: str
    size: float = 1.0
    rise: float = 0.0
    is_filled: bool = False
    is_detail: bool = False
    dashes: tuple[float, ...] = ()

    @property
    def span(self) -> float:
        """Its width at a bus, in diameters. A diamond is a square on its corner."""
        return self.size * (math.sqrt(2) if self.shape == "D" else 1)


Marks = dict[Symbol, list[int]]  # bus numbers, or for a line, places in `Diagram.edges`

BUS = Symbol("buses", "bus", "o", DARK_GREY)
GENERATOR = Symbol("generators", "generator", "s", DARK_GREY, size=0.92)
_LINKS = {
    "branch": Symbol("branches", "", "line", GREY),
    "switch": Symbol("switches", "closed switch", "line", GREY, size=1.4, dashes=(1, 1)),
    "dcline": Symbol("dc-lines", "DC line", "line", DARK_GREY, dashes=(4, 2)),
}
_OPEN = Symbol("open-branches", "open branch", "line", ORANGE, size=1.5, dashes=(2, 2.5))
_OFF = Symbol("off-units", "unit off", "X", ORANGE, size=1.4, is_filled=True)
_LOST = {
    "branch": Symbol("lost-branch", "", "line", ORANGE, size=3.2, dashes=(1.2, 0.9)),
    "gen": Symbol("lost-unit", "", "X", ORANGE, size=1.8, is_filled=True),
}
_LOST_HALO = Symbol("lost-halo", "", "line", "#fbe0d0", size=10)
_BRANCH_LIMIT = Symbol("binding-branches", "branch at a limit", "line", INK, size=2.4)
_VOLTAGE_LIMITS = {
    "vm_max": Symbol("vm-max", "at highest voltage", "^", INK, size=0.55, rise=0.68, is_filled=True),
    "vm_min": Symbol("vm-min", "at lowest voltage", "v", INK, size=0.55, rise=-0.68, is_filled=True),
}
_GENERATOR_LIMIT = Symbol(
    "binding-generators", "generator at a limit", "o", INK, size=0.36, is_filled=True, is_detail=True
)
_INJECTION = Symbol("injections", "added injection", "P", INK, size=0.7, is_filled=True, is_detail=True)
# By whether it binds, the symbols of a model's constraint at a bus and on a line.
_CONSTRAINTS = {
    False: (
        Symbol("constraints", "", "D", DARK_GREY, size=1.45, dashes=(1.5, 1.5)),
        Symbol("constraint-lines", "", "line", "#d5d9de", size=6),
    ),
    True: (
        Symbol("binding-constraints", "", "D", PURPLE, size=1.45),
        Symbol("binding-constraint-lines", "", "line", "#dfa5c6", size=6),
    ),
}
_RINGS = {2: (BLUE, ()), 3: (GREEN, (3.0, 1.5))}
_NAME_LENGTH = 32


def standing_marks(result: Result, diagram: Diagram) -> Marks:
    """What a model adds, the edges, the limits that the returned point reaches, and what is open or off.

    Each is drawn over those before it.
    """
    closed = diagram.edges[~diagram.edges["is_open"]]
    links = {
        symbol: closed.index[closed["element"] == element].tolist() for element, symbol in _LINKS.items()
    }
    limits = limit_marks(diagram, ranked_limits(result, result._network))
    injections = {_INJECTION: _drawn(diagram, result.injections.index)}
    return _constraint_marks(result, diagram) | links | limits | injections | _status_marks(result, diagram)


def _status_marks(result: Result, diagram: Diagram) -> Marks:
    statement, gen = result._point.statement, result.tables.gen
    edges = diagram.edges_of("branch")
    lost = {}
    for table, row in lost_in(statement, result._network):
        label = f"lost: {shortened(element_name(result.case, table, row), _NAME_LENGTH)}"
        places = (
            edges[edges.index == row].tolist() if table == "branch" else _drawn(diagram, [gen["bus"][row]])
        )
        lost[replace(_LOST[table], label=label)] = places
    lost_edges = [edge for symbol, places in lost.items() if symbol.shape == "line" for edge in places]
    committed = gen.loc[list(statement.statuses_in(result._network).gen)]
    return {
        _LOST_HALO: lost_edges,
        _OPEN: diagram.edges.index[diagram.edges["is_open"]].difference(lost_edges).tolist(),
        _OFF: _drawn(diagram, committed.loc[~committed["in_service"], "bus"]),
        **lost,
    }


def _constraint_marks(result: Result, diagram: Diagram) -> Marks:
    """One on integers alone, such as a budget of switches, would mark every candidate, and so marks none."""
    statement, own = result._point.statement, result.constraints
    is_of_integers = [
        statement.integers.issuperset(statement.constraints[name].left.leaves) for name in own.index
    ]
    marks = {}
    for is_binding, group in own[~pd.Series(is_of_integers, own.index, dtype=bool)].groupby("binding"):
        first, *others = group.index
        label = f"{len(group)} constraints" if others else f"constraint “{shortened(first, 24)}”"
        label += ", binding" if is_binding else ""
        at_buses, on_lines = (replace(symbol, label=label) for symbol in _CONSTRAINTS[bool(is_binding)])
        marks[at_buses], marks[on_lines] = constraint_places(result, diagram, group.index)
    return marks


def constraint_places(result: Result, diagram: Diagram, names: Iterable[str]) -> tuple[list[int], list[int]]:
    """The buses and the edges of some of a model's constraints. A line has none of its buses marked."""
    placement = result._point.placement
    sites = {site for name in names for site in placement.sites_of(name) if site.network == result._network}
    buses, edges = [], []
    for site in sites:
        if (edge := diagram.edge_by_row.get((site.table, site.row))) is None:
            buses += placement.buses_at(site)
        else:
            edges.append(edge)
    return _drawn(diagram, buses), sorted(edges)


def limit_marks(diagram: Diagram, limits: pd.DataFrame) -> Marks:
    """For a table with the columns `element`, `index`, `bus`, `limit` and `matters` of `ranked_limits`."""
    rows = limits.loc[limits["element"] == "branch", "index"]
    edges = diagram.edges_of("branch")
    marks = {_BRANCH_LIMIT: edges[edges.index.isin(rows)].tolist()}
    for limit, symbol in _VOLTAGE_LIMITS.items():
        for matters, reached in limits[limits["limit"] == limit].groupby("matters"):
            marks[replace(symbol, is_detail=not matters)] = _drawn(diagram, reached["bus"])
    return marks | {_GENERATOR_LIMIT: _drawn(diagram, limits.loc[limits["element"] == "gen", "bus"])}


def flow_symbol(flows: pd.Series) -> Symbol:
    """`size` is that of the arrow of the largest flow."""
    return Symbol(
        "flows", f"active power, up to {flows.abs().max():.4g} MW", ">", INK, size=1.15, is_filled=True
    )


def arrow_sizes(flows: pd.Series) -> pd.Series:
    """Relative to the largest. An arrow's area follows its flow, down to the least that shows a direction."""
    return (flows.abs() / flows.abs().max()).pow(0.5).clip(lower=0.5)


def orders_of(diagram: Diagram, record: RoundRecord | None) -> pd.Series:
    """The order of each drawn bus that a round lifts."""
    return diagram.on_buses(pd.Series(dict(record.orders) if record else {}, dtype=int), "max")


def rings(orders: pd.Series) -> Marks:
    return {_ring(order): orders.index[orders == order].tolist() for order in sorted(set(orders))}


def _ring(order: int) -> Symbol:
    colour, dashes = _RINGS.get(order, (INK, (1.0, 1.5)))
    label = f"lifted to order {order}"
    return Symbol(f"order-{order}", label, "o", colour, size=1.3 + 0.2 * order, dashes=dashes)


def _drawn(diagram: Diagram, buses: Iterable[int]) -> list[int]:
    return diagram.buses.index[diagram.buses.index.isin(list(buses))].tolist()
