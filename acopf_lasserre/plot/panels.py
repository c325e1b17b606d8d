"""Charts that share their x axis, stacked inside one axes with its title and a legend."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from acopf_lasserre.arrays import Floats
from acopf_lasserre.plot.fitting import (
    PAD,
    Room,
    fit_legend,
    fit_title,
    keep_fitted,
    make_canvas,
    overhang,
    size_of,
    wrap,
)
from acopf_lasserre.plot.style import GREY, LEAST_SPAN, plain_ticks

_BETWEEN = 10.0  # points
_SMALLEST_GAP = 1e-7  # percent; a log scale has no place for zero


def stack_panels(ax: Axes, title: str, heights: Sequence[float], draw: Callable[..., None]) -> None:
    """`draw` fills the panels, which it gets from the top down. `heights` are their proportions.

    The panels become the `child_axes` of `ax`.
    """
    make_canvas(ax, title)
    panels = [ax.inset_axes((0, 0, 1, 1)) for _ in heights]
    for panel in panels[:-1]:
        panel.sharex(panels[-1])
        panel.tick_params(labelbottom=False)
    draw(*panels)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_in_layout(False)
        _ignore_noise(panel)
    keep_fitted(ax, partial(_arrange, ax, panels, np.array(heights) / sum(heights)))


def draw_gap_axis(ax: Axes, gaps: Floats, target: float) -> Floats:
    """Give a panel a log scale for gaps, and a line at the target. Return the heights of the gaps on it."""
    ax.set_ylabel("gap (%)")
    percent = np.maximum(100 * gaps, _SMALLEST_GAP)
    if np.isnan(percent).all():
        say(ax, "no gap without a point and a bound")
        return percent
    levels = np.append(percent, 100 * target or np.nan)
    ax.set(yscale="log", ylim=(np.nanmin(levels) / 4, np.nanmax(levels) * 4))
    plain_ticks(ax.yaxis)
    if target:
        label = f"target, {100 * target:g}%"
        ax.axhline(100 * target, color=GREY, linestyle="--", linewidth=1, label=label)
    return percent


def say(ax: Axes, text: str) -> None:
    """Explain why a panel is empty."""
    ax.set_yticks([])
    ax.text(0.5, 0.75, text, transform=ax.transAxes, ha="center", va="center", fontsize=7.5)


def _ignore_noise(ax: Axes) -> None:
    """Widen a y axis that would magnify the last digits of nearly equal values."""
    low, high = ax.get_ylim()
    margin = (LEAST_SPAN * max(abs(low), abs(high)) - (high - low)) / 2
    if margin > 0:
        ax.set_ylim(low - margin, high + margin)


def _arrange(ax: Axes, panels: list[Axes], shares: Floats) -> None:
    room = Room.of(ax)
    font_size = room.font_size
    room = fit_title(ax, room, font_size + 1).without(top=PAD)
    entries = [entry for panel in panels for entry in panel.get_legend_handles_labels()[0]]
    room = fit_legend(ax, entries, ax, room)
    for panel in panels:
        panel.tick_params(labelsize=font_size - 1)
        panel.xaxis.label.set_fontsize(font_size)
        panel.yaxis.label.set_fontsize(font_size)

    # Ticks depend on the size of a panel, and its size on the room that they need.
    inner = room
    for _ in range(2):
        _place(ax, panels, shares, inner)
        _part_ticks(panels[-1])
        reach = [overhang(panel) for panel in panels]
        left, right = (max(side[name] for side in reach) for name in ("left", "right"))
        inner = room.without(left=left + 1, right=max(right + 1, 2 * PAD), bottom=reach[-1]["bottom"])
    _place(ax, panels, shares, inner)


def _part_ticks(ax: Axes) -> None:
    """Stand the labels of the x axis upright if they have no room side by side."""
    ax.tick_params(axis="x", labelrotation=0)
    widest = max(size_of(label)[0] for label in ax.get_xticklabels())
    step = min(np.diff(ax.get_xticks()), default=np.inf) / np.ptp(ax.get_xlim())
    if widest + 2 > step * size_of(ax)[0]:
        ax.tick_params(axis="x", labelrotation=90)


def _place(ax: Axes, panels: list[Axes], shares: Floats, room: Room) -> None:
    heights = shares * max(room.height - _BETWEEN * (len(panels) - 1), 1)
    top = room.bottom + room.height
    for panel, height in zip(panels, heights, strict=True):
        bounds = Room(room.left, top - height, room.width, height).share_of(ax)
        panel.set_axes_locator(partial(_locate, ax, bounds))
        wrap(panel.yaxis.label, height + _BETWEEN - 2)
        top -= height + _BETWEEN


def _locate(ax: Axes, bounds: Sequence[float], *_: object) -> Bbox:
    """Bounds within the axes, as fractions of their figure."""
    return Bbox.from_bounds(*bounds).transformed(ax.transAxes - ax.figure.transSubfigure)
