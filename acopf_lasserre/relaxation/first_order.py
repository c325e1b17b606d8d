"""The relaxation that lifts are added to.

    L(g) ≥ 0,  L(h) = 0,  |L(p)| ≤ 1     for the constraints, and the cuts that lifts call for
    L(M) ⪰ 0                             for the matrix M of each cone
    L(z zᴴ) ⪰ 0                          on each clique of complex variables
    L((1, x) (1, x)ᵀ) ⪰ 0                on each clique of real variables

The cliques are those of a chordal extension of the graph in which two variables are
adjacent if one monomial, or one lift, holds both. `bounded_width.py` may put smaller blocks in
the place of wide cliques.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Ints
from acopf_lasserre.polynomial.letters import ONE, distinct_rows, stacked, variable_of
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.blocks import (
    BlockGroup,
    DenseLevel,
    Pieces,
    cone_blocks,
    modulus_blocks,
    moment_blocks,
    multiples,
    scalar_blocks,
)
from acopf_lasserre.relaxation.bounded_width import Cover, bounded_cover
from acopf_lasserre.relaxation.chordal import ChordalExtension, Clique, chordal_extension
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.null_forms import NullForms
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem

Group = frozenset[int]


class FirstOrder:
    def __init__(self, scaled: ScaledProblem, pairs_only: bool = False) -> None:
        self._pairs_only = pairs_only
        self._scaled = scaled
        self._degrees = _nonlinear_supports(scaled)
        self._last: tuple[frozenset[Group], ChordalExtension] | None = None

    def extension(self, lifts: Sequence[Lift]) -> ChordalExtension:
        """The last one is kept, since a relaxation is priced before it is built."""
        groups = frozenset(self._groups(lifts))
        if self._last is None or self._last[0] != groups:
            extension = chordal_extension(self._scaled.count, [*self._degrees, *groups])
            self._last = groups, extension
        return self._last[1]

    def cover(self, lifts: Sequence[Lift], widths: Ints | None) -> Cover:
        return bounded_cover(self.extension(lifts), [*self._degrees, *self._groups(lifts)], widths)

    def pieces(self, lifts: Sequence[Lift], cover: Cover) -> Pieces:
        """The first group of blocks holds the scalars L(g) ≥ 0."""
        scaled = self._scaled
        groups = self._groups(lifts)
        cliques = cover.blocks
        complex_cliques = [clique for clique in cliques if scaled.is_complex[clique[0]]]
        if self._pairs_only:
            pairs = [tuple(sorted(g)) for g in self._degrees if len(scaled.complex_among(g)) == 2]
            complex_cliques = pairs + [clique for clique in complex_cliques if len(clique) == 1]
        real_cliques = [clique for clique in cliques if not scaled.is_complex[clique[0]]]
        if scaled.is_real_problem:  # its lifts have the blocks of the cliques inside them
            real_cliques = [clique for clique in real_cliques if not _is_lifted(clique, lifts)]

        pieces = self._constraint_pieces(groups)
        if scaled.problem.cones:
            pieces.blocks.append(cone_blocks(scaled.cone_entries))
        blocks = _moment_blocks(scaled.letters[list(c)] for c in complex_cliques)
        pieces.blocks += blocks
        pieces.equations.append(self.null_forms(lifts).equations(group.members for group in blocks))
        pieces.extend(self._real_pieces(real_cliques))
        return pieces

    def null_forms(self, lifts: Sequence[Lift]) -> NullForms:
        """Those inside a lift."""
        inside = self._within_any(self._groups(lifts))
        return NullForms(self._scaled, inside[inside >= self._scaled.null_forms_from])

    def _groups(self, lifts: Sequence[Lift]) -> list[Group]:
        """What each lift needs in one clique: its complex variables, or else all."""
        return [frozenset(self._scaled.complex_among(lift.reach)) or lift.reach for lift in lifts]

    def _constraint_pieces(self, groups: list[Group]) -> Pieces:
        """With the first lift come all cuts on two variables, and with each the cuts inside it."""
        scaled = self._scaled
        is_chosen = np.arange(len(scaled.constraints)) < scaled.stated
        if groups:
            is_chosen |= scaled.support_sizes <= 2
        is_chosen[self._within_any(groups)] = True
        chosen = scaled.select(np.flatnonzero(is_chosen[: scaled.null_forms_from]))
        inequalities = chosen.inequalities
        scalars = scalar_blocks(inequalities.terms, inequalities.indices)
        return Pieces(
            blocks=[scalars, modulus_blocks(chosen.moduli)],
            equations=[multiples(chosen.equations, Terms.ones(1))],
        )

    def _within_any(self, groups: list[Group]) -> Ints:
        """The constraints, cuts and null forms whose variables all lie in one of the groups."""
        scaled = self._scaled
        if not groups:
            return np.zeros(0, np.int64)
        variables = np.fromiter(chain.from_iterable(groups), np.int64)
        owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        shape = (scaled.count, len(groups))
        membership = sparse.csr_array((np.ones(len(owners)), (variables, owners)), shape=shape)
        shared = (scaled.incidence @ membership).tocoo()
        is_inside = shared.data == scaled.support_sizes[shared.row]
        return np.unique(shared.row[is_inside]).astype(np.int64)

    def _real_pieces(self, cliques: Iterable[Clique]) -> Pieces:
        """Each clique at the least order that gives all of its monomials a moment."""
        above_quadratic = [(group, d) for group, d in self._degrees.items() if d > 2]
        pieces = Pieces()
        bases = []
        for clique in cliques:
            degrees = [degree for group, degree in above_quadratic if group.issubset(clique)]
            if degrees:
                pieces.extend(self._dense_level(clique, order=(max(degrees) + 1) // 2))
            else:
                bases.append(np.append(ONE, self._scaled.letters[list(clique)]))
        pieces.blocks += _moment_blocks(bases)
        return pieces

    def _dense_level(self, clique: Clique, order: int) -> Pieces:
        """It localises only the limits on single variables, which bound its moments."""
        scaled = self._scaled
        inside = scaled.within(clique)
        is_limit = (scaled.support_sizes[inside] == 1) & ~scaled.is_equation[inside]
        weights = dict.fromkeys(scaled.letters[list(clique)].tolist(), 1)
        return DenseLevel(weights, order).pieces(scaled.select(inside[is_limit]))


def _nonlinear_supports(scaled: ScaledProblem) -> dict[Group, int]:
    """The variables of each nonlinear monomial of the problem, with the highest degree on them."""
    stated = scaled.terms[np.arange(scaled.stated)]
    monomials = stacked([stated.letters, scaled.objective.letters, scaled.cone_entries.letters])
    distinct, _ = distinct_rows(monomials)
    degrees: dict[Group, int] = {}
    for monomial in monomials[distinct].tolist():
        variables = [variable_of(letter) for letter in monomial if letter != ONE]
        if len(variables) > 1:
            group = frozenset(variables)
            degrees[group] = max(degrees.get(group, 0), len(variables))
    return degrees


def _is_lifted(clique: Clique, lifts: Sequence[Lift]) -> bool:
    return any(lift.variables.issuperset(clique) for lift in lifts)


def _moment_blocks(bases: Iterable[Ints]) -> list[BlockGroup]:
    """L(v vᴴ) for each vector of letters v, grouped by size."""
    by_size = defaultdict(list)
    for basis in bases:
        by_size[len(basis)].append(basis)
    return [moment_blocks(np.array(by_size[size])[..., None]) for size in sorted(by_size)]
