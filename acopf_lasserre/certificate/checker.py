"""The bound that a proof gives.

Part k of a proof holds a polynomial h_k: its transfers, and for the first part the
objective too. The transfers cancel, so the objective is Σ h_k. Each part also has terms
σ_k that are non-negative at every feasible point. There,

    objective = Σ h_k ≥ Σ (h_k - σ_k) ≥ Σ least(h_k - σ_k),

where least(p) is the constant term of p less the largest moduli of its other terms and of
its rounding. In a good proof h_k - σ_k is nearly constant. The bound holds for any
numbers in the proof: wrong ones only make it weak.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.certificate.enclosure import Enclosure, check_size, enclosed, monomial_sizes
from acopf_lasserre.certificate.proof import Chart, Part, Proof, Squares, Transfer
from acopf_lasserre.polynomial.allowances import EPSILON, FLOOR, RADIUS_UP
from acopf_lasserre.polynomial.letters import (
    ONE,
    REAL,
    conjugate_letter,
    conjugate_letters,
    kind_of,
    plain_letter,
    real_letter,
    variable_of,
)
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Cone, Constraint, Kind, Problem
from acopf_lasserre.polynomial.terms import Terms

_LARGEST_RATIO = 1e50
_MARKS_PER_TERM = 64  # single bytes that take the memory of one term


class Mismatch(Exception):
    """The proof speaks of something that the problem does not have."""


def proved_bound(problem: Problem, proof: Proof, objective: Polynomial) -> float:
    """A lower bound on `objective` over the feasible points.

    For an objective of zero, a positive bound shows that there are none.
    """
    with np.errstate(all="ignore"):
        facts = _Facts(problem, proof, objective)
        bounds = []
        for number, transfers in enumerate(_signed_transfers(proof)):
            expansion = _Expansion(facts, proof.parts[number])
            held = [expansion.of(facts.objective)] if number == 0 else []
            held += [expansion.of_transfer(transfer, sign) for sign, transfer in transfers]
            remainder = Enclosure.joined([*held, -expansion.nonnegative_terms()])
            bounds.append(remainder.least())
    if not math.isfinite(np.abs(bounds).sum()):
        return -math.inf
    return math.nextafter(math.fsum(bounds), -math.inf)


BoundOf = Callable[[Problem, Proof, Polynomial], float]


class RememberedBounds:
    """`proved_bound` on one problem, which expands a proof only once for the same objective."""

    def __init__(self) -> None:
        self._known: WeakKeyDictionary[Proof, tuple[Polynomial, float]] = WeakKeyDictionary()
        self.seconds = 0.0

    def __call__(self, problem: Problem, proof: Proof, objective: Polynomial) -> float:
        known = self._known.get(proof)
        if known is None or (known[0].terms, known[0].errors) != (objective.terms, objective.errors):
            started = time.perf_counter()
            known = self._known[proof] = objective, proved_bound(problem, proof, objective)
            self.seconds += time.perf_counter() - started
        return known[1]


def _signed_transfers(proof: Proof) -> list[list[tuple[int, Transfer]]]:
    """For each part, the transfers that it gains (+1) and loses (-1)."""
    by_part: list[list[tuple[int, Transfer]]] = [[] for _ in proof.parts]
    for transfer in proof.transfers:
        by_part[transfer.added_to].append((1, transfer))
        by_part[transfer.taken_from].append((-1, transfer))
    return by_part


def _cited_constraints(problem: Problem, proof: Proof) -> dict[str, Constraint]:
    cited: set[str] = set()
    for part in proof.parts:
        cited.update(part.null_forms, part.solved_by, part.factors, part.equations)
    known = (*problem.constraints, *problem.cuts, *problem.null_forms)
    constraints = {name: constraint for constraint in known if (name := constraint.name) in cited}
    if missing := cited - constraints.keys():
        raise Mismatch(f"the case does not have the constraint {min(missing)}")
    return constraints


def _cited_cones(problem: Problem, proof: Proof) -> list[Cone]:
    cited = {name for part in proof.parts for name in part.cones}
    cones = [cone for cone in problem.cones if cone.name in cited]
    if missing := cited - {cone.name for cone in cones}:
        raise Mismatch(f"the case does not have the constraint {min(missing)}")
    return cones


class _Facts:
    """The objective and the cited constraints, in the proof's scaled variables.

    A real variable is x = centre + scale · u. At every feasible point, scaled variable v
    has a modulus of at most `radii[v]`.
    """

    def __init__(self, problem: Problem, proof: Proof, objective: Polynomial) -> None:
        variables = problem.variables
        if proof.variables != tuple(variable.name for variable in variables):
            raise Mismatch("the case has other variables than the proof")
        self._problem = problem
        self._is_complex = np.array([variable.is_complex for variable in variables])

        constraints = _cited_constraints(problem, proof)
        self._position = {name: index for index, name in enumerate(constraints)}
        self._kinds = {name: constraint.kind for name, constraint in constraints.items()}

        ranges = np.array([variable.outer_range for variable in variables])
        centres = np.where(self._is_complex, 0.0, proof.centres)
        scales = np.where(self._is_complex, 1.0, proof.scales)
        scaled_ranges = (ranges - centres[:, None]) / scales[:, None]
        self.radii = RADIUS_UP * np.abs(scaled_ranges).max(axis=1) + FLOOR

        cones = _cited_cones(problem, proof)
        self._cone_position = {cone.name: len(constraints) + 3 * k for k, cone in enumerate(cones)}
        of_cones = (entry for cone in cones for entry in cone.entries)
        polynomials = [*(c.polynomial for c in constraints.values()), *of_cones, objective]
        unscaled = enclosed(polynomials, radii=np.abs(ranges).max(axis=1))
        self._functions = self._scaled(unscaled, centres, scales)
        self.objective = self._functions[[-1]]

    def named(self, names: Sequence[str]) -> Enclosure:
        return self._functions[[self._position[name] for name in names]]

    def cone_entries(self, names: Sequence[str]) -> list[Enclosure]:
        """For these cones |p|² ≤ a b: every a, every b, and every p."""
        first = np.array([self._cone_position[name] for name in names])
        return [self._functions[first + entry] for entry in range(3)]

    def are(self, kind: Kind, names: Sequence[str]) -> Bools:
        return np.array([self._kinds[name] is kind for name in names], np.bool_)

    def vanishing(self, names: Sequence[str]) -> Enclosure:
        """The named constraints, which must be equations."""
        for name in names:
            if self._kinds[name] is not Kind.ZERO:
                raise Mismatch(f"{name} is not an equation in the case")
        return self.named(names)

    def check_letters(self, letters: Ints, coordinates: int = 0) -> None:
        """A letter must exist, and be real just if its variable is. Coordinates are complex."""
        padding = [False]
        is_complex = np.concatenate([self._is_complex, np.ones(coordinates, np.bool_), padding])
        variables = variable_of(letters)
        exist = (letters >= ONE).all() and (variables < len(self._is_complex) + coordinates).all()
        if not (exist and np.array_equal(kind_of(letters) != REAL, is_complex[variables])):
            raise Mismatch("a monomial of the proof is not in the case's variables")

    def coordinate_radii(self, chart: Chart) -> Floats:
        """Bounds on the coordinates Σ F_j z_j: the least of Σ |F_j| radius_j and what each anchor gives."""
        self.check_letters(plain_letter(chart.variables))
        radii = np.abs(chart.forms) @ self.radii[chart.variables]
        for anchor, at_anchor in zip(chart.variables.tolist(), chart.reference, strict=True):
            ratios = chart.reference / at_anchor
            # Any ratios will do, and a phase must not underflow.
            ratios.imag[np.abs(ratios.imag) < FLOOR] = 0
            if (np.abs(ratios) < _LARGEST_RATIO).all():
                radii = np.minimum(radii, self._anchored_radii(chart, anchor, ratios))
        return RADIUS_UP * radii + FLOOR

    def _anchored_radii(self, chart: Chart, anchor: int, ratios: Complexes) -> Floats:
        """|Σ F_j z_j| ≤ Σ |F_j| |z_j - ρ_j z_a| + |Σ F_j ρ_j| |z_a|, for the anchor a and any ratios ρ."""
        moduli = np.abs(chart.forms)
        spreads = [
            self._problem.spread(variable, anchor, ratio)
            for variable, ratio in zip(chart.variables.tolist(), ratios.tolist(), strict=True)
        ]
        rounding = (len(ratios) + 2) * EPSILON * (moduli @ np.abs(ratios))
        along_anchor = np.abs(chart.forms @ ratios) + rounding
        return moduli @ spreads + along_anchor * self.radii[anchor]

    def _scaled(self, functions: Enclosure, centres: Floats, scales: Floats) -> Enclosure:
        """Substitute scale · u + centre for each real variable."""
        reals = np.flatnonzero(~self._is_complex)
        letters = real_letter(reals)
        linear = Terms.monomials(letters[:, None]).scaled(scales[reals])
        constant = Terms.ones(len(reals)).scaled(centres[reals])
        return functions.substituted(letters, Enclosure.exact(linear + constant, self.radii))


class _Expansion:
    """Rewrites functions in one part's chart, by adding multiples of what vanishes at feasible points.

    Each of `_letters` is replaced by its entry of `_images`, which equals it at every
    feasible point.
    """

    def __init__(self, facts: _Facts, part: Part) -> None:
        self._facts = facts
        self._part = part
        self._radii = np.concatenate([facts.radii, facts.coordinate_radii(part.chart)])
        self._letters: Ints = np.zeros(0, np.int64)
        self._images = self._exact(Terms.ones(0))
        if len(part.chart.variables):
            self._letters, self._images = self._chart_variables()
        if len(part.solved):  # in the chart, so after its variables
            letters, images = self._solved_variables()
            self._letters = np.concatenate([self._letters, letters])
            self._images = Enclosure.joined([self._images, images])

    def of(self, functions: Enclosure) -> Enclosure:
        """The same functions, in this chart."""
        here = Enclosure(functions.terms, functions.error, self._radii)
        return here.substituted(self._letters, self._images) if len(self._letters) else here

    def of_transfer(self, transfer: Transfer, sign: int) -> Enclosure:
        """A transfer times its sign, from the coordinates of its own chart to those of this one."""
        chart = transfer.chart
        self._facts.check_letters(plain_letter(chart.variables))
        self._facts.check_letters(transfer.monomials, len(chart.forms))
        coordinates = self._coordinates(chart)
        forms = self.of(self._exact(Terms.linear(chart.forms, plain_letter(chart.variables))))
        solved = np.flatnonzero(kind_of(self._letters) == REAL)
        letters = [plain_letter(coordinates), conjugate_letter(coordinates), self._letters[solved]]
        images = Enclosure.joined([forms, forms.conjugate(), self._images[solved]])
        monomials = self._exact(Terms.monomials(transfer.monomials))
        rewritten = monomials.substituted(np.concatenate(letters), images)
        return rewritten.total(sign * transfer.coefficients)

    def nonnegative_terms(self) -> Enclosure:
        """Each factor times its multiplier, and each equation times a free polynomial."""
        factors = self._factors()
        products = factors * self._multipliers(factors)
        return Enclosure.joined([products, self._multiples_of_equations(), *self._cone_terms()])

    def _cone_terms(self) -> Iterator[Enclosure]:
        """rᴴ M r = |r₀|² a + |r₁|² b + 2 Re(conj(r₀) r₁ p). A bound takes the real part of every term."""
        part = self._part
        if part.cone_roots is None or not part.cones:
            return
        a, b, p = map(self.of, self._facts.cone_entries(part.cones))
        for column in part.cone_roots.T:
            r_0, r_1 = (Enclosure.constants(entries, self._radii) for entries in column)
            across = r_0.conjugate() * r_1 * p
            yield from (r_0.conjugate() * r_0 * a, r_1.conjugate() * r_1 * b, across, across)

    def _chart_variables(self) -> tuple[Ints, Enclosure]:
        """The variables z in terms of the coordinates y, from F z - y = 0 and the null forms."""
        chart = self._part.chart
        letters = plain_letter(chart.variables)
        coordinates = Terms.monomials(plain_letter(self._coordinates(chart))[:, None])
        definitions = self._exact(Terms.linear(chart.forms, letters) - coordinates)
        zeros = Enclosure.joined([definitions, self._facts.vanishing(self._part.null_forms)])
        images = self._eliminated(letters, zeros)
        conjugates = conjugate_letter(chart.variables)
        with_conjugates = Enclosure.joined([images, images.conjugate()])
        return np.concatenate([letters, conjugates]), with_conjugates

    def _solved_variables(self) -> tuple[Ints, Enclosure]:
        """The real variables that the part solves its equations for."""
        letters = real_letter(self._part.solved)
        self._facts.check_letters(letters)
        equations = self.of(self._facts.vanishing(self._part.solved_by))
        return letters, self._eliminated(letters, equations)

    def _factors(self) -> Enclosure:
        """Functions that are non-negative at every feasible point. The constant 1 comes last.

        Each is Re(offset + weight · p), for its constraint p:

            p ≥ 0 or p = 0                      offset 0, weight 1
            |p| ≤ 1, with a direction |d| ≤ 1   offset 1, weight -conj(d)
            |p| ≤ 1, without a direction        offset 1, weight -conj(p)
        """
        part = self._part
        count = len(part.factors)
        constraints = self.of(self._facts.named(part.factors))
        is_modulus = self._facts.are(Kind.MODULUS, part.factors)
        is_squared = is_modulus & (part.directions == 0)
        lengths = np.abs(part.directions) * (1 + 4 * EPSILON)  # rounded up
        directions = part.directions / np.maximum(lengths, 1.0)
        offsets = Enclosure.constants(np.where(is_modulus, 1.0, 0.0), self._radii)
        weights = Enclosure.constants(np.where(is_modulus, -directions.conj(), 1.0), self._radii)
        signs = np.where(is_squared, -1.0, 0.0)
        weights += constraints.conjugate().summed(np.arange(count), count, signs)
        factors = (offsets + weights * constraints).real()
        return Enclosure.joined([factors, self._exact(Terms.ones(1))])

    def _multipliers(self, factors: Enclosure) -> Enclosure:
        """For each factor, the weighted factors that it is paired with, plus its sums of squares."""
        part = self._part
        if not (part.weights >= 0).all():
            raise Mismatch("a product of inequalities has a negative weight")
        first, second = part.pairs.T
        multipliers = factors[second].summed(first, len(factors), part.weights)
        for squares in part.squares:
            if len(squares.factors):
                multipliers += self._sums_of_squares(squares).summed(squares.factors, len(factors))
        return multipliers.collected()

    def _multiples_of_equations(self) -> Enclosure:
        part = self._part
        self._facts.check_letters(part.monomials, len(part.chart.forms))
        names, equation = np.unique(np.array(part.equations, str), return_inverse=True)
        monomials = self._exact(Terms.monomials(part.monomials))
        multipliers = monomials.summed(equation, len(names), part.coefficients)
        return self.of(self._facts.vanishing(names.tolist())) * multipliers

    def _sums_of_squares(self, squares: Squares) -> Enclosure:
        """|Rᴴ v|² = Σ G_ij conj(v_i) v_j with G = R Rᴴ, for each basis v and root R.

        With r columns in R, rounding moves G_ij by at most 2 (r + 2) ε Σ_c |R_ic| |R_jc|,
        and so the polynomial by at most 2 (r + 2) ε Σ_c (Σ_i |R_ic| |v_i|)².
        """
        bases, roots = squares.bases, squares.roots
        count, size, width = bases.shape
        self._facts.check_letters(bases, len(self._part.chart.forms))
        check_size(count * size * size, 2 * width)

        rows, columns = np.divmod(np.arange(size * size), size)
        products = np.concatenate([conjugate_letters(bases)[:, rows], bases[:, columns]], axis=2)
        monomials = Terms.monomials(products.reshape(count * size * size, 2 * width))
        gram = roots @ roots.conj().transpose(0, 2, 1)
        terms = Terms(size * size * np.arange(count + 1), monomials.letters, gram.ravel())

        basis_sizes = monomial_sizes(bases, self._radii)
        column_sizes = np.einsum("bic,bi->bc", np.abs(roots) + FLOOR, basis_sizes)
        rank = roots.shape[2]
        error = 2 * (rank + 2) * EPSILON * (column_sizes**2).sum(axis=1)
        return Enclosure(terms, error, self._radii)

    def _eliminated(self, letters: Ints, zeros: Enclosure) -> Enclosure:
        """letters - W zeros, which equals the letters at feasible points whatever W is.

        W is the pseudo-inverse of the letters' coefficients in `zeros`, so that the
        letters cancel.
        """
        matrix = _linear_coefficients(zeros.terms, letters)
        lengths = np.maximum(np.linalg.norm(matrix, axis=1), 1e-100)
        unit_rows = np.nan_to_num(matrix / lengths[:, None])
        weights = np.linalg.pinv(unit_rows, 1e-12) / lengths
        images = self._exact(Terms.monomials(letters[:, None])) + zeros.combined(-weights)
        return images.collected().pruned()

    def _coordinates(self, chart: Chart) -> Ints:
        """The variables that stand for a chart's coordinates. They follow those of the problem."""
        return len(self._facts.radii) + np.arange(len(chart.forms))

    def _exact(self, terms: Terms) -> Enclosure:
        return Enclosure.exact(terms, self._radii)


def _linear_coefficients(terms: Terms, letters: Ints) -> Complexes:
    """Entry (p, k) is the coefficient of the monomial `letters[k]` in polynomial p."""
    check_size(len(terms) * len(letters))
    check_size(len(terms.values) * len(letters) / _MARKS_PER_TERM)
    is_linear = np.count_nonzero(terms.letters > ONE, axis=1) == 1
    leading = terms.letters.max(axis=1, initial=ONE)
    term, column = np.nonzero((leading[:, None] == letters) & is_linear[:, None])
    matrix = np.zeros((len(terms), len(letters)), np.complex128)
    matrix[terms.owner[term], column] = terms.values[term]
    return matrix
