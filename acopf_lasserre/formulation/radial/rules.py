"""The constraints that make the arcs in use a forest, with one reference in each tree.

Certificates cite them by name. Each family lists only those that would shrink the domain.
"""

from collections.abc import Iterator

import numpy as np

from acopf_lasserre.arrays import Bools, Ints
from acopf_lasserre.formulation.radial.arcs import NO_SWITCH, Orientations
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.polynomial.mixed import DecisionConstraint


def radial_rules(within: Orientations) -> Iterator[DecisionConstraint]:
    for family in (no_parent, dominated, no_loop, one_parent, one_direction):
        yield from family(within)


def no_parent(within: Orientations) -> Iterator[DecisionConstraint]:
    """β = 0 for an arc into a reference, since a path ends at the first reference that it meets."""
    arcs = within.arcs
    for arc in np.flatnonzero(within.is_possible & arcs.is_root[arcs.head]).tolist():
        yield DecisionConstraint(str(arcs.key("into_reference", arc)), {arcs.decisions.item(arc): -1.0}, 0.0)


def dominated(within: Orientations) -> Iterator[DecisionConstraint]:
    """β = 0 for an arc if every path of possible arcs from a reference to its tail passes its head.

    The tail's own path is one of those. It passes the head, which is thus fed before the tail and not by it.
    This also rules out every arc from a bus that no path reaches, and so every cycle of arcs.
    """
    arcs = within.arcs
    for arc in np.flatnonzero(within.is_possible & within.dominators[arcs.tail, arcs.head]).tolist():
        yield DecisionConstraint(str(arcs.key("dominated", arc)), {arcs.decisions.item(arc): -1.0}, 0.0)


def no_loop(within: Orientations) -> Iterator[DecisionConstraint]:
    """Neither arc of a link is in use if other closed links join its ends, or join each to a reference.

    With the link closed too, one of its ends would have two paths to a reference.
    """
    import networkx as nx  # slow to import

    arcs = within.arcs
    joined = nx.utils.UnionFind()
    joined.union(*np.flatnonzero(arcs.is_root).tolist())
    undecided = np.flatnonzero(within.may_close & ~within.is_closed)
    for link in (*np.flatnonzero(within.is_closed).tolist(), *undecided.tolist()):
        arc = 2 * link
        start, end = arcs.tail.item(arc), arcs.head.item(arc)
        if joined[start] == joined[end]:
            both = dict.fromkeys(arcs.decisions[arc : arc + 2].tolist(), -1.0)
            yield DecisionConstraint(str(arcs.key("loop", arc)), both, 0.0)
        elif within.is_closed[link]:
            joined.union(start, end)


def one_parent(within: Orientations) -> Iterator[DecisionConstraint]:
    """Σ β = 1 over the arcs into a bus that is no reference: its one path begins with one link."""
    arcs = within.arcs
    least, most = (
        np.bincount(arcs.head[chosen], minlength=len(arcs.is_root))
        for chosen in (within.is_certain, within.is_possible)
    )
    for bus in np.flatnonzero(_narrows(least, most) & ~arcs.is_root).tolist():
        into = dict.fromkeys(arcs.decisions[arcs.head == bus].tolist(), 1.0)
        yield from _equation(Key("parent", arcs.network.bus_elements[bus]), into, -1.0)


def one_direction(within: Orientations) -> Iterator[DecisionConstraint]:
    """The two β of a link add up to 1 if it is closed, and to 0 if it is open.

    A closed link that joined no bus to its parent would give its ends a second path.
    """
    arcs = within.arcs
    least = within.is_certain.reshape(-1, 2).sum(axis=1) + ~within.may_close
    most = within.is_possible.reshape(-1, 2).sum(axis=1) + ~within.is_closed
    for link in np.flatnonzero(_narrows(least, most)).tolist():
        key, switch = arcs.key("direction", 2 * link), arcs.switch.item(link)
        both = dict.fromkeys(arcs.decisions[2 * link : 2 * link + 2].tolist(), 1.0)
        if switch == NO_SWITCH:
            yield from _equation(key, both, -1.0)
        else:
            yield from _equation(key, both | {switch: -1.0}, 0.0)


def _narrows(least: Ints, most: Ints) -> Bools:
    """Whether asking for exactly one shrinks the domain of binaries whose sum is from `least` to `most`."""
    has_choice = (least == 0) & (most > 1)
    is_met = (least == 1) & (most == 1)
    return np.logical_not(has_choice | is_met)


def _equation(key: Key, weights: dict[int, float], constant: float) -> Iterator[DecisionConstraint]:
    yield DecisionConstraint(str(key.at("min")), weights, constant)
    yield DecisionConstraint(str(key.at("max")), {k: -weight for k, weight in weights.items()}, -constant)
