"""A picture of a sweep: each case's cost, bounds and gaps against the load factor."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acopf_lasserre.grid.objectives import objective_named
from acopf_lasserre.plot.panels import draw_gap_axis, say, stack_panels
from acopf_lasserre.plot.style import BLUE, GREEN, GREY, INK, ORANGE, heading_name, new_figure
from acopf_lasserre.status import Status

_CELL = (5.6, 4.2)  # inches for one case
_NARROWEST_CELL = 3.4
_MAX_INCHES = 100.0
_NO_POINT = {
    Status.INFEASIBLE: ("proved infeasible", "x", "#cc0000"),
    Status.UNKNOWN: ("no point found", "d", GREY),
}


def draw_sweep(table: pd.DataFrame, width: float | None = None) -> Figure:
    """A chart for each case of a comparison with `load_factors`. `width` is in inches."""
    names = table["case"].str.replace(r" x\S+( \(\d+\))?$", r"\1", regex=True)
    sweeps = table.groupby(names, sort=False)
    columns = math.ceil(math.sqrt(len(sweeps)))
    width = width or columns * _CELL[0]
    columns = max(min(columns, int(width / _NARROWEST_CELL)), 1)
    rows = math.ceil(len(sweeps) / columns)
    height = min(0.95 * width / columns, _CELL[1])
    figure = new_figure((width, min(rows * height, _MAX_INCHES)), managed=False)
    cells = [figure.add_subplot(rows, columns, place + 1) for place in range(len(sweeps))]
    for ax in cells:
        ax.set_axis_off()
    for ax, (name, sweep) in zip(cells, sweeps, strict=True):
        by_factor = sweep.set_index("load_factor").sort_index()
        title = heading_name(str(name)) + _turning_point(by_factor["status"])
        stack_panels(ax, title, [2, 1], partial(_draw, by_factor, table.attrs["settings"]))
    return figure


def _turning_point(status: pd.Series) -> str:
    """Where a feasible point is first followed by a proof that there is none."""
    has_point = status.isin([Status.OPTIMAL, Status.FEASIBLE])
    for factor in status.index[status == Status.INFEASIBLE]:
        below = status.index[has_point & (status.index < factor)]
        if len(below):
            return f": turns infeasible between {below[-1]:g} and {factor:g}"
    return ""


def _draw(sweep: pd.DataFrame, settings: dict, upper: Axes, lower: Axes) -> None:
    objective = objective_named(settings.get("objective", "cost"))
    # A baseline's infeasible point has no saving, and is left out.
    baseline = sweep["baseline_objective"].where(sweep["saving"].notna())
    for values, label, colour, look in (
        (baseline, settings["baseline"], INK, {"marker": "o", "ms": 8, "mfc": "none", "ls": "none"}),
        (sweep["objective"], "best feasible point", ORANGE, {"marker": "s", "ms": 4, "lw": 2.2}),
        (sweep["lower_bound"], "proved lower bound", BLUE, {"marker": ".", "lw": 1}),
        (sweep["first_order_bound"], "first-order bound", GREEN, {"marker": "+", "ls": ":"}),
    ):
        if values.notna().any():
            upper.plot(values, color=colour, label=label, **look)
    upper.set_ylabel(objective.heading())
    upper.ticklabel_format(axis="y", style="plain", useOffset=False)
    if not upper.lines:
        say(upper, "no feasible point")
    _mark_pointless(sweep["status"], upper, lower)

    gaps = draw_gap_axis(lower, sweep[["gap", "first_order_gap"]].to_numpy(float), settings["gap"])
    lower.plot(sweep.index, gaps[:, 0], ".-", color=BLUE, lw=1)
    lower.plot(sweep.index, gaps[:, 1], "+:", color=GREEN)
    lower.set_xlabel("load factor")


def _mark_pointless(status: pd.Series, upper: Axes, lower: Axes) -> None:
    """Only the factors that were solved are marked, since nothing is known between them."""
    for kind, (label, marker, colour) in _NO_POINT.items():
        factors = status.index[status == kind]
        for factor in factors:
            for panel in (upper, lower):
                panel.axvline(factor, color=colour, alpha=0.15, linewidth=5)
        if len(factors):
            halfway_up = np.full(len(factors), 0.5)
            across = upper.get_xaxis_transform()
            upper.plot(factors, halfway_up, marker, color=colour, label=label, transform=across)
