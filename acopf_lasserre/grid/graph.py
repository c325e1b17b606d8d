"""The buses and branches as a graph.

networkx is imported on first use, because reading a case and starting the command line do
not need it.
"""

import numpy as np

from acopf_lasserre.arrays import Ints


def islands(bus_count: int, ends: Ints) -> Ints:
    """The island of each bus. Islands are numbered in the order of their first buses."""
    import networkx as nx

    joined = nx.utils.UnionFind(range(bus_count))  # twice as fast as building a Graph
    for start, end in zip(*ends.T.tolist(), strict=True):
        joined.union(start, end)
    island = np.empty(bus_count, np.int64)
    for number, buses in enumerate(sorted(joined.to_sets(), key=min)):
        island[list(buses)] = number
    return island


def spanning_forest(ends: Ints, roots: Ints) -> Ints:
    """The (parent, child) rows of a breadth-first tree from each root. Parents come first."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(roots.tolist())
    for edges in (ends, ends[:, ::-1]):
        distinct = np.unique(edges, axis=0)  # sorted, so the order of the table does not matter
        graph.add_edges_from(zip(*distinct.T.tolist(), strict=True))
    tree = [edge for root in roots.tolist() for edge in nx.bfs_edges(graph, root)]
    return np.array(tree, np.int64).reshape(-1, 2)


def loop_labels(bus_count: int, ends: Ints) -> tuple[list[int], int]:
    """For each branch, the loops of a cycle basis that it lies on, as bits; and the number of islands.

    A bridge has the label 0. Two branches are in series, so that opening both cuts their island,
    if they have the same label.
    """
    around: list[list[tuple[int, int]]] = [[] for _ in range(bus_count)]
    for branch, (start, end) in enumerate(ends.tolist()):
        around[start].append((end, branch))
        around[end].append((start, branch))

    is_reached, island_count = [False] * bus_count, 0
    tree: dict[int, tuple[int, int]] = {}  # the (parent, child) of each branch; parents come first
    for root in range(bus_count):
        reached = [] if is_reached[root] else [root]
        is_reached[root], island_count = True, island_count + len(reached)
        for bus in reached:
            for other, branch in around[bus]:
                if not is_reached[other]:
                    is_reached[other], tree[branch] = True, (bus, other)
                    reached.append(other)

    labels = [0] * len(ends)
    leaving = [0] * bus_count  # the loops that leave each bus's subtree
    chords = (branch for branch in range(len(ends)) if branch not in tree)
    for loop, chord in enumerate(chords):
        labels[chord] = 1 << loop
        for bus in ends[chord].tolist():
            leaving[bus] ^= labels[chord]
    for branch, (parent, child) in reversed(tree.items()):
        labels[branch] = leaving[child]
        leaving[parent] ^= leaving[child]
    return labels, island_count
