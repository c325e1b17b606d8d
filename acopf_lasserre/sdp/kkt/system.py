"""Factor and solve the quasi-definite system

    [ H  Eᵀ ] [ dy ]   [ top    ]
    [ E  -δ ] [ dν ] = [ bottom ],        H = Aᵀ (U ↦ G U G) A,   E = rows,   δ ≥ 0 diagonal.

Every row is eliminated after its last variable, so the signs of the pivots are known
and none is swapped. Nothing is regularised unless the caller asks or a pivot block
fails to factor. The caller refines against the exact operator.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from acopf_lasserre.arrays import Bools, Complexes, Floats
from acopf_lasserre.sdp.kkt import kernels
from acopf_lasserre.sdp.kkt.assembly import BlockTerms, FrontIndex, RowTerms, block_supports
from acopf_lasserre.sdp.kkt.elimination import eliminate, store_factor
from acopf_lasserre.sdp.kkt.schedule import schedule
from acopf_lasserre.sdp.kkt.substitution import Substitution
from acopf_lasserre.sdp.kkt.tree import Front, front_tree
from acopf_lasserre.sdp.packing import offsets
from acopf_lasserre.sdp.program import Program, row_lengths
from acopf_lasserre.sdp.threads import in_parallel

# Squared sines of the angle between a row and the span of those before it.
_DEPENDENT = 1e-12
_NEARLY_DEPENDENT = 1e-6

_UNSPANNED = 1e-10  # a skipped row of length 1 that is missed by more than this is needed
_MOST_PASSES = 4
_REGULARISATION = 2e-15  # of the diagonal of H: just above its rounding

AddTerms = Callable[[int, Floats], None]  # adds a node's terms of H to its front


class FactorisationError(ArithmeticError):
    """A pivot block is far from definite."""


class Stopped(Exception):
    """The caller asked to stop during a factorisation."""


class NewtonSystem:
    """The structure is analysed once, and serves any weights.

    `skipped` marks the unknowns left out, which solves return as zero.
    """

    def __init__(
        self,
        program: Program,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        self.program = program
        self._should_stop = should_stop
        self.skipped = np.zeros(len(program.cost) + len(program.right_side), np.bool_)
        self.is_regularised = False

        self._supports = supports = block_supports(program)
        self.fronts = front_tree(program, supports)
        self._subtrees, self._trunk = schedule(self.fronts)

        self._index = index = FrontIndex(self.fronts, len(self.skipped))
        self._row_terms = RowTerms(program, index)
        self._block_terms = BlockTerms(program, index, supports)
        self._in_parent = {
            node: index.positions(front.parent, front.boundary)
            for node, front in enumerate(self.fronts)
            if front.parent is not None
        }

        self._substitution = Substitution(self.fronts, self._in_parent, self._subtrees, self._trunk)
        self._factor_starts = offsets([front.factor_entries for front in self.fronts])
        self._factors = np.empty(0)  # allocated on first use, after the check of memory

    @property
    def flops(self) -> float:
        return sum(front.flops for front in self.fronts)

    @property
    def bytes(self) -> int:
        """The factors, and four fronts of the largest size."""
        largest = max((len(front.unknowns) for front in self.fronts), default=0)
        return 8 * (int(self._factor_starts[-1]) + 4 * largest**2)

    @property
    def skipped_rows(self) -> Bools:
        return self.skipped[len(self.program.cost) :]

    def has_room_for(self, program: Program) -> bool:
        """Whether each block of a program of this shape has only the variables of this one's."""
        return not (block_supports(program) > self._supports).nnz

    def adopt(self, program: Program, should_stop: Callable[[], bool]) -> None:
        """Serve a program that has the same rows, and for whose blocks there is room."""
        if program.blocks.matrix is not self.program.blocks.matrix:
            self._block_terms = BlockTerms(program, self._index, self._supports)
        self.program = program
        self._should_stop = should_stop
        self.is_regularised = False

    def skip_dependent_rows(self) -> None:
        """Factor with H = I, leaving out rows that the others span.

        A small pivot magnifies rounding until later dependent rows pass for
        independent, and their multipliers then ruin the bound. So a nearly dependent
        row is left out too, unless no later row makes up for it.
        """
        is_needed = np.zeros(len(self.program.right_side), np.bool_)
        for _ in range(_MOST_PASSES):
            is_lost = self.skip_nearly_dependent_rows(is_needed)
            if not is_lost.any():
                return
            is_needed |= is_lost

    def skip_nearly_dependent_rows(self, is_needed: Bools | np.bool_ = np.False_) -> Bools:
        """One pass of `skip_dependent_rows`. Returns the skipped rows that no others span."""
        lengths = row_lengths(self.program.rows)
        squared_sines = np.where(is_needed, _DEPENDENT, _NEARLY_DEPENDENT)
        self._least_pivots = lengths**2 * squared_sines
        self.skipped[:] = False
        self.factor_diagonal(np.ones(len(self.program.cost)), find_dependent_rows=True)
        is_lost = self.skipped_rows & ~is_needed
        if is_lost.any():
            is_lost &= np.abs(self._unspanned()) > _UNSPANNED * lengths
        return is_lost

    def factor(self, weights: Complexes, damping: Floats | None = None) -> None:
        """Factor for the weights G, given whole and by rows, and for δ = `damping`."""

        def add_terms(node: int, front: Floats) -> None:
            self._block_terms.add_to(node, front, weights)
            if damping is not None:
                shape = self.fronts[node]
                own = np.arange(shape.variables, shape.pivots)
                front[own, own] = -damping[shape.unknowns[own] - len(self.program.cost)]

        self._factor(add_terms)

    def factor_diagonal(self, diagonal: Floats, *, find_dependent_rows: bool = False) -> None:
        """Factor with this diagonal matrix for H, and δ = 0."""

        def add_diagonal(node: int, front: Floats) -> None:
            shape = self.fronts[node]
            own = np.arange(shape.variables)
            front[own, own] = diagonal[shape.unknowns[own]]

        self._factor(add_diagonal, find_dependent_rows)

    def _factor(self, add_terms: AddTerms, find_dependent_rows: bool = False) -> None:
        if not len(self._factors):
            self._factors = np.empty(self._factor_starts[-1])
        waiting: dict[int, Floats] = {}  # fronts that their parents have yet to add

        def run(nodes: list[int]) -> None:
            for node in nodes:
                if self._should_stop():
                    raise Stopped
                front = self._assemble(node, add_terms, waiting)
                self._eliminate(node, front, find_dependent_rows=find_dependent_rows)
                waiting[node] = front

        in_parallel(run, self._subtrees)
        run(self._trunk)

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        solution = np.concatenate([top, bottom])
        self._substitution.solve(self._factors, solution)
        return solution[: len(top)], solution[len(top) :]

    def _unspanned(self) -> Floats:
        """What each row misses of a random consistent right side that the kept rows meet."""
        rows = self.program.rows
        count = len(self.program.cost)
        missed = rows @ np.random.default_rng(0).standard_normal(count)
        for _ in range(3):  # one solve, and two refinements
            y, _multipliers = self.solve(np.zeros(count), missed)
            missed -= rows @ y
        return missed

    def _assemble(
        self,
        node: int,
        add_terms: AddTerms,
        waiting: dict[int, Floats],
    ) -> Floats:
        """The front's own terms, plus the Schur complements of its children."""
        shape = self.fronts[node]
        size = len(shape.unknowns)
        front = np.zeros((size, size))
        self._row_terms.add_to(node, front)
        add_terms(node, front)
        if self.is_regularised:
            front[np.diag_indices(size)] *= 1 + _REGULARISATION
        for child in shape.children:
            kernels.add_update(front, waiting.pop(child), self._in_parent[child])
        return front

    def _eliminate(self, node: int, front: Floats, *, find_dependent_rows: bool) -> None:
        """Eliminate the variables, whose pivots are positive, and then the rows."""
        shape = self.fronts[node]
        pivots = shape.unknowns[: shape.pivots]
        first_row = shape.variables
        if not eliminate(front, 0, first_row, 1.0, self.skipped[pivots]):
            raise FactorisationError
        if find_dependent_rows and shape.pivots > first_row:
            self._mark_dependent(shape, front)
        if not eliminate(front, first_row, shape.pivots, -1.0, self.skipped[pivots]):
            raise FactorisationError
        store_factor(front, shape.pivots, self._factors[self._factor_starts[node] :])

    def _mark_dependent(self, shape: Front, front: Floats) -> None:
        """Skip the rows that pivoted Cholesky leaves below their least pivot."""
        span = slice(shape.variables, shape.pivots)
        rows = shape.unknowns[span]
        scales = self._least_pivots[rows - len(self.program.cost)] ** -0.5
        gram = -front[span, span] * np.outer(scales, scales)
        _, order_from_one, rank, _ = lapack.dpstrf(gram, tol=1.0)
        if not gram.diagonal().max() > 1.0:
            rank = 0  # LAPACK does not hold the first pivot to the tolerance
        self.skipped[rows[order_from_one[rank:] - 1]] = True
