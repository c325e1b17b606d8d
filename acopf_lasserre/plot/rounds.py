"""The rounds of a solve on one colour scale: side by side, or as an animation."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acopf_lasserre.plot.captions import record_of
from acopf_lasserre.plot.drawing import Drawing
from acopf_lasserre.plot.fitting import PAD, Room, fit_legend, fit_title, keep_fitted, make_canvas
from acopf_lasserre.plot.look import Look
from acopf_lasserre.plot.network import draw_picture, fit_colour_bar, network_size
from acopf_lasserre.plot.picture import Picture, Scene
from acopf_lasserre.plot.style import heading_name, literal, new_figure
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.result.result import Result

_MOST_PANELS = 6
_SMALL_PANEL = (3.2, 2.9)  # inches
_LARGE_PANEL = (4.4, 4.2)
_TEXT_SHARE = 0.13  # of a frame's height, so that the network stays still while its text changes


class RoundAnimation(FuncAnimation):
    """An animation that plays in Jupyter."""

    def _repr_html_(self) -> str:
        return self.to_jshtml()


def plot_rounds(result: Result, rounds: Iterable[int] | None, look: Look) -> Figure:
    """A panel for each of `rounds`. The default is every round, or six from the first to the last."""
    pictures = _pictures(result, _chosen(result, rounds), look)
    columns = 2 if len(pictures) == 4 else min(len(pictures), 3)
    rows = math.ceil(len(pictures) / columns)
    width, height = _SMALL_PANEL if len(result.case.bus) <= 20 else _LARGE_PANEL
    figure = new_figure((columns * width + 0.8, rows * height + 0.6))
    figure.set_layout_engine("none")
    *panels, frame = (figure.add_axes((0, 0, 1, 1)) for _ in range(len(pictures) + 1))
    for panel, picture in zip(panels, pictures, strict=True):
        lines = [picture.caption, picture.colouring.note, picture.work, picture.reassurance]
        make_canvas(panel, "\n".join(literal(line) for line in lines if line))
    make_canvas(frame, heading_name(pictures[0].name))
    frame.set_position((0.01, 0.01, 0.98, 0.98))
    keep_fitted(figure, partial(_paint, figure, pictures))
    return figure


def _paint(figure: Figure, pictures: list[Picture]) -> None:
    """The last axes hold what the panels share: the heading, the legend and the colour bars."""
    *panels, frame = figure.axes
    room = Room.of(frame)
    font_size = room.font_size
    room = fit_title(frame, room, font_size + 2).without(top=PAD)
    cell = _cells(room, len(panels))[0]
    trials = [Drawing(frame, picture, picture.diagram.positions, cell, font_size) for picture in pictures]
    room = fit_legend(frame, [entry for trial in trials for entry in trial.legend()], frame, room)
    room = _fit_colour_bars(frame, pictures, room, font_size)

    left, bottom = np.array(frame.get_position().min) * Room.of(figure).size
    cells = _cells(room.without(left=left, right=-left, bottom=bottom, top=-bottom), len(panels))
    for panel, cell in zip(panels, cells, strict=False):
        panel.set_position(cell.without(right=2 * PAD, bottom=PAD).share_of(figure))
    title_size = font_size if cell.width > 170 else font_size - 1.5
    below_titles = [fit_title(panel, Room.of(panel), title_size) for panel in panels]
    shared = min(below_titles, key=lambda room: room.height)  # so that the networks line up
    for panel, picture in zip(panels, pictures, strict=True):
        Drawing(panel, picture, picture.diagram.positions, shared, font_size).draw()


def _fit_colour_bars(frame: Axes, pictures: list[Picture], room: Room, font_size: float) -> Room:
    """One for the mismatch, and below it one for a proof of infeasibility."""
    shown = (picture.colouring for picture in pictures if picture.colouring.has_values)
    colourings = {colouring.label: colouring for colouring in shown}.values()
    strips = room.cells(len(colourings) or 1, 1)
    rests = [fit_colour_bar(frame, *pair, font_size) for pair in zip(colourings, strips, strict=False)]
    return room.without(right=max((room.width - rest.width for rest in rests), default=0))


def _cells(room: Room, count: int) -> list[Room]:
    """The grid whose cells hold the largest squares."""

    def side(columns: int) -> float:
        return min(room.width / columns, room.height / math.ceil(count / columns))

    columns = max(range(1, count + 1), key=side)
    return room.cells(math.ceil(count / columns), columns)


def animate(result: Result, seconds_per_round: float, look: Look) -> RoundAnimation:
    """A frame per round, each as `plot_network` draws it."""
    if not 0 < seconds_per_round < math.inf:
        raise ValueError(f"seconds_per_round must be a positive number, not {seconds_per_round!r}")
    pictures = _pictures(result, result.records or [None], look)
    figure = new_figure(network_size(result), managed=False)

    def frame(picture: Picture) -> list[Artist]:
        figure.clear()
        ax = figure.add_subplot()
        draw_picture(ax, picture, text_share=_TEXT_SHARE)
        return [ax]

    return RoundAnimation(figure, frame, frames=pictures, interval=1000 * seconds_per_round)


def _pictures(result: Result, records: Iterable[RoundRecord | None], look: Look) -> list[Picture]:
    scene = Scene(result)
    return [scene.picture(record, look) for record in records]


def _telling(records: Sequence[RoundRecord]) -> list[int]:
    """The places of the first round of each action and of the last, with others spread between."""
    actions = [record.action for record in records]
    chosen = {actions.index(action) for action in actions} | {len(records) - 1}
    while len(chosen) < min(len(records), _MOST_PANELS):
        widest_gap = max(pairwise(sorted(chosen)), key=lambda ends: ends[1] - ends[0])
        chosen.add(sum(widest_gap) // 2)
    return sorted(chosen)


def _chosen(result: Result, rounds: Iterable[int] | None) -> list[RoundRecord | None]:
    if rounds is None:
        if not result.records:
            return [None]
        return [result.records[place] for place in _telling(result.records)]
    records = [record_of(result, number) for number in rounds]
    if not records:
        raise ValueError("rounds must name at least one round")
    return records
