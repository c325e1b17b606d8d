"""Cuts that tie the variance of each flow to that of the dispatch, which a quadratic cost charges for.

The dispatch p is the real variables in the objective. A corridor's flow is P = s + e, where
s = h · p follows the dispatch and the rest e has a far narrower range than P. Any h is
valid. The cuts at the corridor's sending end then bound L(P²) by

    L(s²) + 2 L(s e) + secant(e),     with  L((1, s, e) (1, s, e)ᵀ) ⪰ 0,

in place of the secant of P. L(s e) is a further unknown, and L(s²) comes from the moments
of p, which the products of the limits of p and Σ p bound.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.branching.affine import (
    LEAST_WIDTH,
    Family,
    Rows,
    largest,
    lower_factor,
    scalars,
    secant_pairs,
    stacked,
    times,
)
from acopf_lasserre.branching.cuts import CORNERS, LEAST_SLACK, end_cuts, weighted_cut
from acopf_lasserre.certificate.deductions import CONSTANT, BoxCut, Sums
from acopf_lasserre.certificate.propagation import Box
from acopf_lasserre.certificate.quantities import NO_SUMS, Quantities, of_variable
from acopf_lasserre.polynomial.letters import REAL, kind_of
from acopf_lasserre.sdp.packing import ROOT2, packed_entries, unpack

_MOST_VARIABLES = 12
_MOST_CORRIDORS = 400  # the factors come from a dense least-squares problem
_LARGEST_COEFFICIENT = 100.0  # of e in a block


@dataclass(frozen=True, eq=False)
class Directions:
    """The `sums` are e for each corridor, and then Σ p. Those are the quantities `rests` and `total`."""

    variables: Ints
    factors: Floats
    sums: Sums
    rests: Ints
    total: int

    @property
    def dispatch(self) -> Ints:
        return of_variable(self.variables)


def directions_of(quantities: Quantities) -> Directions | None:
    """None unless a few real variables have a nonlinear cost."""
    objective, corridors = quantities.problem.objective, quantities.corridors
    variables = np.array([v for v in sorted(objective.variables) if not quantities.is_complex[v]], np.int64)
    is_curved = any(len(monomial) > 1 and kind_of(monomial[0]) == REAL for monomial in objective.terms)
    if not (is_curved and 1 < len(variables) <= _MOST_VARIABLES and len(corridors) <= _MOST_CORRIDORS):
        return None
    dispatch = of_variable(variables)
    factors = _distribution_factors(quantities, dispatch)
    columns = np.column_stack([np.tile(dispatch, (len(corridors) + 1, 1)), np.append(corridors.p, CONSTANT)])
    weights = np.block([[-factors, np.ones((len(corridors), 1))], [np.ones(len(dispatch)), 0.0]])
    numbers = quantities.basic + np.arange(len(corridors) + 1)
    return Directions(variables, factors, Sums(columns, weights), numbers[:-1], int(numbers[-1]))


def _distribution_factors(quantities: Quantities, dispatch: Ints) -> Floats:
    """How each P follows each variable in the lossless equations, while Σ p stays the same.

    Small relative changes d in the complex variables give the flows conj(y (d_a - d_b)).
    """
    corridors = quantities.corridors
    incidence = np.zeros((len(corridors), len(quantities.is_complex)))
    incidence[np.arange(len(corridors)), corridors.first] = 1
    incidence[np.arange(len(corridors)), corridors.second] = -1
    by_real_part = corridors.admittance.conj()[:, None] * incidence[:, quantities.is_complex]
    flows = np.hstack([by_real_part, -1j * by_real_part])

    equations = quantities.equations
    by_p = equations[:, corridors.p] + equations[:, corridors.p_received]
    by_q = equations[:, corridors.q] + equations[:, corridors.q_received]
    system = by_p @ flows.real + by_q @ flows.imag
    changes = np.linalg.lstsq(system, -equations[:, dispatch].toarray(), rcond=1e-10)[0]
    factors: Floats = flows.real @ changes
    return factors - factors.mean(axis=1, keepdims=True)


class _Parts(NamedTuple):
    """For each corridor, s and e from the middle of a box: their half-widths, and their moments.

    `s_forms` gives s in (p, 1), and `ee` is the secant of e.
    """

    s_forms: Floats
    s_half: Floats
    e_half: Floats
    one: Rows
    s: Rows
    e: Rows
    ss: Rows
    se: Rows
    ee: Rows


@dataclass(frozen=True, eq=False)
class DirectionalCuts:
    """The directional cuts of a box's program.

    Attributes:
        rows: One for each of (q, 1).
        products: One for each entry of (p, 1) (p, 1)ᵀ.
        crosses: For each corridor, L(s e) about the middle of the box, over the most that it can be.
    """

    quantities: Quantities
    directions: Directions
    rows: Rows
    products: Rows
    crosses: Rows

    def families(self, box: Box) -> list[Family]:
        parts = self._parts(box)
        return [self._end_cuts(box, parts), self._moment_blocks(box, parts), self._limit_products(box)]

    def _parts(self, box: Box) -> _Parts:
        dispatch, rests, factors = self.directions.dispatch, self.directions.rests, self.directions.factors
        half = np.maximum(box.widths, LEAST_WIDTH) / 2
        s_forms = np.column_stack([factors, -factors @ box.middle[dispatch]])
        s_half = np.abs(factors) @ half[dispatch] + LEAST_WIDTH
        one = self.rows[np.full(len(rests), CONSTANT)]
        return _Parts(
            s_forms=s_forms,
            s_half=s_half,
            e_half=half[rests],
            one=one,
            s=Rows(s_forms) @ self.rows[np.append(dispatch, CONSTANT)],
            e=self.rows[rests] - times(box.middle[rests], one),
            ss=self._products(s_forms, s_forms),
            se=times(s_half * half[rests], self.crosses),
            ee=times(half[rests] ** 2, one),
        )

    def _end_cuts(self, box: Box, parts: _Parts) -> Family:
        """The plain cuts less secant(P), plus P² = 2 c P - c² + (s + e)², where P = c + s + e."""
        corridors = self.quantities.corridors
        centre = box.middle[self.directions.rests] - parts.s_forms[:, -1]
        low, high = box.lower[corridors.p], box.upper[corridors.p]
        linear = times(2 * centre - low - high, self.rows[corridors.p]) + times(
            low * high - centre**2, parts.one
        )
        change = linear + parts.ss + 2 * parts.se + parts.ee
        plain = end_cuts(self.quantities.ends, box)[self._sending_cuts] @ self.rows
        most_slack = (parts.s_half + parts.e_half) ** 2 + box.widths[corridors.q] ** 2 / 4 + LEAST_SLACK
        return scalars(plain + stacked([change] * CORNERS), np.tile(most_slack, CORNERS), self._end_cut)

    def _moment_blocks(self, box: Box, parts: _Parts) -> Family:
        """On (1, s, e), each divided by about its size."""
        count = len(parts.s_half)
        entries = [parts.one, ROOT2 * parts.s, ROOT2 * parts.e, parts.ss, ROOT2 * parts.se, parts.ee]
        by_corridor = np.arange(len(entries) * count).reshape(len(entries), count).T.ravel()
        s_size = np.maximum(parts.s_half, largest(parts.s))
        e_size = np.maximum(parts.e_half, largest(parts.e) / _LARGEST_COEFFICIENT)
        sizes = np.column_stack([np.ones(count), s_size, e_size])
        left, right, _ = packed_entries(3, False)
        scales = 1 / (sizes[:, left] * sizes[:, right]).ravel()
        cut = partial(self._block_cut, parts.s_forms, box.middle, sizes)
        return Family(3, stacked(entries)[by_corridor], scales, cut)

    @property
    def _sending_cuts(self) -> Ints:
        """Their positions among `end_cuts`."""
        count = len(self.quantities.corridors)
        return np.arange(CORNERS * 2 * count).reshape(CORNERS, 2, count)[:, 0].ravel()

    def _end_cut(self, weights: Floats) -> BoxCut:
        """As a plain cut, with the secant of e for that of P."""
        ends, count = self.quantities.ends, len(self.quantities.corridors)
        on_all = np.zeros(CORNERS * len(ends))
        on_all[self._sending_cuts] = weights
        cut = weighted_cut(ends, on_all)
        pairs = np.vstack([secant_pairs(self.directions.rests), cut.pairs[count:]])
        return replace(cut, pairs=pairs[cut.weights > 0], weights=cut.weights[cut.weights > 0])

    def _block_cut(self, s_forms: Floats, middle: Floats, sizes: Floats, weights: Floats) -> BoxCut:
        """<Z, block> is the squares of Z's roots, and Z_ee times the secant of e."""
        directions = self.directions
        matrices = unpack(weights.reshape(len(sizes), -1), 3, False)
        values, vectors = np.linalg.eigh(matrices * sizes[:, :, None] * sizes[:, None, :])
        roots = vectors * np.sqrt(values.clip(min=0))[:, None, :] / sizes[:, :, None]

        basis = np.zeros((len(sizes), 3, s_forms.shape[1] + 1))  # (1, s, e) in (p, 1, e)
        basis[:, 0, -2] = basis[:, 2, -1] = 1
        basis[:, 1, :-1] = s_forms
        basis[:, 2, -2] = -middle[directions.rests]
        forms = (roots.transpose(0, 2, 1) @ basis).reshape(-1, basis.shape[2])
        shared = np.tile(np.append(directions.dispatch, CONSTANT), (len(forms), 1))
        squares = Sums(np.column_stack([shared, np.repeat(directions.rests, 3)]), forms)
        return BoxCut(secant_pairs(directions.rests), matrices[:, 2, 2].clip(min=0), squares, self._no_ends)

    def _limit_products(self, box: Box) -> Family:
        """The product of each two limits of p and Σ p."""
        directions = self.directions
        limited = np.append(directions.dispatch, directions.total)
        slopes = np.vstack([np.eye(len(limited) - 1), np.ones(len(limited) - 1)])
        above_lower = np.column_stack([slopes, -box.lower[limited]])
        below_upper = np.column_stack([-slopes, box.upper[limited]])
        forms = np.vstack([above_lower, below_upper])
        numbers = np.append(lower_factor(limited), lower_factor(limited) + 1)
        widths = np.tile(np.maximum(box.widths[limited], LEAST_WIDTH), 2)
        first, second = np.triu_indices(len(forms), 1)

        def cut(weights: Floats) -> BoxCut:
            return BoxCut(np.c_[numbers[first], numbers[second]], weights.clip(min=0), NO_SUMS, self._no_ends)

        return scalars(self._products(forms[first], forms[second]), widths[first] * widths[second], cut)

    def _products(self, left: Floats, right: Floats) -> Rows:
        """Of linear forms in (p, 1)."""
        return Rows((left[:, :, None] * right[:, None, :]).reshape(len(left), -1)) @ self.products

    @property
    def _no_ends(self) -> Floats:
        return np.zeros(len(self.quantities.ends))
