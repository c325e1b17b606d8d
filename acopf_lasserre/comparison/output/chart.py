"""A picture of a comparison: each case's gaps beside its times."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from acopf_lasserre.comparison.output.sweep_chart import draw_sweep
from acopf_lasserre.comparison.output.text import footnotes
from acopf_lasserre.plot.style import (
    BLUE,
    FONT_SIZE,
    GREEN,
    GREY,
    ORANGE,
    PALE,
    encode_figure,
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
    labels = [literal(shortened(name, int(_LETTERS_PER_INCH * width))) for name in table["case"]]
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


def _draw_gaps(axes: Axes, table: pd.DataFrame) -> None:
    settings = table.attrs["settings"]
    # A baseline's infeasible point has no saving, and no gap.
    baseline_cost = table["baseline_objective"].where(table["saving"].notna())
    for cost, bound, label, marker, colour in (
        (baseline_cost, table["lower_bound"], settings["baseline"], "s", ORANGE),
        (table["objective"], table["first_order_bound"], "first order", "x", GREEN),
        (table["objective"], table["lower_bound"], "acopf_lasserre", ".", BLUE),
    ):
        gap = (cost - bound) / cost.abs().clip(lower=table["gap_floor"])
        if gap.notna().any():
            percent = 100 * gap.clip(lower=_SMALLEST_GAP)
            axes.plot(percent, np.arange(len(table)), marker, color=colour, label=label)
    for row in np.flatnonzero(table["status"] == Status.INFEASIBLE).tolist():
        across = axes.get_yaxis_transform()
        axes.text(0.97, row, "infeasible", transform=across, ha="right", va="center", fontsize=FONT_SIZE - 2)
    target = 100 * max(settings["gap"], _SMALLEST_GAP)
    axes.axvline(target, color=GREY, ls="--", label="target gap")
    axes.set(xscale="log", xlabel="gap to the bound (%)")


def _draw_times(axes: Axes, table: pd.DataFrame) -> None:
    rows = np.arange(len(table))
    seconds = table["seconds"]
    axes.plot(table["baseline_seconds"], rows, "s", color=ORANGE)
    axes.plot(seconds, rows, ".", color=BLUE)
    axes.set(xscale="log" if (seconds > 0).any() else "linear", xlabel="seconds")
    if seconds.max() < 100 * seconds.min():  # powers of ten alone would be too few
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
