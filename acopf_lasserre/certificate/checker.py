"""The bound that a proof gives.

Give each part its transfers, and the first the objective too. The transfers cancel, so the parts sum to the
objective. Subtracting its non-negative terms can only lower a part, and what is left is nearly constant: its
least value over the radii of its variables is a bound, and the bounds add up.

That holds for any numbers in the proof. Wrong ones only make the bound weak.
"""

import math
from collections.abc import Sequence

import numpy as np

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.certificate.enclosure import EPSILON, FLOOR, Enclosure, check_size, monomial_sizes
from acopf_lasserre.certificate.proof import Chart, Part, Proof, Squares, Transfer
from acopf_lasserre.polynomial.letters import CHARGES, CONJUGATE, ONE, REAL
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Kind, Problem
from acopf_lasserre.polynomial.terms import Terms

_FORMULATION = 32 * EPSILON  # the error of a constraint's coefficients, relative to the size of its terms
_OUTWARD = 1 + 1e-12


class Mismatch(Exception):
    """The proof speaks of something that the problem does not have."""


def proved_bound(problem: Problem, proof: Proof, objective: Polynomial, cancelled: float) -> float:
    """A lower bound on `objective` over the feasible points. For zero, a positive one shows there are none.

    `cancelled` is as for a constraint.
    """
    with np.errstate(all="ignore"):
        facts = _Facts(problem, proof, objective, cancelled)
        transfers: list[list[tuple[int, Transfer]]] = [[] for _ in proof.parts]
        for transfer in proof.transfers:
            transfers[transfer.added_to].append((1, transfer))
            transfers[transfer.taken_from].append((-1, transfer))
        bounds = []
        for number, part in enumerate(proof.parts):
            local = _Expansion(facts, part)
            held = [local.of(facts.objective)] if number == 0 else []
            for sign, transfer in transfers[number]:
                terms = local.monomials(transfer.monomials, transfer.chart)
                held.append(terms.summed(np.zeros(len(terms), np.int64), 1, sign * transfer.coefficients))
            bounds.append(Enclosure.joined([*held, -local.nonnegative_terms()]).least())
    return math.nextafter(math.fsum(bounds), -math.inf) if np.abs(bounds).sum() < math.inf else -math.inf


class _Facts:
    """The problem's constraints and objective in the scaled variables."""

    def __init__(self, problem: Problem, proof: Proof, objective: Polynomial, cancelled: float) -> None:
        variables = problem.variables
        if proof.variables != tuple(variable.name for variable in variables):
            raise Mismatch("the case has other variables than the proof")
        self.problem, self.is_complex = problem, np.array([variable.is_complex for variable in variables])
        wanted = {
            n
            for part in proof.parts
            for n in (*part.null_forms, *part.solved_by, *part.factors, *part.equations)
        }
        constraints = [
            c for c in (*problem.constraints, *problem.cuts, *problem.null_forms) if c.name in wanted
        ]
        self._position = {constraint.name: index for index, constraint in enumerate(constraints)}
        if missing := wanted - self._position.keys():
            raise Mismatch(f"the case does not have the constraint {min(missing)}")
        self._kinds = [constraint.kind for constraint in constraints]

        ends = np.array([(variable.lower, variable.upper) for variable in variables])
        stated = Enclosure.exact(
            Terms.of([*(c.polynomial for c in constraints), objective]), np.abs(ends).max(axis=1)
        )
        error = _FORMULATION * (stated.sizes + np.append([c.cancelled for c in constraints], cancelled))
        centres, scales = (
            np.where(self.is_complex, 0.0, proof.centres),
            np.where(self.is_complex, 1.0, proof.scales),
        )
        self.radii = _OUTWARD * np.abs((ends - centres[:, None]) / scales[:, None]).max(axis=1) + FLOOR
        reals = np.flatnonzero(~self.is_complex)
        images = Terms.monomials(3 * reals[:, None] + REAL).scaled(scales[reals])
        images = images + Terms.ones(len(reals)).scaled(centres[reals])
        self._all = Enclosure(stated.terms, error, stated.radii).substituted(
            3 * reals + REAL, Enclosure.exact(images, self.radii)
        )
        self.objective = self._all[[-1]]

    def named(self, names: Sequence[str]) -> Enclosure:
        return self._all[[self._position[name] for name in names]]

    def are(self, kind: Kind, names: Sequence[str]) -> Bools:
        return np.array([self._kinds[self._position[name]] is kind for name in names], np.bool_)

    def vanishing(self, names: Sequence[str]) -> Enclosure:
        if not (is_equation := self.are(Kind.ZERO, names)).all():
            raise Mismatch(f"{names[int(is_equation.argmin())]} is not an equation in the case")
        return self.named(names)

    def check_letters(self, letters: Ints, coordinates: int) -> None:
        """A letter must exist, and be real just if its variable is."""
        is_complex = np.concatenate([self.is_complex, np.ones(coordinates, np.bool_), [False]])
        is_known = (letters >= ONE).all() and (letters < 3 * (len(is_complex) - 1)).all()
        if not (is_known and ((letters % 3 != REAL) == is_complex[letters // 3]).all()):
            raise Mismatch("a monomial of the proof is not in the case's variables")

    def coordinate_radii(self, chart: Chart) -> Floats:
        """For any anchor a, a form is Σ F_j (z_j - ρ_j z_a) + (Σ F_j ρ_j) z_a."""
        self.check_letters(3 * chart.variables, 0)
        variables, sizes = chart.variables.tolist(), np.abs(chart.forms)
        radii = sizes @ self.radii[chart.variables]
        for anchor, at_anchor in zip(variables, chart.reference, strict=True):
            ratios = chart.reference / at_anchor
            ratios.imag[np.abs(ratios.imag) < FLOOR] = 0  # any ratios will do, and a phase must not underflow
            if (np.abs(ratios) < 1e50).all():
                spreads = [
                    self.problem.spread(v, anchor, r) for v, r in zip(variables, ratios.tolist(), strict=True)
                ]
                remainder = np.abs(chart.forms @ ratios) + (len(variables) + 2) * EPSILON * (
                    sizes @ np.abs(ratios)
                )
                radii = np.minimum(radii, sizes @ spreads + remainder * self.radii[anchor])
        return _OUTWARD * radii + FLOOR


class _Expansion:
    """Rewrites functions in one part's chart, by adding multiples of what vanishes at feasible points."""

    def __init__(self, facts: _Facts, part: Part) -> None:
        self._facts, self._part, chart = facts, part, part.chart
        self._radii = np.concatenate([facts.radii, facts.coordinate_radii(chart)])
        self._letters, self._images = np.zeros(0, np.int64), self._exact(Terms.ones(0))
        plain = 3 * chart.variables
        if len(plain):
            definitions = self._exact(
                Terms.linear(chart.forms, plain) - Terms.monomials(self._coordinates(chart)[:, None])
            )
            zeros = Enclosure.joined([definitions, facts.vanishing(part.null_forms)])
            images = self._eliminated(plain, zeros)
            self._letters = np.concatenate([plain, plain + CONJUGATE])
            self._images = Enclosure.joined([images, images.conjugate()])
        if len(part.solved):
            facts.check_letters(letters := 3 * part.solved + REAL, 0)
            images = self._eliminated(letters, self.of(facts.vanishing(part.solved_by)))
            self._letters = np.concatenate([self._letters, letters])
            self._images = Enclosure.joined([self._images, images])

    def of(self, functions: Enclosure) -> Enclosure:
        moved = Enclosure(functions.terms, functions.error, self._radii)
        return moved.substituted(self._letters, self._images) if len(self._letters) else moved

    def monomials(self, letters: Ints, chart: Chart) -> Enclosure:
        """Monomials in the coordinates of another chart."""
        self._facts.check_letters(3 * chart.variables, 0)
        self._facts.check_letters(letters, len(chart.forms))
        forms = self.of(self._exact(Terms.linear(chart.forms, 3 * chart.variables)))
        own, is_real = self._coordinates(chart), self._letters % 3 == REAL
        images = Enclosure.joined([forms, forms.conjugate(), self._images[np.flatnonzero(is_real)]])
        replaced = np.concatenate([own, own + CONJUGATE, self._letters[is_real]])
        return self._exact(Terms.monomials(letters)).substituted(replaced, images)

    def nonnegative_terms(self) -> Enclosure:
        part, factors = self._part, self._factors()
        if not (part.weights >= 0).all():
            raise Mismatch("a product of inequalities has a negative weight")
        multipliers = factors[part.pairs[:, 1]].summed(part.pairs[:, 0], len(factors), part.weights)
        for squares in (squares for squares in part.squares if len(squares.factors)):
            multipliers += self._sums_of_squares(squares).summed(squares.factors, len(factors))
        names, equation = np.unique(np.array(part.equations, str), return_inverse=True)
        self._facts.check_letters(part.monomials, len(part.chart.forms))
        free = self._exact(Terms.monomials(part.monomials)).summed(equation, len(names), part.coefficients)
        equations = self.of(self._facts.vanishing(names.tolist()))
        return Enclosure.joined([factors * multipliers.collected(), equations * free])

    def _factors(self) -> Enclosure:
        """Each is non-negative at every feasible point. The constant 1 comes last."""
        part, count = self._part, len(self._part.factors)
        constraints, is_modulus = (
            self.of(self._facts.named(part.factors)),
            self._facts.are(Kind.MODULUS, part.factors),
        )
        is_squared = is_modulus & (part.directions == 0)
        directions = part.directions / np.maximum(np.abs(part.directions) * (1 + 4 * EPSILON), 1.0)
        ones = self._exact(Terms.ones(count).scaled(is_modulus))
        turns = self._exact(Terms.ones(count).scaled(np.where(is_modulus, -directions.conj(), 1.0)))
        turns += constraints.conjugate().summed(np.arange(count), count, -1.0 * is_squared)
        return Enclosure.joined([(ones + turns * constraints).real(), self._exact(Terms.ones(1))])

    def _sums_of_squares(self, squares: Squares) -> Enclosure:
        bases, roots = squares.bases, squares.roots
        count, size, width = bases.shape
        self._facts.check_letters(bases, len(self._part.chart.forms))
        check_size(count * size * size, 2 * width)
        rows, columns = np.divmod(np.arange(size * size), size)
        words = np.concatenate([(bases + np.array(CHARGES)[bases % 3])[:, rows], bases[:, columns]], axis=2)
        terms = Terms.monomials(words.reshape(count * size * size, 2 * width))
        gram = roots @ roots.conj().transpose(0, 2, 1)
        sizes = monomial_sizes(bases, self._radii)
        error = (
            2
            * (roots.shape[2] + 2)
            * EPSILON
            * (np.einsum("bir,bi->br", np.abs(roots) + FLOOR, sizes) ** 2).sum(axis=1)
        )
        return Enclosure(
            Terms(size * size * np.arange(count + 1), terms.letters, gram.ravel()), error, self._radii
        )

    def _eliminated(self, letters: Ints, zeros: Enclosure) -> Enclosure:
        """Each letter, less the combination of these vanishing functions that best cancels it."""
        check_size(len(zeros) * len(letters))
        check_size(len(zeros.terms.values) * len(letters) / 64)  # a table of single bytes
        terms, matrix = zeros.terms, np.zeros((len(zeros), len(letters)), np.complex128)
        is_linear = (terms.letters > ONE).sum(axis=1) == 1
        term, column = np.nonzero(
            (terms.letters.max(axis=1, initial=ONE)[:, None] == letters) & is_linear[:, None]
        )
        matrix[terms.owner[term], column] = terms.values[term]
        lengths = np.maximum(np.linalg.norm(matrix, axis=1), 1e-100)
        weights = np.linalg.pinv(np.nan_to_num(matrix / lengths[:, None]), 1e-12) / lengths
        return (
            (self._exact(Terms.monomials(letters[:, None])) + zeros.combined(-weights)).collected().pruned()
        )

    def _coordinates(self, chart: Chart) -> Ints:
        return 3 * (len(self._facts.radii) + np.arange(len(chart.forms)))

    def _exact(self, terms: Terms) -> Enclosure:
        return Enclosure.exact(terms, self._radii)
