"""Dispatch, prices and the user's variables across the networks of a model."""

import math
import re
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acopf_lasserre.plot.panels import say, stack_panels
from acopf_lasserre.plot.style import (
    BLUE,
    GREY,
    LEAST_SPAN,
    SERIES,
    heading_name,
    literal,
    new_figure,
    shortened,
)
from acopf_lasserre.result.networks import variables_in
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.schedule import curtailed_mw, outputs_of
from acopf_lasserre.result.study import network_noun
from acopf_lasserre.result.summary import name_of, objective_of
from acopf_lasserre.result.wording import without_noise

_MOST_FAMILIES = 4  # of variables, each in a panel
_UNITS = {"mw": "MW", "mvar": "Mvar", "mva": "MVA", "mwh": "MWh", "pu": "p.u."}  # by a name's ending
_START = re.compile(r".*:start\[.*\]")  # of a committed unit
_MOST_TICKS = 12
_LABEL_LENGTH = 28


def plot_networks(result: Result, *, managed: bool = True) -> Figure:
    """A panel for the dispatch, one for the prices, and one for each family of variables."""
    families = _families(_variables(result))
    shown = dict(list(families.items())[:_MOST_FAMILIES])
    title = f"{heading_name(name_of(result))}: {result.status}"
    if len(families) > len(shown):
        title += f"; {len(shown)} of {len(families)} kinds of variable"
    figure = new_figure((6.8, 4.2 + 1.0 * len(shown)), managed=managed)
    heights = [2.0, 1.3, *[1.0] * len(shown)]
    stack_panels(figure.add_subplot(), title, heights, partial(_draw, result, shown))
    return figure


def _variables(result: Result) -> pd.DataFrame:
    """A row per network, with its own variables and those of none. The dispatch shows the units' statuses."""
    statement = result._point.statement
    told = {name for own in statement.statuses.values() for name in own.gen.values()}
    if told:
        told.update(filter(_START.fullmatch, statement.variables))
    values = {
        name: without_noise(value, statement.variables[name].size)
        for name, value in result._point.variables.items()
        if name not in told
    }
    shared = {
        name: value for name, value in values.items() if name.partition(":")[0] not in statement.networks
    }
    return pd.DataFrame([shared | variables_in(network, values) for network in result._names])


def _draw(result: Result, families: dict[str, pd.DataFrame], *panels: Axes) -> None:
    dispatch, prices, *others = panels
    statement = result._point.statement
    linestyle = "-" if statement.structure.periods else "none"  # only periods follow one another
    dispatch.set_ylabel("output (MW)")
    prices.set_ylabel(f"price ({objective_of(result).amount} per MW)")
    if result.objective is None:
        say(dispatch, "no feasible point")
        prices.set_yticks([])
    else:
        _draw_dispatch(dispatch, result)
        _draw_prices(prices, result, linestyle)
    for panel, (family, values) in zip(others, families.items(), strict=True):
        _draw_variables(panel, family, values, linestyle)
    _name_networks(panels[-1], result.networks or (result.case.name,), network_noun(statement))


def _draw_dispatch(ax: Axes, result: Result) -> None:
    """Stacked by generator. Of many, those whose output varies most are shown alone."""
    outputs = outputs_of(result)
    if len(outputs.columns) > len(SERIES):
        interest = np.ptp(outputs.to_numpy(), axis=0) + 1e-3 * outputs.abs().mean()
        alone = interest.nlargest(len(SERIES) - 1).index
        others = outputs.drop(columns=alone)
        outputs = pd.concat([others.sum(axis=1).rename(f"{others.shape[1]} others"), outputs[alone]], axis=1)
        colours = [GREY, *SERIES]
    else:
        colours = list(SERIES)
    above, below = np.zeros((2, len(outputs)))
    for (name, output), colour in zip(outputs.items(), colours, strict=False):
        start = np.where(output >= 0, above, below)
        ax.bar(output.index, output, width=0.7, bottom=start, color=colour, label=_label(str(name)))
        above = above + output.clip(lower=0).to_numpy()
        below = below + output.clip(upper=0).to_numpy()
    curtailed = np.array(curtailed_mw(result))
    if curtailed.sum() > LEAST_SPAN * above.sum():
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": GREY, "hatch": "////", "linewidth": 0.5}
        ax.bar(outputs.index, curtailed, width=0.7, bottom=above, label="curtailed", **look)
    ax.use_sticky_edges = False


def _draw_prices(ax: Axes, result: Result, linestyle: str) -> None:
    prices = pd.DataFrame([result._point.tables[name].bus["lam_p"].describe() for name in result._names])
    places = np.arange(len(prices))
    label = "prices, lowest to highest"
    ax.vlines(places, prices["min"], prices["max"], color=BLUE, alpha=0.3, linewidth=5, label=label)
    ax.plot(places, prices["50%"], "o", color=BLUE, ls=linestyle, ms=3.5, lw=1, label="median price")
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)


def _families(variables: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Variables whose names differ only in their numbers, such as "pv[3]" and "pv[7]", share a unit."""
    names: dict[str, list[str]] = {}
    for name in variables.dropna(axis="columns", how="all").columns:
        family = re.sub(r"\[[^\]]*\]|[\s_]*\d+", "", name) or name
        names.setdefault(family, []).append(name)
    return {family: variables[members] for family, members in names.items()}


def _draw_variables(ax: Axes, family: str, values: pd.DataFrame, linestyle: str) -> None:
    has_legend = 1 < len(values.columns) <= len(SERIES)
    for (name, series), colour, marker in zip(values.items(), cycle(SERIES), cycle("s^vDPX<")):
        label = _label(str(name)) if has_legend else None
        ax.plot(series, marker=marker, color=colour, ls=linestyle, ms=3.5, lw=1, label=label)
    stem, _, suffix = family.rpartition("_")
    heading = f"{stem} ({_UNITS[suffix]})" if stem and suffix in _UNITS else family
    ax.set_ylabel(_label(heading))
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)


def _name_networks(ax: Axes, names: tuple[str, ...], noun: str) -> None:
    places = range(0, len(names), math.ceil(len(names) / _MOST_TICKS))
    ax.set_xticks(places, [_label(names[place]) for place in places])
    ax.set(xlim=(-0.6, len(names) - 0.4), xlabel=noun)


def _label(name: str) -> str:
    """A legend would skip a label that begins with an underscore."""
    text = literal(shortened(name, _LABEL_LENGTH))
    return f" {text}" if text.startswith("_") else text
