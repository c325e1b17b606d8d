"""The proved bound, the best point and the gap between them, against time."""

from itertools import groupby
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes

from acopf_lasserre.arrays import Floats
from acopf_lasserre.plot.fitting import axes_for
from acopf_lasserre.plot.panels import draw_gap_axis, say, stack_panels
from acopf_lasserre.plot.style import BLUE, GREEN, INK, ORANGE, PURPLE, heading_name
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.summary import name_of, objective_of
from acopf_lasserre.result.wording import bound_side

_SIZE = (6.4, 4.4)  # inches
_SHADES = {"tighten": ("tightening", GREEN), "branch": ("branching", PURPLE)}


def plot_convergence(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the bounds above and the gap below in the space of `ax`, and return it."""
    ax = axes_for(ax, _SIZE)
    side = bound_side(result)
    rounds = result.rounds[["elapsed", "objective", f"{side}_bound", "gap"]]
    time, best, bound, gap = rounds.replace([np.inf, -np.inf], np.nan).to_numpy().T
    target_gap = result.settings.get("gap") or 0

    def draw(upper: Axes, lower: Axes) -> None:
        _steps(upper, time, best, ORANGE, "s", "best feasible point")
        _steps(upper, time, bound, BLUE, "o", f"proved {side} bound")
        upper.set_ylabel(objective_of(result).heading())
        upper.ticklabel_format(axis="y", style="plain", useOffset=False)
        if np.isnan([best, bound]).all():
            say(upper, "no finite bound")
        _steps(lower, time, draw_gap_axis(lower, gap, target_gap), INK, "o", "_gap")
        _shade_steps(result, upper, lower)
        lower.set(xlim=(0, 1.05 * max(result.seconds, *time, 1e-3)), xlabel="time (s)")

    stack_panels(ax, f"{heading_name(name_of(result))}: {result.status}", [3, 2], draw)
    return ax


def _shade_steps(result: Result, *panels: Axes) -> None:
    """Shade the time that went into tightening and into branching."""
    start = 0.0
    for action, records in groupby(result.records, key=attrgetter("action")):
        *_, last = records
        if action in _SHADES:
            label, colour = _SHADES[action]
            for panel in panels:
                panel.axvspan(start, last.elapsed, color=colour, alpha=0.18, linewidth=0, label=label)
        start = last.elapsed


def _steps(ax: Axes, time: Floats, values: Floats, color: str, marker: str, label: str) -> None:
    if not np.isnan(values).all():
        ax.plot(time, values, drawstyle="steps-post", color=color, marker=marker, markersize=4, label=label)
