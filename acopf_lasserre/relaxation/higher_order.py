"""The pieces of one lift.

A lift of real variables is a dense level on the relaxation's shared moments. A lift of
complex variables has private variables, and so private moments. `charted_lift` builds it
in five steps:

1. Choose a chart: coordinates u = F z for its complex variables z.
2. Write the constraints in u.
3. Eliminate each real variable that an equation determines, as a balance does a lone generator's output.
   The other real variables get private copies.
4. Add the moment and localising blocks in the private variables.
5. Tie the private moments to the shared ones by consistency equations: L(u uᴴ) = F L(z zᴴ) Fᴴ, and
   likewise for the real variables.
"""

from dataclasses import dataclass, replace

import numpy as np

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.polynomial.letters import (
    ONE,
    charge_of,
    monomials_up_to,
    ordered,
    real_letter,
    variable_of,
)
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.blocks import NO_CONSTRAINT, DenseLevel, Equations, Pieces, real_basis
from acopf_lasserre.relaxation.chart import Chart, chart_of
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.scaled_problem import Constraints, ScaledProblem
from acopf_lasserre.relaxation.second_order import second_order_pieces
from acopf_lasserre.relaxation.substitution import Substitution, unit_weights

_ROUNDING = 8 * float(np.finfo(float).eps)
_LEAST_SIGNAL = 1e3  # times its rounding error; a smaller constraint vanishes in the chart
_LEAST_MODULUS = 1e-3  # of the terms of p in a chart, for |p| ≤ 1 to be worth its rounding


@dataclass(frozen=True, eq=False)
class PrivateVariables:
    """Numbered from `first`: the coordinates of `chart`, then a copy of each of `reals`."""

    first: int
    chart: Chart
    reals: Ints

    @property
    def coordinates(self) -> Ints:
        return self.first + np.arange(self.chart.width)

    @property
    def copies(self) -> Ints:
        return self.first + self.chart.width + np.arange(len(self.reals))

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.chart.width + len(self.reals))

    def values_at(self, point: Complexes) -> Complexes:
        """At a point in the problem's scaled variables."""
        coordinates = self.chart.forms @ point[self.chart.variables]
        return np.concatenate([coordinates, point[self.reals]])


@dataclass(frozen=True, eq=False)
class Elimination:
    """Each of the real `variables` is determined by its entry of `equations`."""

    variables: Ints
    equations: Constraints


@dataclass(frozen=True, eq=False)
class ChartedLift:
    """`radius` bounds each private variable. `data_error` is the relative rounding of its equations."""

    lift: Lift
    private: PrivateVariables
    elimination: Elimination
    radius: Floats
    data_error: float
    pieces: Pieces

    @property
    def chart(self) -> Chart:
        return self.private.chart


def shared_pieces(scaled: ScaledProblem, lift: Lift) -> Pieces:
    """The pieces of a lift of real variables."""
    weights = {int(scaled.letters[v]): int(scaled.weights[v]) for v in lift.variables}
    constraints = _localized(scaled, lift, scaled.within(lift.variables))
    return DenseLevel(weights, lift.order).pieces(constraints)


def charted_lift(
    scaled: ScaledProblem, lift: Lift, reference: Complexes, most_radius: float, first: int
) -> ChartedLift:
    """A lift of complex variables, charted around `reference`, with private variables from `first`."""
    chart = chart_of(scaled, lift, reference, most_radius)

    columns = first + np.arange(chart.inverse.shape[1])
    into_chart = Substitution.linear(chart.variables, chart.inverse, columns)
    constraints = _constraints_in_reach(scaled, lift)
    constraints, data_error = _in_chart(scaled, constraints, chart, into_chart, first)

    elimination = _elimination(scaled, lift, constraints)
    copied = scaled.real_among(lift.variables) - set(elimination.variables.tolist())
    private = PrivateVariables(first, chart, np.array(sorted(copied), np.int64))
    into_private = _real_substitution(scaled, private, elimination)
    constraints = _in_private_variables(constraints, elimination, into_private, first)

    pieces = _blocks(scaled, lift.order, private, constraints, reference)
    pieces.equations.append(_consistency_equations(scaled, lift.order, private, into_chart | into_private))

    radius = np.concatenate([chart.radii, scaled.radius[private.reals]])
    return ChartedLift(lift, private, elimination, radius, data_error, pieces)


def _constraints_in_reach(scaled: ScaledProblem, lift: Lift) -> Constraints:
    """Those in the lift's variables, and in any real one that an equation ties to these alone."""
    known = set(lift.reach)
    touching, others = scaled.touching(known)
    for equation in touching[(others == 1) & scaled.is_equation[touching]].tolist():
        known |= scaled.real_among(scaled.support(equation))
    return _localized(scaled, lift, scaled.within(known))


def _localized(scaled: ScaledProblem, lift: Lift, indices: Ints) -> Constraints:
    """Those of these constraints that the lift asks for, and that its order can express."""
    indices = indices[indices < scaled.null_forms_from]
    indices = indices[scaled.degrees[indices] <= 2 * lift.order]
    if lift.constraints is None:
        return scaled.select(indices)
    is_chosen = np.isin(indices, list(lift.constraints))
    if not scaled.is_real_problem:
        # Each equation drops a row of the moment block, so the block alone leaves some moments
        # unbounded. The limits on single variables bound them.
        is_chosen |= scaled.support_sizes[indices] == 1
    return scaled.select(indices[is_chosen])


def _in_chart(
    scaled: ScaledProblem,
    constraints: Constraints,
    chart: Chart,
    into_chart: Substitution,
    first: int,
) -> tuple[Constraints, float]:
    """The constraints that u can express, and the relative rounding error of the exact ones.

    One is left out if it depends on the chart's undetermined part w, or if it vanishes.
    With ε its rounding error, g ≥ 0 becomes g + ε ≥ 0. An equation or a modulus cannot be
    weakened like that, so the whole lift is charged for the worst of them. That would be the
    limit of a branch that carries next to nothing, which is therefore left out too.
    """
    terms = into_chart(constraints.terms)
    last_variable = variable_of(terms.letters.max(axis=1, initial=ONE))
    has_w = last_variable >= first + chart.width
    size_in_w = terms.largest(np.where(has_w, np.abs(terms.values), 0.0))
    terms = terms.keeping(~has_w)
    size = terms.largest()
    error = _rounding_errors(scaled, constraints, chart)
    is_idle = constraints.is_modulus & (size < _LEAST_MODULUS)
    is_expressed = (size_in_w <= error) & (size > _LEAST_SIGNAL * error) & ~is_idle

    is_exact = is_expressed & ~constraints.is_inequality
    data_error = float((error[is_exact] / size[is_exact]).max(initial=_ROUNDING))
    margins = Terms.ones(len(terms)).scaled(np.where(constraints.is_inequality, error, 0.0))
    weakened = replace(constraints, terms=(terms + margins).simplified())
    return weakened[is_expressed], data_error


def _rounding_errors(scaled: ScaledProblem, constraints: Constraints, chart: Chart) -> Floats:
    """Differences cancel in a chart, so rounding is relative to the terms before they do."""
    sizes = np.ones(scaled.count)
    in_coordinates = np.abs(chart.inverse[:, : chart.width])
    sizes[chart.variables] = in_coordinates @ np.maximum(chart.radii, 1)
    return _ROUNDING * constraints.terms.magnitudes()(sizes).real


def _elimination(scaled: ScaledProblem, lift: Lift, constraints: Constraints) -> Elimination:
    """Greedily, one real variable per equation, so that no solution holds another solved variable.

    An equation with a variable from outside the lift must be solved for that one.
    """
    position_of: dict[int, int] = {}
    in_solutions: set[int] = set()
    for position in np.flatnonzero(constraints.is_equation).tolist():
        index = constraints.indices[position]
        reals = scaled.real_among(scaled.support(index))
        outside = reals - lift.variables
        if reals & position_of.keys() or len(outside) > 1:
            continue
        for variable in sorted((outside or reals) - in_solutions):
            if _is_solvable(scaled, constraints.terms[[position]], index, variable):
                position_of[variable] = position
                in_solutions |= reals
                break
    variables = np.array(list(position_of), np.int64)
    positions = np.array(list(position_of.values()), np.int64)
    return Elimination(variables, constraints[positions])


def _is_solvable(scaled: ScaledProblem, equation: Terms, index: int, variable: int) -> bool:
    """Whether the equation is a·x + rest = 0, with a rest free of x and of no higher degree."""
    has_variable = (equation.letters == scaled.letters[variable]).any(axis=1)
    is_linear = ordered(equation.letters[has_variable]).shape == (1, 1)
    return is_linear and scaled.degrees[index] <= scaled.weights[variable]


def _real_substitution(
    scaled: ScaledProblem, private: PrivateVariables, elimination: Elimination
) -> Substitution:
    """x → its copy, or x → -rest / a if a·x + rest = 0 eliminates it."""
    copies = Terms.monomials(real_letter(private.copies)[:, None])
    to_copies = Substitution(scaled.letters[private.reals], copies)
    equations = elimination.equations.terms
    solved = scaled.letters[elimination.variables]
    is_pivot = (equations.letters == solved[equations.owner, None]).any(axis=1)
    solutions = equations.keeping(~is_pivot).scaled(-1 / equations.values[is_pivot].real)
    return to_copies | Substitution(solved, to_copies(solutions))


def _in_private_variables(
    constraints: Constraints, elimination: Elimination, into_private: Substitution, first: int
) -> Constraints:
    """Without those that were solved, became constant, or still hold a shared variable."""
    terms = into_private(constraints.terms)
    is_variable = terms.letters > ONE
    is_shared = is_variable & (variable_of(terms.letters) < first)
    is_solved = np.isin(constraints.indices, elimination.equations.indices)
    is_kept = _has_any(terms, is_variable) & ~_has_any(terms, is_shared) & ~is_solved
    return replace(constraints, terms=terms)[is_kept]


def _has_any(terms: Terms, is_marked: Bools) -> Bools:
    """Whether each polynomial has a marked letter."""
    return terms.largest(np.count_nonzero(is_marked, axis=1)) > 0


def _blocks(
    scaled: ScaledProblem,
    order: int,
    private: PrivateVariables,
    constraints: Constraints,
    reference: Complexes,
) -> Pieces:
    """The factored second order where it applies, and else the dense level."""
    real_weights = scaled.weights[private.reals]
    degrees = scaled.degrees[constraints.indices]
    is_quadratic = np.where(constraints.is_modulus, degrees <= 4, degrees <= 2)
    # At order 2 a quartic inequality gives only L(g) ≥ 0, which the first order has.
    is_covered = is_quadratic | constraints.is_inequality
    if order == 2 and is_covered.all() and (real_weights == 2).all():
        quadratic = constraints[is_quadratic]
        at_reference = scaled.terms[quadratic.indices](reference)
        return second_order_pieces(
            private.coordinates,
            private.copies,
            quadratic,
            at_reference,
        )
    weights = unit_weights(private.coordinates)
    copies = real_letter(private.copies).tolist()
    weights.update(zip(copies, real_weights.tolist(), strict=True))
    return DenseLevel(weights, order).pieces(constraints)


def _consistency_equations(
    scaled: ScaledProblem, order: int, private: PrivateVariables, into_private: Substitution
) -> Equations:
    """Private moment = shared moment, for u uᴴ, the copied variables and the problem's real products."""
    chart = private.chart
    quadratics = monomials_up_to(unit_weights(private.coordinates), 2)
    outer = real_basis(m for m in quadratics if len(m) == 2 and charge_of(m) == 0)
    into_shared = Substitution.linear(private.coordinates, chart.forms, chart.variables)

    reals = Terms.monomials(scaled.letters[private.reals, None])
    powers = Terms.joined([reals, _real_products(scaled, order, into_private.letters)])

    entries = Terms.joined([outer - into_shared(outer), into_private(powers) - powers])
    multipliers = Terms.joined([outer, powers])
    return Equations(entries, np.full(len(entries), NO_CONSTRAINT), multipliers)


def _real_products(scaled: ScaledProblem, order: int, letters: Ints) -> Terms:
    """The problem's nonlinear monomials in these real letters that have a moment at this order."""
    monomials = scaled.real_products
    is_inside = np.isin(monomials, [ONE, *letters]).all(axis=1)
    has_moment = scaled.monomial_degrees(monomials) <= 2 * order
    return Terms.monomials(monomials[is_inside & has_moment])
