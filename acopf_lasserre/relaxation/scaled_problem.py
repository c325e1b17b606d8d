"""A problem in the form that relaxations are built from: arrays, scaled to about 1."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.checkpoints import checkpoint
from acopf_lasserre.polynomial.letters import ONE, distinct_rows, letter_of, stacked, variable_of
from acopf_lasserre.polynomial.problem import Kind, Problem, Variable
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.rounding import rounding_errors, within_rounding

_LARGEST_COEFFICIENT = 1e3  # a current through a tiny impedance would otherwise have 1e8
_OUTWARD = 1 + 1e-12  # covers the rounding of a radius


@dataclass(frozen=True, eq=False)
class Constraints:
    """Some constraints of a scaled problem: their positions in it, and their polynomials.

    Each is an equation h = 0, a limit on a modulus |p| ≤ 1, or an inequality g ≥ 0.
    """

    indices: Ints
    terms: Terms
    is_equation: Bools
    is_modulus: Bools

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, chosen: Bools | Ints) -> Constraints:
        return Constraints(
            self.indices[chosen],
            self.terms[chosen],
            self.is_equation[chosen],
            self.is_modulus[chosen],
        )

    @property
    def is_inequality(self) -> Bools:
        return ~self.is_equation & ~self.is_modulus

    @property
    def equations(self) -> Constraints:
        return self[self.is_equation]

    @property
    def inequalities(self) -> Constraints:
        return self[self.is_inequality]

    @property
    def moduli(self) -> Constraints:
        return self[self.is_modulus]


class ScaledProblem:
    """Each variable x is replaced by t, where x = centre + scale · t and |t| ≤ radius.

    `constraints` lists the `stated` ones, then the cuts, then the null forms. `terms`
    holds each in t, times its entry of `constraint_scales`.
    """

    def __init__(self, problem: Problem) -> None:
        variables = problem.variables
        self.problem = problem
        self.count = len(variables)
        self.is_complex = np.array([v.is_complex for v in variables], np.bool_)
        self.is_real_problem = not self.is_complex.any()
        self.weights = np.array([v.weight for v in variables], np.int64)
        letters = [letter_of(index, v.is_complex) for index, v in enumerate(variables)]
        self.letters = np.array(letters, np.int64)

        self.lower = np.array([v.lower for v in variables], float)
        self.upper = np.array([v.upper for v in variables], float)
        scalings = np.array([_centre_and_scale(v) for v in variables], float)
        self.centre, self.scale = scalings.reshape(-1, 2).T.copy()
        ranges = np.array([v.outer_range for v in variables], float).reshape(-1, 2)
        farthest = np.abs(ranges - self.centre[:, None]).max(axis=1)
        self.radius = farthest / self.scale * _OUTWARD

        self.constraints = (*problem.constraints, *problem.cuts, *problem.null_forms)
        self.stated = len(problem.constraints)
        self.null_forms_from = self.stated + len(problem.cuts)
        kinds = [constraint.kind for constraint in self.constraints]
        self.is_equation = np.array([kind is Kind.ZERO for kind in kinds], np.bool_)
        self.is_modulus = np.array([kind is Kind.MODULUS for kind in kinds], np.bool_)

        polynomials = [constraint.polynomial for constraint in self.constraints]
        unscaled = Terms.of(polynomials)
        terms = self.in_scaled_variables(unscaled)
        checkpoint()
        errors = rounding_errors(unscaled, Terms.errors_of(polynomials), np.abs(self.centre) + self.scale)
        checkpoint()
        spans = np.array([constraint.span or 0.0 for constraint in self.constraints])
        terms = within_rounding(terms, errors, self.is_equation, self.is_modulus, self.radius, spans)
        self.constraint_scales = 1 / self._typical_sizes(terms, spans)
        self.terms = terms.scaled(self.constraint_scales)
        self.objective = self.in_scaled_variables(Terms.of([problem.objective]))
        self.cone_entries = self.in_scaled_variables(
            Terms.of([e for cone in problem.cones for e in cone.entries])
        )
        self.incidence = self.terms.incidence(self.count)
        self.support_sizes = np.diff(self.incidence.indptr)

    def select(self, indices: Ints) -> Constraints:
        return Constraints(
            indices,
            self.terms[indices],
            self.is_equation[indices],
            self.is_modulus[indices],
        )

    def complex_among(self, variables: Iterable[int]) -> set[int]:
        return {variable for variable in variables if self.is_complex[variable]}

    def real_among(self, variables: Iterable[int]) -> set[int]:
        return {variable for variable in variables if not self.is_complex[variable]}

    def support(self, constraint: int) -> list[int]:
        """The variables of a constraint."""
        start, stop = self.incidence.indptr[constraint : constraint + 2]
        return self.incidence.indices[start:stop].tolist()

    def touching(self, variables: Iterable[int]) -> tuple[Ints, Ints]:
        """The constraints with any of these variables, and how many others each has."""
        occurrences = self._by_variable[sorted(variables)].indices
        found, held = np.unique(occurrences, return_counts=True)
        return found.astype(np.int64), self.support_sizes[found] - held

    def within(self, variables: Iterable[int]) -> Ints:
        """The constraints, cuts and null forms in these variables alone."""
        found, others = self.touching(variables)
        return found[others == 0]

    def null_forms_within(self, variables: Iterable[int]) -> Ints:
        found = self.within(variables)
        return found[found >= self.null_forms_from]

    def coefficients(self, forms: Ints, variables: Ints) -> Complexes:
        """The matrix of these linear forms in these sorted variables."""
        matrix = np.zeros((len(forms), len(variables)), np.complex128)
        if len(forms):
            terms = self.terms[forms]
            columns = np.searchsorted(variables, variable_of(terms.letters[:, 0]))
            matrix[terms.owner, columns] = terms.values
        return matrix

    def monomial_degrees(self, monomials: Ints) -> Ints:
        """The sum of the weights of each monomial's variables."""
        weights = np.append(self.weights, 0)  # the last serves the padding
        return weights[variable_of(monomials)].sum(axis=1)

    @cached_property
    def degrees(self) -> Ints:
        """The weighted degree of each constraint, where |p| ≤ 1 counts as 1 - |p|² ≥ 0."""
        by_term = self.monomial_degrees(self.terms.letters)
        degrees = self.terms.largest(by_term).astype(np.int64)
        return np.where(self.is_modulus, 2 * degrees, degrees)

    @cached_property
    def real_products(self) -> Ints:
        """The nonlinear monomials in real variables alone: the objective's, then the stated constraints'."""
        monomials = stacked([self.objective.letters, self.terms[np.arange(self.stated)].letters])
        is_real = ~np.append(self.is_complex, False)[variable_of(monomials)].any(axis=1)
        products = monomials[is_real & (np.count_nonzero(monomials > ONE, axis=1) > 1)]
        first, _ = distinct_rows(products)
        return products[np.sort(first)]

    @cached_property
    def cost_coefficients(self) -> Floats:
        """The magnitudes of the objective's coefficients, without its constant."""
        is_varying = (self.objective.letters > ONE).any(axis=1)
        return np.abs(self.objective.values[is_varying])

    @cached_property
    def admittances(self) -> dict[frozenset[int], float]:
        """|y| of each corridor, by its two variables."""
        return {frozenset((c.first, c.second)): abs(c.admittance) for c in self.problem.corridors}

    @cached_property
    def _by_variable(self) -> sparse.csr_array:
        return sparse.csr_array(self.incidence.T)

    def in_scaled_variables(self, terms: Terms) -> Terms:
        is_moved = (self.centre != 0) | (self.scale != 1)
        letters = self.letters[is_moved]
        stretched = Terms.monomials(letters[:, None]).scaled(self.scale[is_moved])
        centres = Terms.ones(len(letters)).scaled(self.centre[is_moved])
        return terms.substituted(letters, stretched + centres)

    def _typical_sizes(self, terms: Terms, spans: Floats) -> Floats:
        """A constraint's span, or else its largest coefficient. |p| ≤ 1 keeps its scale."""
        largest = terms.largest()
        least = largest / _LARGEST_COEFFICIENT
        sizes = np.where(spans > 0, np.maximum(spans, least), largest)
        return np.where(self.is_modulus | (sizes == 0), 1.0, sizes)


def _centre_and_scale(variable: Variable) -> tuple[float, float]:
    """A finite real range maps to [-1, 1]; of a very wide one, the part nearest zero does."""
    if variable.is_complex or not -math.inf < variable.lower < variable.upper < math.inf:
        return variable.origin, 1.0
    scale = min((variable.upper - variable.lower) / 2, variable.max_scale)
    centre = min(max(0.0, variable.lower + scale), variable.upper - scale)
    return centre, scale
