"""The relaxation for a set of lifts, as a semidefinite program: the paper's R(w, B)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.polynomial.letters import variable_of
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.blocks import BlockGroup, Equations, Piece, Pieces, ProductFamily
from acopf_lasserre.relaxation.bounded_width import Cover
from acopf_lasserre.relaxation.chart import MOST_RADIUS
from acopf_lasserre.relaxation.cost_model import Effort, effort_of
from acopf_lasserre.relaxation.coupling import anchored_stages, late_stages
from acopf_lasserre.relaxation.first_order import FirstOrder
from acopf_lasserre.relaxation.higher_order import ChartedLift, charted_lift, shared_pieces
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.moments import MomentTable
from acopf_lasserre.relaxation.overlaps import Overlap, overlap_of, overlapping_pairs
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.relaxation.stiff_basis import coordinates_of
from acopf_lasserre.relaxation.stiffness import Clusters
from acopf_lasserre.relaxation.widths import Widths
from acopf_lasserre.sdp.program import Blocks, Products, Program
from acopf_lasserre.sdp.solver import Solution

_DATA_ERROR = 16 * float(np.finfo(float).eps)  # of an entry, over the largest in its row
_LEAST_RADIUS = 1e-30  # so that a fixed variable times an unbounded one is no NaN
_HARMLESS_RADIUS = 2.0  # of a chart's coordinate
_LAST_STAGE = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A program, and what each of its numbers stands for.

    Attributes:
        lifts: Each lift with its own pieces.
        pieces: All pieces, in the program's order.
        spans: Where each piece lies: equations among the rows, and the others among the packed blocks.
        cost_scale: The program's cost is the objective times this.
        reference: The point that the charts are taken around.
    """

    scaled: ScaledProblem
    lifts: Mapping[Lift, Pieces]
    charted: tuple[ChartedLift, ...]
    overlaps: tuple[Overlap, ...]
    cover: Cover
    elimination_order: Ints
    pieces: Pieces
    spans: Mapping[Piece, slice]
    moments: MomentTable
    program: Program
    cost_scale: float
    effort: Effort
    reference: Complexes

    @property
    def scalars(self) -> BlockGroup:
        """The first-order blocks L(g) ≥ 0 of the inequalities and cuts."""
        return self.pieces.blocks[0]

    @property
    def limits(self) -> list[BlockGroup]:
        """The scalars, and the first-order blocks of the limits |p| ≤ 1."""
        return self.pieces.blocks[:2]

    @property
    def clique_groups(self) -> list[BlockGroup]:
        """The first-order moment blocks L(z zᴴ) of the complex variables."""
        return [group for group in self.pieces.blocks if group.is_on_cliques(self.scaled.count)]

    def block_spans(self, group: BlockGroup) -> list[slice]:
        """Where each block of a group lies."""
        lengths = [group.length // group.block_count for _ in group.constraints]
        return _end_to_end(lengths, start=self.spans[group].start)

    def duals(self, piece: Piece, solution: Solution) -> Floats:
        """A piece's multipliers, in the units of the problem's objective."""
        is_rows = isinstance(piece, Equations)
        multipliers = solution.row_multipliers if is_rows else solution.block_multipliers
        return multipliers[self.spans[piece]] / self.cost_scale

    def moments_at(self, point: Complexes) -> Complexes:
        """The value of each monomial of `moments` at a point in the problem's own variables."""
        scaled = self.scaled
        shared = (point - scaled.centre) / scaled.scale
        values = np.zeros(_variable_count(scaled, self.charted), np.complex128)
        values[: scaled.count] = shared
        for lift in self.charted:
            values[lift.private.span] = lift.private.values_at(shared)
        return Terms.monomials(self.moments.monomials)(values)


class Relaxer:
    """Builds the relaxations of one problem. A lift keeps its private variables between them.

    The first order is whole until `widths` is told otherwise. With `pairs_only` it is the SOC
    relaxation: a block on each pair, and no fill.
    """

    def __init__(self, scaled: ScaledProblem, *, pairs_only: bool = False) -> None:
        self.scaled = scaled
        self._first_order = FirstOrder(scaled, pairs_only)
        self.widths = Widths(scaled)
        self._clusters = Clusters(scaled.problem)
        self._late_stages = late_stages(scaled)
        self._reference = np.ones(scaled.count, np.complex128)
        self._most_radius = MOST_RADIUS
        self._charted: dict[Lift, ChartedLift] = {}
        self._overlaps: dict[tuple[ChartedLift, ChartedLift], Overlap] = {}
        self._next_variable = scaled.count

    def centre_on(self, values: Complexes) -> None:
        """From now on, take charts around these values of the complex variables."""
        is_complex = self.scaled.is_complex
        upper = self.scaled.upper[is_complex]
        lower = np.maximum(self.scaled.lower[is_complex], upper / 2)  # a chart divides by it
        modulus = np.clip(np.abs(values), lower, upper)
        self._reference[is_complex] = modulus * np.exp(1j * np.angle(values))
        self._charted.clear()
        self._overlaps.clear()

    def shrink_charts(self) -> None:
        """From now on, no coordinate exceeds 1: solves are slower, but no rounding is magnified."""
        if any(lift.chart.radii.max() > _HARMLESS_RADIUS for lift in self._charted.values()):
            self._most_radius = 1.0
            self._charted.clear()
            self._overlaps.clear()

    def effort(self, lifts: Sequence[Lift]) -> Effort:
        extension = self._first_order.extension(lifts)
        return effort_of(self.scaled, lifts, extension, self.widths.of(extension, lifts))

    def relaxation(self, lifts: tuple[Lift, ...], cost_scale: float) -> Relaxation:
        charted = self._charted_lifts(lifts)
        overlaps = self._overlaps_of(charted)
        by_lift = {lift: self._pieces_of(lift) for lift in lifts}

        extension = self._first_order.extension(lifts)
        cover = self._first_order.cover(lifts, self.widths.of(extension, lifts))
        pieces = self._first_order.pieces(lifts, cover)
        for own in by_lift.values():
            pieces.extend(own)
        pieces.equations += [overlap.equations for overlap in overlaps]

        late, stages = self._late_stages
        elimination_order = extension.position.copy()
        elimination_order[late] = self.scaled.count + stages
        anchored, at_anchors = anchored_stages(self.scaled, extension.position)
        elimination_order[anchored] = at_anchors
        variables = _variable_table(self.scaled, charted, elimination_order)
        moments, program = _assemble(self.scaled.objective.scaled(cost_scale), pieces, variables)
        null_forms = self._first_order.null_forms(lifts)
        coordinates = coordinates_of(moments, pieces.blocks, self._clusters, null_forms, extension.position)
        return Relaxation(
            scaled=self.scaled,
            lifts=by_lift,
            charted=charted,
            overlaps=overlaps,
            cover=cover,
            elimination_order=extension.position,
            pieces=pieces,
            spans=_spans([*pieces.blocks, *pieces.families]) | _spans(pieces.equations),
            moments=moments,
            program=replace(program, coordinates=coordinates),
            cost_scale=cost_scale,
            effort=self.effort(lifts),
            reference=self._reference.copy(),
        )

    def _charted_lifts(self, lifts: Iterable[Lift]) -> tuple[ChartedLift, ...]:
        """Those of the last relaxation are used again."""
        self._charted = {
            lift: self._charted.get(lift) or self._new_charted_lift(lift)
            for lift in lifts
            if lift.order > 1 and self.scaled.complex_among(lift.variables)
        }
        return tuple(self._charted.values())

    def _new_charted_lift(self, lift: Lift) -> ChartedLift:
        first = self._next_variable
        charted = charted_lift(self.scaled, lift, self._reference, self._most_radius, first)
        self._next_variable = charted.private.span.stop
        return charted

    def _overlaps_of(self, charted: Sequence[ChartedLift]) -> tuple[Overlap, ...]:
        pairs = overlapping_pairs(charted)
        self._overlaps = {pair: self._overlaps.get(pair) or overlap_of(*pair) for pair in pairs}
        return tuple(self._overlaps.values())

    def _pieces_of(self, lift: Lift) -> Pieces:
        if lift in self._charted:
            return self._charted[lift].pieces
        if self.scaled.complex_among(lift.variables):
            return Pieces()  # the first order has its clique and its cuts
        return shared_pieces(self.scaled, lift)


@dataclass(frozen=True, eq=False)
class _VariableTable:
    """By variable, shared or private. One more entry serves the padding of monomials."""

    radius: Floats
    stage: Ints
    data_error: Floats


def _variable_count(scaled: ScaledProblem, charted: Sequence[ChartedLift]) -> int:
    return max((lift.private.span.stop for lift in charted), default=scaled.count)


def _variable_table(
    scaled: ScaledProblem, charted: Sequence[ChartedLift], elimination_order: Ints
) -> _VariableTable:
    """The solver eliminates each lift's private moments first, and then the shared ones."""
    count = _variable_count(scaled, charted) + 1
    table = _VariableTable(np.ones(count), np.full(count, _LAST_STAGE), np.zeros(count))
    table.radius[: scaled.count] = scaled.radius
    table.stage[: scaled.count] = len(charted) + elimination_order
    for stage, lift in enumerate(charted):
        table.radius[lift.private.span] = lift.radius
        table.stage[lift.private.span] = stage
        table.data_error[lift.private.span] = lift.data_error
    return table


def _assemble(
    objective: Terms,
    pieces: Pieces,
    variables: _VariableTable,
) -> tuple[MomentTable, Program]:
    """Number the moments y, and write each polynomial p as Re L(p) = constant + matrix @ y."""
    sections = [
        objective,
        Terms.joined([group.entries for group in pieces.blocks]),
        Terms.joined([equations.entries for equations in pieces.equations]),
        *(family.table for family in pieces.families),
    ]
    polynomials = Terms.joined(sections)
    moments = MomentTable(polynomials.letters)
    matrix, constant = moments.real_parts(polynomials)
    cost, blocks, rows, *tables = _end_to_end(map(len, sections))

    families = zip(pieces.families, tables, strict=True)
    of_moment = variable_of(moments.monomials)
    return moments, Program(
        cost=matrix[cost].toarray().ravel(),
        offset=float(constant[0]),
        rows=matrix[rows],
        right_side=-constant[rows],
        blocks=_blocks(pieces.blocks, matrix[blocks], constant[blocks]),
        products=tuple(_products(family, matrix[table]) for family, table in families),
        radius=np.maximum(variables.radius, _LEAST_RADIUS)[of_moment].prod(axis=1),
        data_error=_DATA_ERROR + variables.data_error[of_moment].max(axis=1, initial=0),
        variable_stages=variables.stage[of_moment].min(axis=1, initial=_LAST_STAGE),
        row_stages=_row_stages(pieces.equations, variables.stage),
    )


def _blocks(groups: list[BlockGroup], matrix: sparse.csr_array, constant: Floats) -> Blocks:
    counts = [group.block_count for group in groups]
    sizes = np.repeat([group.size for group in groups], counts)
    hermitian = np.repeat([group.hermitian for group in groups], counts)
    return Blocks(sizes, hermitian, matrix, constant)


def _products(family: ProductFamily, table: sparse.csr_array) -> Products:
    first = int(table.indices.min())
    last = int(table.indices.max())
    return Products(
        first=first,
        table=table[:, first : last + 1],
        face=family.face,
        factors=family.factors,
        width=family.width,
        localized=family.localized,
        pairs=family.pairs,
    )


def _row_stages(pieces: list[Equations], stage: Ints) -> Ints:
    stages = [min(stage[list(piece.anchors)], default=0) for piece in pieces]
    return np.repeat(stages, [piece.length for piece in pieces])


def _spans(pieces: Sequence[Piece]) -> dict[Piece, slice]:
    return dict(zip(pieces, _end_to_end(piece.length for piece in pieces), strict=True))


def _end_to_end(lengths: Iterable[int], start: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=start))]
