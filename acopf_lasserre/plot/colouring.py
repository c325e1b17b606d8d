"""The quantity that colours a network, and its scale."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize

from acopf_lasserre.arrays import Floats
from acopf_lasserre.plot.captions import is_tight, proves_infeasible
from acopf_lasserre.plot.diagram import Diagram
from acopf_lasserre.plot.look import Look
from acopf_lasserre.plot.proof import proof_table
from acopf_lasserre.plot.style import LEAST_SPAN, PALE, shortened
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.summary import objective_of

NEGLIGIBLE_MISMATCH = 1e-4  # per unit
_NAME_LENGTH = 30
_HEAT = ListedColormap(colormaps["inferno_r"](np.linspace(0.04, 0.85, 256)))
_CALM = ListedColormap(colormaps["Blues"](np.linspace(0.2, 0.65, 256)))
_FLOWS = ListedColormap(colormaps["viridis_r"](np.linspace(0.08, 1, 256)))
_LEVELS = colormaps["viridis"]


def _no_values() -> pd.Series:
    return pd.Series(dtype=float)


@dataclass(frozen=True, eq=False)
class Colouring:
    """Values to show, and the colours that they get.

    Attributes:
        quantity: What the values are, in `unit`.
        note: What the values say, for a title.
        ranking: The heading of a list of the notable buses or edges.
        notable: The buses that deserve a label, the most deserving first.
        bus: Values by bus number. A bus without one is white.
        edge: Values by place in `Diagram.edges`. An edge without one is grey.
    """

    quantity: str
    unit: str
    note: str
    norm: Normalize
    cmap: Colormap
    ranking: str = ""
    notable: list[int] = field(default_factory=list)
    bus: pd.Series = field(default_factory=_no_values)
    edge: pd.Series = field(default_factory=_no_values)

    @property
    def label(self) -> str:
        return f"{self.quantity} ({self.unit})"

    @property
    def is_logarithmic(self) -> bool:
        return isinstance(self.norm, LogNorm)

    @property
    def has_values(self) -> bool:
        return not (self.bus.empty and self.edge.empty)

    @property
    def scale(self) -> ScalarMappable:
        negligible = PALE if self.is_logarithmic else None
        return ScalarMappable(self.norm, self.cmap.with_extremes(under=negligible, bad="white"))

    @property
    def extend(self) -> Literal["neither", "both", "min", "max"]:
        """The ends of the scale that values pass, as a colour bar names them."""
        values = np.r_[self.bus, self.edge]
        low, high = self.scale.get_clim()
        margin = LEAST_SPAN * (high - low)
        passes_low = self.is_logarithmic or bool((values < low - margin).any())
        passes_high = bool((values > high + margin).any())
        if passes_low:
            return "both" if passes_high else "min"
        return "max" if passes_high else "neither"

    def text(self, value: float) -> str:
        """A value with its unit."""
        if self.unit == "%":
            return f"{value:.1f}%"
        digits = _three_digits(value) if self.is_logarithmic else f"{value:.5g}"
        return f"{digits} {self.unit}"

    def colours(self, values: pd.Series) -> Floats:
        """A row of RGBA for each value."""
        if self.is_logarithmic:  # which would take zero for a missing value
            values = values.clip(lower=np.finfo(float).tiny)
        return self.scale.to_rgba(values.to_numpy(dtype=float))


def colouring_of(result: Result, diagram: Diagram, record: RoundRecord | None, look: Look) -> Colouring:
    """Raises ValueError for an unknown colour map, or an end that a logarithmic scale cannot have."""
    colouring = _quantity(result, diagram, record, look.color)
    cmap = colouring.cmap if look.cmap is None else colormaps.get_cmap(look.cmap)
    return replace(colouring, cmap=cmap, norm=_with_ends(colouring, look.vmin, look.vmax))


def _with_ends(colouring: Colouring, vmin: float | None, vmax: float | None) -> Normalize:
    """A lone end that passes the scale's other end takes the whole scale along."""
    low, high = colouring.scale.get_clim()
    if colouring.is_logarithmic and any(end is not None and end <= 0 for end in (vmin, vmax)):
        raise ValueError(
            f"vmin and vmax must be positive, since {colouring.quantity} has a logarithmic scale"
        )
    if vmin is not None and vmin >= high:
        high = vmin * high / low if colouring.is_logarithmic else vmin + high - low
    if vmax is not None and vmax <= low:
        low = vmax * low / high if colouring.is_logarithmic else vmax + low - high
    return type(colouring.norm)(low if vmin is None else vmin, high if vmax is None else vmax)


def _quantity(result: Result, diagram: Diagram, record: RoundRecord | None, color: str) -> Colouring:
    """Mismatch is the round's. The other quantities are those of the returned point.

    The mismatch of an infeasible relaxation means nothing, so its proof takes that place.
    """
    if color == "mismatch":
        if proves_infeasible(result, record):
            return _proof(result, diagram)
        return _mismatch(result, diagram, record)
    if color == "loading":
        return _loading(result, diagram)
    if color == "voltage":
        return _bus_column(result, diagram, "vm_pu", "voltage magnitude", "p.u.")
    if color == "flow":
        return _flow(result, diagram)
    return _bus_column(result, diagram, "lam_p", "price", f"{objective_of(result).amount} per MW")


def _mismatch(result: Result, diagram: Diagram, record: RoundRecord | None) -> Colouring:
    floor = NEGLIGIBLE_MISMATCH * result.case.base_mva
    values = pd.Series(dict(record.mismatch_mva) if record else {}, dtype=float)
    values = diagram.on_buses(values[np.isfinite(values)], "max")
    violated = _descending(values[values > floor])
    if len(violated):
        worst = shortened(diagram.name_of(violated.index[0]), _NAME_LENGTH)
        note = f"worst mismatch {_three_digits(violated.iloc[0])} MVA at bus {worst}"
    elif len(values):
        note = f"no mismatch above {floor:g} MVA"
    else:
        note = "this round has no mismatch to show" if record else "no mismatch to show"

    # One scale spans every round, so that their pictures can be compared.
    solved = [other for other in result.records if not proves_infeasible(result, other)]
    peaks = [max(filter(math.isfinite, other.mismatch_mva.values()), default=0) for other in solved]
    is_harmless = all(is_tight(result, other) for other in solved)
    return Colouring(
        quantity="power mismatch",
        unit="MVA",
        note=note,
        norm=LogNorm(floor, max([100 * floor, *peaks])),
        cmap=_CALM if is_harmless else _HEAT,
        ranking="Largest mismatch",
        notable=violated.index.tolist(),
        bus=diagram.fused_to.map(values).dropna(),
    )


def _proof(result: Result, diagram: Diagram) -> Colouring:
    """An edge has the shares of its own constraints. Any other is split among its buses."""
    quantity = "share of the proof"
    proof = proof_table(result)
    if proof.empty:
        return Colouring(quantity, "%", "the proof names no constraint here", Normalize(0, 100), _HEAT)
    percent = 100 * proof["share"]

    on_edges = []
    for element in ("branch", "dcline"):
        by_row = percent[proof["element"] == element].groupby(proof["index"]).sum()
        on_edges.append(diagram.on_edges(element, by_row))
    edge = pd.concat(on_edges)
    others = proof[~proof["element"].isin(["branch", "dcline"])]
    split = others.assign(percent=percent / others["buses"].map(len).astype(float)).explode("buses")
    bus = diagram.on_buses(split.groupby("buses")["percent"].sum(), "sum")

    return Colouring(
        quantity=quantity,
        unit="%",
        note=f"the proof rests most on {proof['words'].iloc[0]}",
        norm=Normalize(0, np.r_[bus, edge].max(initial=1)),
        cmap=_HEAT,
        ranking="Largest shares of the proof",
        notable=_ranked_buses(diagram, pd.concat([_at_ends(diagram, edge), bus])),
        bus=bus,
        edge=edge,
    )


def _bus_column(result: Result, diagram: Diagram, column: str, quantity: str, unit: str) -> Colouring:
    values = result.tables.bus.loc[diagram.buses.index, column].dropna()
    if values.empty:
        note = "no feasible point" if result.objective is None else "no prices at this point"
        return Colouring(quantity, unit, note, Normalize(0, 1), _LEVELS)
    low, high = values.min(), values.max()
    least_span = LEAST_SPAN * max(abs(low), abs(high), 1e-3)
    margin = max(least_span - (high - low), 0) / 2
    return Colouring(
        quantity=quantity,
        unit=unit,
        note=f"returned point: {low:.4g} to {high:.4g} {unit}",
        norm=Normalize(low - margin, high + margin),
        cmap=_LEVELS,
        ranking="Furthest from the median",
        notable=_descending((values - values.median()).abs()).index.tolist(),
        bus=values,
    )


def _loading(result: Result, diagram: Diagram) -> Colouring:
    loading = diagram.on_edges("branch", result.tables.branch["loading_percent"])
    loading = loading[~diagram.edges["is_open"][loading.index]]
    if len(loading):
        note = f"returned point: up to {loading.max():.0f}%"
    elif result.objective is None:
        note = "no feasible point"
    else:
        note = "no branch has a rating"
    return Colouring(
        quantity="branch loading",
        unit="%",
        note=note,
        norm=Normalize(0, 100),
        cmap=_HEAT,
        ranking="Most loaded",
        notable=_ranked_buses(diagram, _at_ends(diagram, loading)),
        edge=loading,
    )


def _flow(result: Result, diagram: Diagram) -> Colouring:
    sizes = diagram.flows.abs()
    if len(sizes):
        note = f"returned point: up to {sizes.max():.4g} MW"
    else:
        note = "no feasible point" if result.objective is None else "no active power flows"
    return Colouring(
        quantity="active power flow",
        unit="MW",
        note=note,
        norm=Normalize(0, sizes.max() if len(sizes) else 1),
        cmap=_FLOWS,
        ranking="Largest flows",
        notable=_ranked_buses(diagram, _at_ends(diagram, sizes)),
        edge=sizes,
    )


def _at_ends(diagram: Diagram, edge: pd.Series) -> pd.Series:
    """Each edge's value twice, by the buses at its ends."""
    ends = diagram.edges.loc[edge.index, ["from_bus", "to_bus"]].to_numpy().ravel()
    return pd.Series(edge.to_numpy().repeat(2), index=ends)


def _ranked_buses(diagram: Diagram, values: pd.Series) -> list[int]:
    ranked = _descending(values).index.unique()
    return ranked[ranked.isin(diagram.buses.index)].tolist()


def _descending(values: pd.Series) -> pd.Series:
    return values.sort_values(ascending=False, kind="stable")


def _three_digits(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
