"""A network as a NetworkX graph, with the columns of its tables as attributes."""

import networkx as nx
import pandas as pd

from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.in_service import in_service


def graph_of(
    case: Case, bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame, dcline: pd.DataFrame
) -> nx.MultiGraph:
    """The case's graph. Each table gives attributes, and has a row for each of the case's.

    Every bus is a node, whose attribute `gen` holds its generators by label. Each branch
    and DC line is an edge with the key (table, label). Those out of service are left out.
    """
    live = in_service(case)
    graph = nx.MultiGraph(name=case.name)
    for number, columns in zip(case.bus["BUS_I"].tolist(), bus.to_dict("records"), strict=True):
        graph.add_nodes_from([(number, columns | {"gen": {}})])
    running = gen.iloc[live.gen.row].to_dict("index")
    for number, (label, columns) in zip(live.gen["GEN_BUS"], running.items(), strict=True):
        graph.nodes[int(number)]["gen"][label] = columns
    for rows, table in ((live.closed, branch), (live.dcline, dcline)):
        closed = table.iloc[rows.row].to_dict("index").items()
        for start, end, (label, columns) in zip(rows["F_BUS"], rows["T_BUS"], closed, strict=True):
            graph.add_edges_from([(int(start), int(end), (rows.name, label), columns)])
    return graph
