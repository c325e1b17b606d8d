"""The colour bar of a picture."""

from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar

from acopf_lasserre.plot.colouring import Colouring
from acopf_lasserre.plot.fitting import PAD, Room, overhang, wrap
from acopf_lasserre.plot.style import literal, plain_ticks

_THICKNESS = 7.0  # points
_LONGEST = 220.0


def fit_colour_bar(ax: Axes, colouring: Colouring, room: Room, font_size: float) -> Room:
    """Draw the bar along the right of a room in the axes. Return the room to its left."""
    spare = max(room.height - _LONGEST, 0.1 * room.height) / 2
    strip = room.without(left=room.width - _THICKNESS, top=spare, bottom=spare)
    # Where the bar goes depends on the width of its labels, so a first one is only measured.
    trial = _bar(ax, colouring, strip, font_size)
    labels = overhang(trial)["right"] + 1
    trial.remove()
    _bar(ax, colouring, strip.without(left=-labels, right=labels), font_size)
    return room.without(right=labels + _THICKNESS + 1.5 * PAD)


def _bar(ax: Axes, colouring: Colouring, strip: Room, font_size: float) -> Axes:
    inset = ax.inset_axes(strip.share_of(ax), gid="colour-bar")
    bar = Colorbar(inset, colouring.scale, extend="min" if colouring.is_logarithmic else "neither")
    bar.set_label(literal(colouring.label), fontsize=font_size, labelpad=2)
    wrap(inset.yaxis.label, strip.height)
    plain_ticks(inset.yaxis)
    inset.tick_params(labelsize=font_size - 1, pad=1.5)
    return inset
