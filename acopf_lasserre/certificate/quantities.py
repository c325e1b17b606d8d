"""The real functions of a feasible point that have ranges, and the relations between them.

In order, the quantities are the objective; each real variable x, or w = |z|² for a complex
one; then P, Q, P', Q' and ℓ, each for all corridors; and last some sums of these. For a corridor
with I = y (ρ z_a - z_b),

    P + jQ = ρ z_a conj(I),     P' + jQ' = z_b conj(I),     ℓ = |I|².

At each end of a corridor P² + Q² = u ℓ, with u = |ρ|² w_a or u = w_b.

The linear relations are found in floating point, and none is trusted: each is expanded
in the variables, and gets as its slack a bound on whatever fails to cancel.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.certificate.checker import Mismatch
from acopf_lasserre.certificate.deductions import Sums
from acopf_lasserre.certificate.enclosure import Enclosure, enclosed
from acopf_lasserre.certificate.propagation import Box, Ends, Relations
from acopf_lasserre.polynomial.allowances import FLOOR, RANGE_UP
from acopf_lasserre.polynomial.letters import (
    ONE,
    PLAIN,
    kind_of,
    plain_letter,
    real_letter,
    variable_of,
    widened,
)
from acopf_lasserre.polynomial.problem import Kind, Problem
from acopf_lasserre.polynomial.terms import Terms

OBJECTIVE = 0
NO_SUMS = Sums(np.zeros((0, 0), np.int64), np.zeros((0, 0)))
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Corridors:
    """A problem's corridors as arrays, with the numbers of their quantities."""

    first: Ints
    second: Ints
    ratio: Complexes
    admittance: Complexes
    p: Ints
    q: Ints
    p_received: Ints
    q_received: Ints
    current: Ints

    def __len__(self) -> int:
        return len(self.first)


def of_variable(variables: Ints) -> Ints:
    """The quantity of each variable."""
    return 1 + variables


class Quantities:
    """The quantities q of a problem, with these sums.

    Attributes:
        basic: The number of quantities before the sums.
        functions: The basic quantities and then the constant 1, in the problem's variables.
        expansion: Writes (q, 1) in those functions.
        ends: The sending end of each corridor, and then the receiving ends.
    """

    def __init__(self, problem: Problem, sums: Sums = NO_SUMS) -> None:
        self.problem = problem
        self.corridors = _corridors(problem)
        self.sums = sums
        self.basic = basic_count(problem)
        self.count = self.basic + len(sums.weights)
        self.is_complex: Bools = np.array([variable.is_complex for variable in problem.variables])
        self._ranges = np.array([variable.outer_range for variable in problem.variables])
        self._radii = np.abs(self._ranges).max(axis=1)
        self.functions = self._functions()
        self.ends = _ends(self.corridors)

        unit = sparse.eye_array(self.basic + 1, format="csr")
        rows = [unit[:-1], matrix_of(sums, self.basic + 1), unit[-1:]]
        self.expansion = sparse.csr_array(sparse.vstack(rows))

    @cached_property
    def real_variables(self) -> Ints:
        """The quantities that are variables of the problem."""
        return of_variable(np.flatnonzero(~self.is_complex))

    def first_box(self) -> Box:
        """Each function is at most the size of its terms; the variables and ℓ have better ranges."""
        sizes = self.functions.sizes + self.functions.error
        upper = RANGE_UP * (abs(self.expansion) @ sizes)[:-1] + FLOOR
        lower = -upper

        least, most = self._ranges.T
        least_square, most_square = self._ranges.clip(min=0).T ** 2
        variables = of_variable(np.arange(len(least)))
        lower[variables] = np.where(self.is_complex, least_square * (1 / RANGE_UP) - FLOOR, least)
        upper[variables] = np.where(self.is_complex, most_square * RANGE_UP + FLOOR, most)

        corridors = self.problem.corridors
        spreads = [
            self.problem.spread(corridor.second, corridor.first, corridor.ratio) for corridor in corridors
        ]
        lower[self.corridors.current] = 0.0
        upper[self.corridors.current] = RANGE_UP * np.abs(self.corridors.admittance * spreads) ** 2 + FLOOR
        box = Box(lower, upper)
        if not (box.moduli < _LARGEST).all():
            raise Mismatch("a quantity has no finite range")
        return box

    @cached_property
    def equations(self) -> sparse.csr_array:
        """The problem's equations, as far as they are linear in the basic quantities and 1."""
        constraints = self.problem.constraints
        return self._in_quantities(Terms.of([c.polynomial for c in constraints if c.kind is Kind.ZERO]))

    @cached_property
    def relations(self) -> Relations:
        """Those of the constraints, the objective, the corridors and the sums."""
        constraints = [c for c in self.problem.constraints if c.kind is not Kind.MODULUS]
        stated = enclosed([c.polynomial for c in constraints], self._radii)
        objective = self._in_quantities(self.functions[[OBJECTIVE]].terms) - self._row(OBJECTIVE)
        identities = sparse.vstack([objective, *self._corridor_identities()])
        matrix = sparse.csr_array(sparse.vstack([self._in_quantities(stated.terms), identities]))

        zeros = Enclosure.constants(np.zeros(identities.shape[0]), self._radii)
        known = Enclosure.joined([stated, zeros])
        remainder = (self.functions.combined(matrix) - known).collected()
        slack = RANGE_UP * (remainder.sizes + remainder.error)
        is_equation = np.ones(len(slack), np.bool_)
        is_equation[: len(constraints)] = [c.kind is Kind.ZERO for c in constraints]

        every = sparse.eye_array(self.count + 1, format="csr")
        in_all = every[np.append(np.arange(self.basic), self.count)]
        definitions = (self.expansion @ in_all - every)[self.basic : self.count]
        exact = np.zeros(definitions.shape[0])
        return Relations.of(
            sparse.vstack([matrix @ in_all, definitions]),
            lower=np.append(-slack, exact),
            upper=np.append(np.where(is_equation, slack, np.inf), exact),
        )

    def _functions(self) -> Enclosure:
        corridors = self.corridors
        variables = np.arange(len(self.is_complex))
        letters = np.where(self.is_complex, plain_letter(variables), real_letter(variables))
        z = self._exact(Terms.monomials(letters[:, None]))
        one = self._exact(Terms.ones(1))
        conjugate_or_one = Enclosure.joined([z.conjugate(), one])[np.where(self.is_complex, variables, -1)]

        sending = replace(z[corridors.first], terms=z.terms[corridors.first].scaled(corridors.ratio))
        receiving = z[corridors.second]
        current = (sending - receiving) * Enclosure.constants(corridors.admittance, self._radii)
        minus_j = Enclosure.constants(np.full(len(corridors), -1j), self._radii)
        sent = sending * current.conjugate()
        received = receiving * current.conjugate()
        flows = [sent, sent * minus_j, received, received * minus_j, current * current.conjugate()]

        objective = enclosed([self.problem.objective], self._radii)
        return Enclosure.joined([objective, z * conjugate_or_one, *flows, one]).real()

    def _corridor_identities(self) -> list[sparse.csr_array]:
        """With 1 / y = r + jx: P - P' = r ℓ,  Q - Q' = x ℓ,  u - w_b = r (P + P') + x (Q + Q')."""
        corridors, row = self.corridors, self._row
        r, x = (1 / corridors.admittance).real, (1 / corridors.admittance).imag
        drop = row(of_variable(corridors.first), np.abs(corridors.ratio) ** 2) - row(
            of_variable(corridors.second)
        )
        return [
            row(corridors.p) - row(corridors.p_received) - row(corridors.current, r),
            row(corridors.q) - row(corridors.q_received) - row(corridors.current, x),
            drop
            - row(corridors.p, r)
            - row(corridors.p_received, r)
            - row(corridors.q, x)
            - row(corridors.q_received, x),
        ]

    def _in_quantities(self, terms: Terms) -> sparse.csr_array:
        """Real polynomials as rows over the basic quantities and 1, without the terms that are neither."""
        letters = widened(terms.letters, max(terms.letters.shape[1], 2))
        degree = np.count_nonzero(letters > ONE, axis=1)
        left, right = letters[:, 0], letters[:, 1]
        is_hermitian = (degree == 2) & (kind_of(left) + kind_of(right) == 1)  # PLAIN and CONJUGATE
        plain = variable_of(np.where(kind_of(left) == PLAIN, left, right))
        conjugate = variable_of(np.where(kind_of(left) == PLAIN, right, left))
        is_square = is_hermitian & (plain == conjugate)

        is_quantity = (degree <= 1) | is_square
        columns = np.where(degree == 0, self.basic, of_variable(variable_of(left)))
        entries = terms.values.real[is_quantity], (terms.owner[is_quantity], columns[is_quantity])
        direct = sparse.csr_array(entries, shape=(len(terms), self.basic + 1))
        across = self._across(terms.keeping(is_hermitian), plain[is_hermitian], conjugate[is_hermitian])
        return sparse.csr_array(direct + across)

    def _across(self, terms: Terms, plain: Ints, conjugate: Ints) -> sparse.csr_array:
        """Each c z_i conj(z_j) with its conjugate, by the flows at the end that has more terms.

        z_a conj(z_b) = (u - (P + jQ) / conj y) / ρ,     z_b conj(z_a) = (w_b + (P' + jQ') / conj y) / conj ρ
        """
        if not len(plain):
            return sparse.csr_array((len(terms), self.basic + 1))
        corridors, ends = self.corridors, self.ends
        count = len(self.is_complex)
        near, far = np.append(corridors.first, corridors.second), np.append(corridors.second, corridors.first)
        numbers = sparse.csr_array((1 + np.arange(len(near)), (near, far)), shape=(count, count))
        uses = sparse.csr_array((np.ones(len(plain)), (terms.owner, plain)), shape=(len(terms), count))
        end = numbers[plain, conjugate] - 1
        lead = uses[terms.owner, plain] - uses[terms.owner, conjugate]
        is_linked = end >= 0
        is_sending = end < len(corridors)  # this end wins a tie
        is_chosen = is_linked & np.where(is_sending, lead >= 0, lead > 0)
        end, owner = end[is_chosen], terms.owner[is_chosen]

        twice = 2 * terms.values[is_chosen] / np.append(corridors.ratio, corridors.ratio.conj())[end]
        by_flow = twice / np.append(-corridors.admittance, corridors.admittance).conj()[end]
        values = np.concatenate([twice.real * ends.factor[end], by_flow.real, -by_flow.imag])
        columns = np.concatenate([ends.w[end], ends.p[end], ends.q[end]])
        return sparse.csr_array((values, (np.tile(owner, 3), columns)), shape=(len(terms), self.basic + 1))

    def _row(self, quantities: Ints | int, weights: Floats | float = 1.0) -> sparse.csr_array:
        columns, values = np.broadcast_arrays(np.atleast_1d(quantities), weights)
        return matrix_of(Sums(columns[:, None], values[:, None]), self.basic + 1)

    def _exact(self, terms: Terms) -> Enclosure:
        return Enclosure.exact(terms, self._radii)


def basic_count(problem: Problem) -> int:
    """The number of quantities before any sums."""
    return 1 + len(problem.variables) + 5 * len(problem.corridors)


def matrix_of(sums: Sums, columns: int) -> sparse.csr_array:
    """A row for each sum. The constant has the last column."""
    count, width = sums.weights.shape
    rows = np.repeat(np.arange(count), width)
    positions = rows, sums.quantities.ravel() % columns
    return sparse.csr_array((sums.weights.ravel(), positions), shape=(count, columns))


def _corridors(problem: Problem) -> Corridors:
    corridors = problem.corridors
    flows = 1 + len(problem.variables) + np.arange(5 * len(corridors)).reshape(5, -1)
    return Corridors(
        np.array([corridor.first for corridor in corridors], np.int64),
        np.array([corridor.second for corridor in corridors], np.int64),
        np.array([corridor.ratio for corridor in corridors], np.complex128),
        np.array([corridor.admittance for corridor in corridors], np.complex128),
        *flows,
    )


def _ends(corridors: Corridors) -> Ends:
    return Ends(
        p=np.append(corridors.p, corridors.p_received),
        q=np.append(corridors.q, corridors.q_received),
        w=of_variable(np.append(corridors.first, corridors.second)),
        current=np.tile(corridors.current, 2),
        factor=np.append(np.abs(corridors.ratio) ** 2, np.ones(len(corridors))),
    )
