"""The buses and edges of a case that a picture shows, and where."""

from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Floats
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.element_names import is_added_bus, with_name
from acopf_lasserre.grid.in_service import hosts, in_service
from acopf_lasserre.grid.table_view import TableView
from acopf_lasserre.modelling.statuses import has_open_end
from acopf_lasserre.plot.layout import bus_positions
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.study import lost_in
from acopf_lasserre.result.wording import NOISE

_ENDS = ["from_bus", "to_bus"]
_LANE = 0.22  # the distance between parallel edges, in lengths of an edge


@dataclass(frozen=True, eq=False)
class Diagram:
    """What is the same in every picture of a result.

    pandapower adds buses of its own, such as a three-winding transformer's star point.
    Edges meet there, but no bus is drawn.

    Attributes:
        positions: `x` and `y` of every bus, drawn or not.
        buses: `name` and `generates` of the buses that are drawn, by number.
        edges: `element` ("branch", "dcline" or "switch"), its `row` in that table,
            `from_bus`, `to_bus` and `is_open`, for every branch and for the others in service.
        flows: By place in `edges`, the MW that flow towards `to_bus`, where any do.
        shown_at: For every bus, the drawn bus that stands for it: itself, or the nearest.
        fused_to: For every drawn bus, the bus whose voltage it has.
    """

    case: Case
    positions: pd.DataFrame
    buses: pd.DataFrame
    edges: pd.DataFrame
    flows: pd.Series
    shown_at: pd.Series
    fused_to: pd.Series

    @cached_property
    def edge_by_row(self) -> dict[tuple[str, int], int]:
        """By an element's table and row, its place in `edges`."""
        return {(element, row): edge for edge, element, row in self.edges[["element", "row"]].itertuples()}

    def paths(self, edges: pd.Index, positions: pd.DataFrame) -> Floats:
        """The start, the middle and the end of each edge. Parallel edges part in the middle."""
        ends = self.edges.loc[edges]
        starts, stops = (positions.loc[ends[end]].to_numpy() for end in _ENDS)
        across = (stops - starts) @ np.array([[0.0, 1.0], [-1.0, 0.0]])
        middles = (starts + stops) / 2 + _LANE * self._lanes[edges].to_numpy()[:, None] * across
        return np.stack([starts, middles, stops], axis=1)

    @cached_property
    def _lanes(self) -> pd.Series:
        """How far to its left each edge runs, to keep clear of others between the same buses."""
        ends = self.edges[_ENDS]
        pairs = ends.groupby([ends.min(axis=1), ends.max(axis=1)])["from_bus"]
        count = pairs.transform("size")
        lanes = (pairs.cumcount() - (count - 1) / 2) / np.maximum(count / 3, 1)
        return lanes.where(ends["from_bus"] < ends["to_bus"], -lanes)

    def edges_of(self, element: str) -> pd.Series:
        """The place in `edges` of each row of an element's table that has one."""
        chosen = self.edges[self.edges["element"] == element]
        return pd.Series(chosen.index, index=chosen["row"].to_numpy())

    def on_edges(self, element: str, values: pd.Series) -> pd.Series:
        """Values by row of an element's table, as values by edge."""
        edges = self.edges_of(element)
        return values.reindex(edges.index).set_axis(edges.to_numpy()).dropna()

    def on_buses(self, values: pd.Series, how: str) -> pd.Series:
        """Values by bus, as values by drawn bus. Those that meet are combined by "max" or "sum"."""
        return values.dropna().groupby(self.shown_at).agg(how).rename_axis("bus").rename(int)

    def name_of(self, bus: int) -> str:
        """Its number and its name, as `element_name` has them after "bus"."""
        return with_name(str(bus), self.buses["name"].loc[bus])


def diagram_of(result: Result) -> Diagram:
    case, tables = result.case, result.tables
    numbers = tables.bus.index
    edges = _edges(result)
    generators = tables.gen.loc[_shown_units(result), "bus"]
    columns = {"name": case.bus_names or "", "generates": numbers.isin(generators)}
    buses = pd.DataFrame(columns, index=numbers)
    buses = buses.drop([number for number in numbers if is_added_bus(case, number)])
    shown_at = _nearest(buses.index, edges).reindex(numbers).dropna().astype(int)
    flows = _flows(result, edges)
    return Diagram(case, bus_positions(case), buses, edges, flows, shown_at, hosts(case)[buses.index])


def _shown_units(result: Result) -> list[int]:
    """Those in service, and those that a decision or an outage turns off."""
    statement, gen = result._point.statement, result.tables.gen
    lost = [row for table, row in lost_in(statement, result._network) if table == "gen"]
    return [*gen.index[gen["in_service"]], *statement.statuses_in(result._network).gen, *lost]


def _edges(result: Result) -> pd.DataFrame:
    """A coupler is drawn as a closed switch, unless it has a rating to show."""
    case, branch, dcline = result.case, result.tables.branch, result.tables.dcline
    couplers = in_service(case).couplers
    is_switch = couplers.where(couplers["RATE_A"] == 0).mask
    fused = pd.DataFrame(
        {"from_bus": case.bus["BUS_I"], "to_bus": case.bus.get("FUSED_TO", case.bus["BUS_I"])}
    )
    switches = [branch.loc[is_switch, _ENDS], fused[fused["from_bus"] != fused["to_bus"]]]
    is_open = ~branch["in_service"] | has_open_end(case, TableView.every(case.name, "branch", case.branch))
    parts = {
        "branch": branch[_ENDS].assign(is_open=is_open)[~is_switch],
        "dcline": dcline.loc[dcline["in_service"], _ENDS].assign(is_open=False),
        "switch": pd.concat(switches, ignore_index=True).assign(is_open=False),
    }
    edges = pd.concat(parts, names=["element", "row"])
    return edges.astype({"from_bus": int, "to_bus": int, "is_open": bool}).reset_index()


def _flows(result: Result, edges: pd.DataFrame) -> pd.Series:
    by_row = pd.concat({"branch": _carried(result.tables.branch), "dcline": _carried(result.tables.dcline)})
    closed = edges[~edges["is_open"]]
    flows = by_row.reindex(pd.MultiIndex.from_frame(closed[["element", "row"]])).set_axis(closed.index)
    return flows.dropna()


def _carried(links: pd.DataFrame) -> pd.Series:
    """The mean of what enters at one end and leaves at the other. NaN for a link that only takes its losses."""
    at_from, at_to = links["p_from_mw"], links["p_to_mw"]
    delivers = (at_from < -NOISE) | (at_to < -NOISE)
    return ((at_from - at_to) / 2).where(delivers)


def _nearest(buses: pd.Index, edges: pd.DataFrame) -> pd.Series:
    """For each bus that edges reach from `buses`, the nearest of those."""
    graph = nx.from_pandas_edgelist(edges, *_ENDS)
    graph.add_nodes_from(buses)
    paths = nx.multi_source_dijkstra_path(graph, buses.tolist())
    return pd.Series({bus: path[0] for bus, path in paths.items()})
