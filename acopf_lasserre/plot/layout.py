"""Where to draw each bus: at the case's coordinates, or by a stress layout of its hop distances.

The same network always gets the same picture. Nodes are the buses' row positions.
"""

from functools import lru_cache
from itertools import islice

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from acopf_lasserre.arrays import Floats
from acopf_lasserre.grid.case import Case
from acopf_lasserre.plot.stress import island_layout

Edges = tuple[tuple[int, int], ...]  # hashable, so that a layout can be cached

_GOLDEN_ANGLE = 2.4  # radians; its multiples point in well-spread directions


def bus_positions(case: Case) -> pd.DataFrame:
    """The columns x and y for every bus, indexed like `result.bus`."""
    buses = _bus_numbers(case)
    edges = _edges(case)
    given = case.coordinates
    if given is not None and _are_usable(given, len(buses)):
        known = given.reindex(buses).to_numpy(copy=True)
        points = _completed(known, _graph(len(buses), edges))
    else:
        points = _stress_layout(len(buses), edges)
    return pd.DataFrame(points, index=buses, columns=["x", "y"], copy=True)


def surroundings(case: Case, bus: int, most: int) -> pd.DataFrame:
    """A layout of their own for the buses fewest hops from one bus, `most` of them at the most."""
    buses = _bus_numbers(case)
    graph = _graph(len(buses), _edges(case))
    centre = buses.tolist().index(bus)
    nearest_first = (node for _, node in nx.bfs_edges(graph, centre))
    near = [centre, *islice(nearest_first, most - 1)]
    return pd.DataFrame(island_layout(graph, near), index=buses[near], columns=["x", "y"])


def _bus_numbers(case: Case) -> pd.Index:
    return pd.Index(case.bus["BUS_I"].to_numpy(), name="bus")


def _are_usable(coordinates: pd.DataFrame, bus_count: int) -> bool:
    covers_half = 2 * len(coordinates) >= bus_count
    return covers_half and bool(np.ptp(coordinates.to_numpy(), axis=0).any())


def _edges(case: Case) -> Edges:
    """The pairs of nodes that a branch, a DC line or a closed switch joins."""
    pairs = [table[["F_BUS", "T_BUS"]].to_numpy() for table in (case.branch, case.dcline)]
    if "FUSED_TO" in case.bus:
        pairs.append(case.bus[["BUS_I", "FUSED_TO"]].to_numpy())
    numbers = pd.Index(np.concatenate(pairs).ravel())
    ends = _bus_numbers(case).get_indexer(numbers).reshape(-1, 2)
    return tuple(sorted({(min(i, j), max(i, j)) for i, j in ends.tolist() if i != j}))


def _graph(size: int, edges: Edges) -> nx.Graph:
    graph = nx.empty_graph(size)
    graph.add_edges_from(edges)
    return graph


def _completed(points: Floats, graph: nx.Graph) -> Floats:
    """Put each bus without coordinates near the mean of its neighbours.

    With L the Laplacian, m the missing buses and k the known, L_mm X_m = -L_mk X_k.
    """
    is_missing = np.isnan(points[:, 0])
    if not is_missing.any():
        return points
    missing = np.flatnonzero(is_missing)
    known = np.flatnonzero(~is_missing)
    rows = nx.laplacian_matrix(graph)[missing]
    pull = 1e-6  # towards the centre, for an island with no coordinates at all
    system = rows[:, missing] + pull * sparse.eye(len(missing))
    anchors = -rows[:, known] @ points[known] + pull * points[known].mean(axis=0)
    means = spsolve(sparse.csc_array(system), anchors).reshape(-1, 2)

    # The offset keeps a leaf off its only neighbour.
    spacing = 0.3 * np.ptp(points[known], axis=0).max() / np.sqrt(len(points))
    angle = _GOLDEN_ANGLE * missing
    points[missing] = means + spacing * np.column_stack([np.cos(angle), np.sin(angle)])
    return points


@lru_cache(maxsize=16)
def _stress_layout(size: int, edges: Edges) -> Floats:
    """Lay out each island, then set the islands in rows, the largest first."""
    graph = _graph(size, edges)
    islands = [sorted(nodes) for nodes in nx.connected_components(graph)]
    islands.sort(key=len, reverse=True)
    shapes = [island_layout(graph, island) for island in islands]
    points = np.empty((size, 2))
    points[np.concatenate(islands)] = np.concatenate(_set_in_rows(shapes))
    return points


def _set_in_rows(shapes: list[Floats]) -> list[Floats]:
    """Move the shapes apart, from left to right and then downwards."""
    extents = np.array([np.ptp(shape, axis=0) + 1 for shape in shapes])
    area = extents.prod(axis=1).sum()
    row_width = max(extents[:, 0].max(), 1.5 * np.sqrt(area))
    moved = []
    left = top = bottom = 0.0
    for shape, (width, height) in zip(shapes, extents, strict=True):
        if left + width > row_width:
            left = 0.0
            top = bottom
        shift = np.array([left - shape[:, 0].min(), top - shape[:, 1].max()])
        moved.append(shape + shift)
        left += width
        bottom = min(bottom, top - height)
    return moved
