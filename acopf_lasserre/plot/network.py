"""One round on the network: title, colour bar, legend and, for a large network, a close-up."""

from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.patches import ConnectionPatch

from acopf_lasserre.files import write_atomically
from acopf_lasserre.plot.captions import default_color, record_of
from acopf_lasserre.plot.colouring import Colouring
from acopf_lasserre.plot.drawing import Drawing
from acopf_lasserre.plot.fitting import (
    PAD,
    Room,
    axes_for,
    fit_legend,
    fit_title,
    keep_fitted,
    make_canvas,
    overhang,
    wrap,
)
from acopf_lasserre.plot.layout import surroundings
from acopf_lasserre.plot.look import Look
from acopf_lasserre.plot.networks import plot_networks
from acopf_lasserre.plot.picture import Picture, Scene
from acopf_lasserre.plot.style import GREY, INK, encode_figure, heading_name, literal, new_figure, plain_ticks
from acopf_lasserre.result.result import Result

_SHAPE = 0.8  # height over width, of a file whose width is given
_LARGE = 150  # buses; a larger network gets a close-up
_CLOSE_UP_BUSES = 18
_SMALLEST_CLOSE_UP = 130  # points
_BAR_THICKNESS = 7.0  # points
_LONGEST_BAR = 220.0


def picture_for(
    result: Result, *, round: int | None = None, color: str | None = None, **options: Any
) -> Picture:
    """With the options of `Result.plot`. A colour of the returned point needs no round."""
    look = Look(default_color(result, round) if color is None else color, **options)
    record = None if round is None and look.color != "mismatch" else record_of(result, round)
    return Scene(result).picture(record, look)


def plot_network(result: Result, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw `picture_for` these options, and return the axes."""
    picture = picture_for(result, **options)
    ax = axes_for(ax, network_size(result))
    draw_picture(ax, picture)
    return ax


def write_picture(result: Result, path: str, *, width: float | None = None, **options: Any) -> None:
    """Write the format that the suffix names, replacing an existing file whole or not at all.

    `width` is in inches, and `options` are those of `plot_network`. Several networks are
    drawn side by side.
    """
    if result.networks:
        figure = plot_networks(result, managed=False)
        figure.set_figwidth(width or figure.get_figwidth())
    else:
        figure = new_figure((width, _SHAPE * width) if width else network_size(result), managed=False)
        plot_network(result, figure.add_subplot(), **options)
    kind = Path(path).suffix.removeprefix(".").lower()
    write_atomically(path, encode_figure(figure, kind))


def network_size(result: Result) -> tuple[float, float]:
    """In inches."""
    buses = len(result.case.bus)
    if buses > _LARGE:
        return (10.0, 5.6)
    return (7.5, 5.6) if buses > 20 else (6.4, 4.4)


def draw_picture(ax: Axes, picture: Picture, *, text_share: float = 0.0) -> None:
    """The title and the legend each get `text_share` of the height, or more if they need it."""
    lines = "\n".join(map(literal, picture.lines))
    make_canvas(ax, f"{heading_name(picture.name)}, {lines}")
    keep_fitted(ax, partial(_paint, ax, picture, text_share))


def _paint(ax: Axes, picture: Picture, text_share: float) -> None:
    whole = Room.of(ax)
    font_size = whole.font_size
    room = fit_title(ax, whole, font_size + 0.5)
    side = _close_up_side(picture, room)
    # Larger buses have more marks, so this legend lacks none that a smaller room draws.
    entries = Drawing(ax, picture, picture.diagram.positions, room, font_size).legend()
    if side:
        entries += _close_up(ax, picture, Room(0, 0, side, side), font_size).legend()
    room = fit_legend(ax, entries, ax, room)
    room = room.within(whole.without(top=text_share * whole.height, bottom=text_share * whole.height))
    if picture.colouring.has_values:
        room = fit_colour_bar(ax, picture.colouring, room, font_size)

    Drawing(ax, picture, picture.diagram.positions, room.without(right=side), font_size).draw(named=not side)
    if side:
        spare = (room.height - side) / 2
        square = room.without(left=room.width - side + PAD, right=PAD, top=spare + PAD, bottom=spare + PAD)
        _draw_close_up(ax, picture, square, font_size)


def _close_up_side(picture: Picture, room: Room) -> float:
    """In points; 0 for no close-up."""
    side = min(0.35 * room.width, 0.75 * room.height)
    is_needed = len(picture.diagram.buses) > _LARGE and bool(picture.worst)
    return side if is_needed and side >= _SMALLEST_CLOSE_UP else 0.0


def _close_up(ax: Axes, picture: Picture, room: Room, font_size: float) -> Drawing:
    positions = surroundings(picture.diagram.case, picture.worst[0], _CLOSE_UP_BUSES)
    return Drawing(ax, picture, positions, room, font_size)


def _draw_close_up(ax: Axes, picture: Picture, square: Room, font_size: float) -> None:
    """The surroundings of the worst bus, with a line to that bus in the whole network."""
    worst = picture.worst[0]
    inset = ax.inset_axes(square.share_of(ax), gid="close-up", xticks=[], yticks=[])
    inset.spines[:].set_color(GREY)
    inset.set_title(f"around bus {worst}", fontsize=font_size, pad=3)
    _close_up(inset, picture, Room.of(inset), font_size).draw(named=True)
    x, y = picture.diagram.positions.loc[[worst]].to_numpy()[0]
    pointer = ConnectionPatch((x, y), (0, 0.5), ax.transData, inset.transAxes)
    pointer.set(color=INK, linewidth=0.7, linestyle=":")
    ax.add_artist(pointer)


def fit_colour_bar(ax: Axes, colouring: Colouring, room: Room, font_size: float) -> Room:
    """Draw the bar along the right of a room in the axes. Return the room to its left."""
    spare = max(room.height - _LONGEST_BAR, 0.1 * room.height) / 2
    strip = room.without(left=room.width - _BAR_THICKNESS, top=spare, bottom=spare)
    # Where the bar goes depends on the width of its labels, so a first one is only measured.
    trial = _bar(ax, colouring, strip, font_size)
    labels = overhang(trial)["right"] + 1
    trial.remove()
    _bar(ax, colouring, strip.without(left=-labels, right=labels), font_size)
    return room.without(right=labels + _BAR_THICKNESS + 1.5 * PAD)


def _bar(ax: Axes, colouring: Colouring, strip: Room, font_size: float) -> Axes:
    inset = ax.inset_axes(strip.share_of(ax), gid="colour-bar")
    bar = Colorbar(inset, colouring.scale, extend=colouring.extend)
    bar.set_label(literal(colouring.label), fontsize=font_size, labelpad=2)
    wrap(inset.yaxis.label, strip.height)
    plain_ticks(inset.yaxis)
    inset.tick_params(labelsize=font_size - 1, pad=1.5)
    return inset
