"""The pieces of a relaxation: blocks and equations, as polynomials whose moments they constrain.

Each piece records the constraint that it comes from, which is the paper's map F.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from scipy import linalg

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.polynomial.letters import (
    ONE,
    REAL,
    Monomial,
    charge_of,
    conjugate_letters,
    conjugate_of,
    kind_of,
    monomials_up_to,
    padded,
    variable_of,
)
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.scaled_problem import Constraints
from acopf_lasserre.sdp.packing import packed_entries

NO_CONSTRAINT = -1
_RANK_TOLERANCE = 1e-9
_PIVOT_HANDICAP = 1e-3


@dataclass(frozen=True, eq=False)
class BlockGroup:
    """Blocks of one shape. Packed end to end, they are Re L(entries).

    Block b is L(g · v vᴴ), for the monomials v in `bases[b]` and the constraint g in
    `constraints[b]`, or g = 1. Without bases it is the 2×2 block of a limit on a modulus
    or, if it is Hermitian, of one of the problem's cones.
    """

    size: int
    hermitian: bool
    entries: Terms
    constraints: Ints
    bases: Ints | None

    @property
    def block_count(self) -> int:
        return len(self.constraints)

    @property
    def length(self) -> int:
        return len(self.entries)

    @property
    def is_of_cones(self) -> bool:
        return self.bases is None and self.hermitian

    @property
    def members(self) -> Ints:
        """The variables of each block, if each monomial of its basis is one."""
        assert self.bases is not None
        return variable_of(self.bases[..., 0])

    def is_on_cliques(self, variable_count: int) -> bool:
        """Whether the blocks are L(z zᴴ), in the first so many variables."""
        is_linear = self.bases is not None and self.bases.shape[2] == 1
        return self.hermitian and is_linear and bool(self.members.max() < variable_count)


@dataclass(frozen=True, eq=False)
class Equations:
    """Re L(entries) = 0. Entry r is `multipliers[r]` times the constraint `constraints[r]`.

    With NO_CONSTRAINT, it is `multipliers[r]` in one set of coordinates minus the same in
    another. The rows join the factorisation where the first of `anchors` is eliminated,
    or else as early as they can.
    """

    entries: Terms
    constraints: Ints
    multipliers: Terms
    anchors: tuple[int, ...] = ()

    @property
    def length(self) -> int:
        return len(self.entries)


@dataclass(frozen=True, eq=False)
class ProductFamily:
    """An `sdp.program.Products` whose table is L(φ φᵀ), for the real polynomials φ in `features`.

    Factor a is `scales[a]` times the constraint `constraints[a]` or, for a limit |p| ≤ 1,
    times its tangent 1 - Re(conj(directions[a]) · p). Each row h of `equations` has h · φ = 0.
    """

    features: Terms
    table: Terms
    face: Floats
    factors: Floats
    width: int
    localized: Ints
    pairs: Ints
    constraints: Ints
    scales: Floats
    directions: Complexes
    equations: Floats

    @property
    def block_count(self) -> int:
        return 1 + len(self.localized) + len(self.pairs)

    @property
    def length(self) -> int:
        return sum(self._lengths)

    def split(self, packed: Floats) -> list[Floats]:
        """Into the moment block on the face, the localising blocks and the pairs."""
        return np.split(packed, np.cumsum(self._lengths[:2]))

    @property
    def _lengths(self) -> tuple[int, int, int]:
        size = self.face.shape[1]
        return size * (size + 1) // 2, len(self.localized) * self.width**2, len(self.pairs)


Piece: TypeAlias = BlockGroup | ProductFamily | Equations


@dataclass(eq=False)
class Pieces:
    blocks: list[BlockGroup] = field(default_factory=list)
    equations: list[Equations] = field(default_factory=list)
    families: list[ProductFamily] = field(default_factory=list)

    def __iter__(self) -> Iterator[Piece]:
        yield from self.blocks
        yield from self.families
        yield from self.equations

    @property
    def block_count(self) -> int:
        in_groups = sum(group.block_count for group in self.blocks)
        return in_groups + sum(family.block_count for family in self.families)

    def extend(self, other: Pieces) -> None:
        self.blocks += other.blocks
        self.equations += other.equations
        self.families += other.families


@dataclass(frozen=True, eq=False)
class DenseLevel:
    """Lasserre's relaxation of order w on one set of variables, given as letters with their weights.

    With v_d the monomials of weighted degree up to d:

        L(v_w v_wᴴ) ⪰ 0
        L(g · v_d v_dᴴ) ⪰ 0     for each g ≥ 0, with d = w - ⌈deg g / 2⌉
        L(h · v_d) = 0          for each h = 0, with d = 2w - deg h

    Phase symmetry zeroes every moment whose charge is not 0, so each matrix splits into a
    block per charge.
    """

    weights: Mapping[int, int]
    order: int

    def pieces(self, constraints: Constraints) -> Pieces:
        blocks = [moment_blocks(basis[None]) for basis in self._bases(self.order)]
        blocks += self._localizing_blocks(constraints)
        return Pieces(blocks, list(self._multiples(constraints.equations)))

    def _localizing_blocks(self, constraints: Constraints) -> Iterator[BlockGroup]:
        inequalities = constraints.inequalities
        moduli = constraints.moduli
        polynomials = Terms.joined([inequalities.terms, modulus_slacks(moduli.terms)])
        indices = np.append(inequalities.indices, moduli.indices)
        half_degrees = (self._degrees(polynomials) + 1) // 2
        for half_degree in np.unique(half_degrees).tolist():
            chosen = np.flatnonzero(half_degrees == half_degree)
            for basis in self._bases(self.order - half_degree):
                bases = np.broadcast_to(basis, (len(chosen), *basis.shape))
                yield localizing_blocks(bases, polynomials[chosen], indices[chosen])

    def _multiples(self, equations: Constraints) -> Iterator[Equations]:
        degrees = self._degrees(equations.terms)
        for degree in np.unique(degrees).tolist():
            monomials = self._monomials(2 * self.order - degree, charge=0)
            yield multiples(equations[degrees == degree], real_basis(monomials))

    def _bases(self, degree: int) -> list[Ints]:
        """One for each charge from 0. A negative charge would give the conjugate block."""
        bases = [padded(self._monomials(degree, charge)) for charge in range(degree + 1)]
        return [basis for basis in bases if len(basis)]

    def _monomials(self, degree: int, charge: int) -> list[Monomial]:
        monomials = monomials_up_to(self.weights, degree)
        return [monomial for monomial in monomials if charge_of(monomial) == charge]

    def _degrees(self, polynomials: Terms) -> Ints:
        letters, weights = np.array(sorted({ONE: 0, **self.weights}.items())).T
        by_term = weights[np.searchsorted(letters, polynomials.letters)].sum(axis=1)
        return polynomials.largest(by_term).astype(np.int64)


def localizing_blocks(bases: Ints, polynomials: Terms, constraints: Ints) -> BlockGroup:
    """L(g · v vᴴ) for each polynomial g and its basis v. `bases` is blocks × monomials × letters."""
    count, size, width = bases.shape
    hermitian = size > 1 and bool((kind_of(bases) != REAL).any())
    rows, columns, weights = packed_entries(size, hermitian)
    products = np.concatenate([bases[:, rows], conjugate_letters(bases)[:, columns]], axis=2)
    outer = Terms.monomials(products.reshape(count * len(rows), 2 * width))
    block_of_entry = np.repeat(np.arange(count), len(rows))
    entries = outer.scaled(np.tile(weights, count)) * polynomials[block_of_entry]
    return BlockGroup(size, hermitian, entries, constraints, bases)


def moment_blocks(bases: Ints) -> BlockGroup:
    """L(v vᴴ) for each basis v."""
    count = len(bases)
    return localizing_blocks(bases, Terms.ones(count), np.full(count, NO_CONSTRAINT))


def scalar_blocks(polynomials: Terms, constraints: Ints) -> BlockGroup:
    """L(g) ≥ 0 for each polynomial g."""
    constant_bases = np.zeros((len(polynomials), 1, 0), np.int64)
    return localizing_blocks(constant_bases, polynomials, constraints)


def modulus_blocks(moduli: Constraints) -> BlockGroup:
    """|L(p)| ≤ 1 as L([[1 + Re p, Im p], [Im p, 1 - Re p]]) ⪰ 0."""
    count = len(moduli)
    _, _, weights = packed_entries(2, False)
    block_of_entry = np.repeat(np.arange(count), len(weights))
    varying = moduli.terms[block_of_entry].scaled(np.tile(weights * [1, -1j, -1], count))
    identity = Terms.ones(len(block_of_entry)).scaled(np.tile([1, 0, 1], count))
    return BlockGroup(2, False, varying + identity, moduli.indices, None)


def cone_blocks(entries: Terms) -> BlockGroup:
    """L([[a, p], [conj p, b]]) ⪰ 0, from the polynomials a, b and p of each cone in turn."""
    count = len(entries) // 3
    _, _, weights = packed_entries(2, True)
    packed = entries[(3 * np.arange(count)[:, None] + [0, 2, 2, 1]).ravel()].scaled(np.tile(weights, count))
    return BlockGroup(2, True, packed, np.full(count, NO_CONSTRAINT), None)


def modulus_slacks(limited: Terms) -> Terms:
    """1 - |p|² for each polynomial p."""
    return (Terms.ones(len(limited)) - limited * limited.conjugate()).simplified()


def multiples(equations: Constraints, multipliers: Terms) -> Equations:
    """L(h · m) = 0 for each equation h and each multiplier m."""
    equation, multiplier = index_pairs(len(equations), len(multipliers))
    entries = equations.terms[equation] * multipliers[multiplier]
    return Equations(entries, equations.indices[equation], multipliers[multiplier])


def index_pairs(rows: int, columns: int) -> tuple[Ints, Ints]:
    """The row and the column of each entry of a matrix that is read by rows."""
    return np.repeat(np.arange(rows), columns), np.tile(np.arange(columns), rows)


def real_basis(monomials: Iterable[Monomial]) -> Terms:
    """Polynomials whose real parts span these monomials, a set closed under conjugation.

    They are m if m is real, and else m and -j·m for one of each conjugate pair, since Im
    m = Re(-j·m).
    """
    basis: list[tuple[Monomial, complex]] = []
    for monomial in monomials:
        conjugate = conjugate_of(monomial)
        if monomial == conjugate:
            basis.append((monomial, 1))
        elif monomial < conjugate:
            basis += [(monomial, 1), (monomial, -1j)]
    letters = padded([monomial for monomial, _ in basis])
    return Terms.monomials(letters).scaled([coefficient for _, coefficient in basis])


def free_columns(equations: Complexes | Floats, keep_first: bool = False) -> Ints:
    """The unknowns left free when `equations` @ x = 0 is solved for the others, by pivoted QR.

    With `keep_first`, unknown 0 stays free if it can.
    """
    count = equations.shape[1]
    if not equations.any():
        return np.arange(count)
    if keep_first:
        equations = equations * np.append(_PIVOT_HANDICAP, np.ones(count - 1))
    lengths = np.linalg.norm(equations, axis=1, keepdims=True)
    unit_rows = equations / np.where(lengths > 0, lengths, 1.0)
    triangle, pivots = linalg.qr(unit_rows, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > _RANK_TOLERANCE)
    return np.sort(pivots[rank:]).astype(np.int64)
