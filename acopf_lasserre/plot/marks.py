"""The symbols of a picture, and the buses and edges that carry each."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import pandas as pd

from acopf_lasserre.plot.diagram import Diagram
from acopf_lasserre.plot.style import BLUE, DARK_GREY, GREEN, GREY, INK, PURPLE, shortened
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.result.result import Result


@dataclass(frozen=True)
class Symbol:
    """How a mark looks, in a plot and in the report.

    Attributes:
        key: The gid of its artist, and its `data-mark` in the report.
        label: Its entry in the legend; empty for none.
        shape: "line" for an edge, or matplotlib's marker "o", "s", "^", "v", "D" or "P".
        size: In diameters of a bus, or for a line, in widths of a branch.
        rise: How far above its bus it sits, in diameters.
        dashes: The lengths of a dash and a gap, in line widths; empty for a solid line.
    """

    key: str
    label: str
    shape: str
    colour: str
    size: float = 1.0
    rise: float = 0.0
    is_filled: bool = False
    dashes: tuple[float, ...] = ()


Marks = dict[Symbol, list[int]]  # bus numbers, or for a line, places in `Diagram.edges`

BUS = Symbol("buses", "bus", "o", DARK_GREY)
GENERATOR = Symbol("generators", "generator", "s", DARK_GREY, size=0.92)
_LINKS = {
    "branch": Symbol("branches", "", "line", GREY),
    "switch": Symbol("switches", "closed switch", "line", GREY, size=1.4, dashes=(1, 1)),
    "dcline": Symbol("dc-lines", "DC line", "line", DARK_GREY, dashes=(4, 2)),
}
_BRANCH_LIMIT = Symbol("binding-branches", "branch at a limit", "line", INK, size=2.4)
_HIGHEST = Symbol("vm-max", "at highest voltage", "^", INK, size=0.55, rise=0.68, is_filled=True)
_LOWEST = Symbol("vm-min", "at lowest voltage", "v", INK, size=0.55, rise=-0.68, is_filled=True)
_GENERATOR_LIMIT = Symbol("binding-generators", "generator at a limit", "o", INK, size=0.36, is_filled=True)
_INJECTION = Symbol("injections", "added injection", "P", INK, size=0.7, is_filled=True)
_RINGS = {2: (BLUE, ()), 3: (GREEN, (3.0, 1.5))}


def standing_marks(result: Result, diagram: Diagram) -> Marks:
    """The edges, and the limits that the returned point reaches, and what a model adds."""
    marks = {symbol: diagram.edges_of(element).tolist() for element, symbol in _LINKS.items()}
    return marks | limit_marks(diagram, result.tables.binding) | _model_marks(result, diagram)


def _model_marks(result: Result, diagram: Diagram) -> Marks:
    marks = {_INJECTION: _drawn(diagram, result.injections.index)}
    for is_binding, constraints in result.constraints.groupby("binding"):
        first, *others = constraints.index
        label = f"{len(constraints)} constraints" if others else f"constraint “{shortened(first, 24)}”"
        if is_binding:
            symbol = Symbol("binding-constraints", f"{label}, binding", "D", PURPLE, size=1.45)
        else:
            symbol = Symbol("constraints", label, "D", DARK_GREY, size=1.45, dashes=(1.5, 1.5))
        marks[symbol] = _drawn(diagram, chain.from_iterable(constraints["buses"]))
    return marks


def limit_marks(diagram: Diagram, limits: pd.DataFrame) -> Marks:
    """For a table with the columns `element`, `index`, `bus` and `limit` of `tables.binding`."""
    rows = limits.loc[limits["element"] == "branch", "index"]
    edges = diagram.edges_of("branch")
    return {
        _BRANCH_LIMIT: edges[edges.index.isin(rows)].tolist(),
        _HIGHEST: _drawn(diagram, limits.loc[limits["limit"] == "vm_max", "bus"]),
        _LOWEST: _drawn(diagram, limits.loc[limits["limit"] == "vm_min", "bus"]),
        _GENERATOR_LIMIT: _drawn(diagram, limits.loc[limits["element"] == "gen", "bus"]),
    }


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
