"""The second order on a chart, for quadratic constraints, in the form that the solver is fastest on.

Every such constraint is linear in the real features φ = (1, the packed u uᴴ, the real
variables), so all blocks but two are linear in the table X = L(φ φᵀ):

    L(u uᴴ) ⪰ 0                     the moment block of charge 1
    L(q qᴴ) ⪰ 0, q = (u_i u_j)      that of charge 2
    Bᵀ X B ⪰ 0                      that of charge 0, on a face B
    L(g · u uᴴ) ⪰ 0                 for each inequality g
    L(g_a g_b) ≥ 0                  for each pair of inequalities
    L(1 - |p|²) ≥ 0                 for each limit |p| ≤ 1
    L(h · φ) = 0                    for each equation h

The pairs are no part of Lasserre's level. They cost little in this form, and close gaps
that it leaves open.
"""

from dataclasses import dataclass

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.polynomial.letters import plain_letter, real_letter
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.blocks import (
    Pieces,
    ProductFamily,
    free_columns,
    index_pairs,
    modulus_slacks,
    moment_blocks,
    multiples,
    scalar_blocks,
)
from acopf_lasserre.relaxation.moments import MomentTable
from acopf_lasserre.relaxation.scaled_problem import Constraints

PAIR_PRODUCTS = True  # L(g_a g_b) ≥ 0 for each pair of inequalities
TANGENT_LOADING = 0.9  # a limit |p| ≤ 1 gives a tangent if |p| is above this
_ROOT_SCALE = 5.0  # |u_0|² - 1 is about 0.2 at the voltage limits
_DISTINCT_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class _Factors:
    """Non-negative polynomials, each a constraint or, with a direction, a tangent to one."""

    polynomials: Terms
    constraints: Ints
    directions: Complexes


def second_order_pieces(
    coordinates: Ints,
    reals: Ints,
    constraints: Constraints,
    at_reference: Complexes,
) -> Pieces:
    """`at_reference` holds the value of each constraint at the chart's reference point."""
    u = plain_letter(coordinates)
    charge_one = moment_blocks(u[None, :, None])
    left, right = np.triu_indices(len(u))
    charge_two = moment_blocks(np.column_stack([u[right], u[left]])[None])
    moduli = constraints.moduli
    limits = scalar_blocks(modulus_slacks(moduli.terms), moduli.indices)

    linear = Terms.monomials(real_letter(reals)[:, None])
    features = Terms.joined([Terms.ones(1), charge_one.entries.real(), linear])
    equations = constraints.equations
    factors = _factors(constraints, at_reference, TANGENT_LOADING)
    return Pieces(
        blocks=[charge_one, charge_two, limits],
        equations=[multiples(equations, features)],
        families=[_family(features, len(u), equations.terms, factors)],
    )


def _factors(
    constraints: Constraints,
    at_reference: Complexes,
    least_loading: float,
) -> _Factors:
    """Each g ≥ 0, and for each nearly active |p| ≤ 1 its tangent 1 - Re(conj(d) · p), d = p / |p|."""
    has_tangent = constraints.is_modulus & (np.abs(at_reference) > least_loading)
    is_factor = constraints.is_inequality | has_tangent
    chosen = constraints[is_factor]
    is_tangent = chosen.is_modulus
    directions = np.where(is_tangent, np.exp(1j * np.angle(at_reference[is_factor])), 0)
    slopes = np.where(is_tangent, -directions.conj(), 1)
    constants = Terms.ones(len(chosen)).scaled(np.where(is_tangent, 1.0, 0.0))
    return _Factors(chosen.terms.scaled(slopes) + constants, chosen.indices, directions)


def _family(features: Terms, width: int, equations: Terms, factors: _Factors) -> ProductFamily:
    """An equation h·φ = 0 makes X h = 0, so the face B drops one centred feature for each."""
    centring = _centring(len(features))
    vectors = _in_features(Terms.joined([equations, factors.polynomials]), features)
    centred = np.linalg.solve(centring, vectors.T).T
    centred_equations, centred_factors = np.split(centred, [len(equations)])
    face = centring[:, free_columns(centred_equations, keep_first=True)]

    scales = 1 / np.linalg.norm(centred_factors, axis=1)
    factor_vectors = vectors[len(equations) :] * scales[:, None]
    distinct = _first_copies(centred_factors * scales[:, None])
    paired = len(distinct) if PAIR_PRODUCTS else 0
    rows, columns = index_pairs(len(features), len(features))
    return ProductFamily(
        features=features,
        table=features[rows] * features[columns],
        face=face,
        factors=factor_vectors[distinct],
        width=width,
        localized=np.arange(len(distinct)),
        pairs=np.column_stack(np.triu_indices(paired, 1)),
        constraints=factors.constraints[distinct],
        scales=scales[distinct],
        directions=factors.directions[distinct],
        equations=vectors[: len(equations)],
    )


def _centring(count: int) -> Floats:
    """C such that Cᵀ φ is φ with |u_0|², which is nearly 1, replaced by a multiple of |u_0|² - 1."""
    centring = np.eye(count)
    centring[:2, 1] = -_ROOT_SCALE, _ROOT_SCALE
    return centring


def _in_features(polynomials: Terms, features: Terms) -> Floats:
    """By rows, the vector g with Re p = g · φ for each polynomial p."""
    table = MomentTable(features.letters)
    matrix, constant = table.real_parts(Terms.joined([features, polynomials]))
    in_monomials = np.column_stack([constant, matrix.toarray()])
    of_features, of_polynomials = np.split(in_monomials, [len(features)])
    return np.linalg.solve(of_features.T, of_polynomials.T).T


def _first_copies(rows: Floats) -> Ints:
    """The positions of the rows that repeat no earlier one."""
    _, positions = np.unique(rows.round(_DISTINCT_DECIMALS), axis=0, return_index=True)
    return np.sort(positions)
