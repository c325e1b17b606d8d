"""What a null form p = nᵀ z says of each first-order block M = L(z zᴴ) that holds its variables.

L(|p|²) = 0 makes M singular. With that equation alone, the bound is approached only as the
multipliers diverge, like the square root of the residual. So its consequence nᵀ M = 0 is
stated too.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Complexes, Ints
from acopf_lasserre.polynomial.letters import conjugate_letter, variable_of
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.blocks import Equations
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem


class Held(NamedTuple):
    """A row for each null form and each block that holds it, with n on that block's variables."""

    forms: Ints
    blocks: Ints
    coefficients: Complexes


class NullForms:
    """Those at these positions among the constraints."""

    def __init__(self, scaled: ScaledProblem, indices: Ints) -> None:
        self._indices = indices
        self._forms = forms = scaled.terms[indices]
        self._variables = variable_of(forms.letters[:, :1].ravel())
        shape = (len(forms), scaled.count)
        self._matrix = sparse.csr_array((forms.values, (forms.owner, self._variables)), shape)

    def __len__(self) -> int:
        return len(self._indices)

    def held_by(self, members: Ints) -> Held:
        """`members` has the variables of each block in a row."""
        count, size = members.shape
        positions = members.ravel(), np.repeat(np.arange(count), size)
        membership = sparse.csr_array((np.ones(members.size), positions), (self._matrix.shape[1], count))
        shared = ((self._matrix != 0) @ membership).tocoo()
        is_inside = shared.data == np.diff(self._matrix.indptr)[shared.row]
        forms, blocks = shared.row[is_inside], shared.col[is_inside]
        coefficients = np.zeros((len(forms), size), np.complex128)
        if len(forms):
            coefficients.flat[:] = self._matrix[np.repeat(forms, size), members[blocks].ravel()]
        return Held(forms, blocks, coefficients)

    def equations(self, groups: Iterable[Ints]) -> Equations:
        """L(|p|²) = 0, and L(p · conj z) = 0 for the variables z of the blocks that hold p.

        Two variables are left out, those with the largest coefficients. In a network the first
        gives the bus's balance, and the second then follows.
        """
        pairs = [np.zeros((0, 2), np.int64)]
        for members in groups if len(self) else ():
            held = self.held_by(members)
            pairs.append(
                np.column_stack([np.repeat(held.forms, members.shape[1]), members[held.blocks].ravel()])
            )
        forms, variables = np.unique(np.vstack(pairs), axis=0).T
        is_new = (variables[:, None] != self._two_leading()[forms]).all(axis=1)
        forms, variables = np.repeat(forms[is_new], 2), np.repeat(variables[is_new], 2)
        real_and_imaginary = np.resize([1, -1j], len(forms))
        others = Terms.monomials(conjugate_letter(variables)[:, None]).scaled(real_and_imaginary)

        multipliers = Terms.joined([self._forms.conjugate(), others])
        forms = np.concatenate([np.arange(len(self._forms)), forms])
        return Equations(self._forms[forms] * multipliers, self._indices[forms], multipliers)

    def _two_leading(self) -> Ints:
        """For each form, its two variables with the largest coefficients; or its only one, twice."""
        forms = self._forms
        by_size = self._variables[np.lexsort((-np.abs(forms.values), forms.owner))]
        first = forms.starts[:-1]
        return by_size[np.column_stack([first, np.minimum(first + 1, forms.starts[1:] - 1)])]
