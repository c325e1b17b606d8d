"""The buses and edges of a case that a picture shows, and where."""

from dataclasses import dataclass

import networkx as nx
import pandas as pd

from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.element_names import is_added_bus
from acopf_lasserre.grid.in_service import hosts, in_service
from acopf_lasserre.plot.layout import bus_positions
from acopf_lasserre.result.result import Result

_ENDS = ["from_bus", "to_bus"]


@dataclass(frozen=True, eq=False)
class Diagram:
    """What is the same in every picture of a result.

    pandapower adds buses of its own, such as a three-winding transformer's star point.
    Edges meet there, but no bus is drawn.

    Attributes:
        positions: `x` and `y` of every bus, drawn or not.
        buses: `name` and `generates` of the buses that are drawn, by number.
        edges: `element` ("branch", "dcline" or "switch"), its `row` in that table,
            `from_bus` and `to_bus`, for those in service.
        shown_at: For every bus, the drawn bus that stands for it: itself, or the nearest.
        fused_to: For every drawn bus, the bus whose voltage it has.
    """

    case: Case
    positions: pd.DataFrame
    buses: pd.DataFrame
    edges: pd.DataFrame
    shown_at: pd.Series
    fused_to: pd.Series

    def edges_of(self, element: str) -> pd.Series:
        """The place in `edges` of each row of an element's table that is in service."""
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
        """Its number, and its name unless that is a mere number too."""
        name = " ".join(self.buses["name"].loc[bus].split())
        return f"{bus} ({name})" if name and not name.isdigit() else str(bus)


def diagram_of(result: Result) -> Diagram:
    case, tables = result.case, result.tables
    numbers = tables.bus.index
    edges = _edges(result)
    generators = tables.gen.loc[tables.gen["in_service"], "bus"]
    columns = {"name": case.bus_names or "", "generates": numbers.isin(generators)}
    buses = pd.DataFrame(columns, index=numbers)
    buses = buses.drop([number for number in numbers if is_added_bus(case, number)])
    shown_at = _nearest(buses.index, edges).reindex(numbers).dropna().astype(int)
    return Diagram(case, bus_positions(case), buses, edges, shown_at, hosts(case)[buses.index])


def _edges(result: Result) -> pd.DataFrame:
    """A coupler is drawn as a closed switch, unless it has a rating to show."""
    case, branch, dcline = result.case, result.tables.branch, result.tables.dcline
    couplers = in_service(case).couplers
    is_switch = couplers.where(couplers["RATE_A"] == 0).mask
    fused = pd.DataFrame(
        {"from_bus": case.bus["BUS_I"], "to_bus": case.bus.get("FUSED_TO", case.bus["BUS_I"])}
    )
    switches = [branch.loc[is_switch, _ENDS], fused[fused["from_bus"] != fused["to_bus"]]]
    parts = {
        "branch": branch.loc[branch["in_service"] & ~is_switch, _ENDS],
        "dcline": dcline.loc[dcline["in_service"], _ENDS],
        "switch": pd.concat(switches, ignore_index=True),
    }
    return pd.concat(parts, names=["element", "row"]).astype(int).reset_index()


def _nearest(buses: pd.Index, edges: pd.DataFrame) -> pd.Series:
    """For each bus that edges reach from `buses`, the nearest of those."""
    graph = nx.from_pandas_edgelist(edges, *_ENDS)
    graph.add_nodes_from(buses)
    paths = nx.multi_source_dijkstra_path(graph, buses.tolist())
    return pd.Series({bus: path[0] for bus, path in paths.items()})
