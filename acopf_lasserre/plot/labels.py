"""Bus labels that keep clear of each other, of the buses and of the branches."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes

from acopf_lasserre.arrays import Floats
from acopf_lasserre.plot.style import FONT_SIZE, INK

_ANGLES = np.radians(45 + 30 * np.arange(12))
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_DISTANCES = (0.0, 8.0, 16.0)  # in points; a label that is moved away gets a leader line
_CROWDED = 2.5  # points; among smaller buses than this, only a leader line says which one is meant
_HALO = [patheffects.withStroke(linewidth=2.2, foreground="white")]


def draw_labels(
    ax: Axes,
    texts: Mapping[int, str],
    positions: pd.DataFrame,
    segments: Floats,
    *,
    scale: float,
    radius: float,
    bold: set[int],
) -> None:
    """Give each label in turn the emptiest place around its bus.

    `scale` is in typographic points per unit of `positions`, and `radius` is that of a bus, in points.
    """
    buses = positions.to_numpy() * scale
    along = np.linspace(0.02, 0.98, 25)[:, None, None]
    wires = (segments[:, 0] * along + segments[:, 1] * (1 - along)).reshape(-1, 2) * scale
    taken, sizes = np.empty((0, 2)), np.empty((0, 2))
    distance = np.repeat(_DISTANCES, len(_DIRECTIONS)) + (6 if radius < _CROWDED else 0)
    direction = np.tile(_DIRECTIONS, (len(_DISTANCES), 1))
    for bus, text in texts.items():
        half = (FONT_SIZE - 1) * np.array([0.33 * len(text) + 0.1, 0.55])
        offsets = direction * (half + radius + 1.5 + distance[:, None])
        row = positions.index.get_indexer(pd.Index([bus]))[0]
        centres = buses[row] + offsets
        cost = 50 * _overlaps(centres, taken, half + sizes + 1) + 0.3 * distance
        cost += radius * _overlaps(centres, buses, half + 0.7 * radius) + np.minimum(
            0.3 * _overlaps(centres, wires, half + 1), 4
        )
        rivals = positions.loc[sorted(bold - {bus})].to_numpy() * scale  # the label could be read as theirs
        cost += 30 * _overlaps(centres, rivals, half + radius + 6)
        cost += 0.8 * (np.abs(direction[:, 0]) < 0.5)  # above and below are the marks of voltage limits
        best = int(cost.argmin())
        taken, sizes = np.vstack([taken, centres[best]]), np.vstack([sizes, half])
        leader = {"arrowstyle": "-", "linewidth": 0.5, "color": INK, "shrinkA": 0, "shrinkB": 0.7 * radius}
        ax.annotate(
            text,
            tuple(positions.iloc[row]),
            xytext=tuple(offsets[best]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=FONT_SIZE - 1,
            fontweight="bold" if bus in bold else "normal",
            color=INK if bus in bold else "#555555",
            path_effects=_HALO,
            bbox={"pad": 0, "facecolor": "none", "edgecolor": "none"},
            arrowprops=leader if distance[best] else None,
            zorder=6,
            in_layout=False,
            gid=f"label-{bus}",
        )


def _overlaps(centres: Floats, others: Floats, reach: Floats) -> Floats:
    return (np.abs(centres[:, None] - others) < reach).all(axis=2).sum(axis=1)
