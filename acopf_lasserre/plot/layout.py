"""Where to draw each bus: at the case's coordinates, or by a stress layout of its hop distances.

The stress of positions X is the sum over pairs of (|X_i - X_j| - d_ij)² / d_ij², with d in hops. It is lowered by
majorisation from classical multidimensional scaling. The same network always gets the same picture.
"""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve
from scipy.spatial.distance import cdist

from acopf_lasserre.arrays import Floats
from acopf_lasserre.grid.case import Case

_STEPS = 100
_PIVOTS = 200
_ROWS = 48  # of the distance matrix at a time, so that they stay in the cache
_ALL_PAIRS_LIMIT = 2000  # buses; a larger island is measured against its pivots and neighbours alone


def bus_positions(case: Case) -> pd.DataFrame:
    """The columns x and y for every bus, indexed like `result.bus`."""
    buses = pd.Index(case.bus["BUS_I"].to_numpy(), name="bus")
    links = _links(case, buses)
    given = case.coordinates
    if given is not None and 2 * len(given) >= len(buses) and np.ptp(given.to_numpy(), axis=0).any():
        points = _completed(given.reindex(buses).to_numpy(copy=True), _adjacency(len(buses), links))
    else:
        points = _stress_layout(len(buses), links)
    return pd.DataFrame(points, index=buses, columns=["x", "y"], copy=True)


def surroundings(case: Case, bus: int, most: int) -> pd.DataFrame:
    """A layout of their own for the buses fewest hops from one bus, `most` of them at the most."""
    buses = pd.Index(case.bus["BUS_I"].to_numpy(), name="bus")
    graph = _adjacency(len(buses), _links(case, buses))
    near = csgraph.breadth_first_order(graph, buses.get_loc(bus), return_predecessors=False)[:most]
    return pd.DataFrame(_island(graph[near][:, near]), index=buses[near], columns=["x", "y"])


def _links(case: Case, buses: pd.Index) -> tuple[tuple[int, int], ...]:
    """The pairs of bus positions that a branch, a DC line or a closed switch joins."""
    pairs = [table[["F_BUS", "T_BUS"]].to_numpy() for table in (case.branch, case.dcline)]
    if "FUSED_TO" in case.bus:
        pairs.append(case.bus[["BUS_I", "FUSED_TO"]].to_numpy())
    ends = buses.get_indexer(pd.Index(np.concatenate(pairs).ravel())).reshape(-1, 2)
    return tuple(sorted({(min(i, j), max(i, j)) for i, j in ends.tolist() if i != j}))


def _adjacency(size: int, links: tuple[tuple[int, int], ...]) -> sparse.csr_array:
    rows, columns = np.array(links, dtype=np.int32).reshape(-1, 2).T
    upper = sparse.csr_array((np.ones(len(links)), (rows, columns)), shape=(size, size))
    return upper + upper.T


def _completed(points: Floats, graph: sparse.csr_array) -> Floats:
    """Put each bus without coordinates near the mean of its neighbours."""
    is_missing = np.isnan(points[:, 0])
    if not is_missing.any():
        return points
    missing, known = np.flatnonzero(is_missing), np.flatnonzero(~is_missing)
    pull = 1e-6  # towards the centre, for an island with no coordinates at all
    system = sparse.csr_array(csgraph.laplacian(graph))[missing][:, missing] + pull * sparse.eye(len(missing))
    anchors = graph[missing][:, known] @ points[known] + pull * points[known].mean(axis=0)
    # The offset keeps a leaf off its only neighbour.
    spacing = 0.3 * np.ptp(points[known], axis=0).max() / np.sqrt(len(points))
    offset = spacing * np.column_stack([np.cos(2.4 * missing), np.sin(2.4 * missing)])
    points[missing] = spsolve(sparse.csc_array(system), anchors).reshape(-1, 2) + offset
    return points


@lru_cache(maxsize=16)
def _stress_layout(size: int, links: tuple[tuple[int, int], ...]) -> Floats:
    """Lay out each island, then set the islands in rows, the largest first."""
    graph = _adjacency(size, links)
    count, labels = csgraph.connected_components(graph, directed=False)
    islands = sorted((np.flatnonzero(labels == label) for label in range(count)), key=len, reverse=True)
    shapes = [_island(graph[island][:, island]) for island in islands]
    extents = np.array([np.ptp(shape, axis=0) + 1 for shape in shapes])
    row_width = max(extents[:, 0].max(), 1.5 * np.sqrt(extents.prod(axis=1).sum()))
    points, left, top, bottom = np.empty((size, 2)), 0.0, 0.0, 0.0
    for island, shape, (width, height) in zip(islands, shapes, extents, strict=True):
        if left + width > row_width:
            left, top = 0.0, bottom
        points[island] = shape + np.array([left - shape[:, 0].min(), top - shape[:, 1].max()])
        left, bottom = left + width, min(bottom, top - height)
    return points


def _island(graph: sparse.csr_array) -> Floats:
    size = graph.shape[0]
    if size <= 2:
        return np.column_stack([np.arange(size, dtype=float), np.zeros(size)])
    random = np.random.default_rng(0)
    pivots = random.permutation(size)[:_PIVOTS]
    hops = csgraph.dijkstra(graph, unweighted=True, indices=pivots).T
    # The noise parts buses that have the same distances to all others.
    points = _classical_scaling(hops, pivots) + random.normal(scale=0.05, size=(size, 2))
    points = _majorise(graph, points) if size <= _ALL_PAIRS_LIMIT else _relax(graph, points, hops, pivots)
    points -= points.mean(axis=0)
    return points @ np.linalg.svd(points, full_matrices=False)[2].T  # the long axis lies flat


def _classical_scaling(hops: Floats, pivots: np.ndarray) -> Floats:
    """Positions from the distances of every bus (rows) to the pivots (columns)."""
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    return points * hops.sum() / cdist(points, points[pivots]).sum()


def _majorise(graph: sparse.csr_array, points: Floats) -> Floats:
    hops = csgraph.dijkstra(graph, unweighted=True)
    np.fill_diagonal(hops, np.inf)
    weights = hops**-2.0
    size = len(points)
    # Single precision is ample for a picture, and keeps the matrices of each step small.
    solver = np.linalg.inv((np.diag(weights.sum(axis=1)) - weights + 1 / size).astype(np.float32))
    inverse_hops, plane = (1 / hops).astype(np.float32), points.astype(np.float32)
    for _ in range(_STEPS):
        squares, ones = (plane**2).sum(axis=1), np.ones(size, np.float32)
        left, right = np.column_stack([plane, squares, ones]), np.vstack([-2 * plane.T, ones, squares + 1e-3])
        extended, sums = np.column_stack([plane, ones]), np.empty((size, 3), np.float32)
        for start in range(0, size, _ROWS):
            rows = slice(start, start + _ROWS)
            distances = np.sqrt(np.abs(left[rows] @ right) + np.float32(1e-6))
            sums[rows] = (inverse_hops[rows] / distances) @ extended
        plane = np.column_stack([solver @ push for push in (sums[:, 2:] * plane - sums[:, :2]).T.copy()])
    return plane.astype(float)


def _relax(graph: sparse.csr_array, points: Floats, hops: Floats, pivots: np.ndarray) -> Floats:
    """Lower the stress over the branches and the pivots alone, in time and memory linear in the buses."""
    size, edges = len(points), graph.tocoo()
    buses, columns = np.nonzero(hops > 1)
    moved, other = np.concatenate([edges.row, buses]), np.concatenate([edges.col, pivots[columns]])
    length = np.concatenate([np.ones(edges.nnz), hops[buses, columns]])
    weight = np.where(length > 1, np.sqrt(size / len(pivots)), 1.0) / length**2
    mean = sparse.csr_array((weight / np.bincount(moved, weight)[moved], (moved, np.arange(len(moved)))))
    plane = points[:, 0] + 1j * points[:, 1]
    for _ in range(_STEPS // 2):
        apart = plane[moved] - plane[other]
        plane = mean @ (plane[other] + apart * (length / np.maximum(np.abs(apart), 1e-9)))
    return np.column_stack([plane.real, plane.imag])
