"""From the multipliers of a solved relaxation to a proof that the checker can follow.

The multiplier Z = R Rᴴ of a block L(g · v vᴴ) gives the term g · |Rᴴ v|² ≥ 0, and the
multiplier λ of L(h · m) = 0 the term λ m h = 0. The objective minus all such terms is
nearly a constant, the bound. Each charted lift expands its own terms, so the multipliers
of consistency equations and overlaps become transfers: polynomials that one part adds and another
subtracts.
"""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.certificate.proof import Chart, Part, Proof, Squares, Transfer
from acopf_lasserre.polynomial.letters import (
    ONE,
    distinct_rows,
    plain_letter,
    renumbered,
    stacked,
    variable_of,
)
from acopf_lasserre.relaxation.blocks import NO_CONSTRAINT, BlockGroup, Equations, ProductFamily
from acopf_lasserre.relaxation.build import Relaxation
from acopf_lasserre.relaxation.higher_order import ChartedLift
from acopf_lasserre.relaxation.overlaps import Overlap
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.sdp.packing import unpack
from acopf_lasserre.sdp.solver import Solution

_SHARED_PART = 0
_CONSTANT_FACTOR = -1
_TINY = 1e-150
_NO_VARIABLES = np.zeros(0, np.int64)
_NO_CHART = Chart(_NO_VARIABLES, np.zeros((0, 0), np.complex128), np.zeros(0, np.complex128))


def proof_of(relaxation: Relaxation, solution: Solution) -> Proof:
    """Part 0 has the shared pieces, and each charted lift has a part of its own."""
    scaled = relaxation.scaled
    shared = _PartBuilder(scaled, None, _SHARED_PART)
    parts = {
        lift: _PartBuilder(scaled, lift, number) for number, lift in enumerate(relaxation.charted, start=1)
    }
    owners = {piece: part for lift, part in parts.items() for piece in lift.pieces}
    overlaps = {overlap.equations: overlap for overlap in relaxation.overlaps}

    transfers = []
    for piece in relaxation.pieces:
        part = owners.get(piece, shared)
        duals = relaxation.duals(piece, solution)
        if isinstance(piece, BlockGroup):
            part.add_blocks(piece, duals)
        elif isinstance(piece, ProductFamily):
            part.add_family(piece, duals)
        elif piece in overlaps:
            transfers.append(_overlap_transfer(overlaps[piece], duals, parts, scaled.count))
        elif NO_CONSTRAINT in piece.constraints:
            transfers.append(part.consistency_transfer(piece, duals))
        else:
            part.add_equations(piece, duals)
    return Proof(
        variables=tuple(variable.name for variable in scaled.problem.variables),
        centres=scaled.centre,
        scales=scaled.scale,
        parts=tuple(part.finished() for part in (shared, *parts.values())),
        transfers=tuple(transfers),
    )


class _PartBuilder:
    """Collects the terms of one charted lift or, without one, of the shared pieces."""

    def __init__(self, scaled: ScaledProblem, lift: ChartedLift | None, number: int) -> None:
        self.number = number
        self._scaled = scaled
        self._lift = lift
        self._chart = _NO_CHART
        if lift:
            self._chart = Chart(lift.chart.variables, lift.chart.forms, lift.chart.reference)
        self._factors: dict[tuple[int, complex], int] = {}  # by constraint and direction
        self._cone_roots: Complexes | None = None
        self._squares: list[Squares] = []
        self._pairs: list[Ints] = [np.zeros((0, 2), np.int64)]
        self._weights: list[Floats] = [np.zeros(0)]
        self._equations: list[int] = []
        self._monomials: list[Ints] = [np.zeros((0, 0), np.int64)]
        self._coefficients: list[Complexes] = [np.zeros(0, np.complex128)]

    def add_blocks(self, group: BlockGroup, duals: Floats) -> None:
        if not group.block_count:
            return
        matrices = unpack(duals.reshape(group.block_count, -1), group.size, group.hermitian)
        if group.is_of_cones:
            self._cone_roots = _roots(matrices)
            return
        if group.bases is None:
            self._add_tangents(group.constraints, matrices)
            return
        scales = np.append(self._scaled.constraint_scales, 1.0)  # the last for NO_CONSTRAINT
        matrices = matrices * scales[group.constraints, None, None]
        factors = self._factors_for(group.constraints, np.zeros(len(matrices), np.complex128))
        is_scalar = group.bases.shape[1:] == (1, 0)
        if is_scalar:
            self._add_pairs(factors, _CONSTANT_FACTOR, matrices.ravel())
        else:
            bases = self._renamed(group.bases)
            self._squares.append(Squares(factors, bases, _roots(matrices)))

    def add_family(self, family: ProductFamily, duals: Floats) -> None:
        on_face, localizing, pairs = family.split(duals)
        self._add_face(family, unpack(on_face, family.face.shape[1], False))

        factors = self._factors_for(family.constraints, family.directions)
        scales = family.scales * self._scaled.constraint_scales[family.constraints]
        matrices = unpack(localizing.reshape(-1, family.width**2), family.width, True)
        coordinates = plain_letter(self._scaled.count + np.arange(family.width))
        bases = np.tile(coordinates[:, None], (len(matrices), 1, 1))
        roots = _roots(matrices * scales[family.localized, None, None])
        self._squares.append(Squares(factors[family.localized], bases, roots))

        left, right = family.pairs.T
        self._add_pairs(factors[left], factors[right], pairs * scales[left] * scales[right])

    def add_equations(self, equations: Equations, duals: Floats) -> None:
        scales = self._scaled.constraint_scales[equations.constraints]
        terms = equations.multipliers.scaled(duals * scales)
        terms = terms.keeping(terms.values != 0)
        self._equations += equations.constraints[terms.owner].tolist()
        self._monomials.append(self._renamed(terms.letters))
        self._coefficients.append(terms.values)

    def consistency_transfer(self, equations: Equations, duals: Floats) -> Transfer:
        terms = equations.multipliers.scaled(duals)
        monomials = self._renamed(terms.letters)
        return Transfer(_SHARED_PART, self.number, self._chart, monomials, terms.values)

    def finished(self) -> Part:
        lift = self._lift
        return Part(
            chart=self._chart,
            null_forms=self._names(lift.chart.null_forms if lift else ()),
            solved=lift.elimination.variables if lift else _NO_VARIABLES,
            solved_by=self._names(lift.elimination.equations.indices if lift else ()),
            factors=self._names(constraint for constraint, _ in self._factors),
            directions=np.array([direction for _, direction in self._factors], np.complex128),
            squares=tuple(self._squares),
            pairs=np.vstack(self._pairs),
            weights=np.concatenate(self._weights),
            equations=self._names(self._equations),
            monomials=stacked(self._monomials),
            coefficients=np.concatenate(self._coefficients),
            cones=() if self._cone_roots is None else tuple(c.name for c in self._scaled.problem.cones),
            cone_roots=self._cone_roots,
        )

    def _add_tangents(self, constraints: Ints, matrices: Floats) -> None:
        """For the block M of |p| ≤ 1, <Z, M> = t · (1 - Re(conj(d) · p)), with

        t = Z₀₀ + Z₁₁ and d = (Z₁₁ - Z₀₀ - 2j Z₀₁) / t.
        """
        traces = matrices[:, 0, 0] + matrices[:, 1, 1]
        slopes = matrices[:, 1, 1] - matrices[:, 0, 0] - 2j * matrices[:, 0, 1]
        # In a proof, d = 0 would stand for 1 - |p|².
        lengths = np.maximum(traces, np.abs(slopes))  # a solver's Z may be just outside the cone
        directions = np.where(slopes != 0, slopes / np.maximum(lengths, _TINY), _TINY)
        self._add_pairs(self._factors_for(constraints, directions), _CONSTANT_FACTOR, traces)

    def _add_face(self, family: ProductFamily, matrix: Floats) -> None:
        """|Rᵀ Bᵀ φ|² for the face B, with the features φ written out in monomials."""
        features = family.features
        distinct, monomial_of_term = distinct_rows(features.letters)
        in_monomials = np.zeros((len(distinct), len(features)), np.complex128)
        in_monomials[monomial_of_term, features.owner] = features.values.conj()
        roots = in_monomials @ family.face @ _roots(matrix)
        basis = self._renamed(features.letters[distinct])
        self._squares.append(Squares(np.array([_CONSTANT_FACTOR]), basis[None], roots[None]))

    def _add_pairs(self, left: Ints, right: Ints | int, weights: Floats) -> None:
        pairs = np.column_stack(np.broadcast_arrays(left, right))
        self._pairs.append(pairs[weights > 0])
        self._weights.append(weights[weights > 0])

    def _factors_for(self, constraints: Ints, directions: Complexes) -> Ints:
        numbers = map(self._factor_for, constraints.tolist(), directions.tolist())
        return np.array(list(numbers), np.int64)

    def _factor_for(self, constraint: int, direction: complex) -> int:
        if constraint == NO_CONSTRAINT:
            return _CONSTANT_FACTOR
        return self._factors.setdefault((constraint, direction), len(self._factors))

    def _renamed(self, letters: Ints) -> Ints:
        """A proof numbers a chart's coordinates after the problem's variables, and has no copies."""
        if self._lift is None:
            return letters
        private = self._lift.private
        coordinates = self._scaled.count + np.arange(private.chart.width)
        in_proof = np.concatenate([coordinates, private.reals])
        position = variable_of(letters) - private.first
        renamed = renumbered(letters, in_proof[position.clip(min=0)])
        return np.where(position >= 0, renamed, letters)

    def _names(self, constraints: Iterable[int]) -> tuple[str, ...]:
        """The leaves of a tree cite the same names thousands of times, and so share them."""
        return tuple(sys.intern(self._scaled.constraints[index].name) for index in constraints)


def _overlap_transfer(
    overlap: Overlap, duals: Floats, parts: dict[ChartedLift, _PartBuilder], first_coordinate: int
) -> Transfer:
    terms = overlap.equations.multipliers.scaled(duals)
    shifted = renumbered(terms.letters, first_coordinate + variable_of(terms.letters))
    reference = np.ones(len(overlap.variables), np.complex128)
    return Transfer(
        added_to=parts[overlap.second].number,
        taken_from=parts[overlap.first].number,
        chart=Chart(overlap.variables, overlap.forms, reference),
        monomials=np.where(terms.letters == ONE, ONE, shifted),
        coefficients=terms.values,
    )


def _roots(matrices: NDArray[Any]) -> Complexes:
    """R with R Rᴴ the nearest semidefinite matrix. It is triangular, which halves its digits in a file."""
    values, vectors = np.linalg.eigh(matrices)
    roots = vectors * np.sqrt(values.clip(min=0))[..., None, :]
    # With rootsᵀ = Q T, roots = Tᵀ Qᵀ, and the unitary Qᵀ cancels in R Rᴴ.
    triangle = np.asarray(np.linalg.qr(roots.swapaxes(-1, -2), mode="r"), np.complex128)
    return triangle.swapaxes(-1, -2)
