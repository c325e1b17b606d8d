"""A layout of a connected graph whose distances are near its hop distances.

The stress of positions X is the sum over pairs of (|X_i - X_j| - d_ij)² / d_ij², with d
in hops. It is lowered by majorisation from classical multidimensional scaling. Hop
distances between all pairs are the costly step, so SciPy computes them.
"""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from acopf_lasserre.arrays import Floats, Ints

_STEPS = 100
_PIVOTS = 200
_ROWS = 48  # of the distance matrix at a time, so that they stay in the cache
# An island with more buses is measured against its pivots and neighbours alone.
_ALL_PAIRS_LIMIT = 2000


def island_layout(graph: nx.Graph, nodes: list[int]) -> Floats:
    """Positions for a connected set of nodes, in their order."""
    size = len(nodes)
    if size <= 2:
        return np.column_stack([np.arange(size, dtype=float), np.zeros(size)])
    adjacency = nx.to_scipy_sparse_array(graph, nodelist=nodes, dtype=float)
    random = np.random.default_rng(0)
    pivots = random.permutation(size)[:_PIVOTS]
    hops = csgraph.dijkstra(adjacency, unweighted=True, indices=pivots).T
    # The noise parts buses that have the same distances to all others.
    points = _classical_scaling(hops, pivots) + random.normal(scale=0.05, size=(size, 2))
    if size <= _ALL_PAIRS_LIMIT:
        points = _majorise(adjacency, points)
    else:
        points = _majorise_against_pivots(adjacency, points, hops, pivots)
    points -= points.mean(axis=0)
    principal_axes = np.linalg.svd(points, full_matrices=False).Vh
    return points @ principal_axes.T  # the long axis lies flat


def _classical_scaling(hops: Floats, pivots: Ints) -> Floats:
    """Positions from the distances of every bus (rows) to the pivots (columns)."""
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    return points * hops.sum() / cdist(points, points[pivots]).sum()


def _majorise(adjacency: sparse.csr_array, points: Floats) -> Floats:
    """Repeat X <- L⁺ F(X), with L the Laplacian of the weights 1 / d_ij² and F the `_forces`.

    Single precision is ample for a picture, and keeps the matrices of each step small.
    """
    hops = csgraph.dijkstra(adjacency, unweighted=True)
    np.fill_diagonal(hops, np.inf)
    weights = hops**-2.0
    laplacian = np.diag(weights.sum(axis=1)) - weights
    # The constant makes L invertible, and changes nothing on forces that sum to zero.
    inverse = np.linalg.inv((laplacian + 1 / len(points)).astype(np.float32))
    inverse_hops = (1 / hops).astype(np.float32)
    plane = points.astype(np.float32)
    for _ in range(_STEPS):
        along_x, along_y = _forces(plane, inverse_hops).T.copy()
        plane = np.column_stack([inverse @ along_x, inverse @ along_y])
    return plane.astype(float)


def _forces(plane: np.ndarray, inverse_hops: np.ndarray) -> np.ndarray:
    """F_i = Σ_j b_ij (X_i - X_j), with b_ij = 1 / (d_ij |X_i - X_j|)."""
    size = len(plane)
    squares = (plane**2).sum(axis=1)
    ones = np.ones(size, np.float32)
    # left @ right is |X_i|² - 2 X_i·X_j + |X_j|², plus a little to keep it from zero.
    left = np.column_stack([plane, squares, ones])
    right = np.vstack([-2 * plane.T, ones, squares + 1e-3])
    plane_and_ones = np.column_stack([plane, ones])
    sums = np.empty((size, 3), np.float32)  # Σ_j b_ij X_j, then Σ_j b_ij
    for start in range(0, size, _ROWS):
        rows = slice(start, start + _ROWS)
        distances = np.sqrt(np.abs(left[rows] @ right) + np.float32(1e-6))
        sums[rows] = (inverse_hops[rows] / distances) @ plane_and_ones
    return sums[:, 2:] * plane - sums[:, :2]


def _majorise_against_pivots(
    adjacency: sparse.csr_array, points: Floats, hops: Floats, pivots: Ints
) -> Floats:
    """Lower the stress over branches and pivots alone, in time and memory linear in the buses.

    Each pair wants its first bus at the right length from its second. A step moves
    every bus to the weighted mean of the places that its pairs want.
    """
    edges = adjacency.tocoo()
    buses, pivot_columns = np.nonzero(hops > 1)
    first = np.concatenate([edges.row, buses])
    second = np.concatenate([edges.col, pivots[pivot_columns]])
    length = np.concatenate([np.ones(edges.nnz), hops[buses, pivot_columns]])
    pivot_weight = np.sqrt(len(points) / len(pivots))  # a pivot stands for many buses
    weight = np.where(length > 1, pivot_weight, 1.0) / length**2
    share = weight / np.bincount(first, weight)[first]
    mean = sparse.csr_array((share, (first, np.arange(len(first)))))

    plane = points[:, 0] + 1j * points[:, 1]
    for _ in range(_STEPS // 2):
        apart = plane[first] - plane[second]
        wanted = plane[second] + apart * (length / np.maximum(np.abs(apart), 1e-9))
        plane = mean @ wanted
    return np.column_stack([plane.real, plane.imag])
