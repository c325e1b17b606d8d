"""Equations that make charted lifts agree on the higher moments of the variables they share.

Two lifts see the shared variables as z = A u and z = B v. In a small chart s = F z of the
overlap, L(m(F A u)) = L(m(F B v)) for each monomial m of degree above 2. The consistency
equations with the first order do the rest.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import networkx as nx
import numpy as np

from acopf_lasserre.arrays import Complexes, Ints
from acopf_lasserre.polynomial.letters import charge_of, monomials_up_to
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.blocks import NO_CONSTRAINT, Equations, free_columns, real_basis
from acopf_lasserre.relaxation.chart import Chart, spanning_tree
from acopf_lasserre.relaxation.higher_order import ChartedLift
from acopf_lasserre.relaxation.substitution import Substitution, unit_weights
from acopf_lasserre.sdp.bound import LEAST_ROW

_LEAST_SHARED = 2
_LEAST_DISTANCE = 1e-6
_NEGLIGIBLE = 1e-14


@dataclass(frozen=True, eq=False)
class Overlap:
    """The multipliers of `equations` are monomials in `forms` @ z[variables], numbered from 0."""

    first: ChartedLift
    second: ChartedLift
    variables: Ints
    forms: Complexes
    equations: Equations


class _Meeting(NamedTuple):
    """Two lifts both have the moments of these variables up to this order."""

    lifts: tuple[ChartedLift, ChartedLift]
    variables: frozenset[int]
    order: int

    def covers(self, other: "_Meeting") -> bool:
        return other.variables <= self.variables and other.order <= self.order


def overlapping_pairs(lifts: Sequence[ChartedLift]) -> Iterator[tuple[ChartedLift, ChartedLift]]:
    """Enough pairs that any two lifts are joined by a chain which holds all that those two share."""
    joined: list[_Meeting] = []
    largest_first = sorted(_meetings(lifts), key=lambda m: (-len(m.variables), -m.order))
    for meeting in largest_first:
        chains = nx.Graph()
        chains.add_nodes_from(meeting.lifts)
        chains.add_edges_from(other.lifts for other in joined if other.covers(meeting))
        first, second = meeting.lifts
        # Not `has_path`, which prints both lifts into the message of an exception.
        if second not in nx.node_connected_component(chains, first):
            joined.append(meeting)
            yield meeting.lifts


def overlap_of(first: ChartedLift, second: ChartedLift) -> Overlap:
    shared = np.intersect1d(first.chart.inner, second.chart.inner)
    forms = _shared_forms(shared, first.chart, second.chart)
    coordinates = np.arange(len(forms))
    order = min(first.lift.order, second.lift.order)
    monomials = monomials_up_to(unit_weights(coordinates), 2 * order)
    moments = real_basis(m for m in monomials if len(m) > 2 and charge_of(m) == 0)

    def seen_by(lift: ChartedLift) -> Terms:
        change = forms @ _in_coordinates(shared, lift.chart)
        change[np.abs(change) < _NEGLIGIBLE] = 0
        return Substitution.linear(coordinates, change, lift.private.coordinates)(moments)

    differences = seen_by(first) - seen_by(second)
    # Where a form vanishes in both charts, only its rounding is left, and no point would meet that.
    stated = np.flatnonzero(differences.largest() > LEAST_ROW)
    equations = Equations(
        entries=differences[stated],
        constraints=np.full(len(stated), NO_CONSTRAINT),
        multipliers=moments[stated],
        anchors=tuple(shared.tolist()),
    )
    return Overlap(first, second, shared, forms, equations)


def _meetings(lifts: Sequence[ChartedLift]) -> Iterator[_Meeting]:
    inner = {lift: frozenset(lift.chart.inner.tolist()) for lift in lifts}
    holding = defaultdict(list)
    for index, lift in enumerate(lifts):
        for variable in inner[lift]:
            holding[variable].append(index)
    for a, b in sorted({pair for group in holding.values() for pair in combinations(group, 2)}):
        first, second = lifts[a], lifts[b]
        shared = inner[first] & inner[second]
        if len(shared) >= _LEAST_SHARED:
            yield _Meeting((first, second), shared, min(first.lift.order, second.lift.order))


def _in_coordinates(variables: Ints, chart: Chart) -> Complexes:
    """A with z[variables] = A u."""
    return chart.inverse[chart.positions(variables), : chart.width]


def _shared_forms(shared: Ints, first: Chart, second: Chart) -> Complexes:
    """F: a root and scaled differences along a tree, less any that both charts make dependent."""
    relative = np.diag(1 / first.reference[first.positions(shared)])
    in_both = np.hstack([_in_coordinates(shared, first), _in_coordinates(shared, second)])
    rows = relative @ in_both
    distances = np.abs(rows[:, None] - rows).sum(axis=2) / 2  # the mean of the two charts
    root, edges = spanning_tree(distances)
    scales = np.maximum(distances, _LEAST_DISTANCE)
    differences = [(relative[a] - relative[b]) / scales[a, b] for a, b in edges]
    forms = np.array([relative[root], *differences])
    dependent = free_columns((forms @ in_both).T)
    return np.delete(forms, dependent, axis=0)
