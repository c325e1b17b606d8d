"""The pictures of a network as plain JSON values, for the report's script."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from matplotlib.ticker import LogLocator, MaxNLocator

from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.plot.colouring import Colouring
from acopf_lasserre.plot.diagram import Diagram
from acopf_lasserre.plot.look import POINT_COLORS, Look
from acopf_lasserre.plot.marks import BUS, GENERATOR, Marks, arrow_sizes, flow_symbol
from acopf_lasserre.plot.picture import WORST, Picture, Scene
from acopf_lasserre.plot.report.places import edge_place
from acopf_lasserre.plot.report.tables import round_columns

_CANVAS = 1000  # the longer side of the network, in the SVG's units
_SHADES = 48  # of a colour bar


def network_data(scene: Scene, pictures: list[Picture]) -> dict[str, Any]:
    """`pictures` are those of the rounds. What they share is given once."""
    diagram = scene.diagram
    shared = {
        symbol: places
        for symbol, places in pictures[0].marks.items()
        if all(picture.marks.get(symbol) == places for picture in pictures)
    }
    colors = () if scene.result.objective is None else POINT_COLORS
    of_point = {color: scene.picture(None, Look(color)) for color in colors}
    positions = _on_canvas(diagram.positions)
    return {
        "size": np.maximum(positions.max().to_numpy(), 1).tolist(),
        "buses": _buses(diagram, positions),
        "edges": _edges(diagram, positions),
        "busSymbols": [asdict(BUS), asdict(GENERATOR)],
        "marks": _marks(shared),
        "flows": _flows(diagram.flows),
        "rounds": [_round(picture, shared) for picture in pictures],
        "colourings": {
            color: _colouring(picture) for color, picture in of_point.items() if picture.colouring.has_values
        },
    }


def _on_canvas(positions: pd.DataFrame) -> pd.DataFrame:
    """From the top left corner, at one scale for both axes."""
    flipped = positions * [1, -1]
    shifted = flipped - flipped.min()
    return (shifted * _CANVAS / (shifted.to_numpy().max() or 1.0)).round(2)


def _buses(diagram: Diagram, positions: pd.DataFrame) -> list[dict[str, Any]]:
    buses = diagram.buses.join(positions)
    return [
        {
            "number": str(number),  # JavaScript would round a large integer
            "label": diagram.name_of(number),
            "generates": generates,
            "at": [x, y],
        }
        for number, _, generates, x, y in buses.itertuples()
    ]


def _edges(diagram: Diagram, positions: pd.DataFrame) -> list[dict[str, Any]]:
    edges = diagram.edges
    paths = diagram.paths(edges.index, positions).round(2).tolist()
    ends = edges[["from_bus", "to_bus"]].astype(str).to_numpy().tolist()
    return [
        {"place": edge_place(diagram, edge), "buses": buses, "path": path}
        for edge, buses, path in zip(edges.index, ends, paths, strict=True)
    ]


def _flows(flows: pd.Series) -> dict[str, Any] | None:
    """An arrow is its edge and its relative size, which is negative against the edge's direction."""
    if flows.empty:
        return None
    signed = (arrow_sizes(flows) * np.sign(flows)).round(2)
    return {
        "symbol": asdict(flow_symbol(flows)),
        "arrows": list(zip(signed.index.tolist(), signed, strict=True)),
    }


def _marks(marks: Marks) -> list[dict[str, Any]]:
    return [asdict(symbol) | {"on": list(map(str, places))} for symbol, places in marks.items()]


def _round(picture: Picture, shared: Marks) -> dict[str, Any]:
    own = {symbol: places for symbol, places in picture.marks.items() if symbol not in shared}
    return {
        "caption": picture.caption,
        "work": picture.work,
        "marks": _marks(own),
        "colouring": _colouring(picture),
        "columns": {column.key: [column.heading, column.cells] for column in round_columns(picture)},
    }


def _colouring(picture: Picture) -> dict[str, Any]:
    colouring = picture.colouring
    return {
        "caption": picture.caption,
        "label": colouring.label,
        "note": colouring.note,
        "reassurance": picture.reassurance,
        "worst": list(map(str, picture.worst)),
        "rankingHeading": colouring.ranking,
        "ranking": ranking(picture),
        "buses": _by_colour(colouring, colouring.bus),
        "edges": _by_colour(colouring, colouring.edge),
        "bar": _bar(colouring) if colouring.has_values else None,
    }


def ranking(picture: Picture) -> list[dict[str, str]]:
    """The most notable buses and edges, each with its `place`, `name` and `value`."""
    colouring, diagram = picture.colouring, picture.diagram
    # Where edges have values, their ends are notable too, whatever their own values are.
    buses = colouring.bus.nlargest(WORST).index if len(colouring.edge) else picture.worst
    found = [(colouring.bus[bus], f"bus:{bus}", f"bus {diagram.name_of(bus)}") for bus in buses]
    largest = colouring.edge.nlargest(WORST)
    for edge, value in zip(largest.index, largest, strict=True):
        element, row = diagram.edges.loc[[edge], ["element", "row"]].to_numpy()[0]
        found.append((value, edge_place(diagram, edge), element_name(diagram.case, element, row)))
    if len(colouring.edge):
        found.sort(key=lambda entry: -entry[0])
    return [
        {"place": place, "name": name, "value": colouring.text(value)} for value, place, name in found[:WORST]
    ]


def _by_colour(colouring: Colouring, values: pd.Series) -> list[list[Any]]:
    """Each colour with what has it, from the lowest values to the highest, which are drawn on top."""
    ascending = values.sort_values(kind="stable")
    shades, shade_of = np.unique(colouring.colours(ascending), axis=0, return_inverse=True)
    names = np.array([to_hex(tuple(shade)) for shade in shades])[shade_of.ravel()]
    groups = pd.Series(ascending.index.astype(str)).groupby(names, sort=False)
    return [[colour, group.tolist()] for colour, group in groups]


def _bar(colouring: Colouring) -> dict[str, Any]:
    """Colours at even steps, and each tick with its share of the length."""
    low, high = colouring.scale.get_clim()
    locator = LogLocator(numticks=7) if colouring.is_logarithmic else MaxNLocator(5)
    ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
    return {
        "colours": [to_hex(colour) for colour in colouring.cmap(np.linspace(0, 1, _SHADES))],
        "ticks": [[float(colouring.norm(tick)), f"{tick:g}"] for tick in ticks],
    }
