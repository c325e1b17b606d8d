"""Blocks of bounded width inside the cliques of a chordal extension.

A clique of c variables costs about c⁶ flops, and the widest add little to the bound. So
the elimination is run again in the same order, and a vertex with too many later neighbours
covers them by overlapping windows. Each window with the vertex is a block, and only that
fill is added. Every block lies in a clique, so this relaxes the first order. It is the
whole of it once every width suffices.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from acopf_lasserre.arrays import Ints
from acopf_lasserre.relaxation.chordal import Adjacency, ChordalExtension, Clique, adjacency


@dataclass(frozen=True, eq=False)
class Cover:
    """The sets of variables that have a first-order block, for these `widths` or for any.

    `cramped` holds the later neighbours of each vertex that needed several windows.
    """

    blocks: list[Clique]
    cramped: Adjacency
    widths: Ints | None


def bounded_cover(whole: ChordalExtension, groups: Sequence[Iterable[int]], widths: Ints | None) -> Cover:
    """Each group still lies in one block, however wide it is."""
    if widths is None:
        return Cover(whole.cliques, {}, None)
    adjacent = adjacency(groups)
    blocks = [frozenset(group) for group in groups]
    cramped: Adjacency = {}
    for vertex in np.argsort(whole.position).tolist():
        if vertex not in adjacent:
            continue
        around = adjacent.pop(vertex)
        for other in around:
            adjacent[other].discard(vertex)
        size = int(widths[vertex]) - 1
        if len(around) > size:
            cramped[vertex] = around
        for window in _windows(around, adjacent, size):
            for other in window:
                adjacent[other] |= window - {other}
            blocks.append(frozenset({vertex, *window}))
    return Cover(_maximal(blocks), cramped, widths)


def _windows(around: set[int], adjacent: Adjacency, size: int) -> Iterator[set[int]]:
    """Sets of this size that cover `around`. Each shares half with those before, and adds few edges."""
    if len(around) <= size:
        yield around
        return
    left, covered = set(around), set[int]()
    while left:
        window = {_nearest(left, covered or around, adjacent)}
        while len(window) < size:
            has_enough_new = covered and len(window - covered) >= size // 2
            must_overlap = covered and (has_enough_new or not window & covered)
            pool = (covered if must_overlap else around) - window
            window.add(_nearest(pool, window, adjacent))
        left -= window
        covered |= window
        yield window


def _nearest(pool: set[int], chosen: set[int], adjacent: Adjacency) -> int:
    """The one with the most edges to the chosen, and then the most neighbours in common."""
    edges = {vertex: len(adjacent[vertex] & chosen) for vertex in pool}
    most = max(edges.values())
    tied = sorted(vertex for vertex, count in edges.items() if count == most)
    if len(tied) == 1:
        return tied[0]
    nearby = set().union(*(adjacent[vertex] for vertex in chosen))
    return max(tied, key=lambda vertex: len(adjacent[vertex] & nearby))


def _maximal(blocks: list[frozenset[int]]) -> list[Clique]:
    kept = []
    holding: defaultdict[int, list[frozenset[int]]] = defaultdict(list)
    for block in sorted(filter(None, blocks), key=len, reverse=True):
        if not any(block <= other for other in holding[min(block)]):
            kept.append(tuple(sorted(block)))
            for vertex in block:
                holding[vertex].append(block)
    return kept
