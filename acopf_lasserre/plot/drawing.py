"""A `Picture` on matplotlib's axes. Each kind of mark is one artist, whose gid names it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, ScaledTranslation
from scipy.spatial import KDTree

from acopf_lasserre.arrays import Floats
from acopf_lasserre.plot.fitting import Room
from acopf_lasserre.plot.labels import draw_labels
from acopf_lasserre.plot.marks import BUS, GENERATOR, Symbol, arrow_sizes, flow_symbol
from acopf_lasserre.plot.picture import Picture
from acopf_lasserre.plot.style import POINTS_PER_INCH, literal, shortened

_NAME_LENGTH = 30
_MARGIN = 13  # points around the buses, for their marks and labels
_SMALLEST_DETAILED = 4.5  # the diameter of a bus, in points, below which details are not marked
_SMALLEST_MARKED = 8.0  # the least diameter that a filled mark is drawn for
_ARROW = Path([(0.6, 0), (-0.5, 0.45), (-0.25, 0), (-0.5, -0.45), (0.6, 0)], closed=True)
_COLOURED_WIDTH = 3  # of a coloured edge, in widths of a branch


@dataclass(frozen=True, eq=False)
class Drawing:
    """The buses of `positions` and what joins them, undistorted in a room of the axes."""

    ax: Axes
    picture: Picture
    positions: pd.DataFrame
    room: Room
    font_size: float

    def draw(self, *, named: bool = False) -> None:
        """`named` adds the worst bus's name to its number."""
        origin = self._centre - (self.room.corner + self.room.size / 2) / self._scale
        far = origin + Room.of(self.ax).size / self._scale
        self.ax.set(xlim=(origin[0], far[0]), ylim=(origin[1], far[1]))
        for symbol, places in self._marks().items():
            if symbol.shape == "line":
                self._mark_edges(symbol, places)
            else:
                self._mark_buses(symbol, places)
        self._colour_edges()
        self._arrows()
        self._buses()
        self._labels(named)

    def legend(self) -> list[Line2D]:
        arrows = [flow_symbol(self.picture.flows)] if len(self.picture.flows) else []
        return [_key(symbol) for symbol in (BUS, GENERATOR, *self._marks(), *arrows) if symbol.label]

    @cached_property
    def _centre(self) -> Floats:
        return (self.positions.min() + self.positions.max()).to_numpy() / 2

    @cached_property
    def _scale(self) -> float:
        """Points per unit of `positions`."""
        extent = np.ptp(self.positions.to_numpy(), axis=0)
        extent = np.maximum(extent, 0.01 * (extent.max() or 1.0))  # buses in a line have no height
        inner = np.maximum(self.room.size - 2 * _MARGIN, 0.6 * self.room.size)
        return float(np.min(inner / extent))

    @cached_property
    def _diameter(self) -> float:
        """Of a bus, in points."""
        points = np.unique(self.positions.to_numpy(), axis=0) * self._scale
        distances, _ = KDTree(points).query(points, k=2)  # to itself, then to its nearest
        return float(np.clip(0.5 * np.median(distances[:, 1]), 2.0, 12.0))

    @cached_property
    def _width(self) -> float:
        """Of a branch, in points."""
        return float(np.clip(0.11 * self._diameter, 0.35, 1.1))

    @cached_property
    def _buses_in_view(self) -> pd.Index:
        return self.picture.diagram.buses.index.intersection(self.positions.index)

    @cached_property
    def _edges_in_view(self) -> pd.Index:
        ends = self.picture.diagram.edges[["from_bus", "to_bus"]]
        return ends.index[ends.isin(self.positions.index.tolist()).all(axis=1)]

    def _marks(self) -> dict[Symbol, pd.Index]:
        """The marks that are in view, and large enough to see."""
        marks = {}
        for symbol, places in self.picture.marks.items():
            in_view = self._edges_in_view if symbol.shape == "line" else self._buses_in_view
            is_too_small = symbol.is_detail and self._diameter < _SMALLEST_DETAILED
            if not is_too_small and len(shown := in_view.intersection(pd.Index(places))):
                marks[symbol] = shown
        return marks

    def _mark_edges(self, symbol: Symbol, edges: pd.Index) -> None:
        width = symbol.size * self._width
        if symbol.size > 1.4:  # a heavy mark must show in a dense network, and around a colour
            is_coloured = edges.isin(self.picture.colouring.edge.index).any()
            width = max(width, 0.6 * symbol.size) + (_COLOURED_WIDTH * self._width if is_coloured else 0)
        self._lines(edges, symbol.key, colors=symbol.colour, linewidths=width, linestyles=[_dashes(symbol)])

    def _colour_edges(self) -> None:
        colouring = self.picture.colouring
        values = colouring.edge[colouring.edge.index.isin(self._edges_in_view)]
        values = values.sort_values(kind="stable")  # of parallel edges, the highest is on top
        if len(values):
            width = _COLOURED_WIDTH * self._width
            self._lines(values.index, "coloured-edges", colors=colouring.colours(values), linewidths=width)

    def _arrows(self) -> None:
        flows = self.picture.flows
        sizes = arrow_sizes(flows)[flows.index.isin(self._edges_in_view)]
        if sizes.empty:
            return
        symbol = flow_symbol(flows)
        starts, middles, stops = self._paths(sizes.index).transpose(1, 0, 2)
        run, rise = (stops - starts).T * np.sign(flows[sizes.index].to_numpy())
        artist = self.ax.scatter(
            middles[:, 0],
            middles[:, 1],
            s=(symbol.size * max(self._diameter, _SMALLEST_MARKED) * sizes) ** 2,
            facecolors=symbol.colour,
            edgecolors="white",
            linewidths=0.3,
            zorder=2,
            gid=symbol.key,
        )
        artist.set_paths([_ARROW.transformed(Affine2D().rotate(angle)) for angle in np.arctan2(rise, run)])

    def _buses(self) -> None:
        colouring = self.picture.colouring
        values = colouring.bus.reindex(self._buses_in_view).sort_values(na_position="first")
        generates = self.picture.diagram.buses.loc[values.index, "generates"].to_numpy()
        is_worst = values.index.isin(self.picture.worst)
        # The worst buses are drawn last and never tiny, so that nothing hides them.
        tiers = [("", ~is_worst, self._diameter, 3), ("worst-", is_worst, max(self._diameter, 5.5), 4)]
        for tier, in_tier, diameter, layer in tiers:
            for symbol, has_shape in ((BUS, ~generates), (GENERATOR, generates)):
                if len(shown := values[in_tier & has_shape]):
                    self._scatter(
                        shown.index,
                        s=(symbol.size * diameter) ** 2,
                        marker=symbol.shape,
                        facecolors=colouring.colours(shown),
                        edgecolors=symbol.colour,
                        linewidths=min(0.07 * self._diameter, 0.6),
                        zorder=layer,
                        gid=tier + symbol.key,
                    )

    def _mark_buses(self, symbol: Symbol, buses: pd.Index) -> None:
        if symbol.is_filled:
            look = {"facecolors": symbol.colour, "edgecolors": "white", "linewidths": 0.3}
        else:
            width = np.clip(0.14 * self._diameter, 0.7, 1.4)
            look = {"facecolors": "none", "edgecolors": symbol.colour, "linewidths": width}
        diameter = max(self._diameter, _SMALLEST_MARKED if symbol.is_filled and not symbol.is_detail else 3.5)
        artist = self._scatter(
            buses,
            s=(symbol.size * diameter) ** 2,
            marker=symbol.shape,
            linestyles=[_dashes(symbol)],
            zorder=5,
            gid=symbol.key,
            **look,
        )
        inches_up = symbol.rise * diameter / POINTS_PER_INCH
        shift = ScaledTranslation(0, inches_up, self.ax.figure.dpi_scale_trans)
        artist.set_offset_transform(self.ax.transData + shift)

    def _labels(self, named: bool) -> None:
        buses = self._buses_in_view
        worst = [bus for bus in self.picture.worst if bus in buses]
        has_room_for_all = self._diameter >= 8 and len(buses) <= 40
        texts = {bus: str(bus) for bus in [*worst, *(buses if has_room_for_all else [])]}
        if named and worst:
            texts[worst[0]] = literal(shortened(self.picture.diagram.name_of(worst[0]), _NAME_LENGTH))
        widest = max([1.2, *(symbol.span for symbol in self._marks() if symbol.shape != "line")])
        corner = self._centre * self._scale - self.room.size / 2
        draw_labels(
            self.ax,
            texts,
            self.positions,
            self._paths(self._edges_in_view)[:, ::2],
            scale=self._scale,
            within=Room(*corner, *self.room.size),
            radius=widest * self._diameter / 2,
            font_size=self.font_size - 1,
            bold=set(worst),
        )

    def _scatter(self, buses: Iterable[int], **style: Any) -> Any:
        points = self.positions.loc[list(buses)]
        return self.ax.scatter(points["x"], points["y"], **style)

    def _lines(self, edges: pd.Index, gid: str, **style: Any) -> None:
        self.ax.add_collection(LineCollection(list(self._paths(edges)), gid=gid, zorder=1, **style))

    def _paths(self, edges: pd.Index) -> Floats:
        return self.picture.diagram.paths(edges, self.positions)


def _dashes(symbol: Symbol) -> Any:
    return (0, symbol.dashes) if symbol.dashes else "solid"


def _key(symbol: Symbol) -> Line2D:
    if symbol.shape == "line":
        style = _dashes(symbol)
        return Line2D(
            [], [], color=symbol.colour, linewidth=symbol.size, linestyle=style, label=literal(symbol.label)
        )
    return Line2D(
        [],
        [],
        linestyle="none",
        marker=symbol.shape,
        markersize=2 + 3 * symbol.size,
        markeredgecolor=symbol.colour,
        markerfacecolor=symbol.colour if symbol.is_filled else "none",
        label=literal(symbol.label),
    )
