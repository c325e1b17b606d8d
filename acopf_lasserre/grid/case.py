"""A power system, held as MATPOWER's tables."""

import dataclasses
import os
import reprlib
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.columns import LAYOUTS
from acopf_lasserre.grid.reserves import RESERVES, Reserves, reserves_of
from acopf_lasserre.grid.tables import as_table, is_connected, without_repeated_points
from acopf_lasserre.grid.user_constraints import USER_TABLE, as_user_constraints
from acopf_lasserre.grid.validation import validate

if TYPE_CHECKING:
    from networkx import MultiGraph
    from pandapower.auxiliary import pandapowerNet

_CARD = """<div class="card tex2jax_ignore mathjax_ignore">
<p><strong>{{ name }}</strong></p>
<table>{% for label, text in facts.items() %}
<tr><th style="text-align: left">{{ label }}</th><td style="text-align: left">{{ text }}</td></tr>
{%- endfor %}</table></div>"""


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A validated case, in MATPOWER's columns and units and in the file's row order.

    Construction copies each table, which may be a DataFrame or a matrix. Optional columns
    get MATPOWER's defaults, result columns are dropped, and an absent table is empty. Bus
    numbers, BUS_TYPE, MODEL and NCOST are integers; every other column is float.

    `coordinates` has the columns x and y, by bus number. `source_net` is a copy of the
    pandapower net that the case was read from; it only gives results their form, and the
    tables alone define the problem.

    `user_constraints` holds MATPOWER's `A`, `l` and `u`. A row states that the sum of
    PGk · P + QGk · Q over the generators k = 1, 2, … lies between L and U, per unit.

    `other_fields` holds what else a MATPOWER file has, such as `genfuel`, for `save` to write
    again. Of these, only `reserves` is part of the problem. With `max_of_segments`, a
    piecewise-linear cost that is not convex is not refused, but means the maximum of its segments'
    lines, as it does to MATPOWER.
    """

    name: str
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    gencost: pd.DataFrame = field(default_factory=pd.DataFrame)
    dcline: pd.DataFrame = field(default_factory=pd.DataFrame)
    dclinecost: pd.DataFrame = field(default_factory=pd.DataFrame)
    bus_names: tuple[str, ...] | None = None
    coordinates: pd.DataFrame | None = None
    source_net: "pandapowerNet | None" = None
    user_constraints: pd.DataFrame = field(default_factory=pd.DataFrame)
    other_fields: Mapping[str, Any] = field(default_factory=dict)
    max_of_segments: bool = False

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "base_mva", _as_base_power(self.base_mva))
            for table in LAYOUTS:
                object.__setattr__(self, table, as_table(table, getattr(self, table)))
            constraints = as_user_constraints(self.user_constraints, len(self.gen))
            object.__setattr__(self, USER_TABLE, constraints)
            for table in ("gencost", "dclinecost"):
                object.__setattr__(self, table, without_repeated_points(getattr(self, table)))
            validate(self.tables)
            if RESERVES in self.other_fields:
                reserves_of(self.other_fields[RESERVES], self.gen)
            if self.bus_names is not None:
                names = _as_bus_names(self.bus_names, len(self.bus))
                object.__setattr__(self, "bus_names", names)
            if self.coordinates is not None:
                coordinates = _as_coordinates(self.coordinates, self.bus["BUS_I"])
                object.__setattr__(self, "coordinates", coordinates)
        except CaseError as error:
            raise CaseError(f"{self.name}: {error}") from None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """MATPOWER's six tables by name, and `user_constraints` if there are any."""
        names = [*LAYOUTS, USER_TABLE] if len(self.user_constraints) else LAYOUTS
        return {table: getattr(self, table) for table in names}

    @property
    def reserves(self) -> Reserves | None:
        """The zones, requirements, costs and limits of `other_fields["reserves"]`, if there is such a field."""
        return reserves_of(self.other_fields[RESERVES], self.gen) if RESERVES in self.other_fields else None

    @property
    def unserved(self) -> pd.DataFrame:
        """The load at buses that take no part in the problem: `p_mw` and `q_mvar`, by bus number."""
        isolated = self.bus[~is_connected(self.bus)].set_index("BUS_I").rename_axis("bus")
        columns = {"p_mw": "PD", "q_mvar": "QD"}
        load = pd.DataFrame(
            {name: isolated[of] - isolated.get(f"{of}_FIXED", 0.0) for name, of in columns.items()}
        )
        return load[(load != 0).any(axis=1)]

    def replace(self, **changes: Any) -> "Case":
        """A validated copy with some fields changed, as in `case.replace(bus=table)`."""
        return dataclasses.replace(self, **changes)

    def scale_loads(self, factor: float) -> "Case":
        """A copy with every bus's PD and QD multiplied by `factor`.

        What a net's fixed generators, storage units and wards add to them stays as it is.
        """
        scaled = {}
        for demand in ("PD", "QD"):
            fixed = self.bus.get(f"{demand}_FIXED", 0.0)
            scaled[demand] = fixed + factor * (self.bus[demand] - fixed)
        bus = self.bus.assign(**scaled)
        return self.replace(bus=bus)

    def with_flow_limit(self, flow_limit: str | None) -> "Case":
        """A copy whose ratings limit "current" or "apparent" power; with None, the case itself.

        A rating of current is RATE_A at a voltage of 1 per unit.
        """
        if flow_limit is None:
            return self
        if flow_limit not in ("current", "apparent"):
            raise ValueError(f"flow_limit must be 'current' or 'apparent', not {flow_limit!r}")
        if flow_limit == "current":
            return self.replace(branch=self.branch.assign(RATE_IS_CURRENT=1.0))
        return self.replace(branch=self.branch.drop(columns="RATE_IS_CURRENT", errors="ignore"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a MATPOWER .m or .mat file, replacing an existing one whole or not at all.

        Raises:
            CaseError: The case holds something that MATPOWER cannot express.
            ValueError: The path has another extension.
        """
        from acopf_lasserre.formats.matpower.writer import write_case

        write_case(self, path)

    def to_pandapower(self) -> "pandapowerNet":
        """A new net with the same admittances: a copy of the source net, if that still describes the case."""
        from acopf_lasserre.formats.nets.to_net import net_of  # pandapower takes seconds to import

        return net_of(self)

    def to_networkx(self) -> "MultiGraph":
        """The network as a graph of bus numbers, with the tables' columns as attributes.

        Each branch and DC line in service is an edge, with the key (table, label). A
        node's `gen` holds its generators in service, by label.
        """
        from acopf_lasserre.formats.to_networkx import graph_of

        return graph_of(self, self.bus, self.gen, self.branch, self.dcline)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Case):
            return NotImplemented
        return (
            self.name == other.name
            and self.base_mva == other.base_mva
            and self.max_of_segments == other.max_of_segments
            and self.bus_names == other.bus_names
            and _numbers_of(self.reserves) == _numbers_of(other.reserves)
            and self.tables.keys() == other.tables.keys()
            and all(frame.equals(other.tables[table]) for table, frame in self.tables.items())
        )

    def _repr_html_(self) -> str:
        """The size of the case, its load and its generating capacity."""
        from jinja2 import Template  # only a notebook needs it

        running = self.gen[self.gen["GEN_STATUS"] > 0]
        closed = self.branch[self.branch["BR_STATUS"] != 0]
        facts = {
            "buses": str(len(self.bus)),
            "generators": f"{len(self.gen)} ({len(running)} in service)",
            "branches": f"{len(self.branch)} ({len(closed)} in service)",
        }
        if len(self.dcline):
            facts["DC lines"] = str(len(self.dcline))
        if len(self.user_constraints):
            facts["user constraints"] = str(len(self.user_constraints))
        facts["load"] = f"{self.bus['PD'].sum():.6g} MW, {self.bus['QD'].sum():.6g} Mvar"
        facts["capacity"] = f"{running['PMAX'].sum():.6g} MW"
        facts["base power"] = f"{self.base_mva:g} MVA"
        return Template(_CARD, autoescape=True).render(name=self.name, facts=facts)

    def __repr__(self) -> str:
        sizes = f"{len(self.bus)} buses, {len(self.gen)} generators, {len(self.branch)} branches"
        return f"<Case {self.name!r}: {sizes}>"


def _numbers_of(reserves: Reserves | None) -> list[Any]:
    return [array.tolist() for array in reserves or ()]


def _as_base_power(value: object) -> float:
    if not isinstance(value, Real) or value <= 0 or not value <= sys.float_info.max:
        raise CaseError(f"baseMVA must be a positive number, not {reprlib.repr(value)}")
    return float(value)


def _as_coordinates(given: object, buses: pd.Series) -> pd.DataFrame | None:
    """The finite positions of the case's own buses, or None if there is none."""
    wanted = "a DataFrame with the columns x and y, and one row per bus number"
    if not isinstance(given, pd.DataFrame) or list(given.columns) != ["x", "y"] or given.index.has_duplicates:
        raise CaseError(f"coordinates must be {wanted}")
    try:
        table = given.astype(float).reindex(pd.Index(buses.to_numpy(), name="bus"))
    except (TypeError, ValueError, OverflowError):
        raise CaseError("coordinates must be numbers") from None
    table = table.loc[np.isfinite(table.to_numpy()).all(axis=1)]
    return table if len(table) else None


def _as_bus_names(given: object, buses: int) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else None
    if names is None or not all(isinstance(name, str) for name in names):
        raise CaseError("bus names must be a list of texts")
    if len(names) != buses:
        raise CaseError(f"there are {len(names)} bus names for {buses} buses")
    return tuple(map(str, names))
