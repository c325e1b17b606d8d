"""A picture of a comparison: each case's gaps beside its times, or a sweep over the load factor."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from acopf_lasserre.comparison.output.text import footnotes
from acopf_lasserre.grid.objectives import objective_named
from acopf_lasserre.plot.panels import draw_gap_axis, say, stack_panels
from acopf_lasserre.plot.style import (
    BLUE,
    FONT_SIZE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    encode_figure,
    heading_name,
    literal,
    new_figure,
    plain_ticks,
    shortened,
)
from acopf_lasserre.status import Status

_SMALLEST_GAP = 1e-8  # a logarithmic axis has no zero
_MAX_INCHES = 100.0
_WIDTH = 9.0  # inches
_NARROW = 6.0
_LETTERS_PER_INCH = 4.5  # of a case's name, per inch of the figure
_CELL = (5.6, 4.2)  # inches for one case
_NARROWEST_CELL = 3.4
_REMARK: dict[str, Any] = {"fontsize": FONT_SIZE - 2, "bbox": {"color": "white", "pad": 1}}
_NO_POINT = {
    Status.INFEASIBLE: ("proved infeasible", "x", "#cc0000"),
    Status.UNKNOWN: ("no point found", "d", GREY),
}


def as_picture(table: pd.DataFrame, name: str, *, width: float | None = None) -> bytes:
    """The format that the suffix of `name` asks for, with the footnotes as metadata.

    `width` is in inches.
    """
    is_sweep = table["load_factor"].nunique() > 1
    figure = draw_sweep(table, width) if is_sweep else draw_comparison(table, width)
    kind = Path(name).suffix[1:].lower()
    field = "Subject" if kind == "pdf" else "Description"
    return encode_figure(figure, kind, {field: "\n".join(footnotes(table))})


def draw_comparison(table: pd.DataFrame, width: float | None = None) -> Figure:
    width = width or _WIDTH
    is_narrow = width < _NARROW
    font_size = FONT_SIZE - 2 if is_narrow else FONT_SIZE
    height = min(1.4 + 0.25 * len(table), _MAX_INCHES)
    figure = new_figure((width, height), managed=False)
    gaps, times = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    _draw_gaps(gaps, table)
    _draw_times(times, table)
    labels = [_case_label(name, int(_LETTERS_PER_INCH * width)) for name in table["case"]]
    gaps.set_yticks(np.arange(len(table)), labels)
    gaps.set_ylim(max(len(table), 1) - 0.5, -0.5)  # the first case on top
    for axes in (gaps, times):
        axes.grid(color=PALE)
        axes.tick_params(labelsize=font_size)
        axes.xaxis.label.set_fontsize(font_size)
        plain_ticks(axes.xaxis)
        if is_narrow:
            axes.tick_params(axis="x", labelrotation=90)
    figure.legend(loc="outside upper center", ncols=2 if is_narrow else 4, frameon=False, fontsize=font_size)
    return figure


def _case_label(name: str, length: int) -> str:
    """A name that is too long first loses what all of PGLib's share."""
    return literal(name if len(name) <= length else shortened(name.removeprefix("pglib_opf_"), length))


def _baseline_cost(table: pd.DataFrame) -> pd.Series:
    """NaN where the baseline's point is infeasible, and so has no saving."""
    return table["baseline_objective"].where(table["saving"].notna())


def _draw_gaps(axes: Axes, table: pd.DataFrame) -> None:
    settings = table.attrs["settings"]
    for cost, bound, label, marker, colour in (
        (_baseline_cost(table), table["lower_bound"], settings["baseline"], "s", ORANGE),
        (table["objective"], table["first_order_bound"], "first order", "x", GREEN),
        (table["objective"], table["lower_bound"], "acopf_lasserre", ".", BLUE),
    ):
        gap = (cost - bound) / cost.abs().clip(lower=table["gap_floor"])
        if gap.notna().any():
            percent = 100 * gap.clip(lower=_SMALLEST_GAP)
            axes.plot(percent, np.arange(len(table)), marker, color=colour, label=label)
    across = axes.get_yaxis_transform()
    for status, (label, _, _) in _NO_POINT.items():
        for row in np.flatnonzero(table["status"] == status).tolist():
            axes.text(0.97, row, label, transform=across, ha="right", va="center", **_REMARK)
    target = 100 * max(settings["gap"], _SMALLEST_GAP)
    axes.axvline(target, color=GREY, ls="--", label="target gap")
    axes.set(xscale="log", xlabel="gap to the bound (%)")
    axes.xaxis.set_major_locator(LogLocator(numticks=6))


def _draw_times(axes: Axes, table: pd.DataFrame) -> None:
    rows = np.arange(len(table))
    seconds = table["seconds"]
    axes.plot(table["baseline_seconds"], rows, "s", color=ORANGE)
    axes.plot(seconds, rows, ".", color=BLUE)
    axes.set(xscale="log" if (seconds > 0).any() else "linear", xlabel="seconds")
    if seconds.max() < 100 * seconds.min():  # powers of ten alone would be too few
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))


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
    baseline = _baseline_cost(sweep)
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
