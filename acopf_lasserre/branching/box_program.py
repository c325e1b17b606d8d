"""A relaxation within a box: its ranges and its cuts are further blocks.

The objective gets an unknown of its own. A limit on its sum of terms would join them all
in one block, and make the solver's factor dense.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.branching.affine import (
    LEAST_WIDTH,
    Family,
    Rows,
    largest,
    scalars,
    stacked,
    times,
    total,
)
from acopf_lasserre.branching.cuts import end_family
from acopf_lasserre.branching.directions import DirectionalCuts, Directions
from acopf_lasserre.branching.products import ProductCuts, product_pairs
from acopf_lasserre.certificate.deductions import CONSTANT, Inequality, Sums
from acopf_lasserre.certificate.propagation import Box
from acopf_lasserre.certificate.quantities import OBJECTIVE, Quantities, matrix_of, of_variable
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.build import Relaxation
from acopf_lasserre.relaxation.to_proof import proof_of
from acopf_lasserre.sdp.packing import offsets, packed_positions
from acopf_lasserre.sdp.program import Blocks, Program
from acopf_lasserre.sdp.solver import Goal, Solution, Solver, Start

_COST_SIZE = 100.0  # what the solvers expect


@dataclass(frozen=True, eq=False)
class Solved:
    """One quantity bounded from one side.

    Attributes:
        solution: That of the relaxation without the box's blocks and unknowns.
        is_proved: Whether the solver found any bound. If not, its multipliers may be wild.
        moments: All unknowns, for the next solve to start at. From zero, a narrow box is too far away.
        values: The quantities at the relaxed point.
        cut_weights: The multipliers of `end_cuts`, in units of the bounded quantity.
    """

    solution: Solution
    is_proved: bool
    moments: Floats
    inequality: Inequality
    values: Floats
    cut_weights: Floats


class BoxProgram:
    """Every box gives a program of the same shape. Its unknowns are the relaxation's moments,
    the objective, and the directional cuts' own.
    """

    def __init__(
        self, relaxation: Relaxation, quantities: Quantities, directions: Directions | None, solver: Solver
    ) -> None:
        self.relaxation = relaxation
        self._quantities = quantities
        self._solver = solver
        self._moments = len(relaxation.moments)
        self._unknowns = self._moments + 1 + (len(directions.rests) if directions else 0)
        added = Rows(sparse.eye_array(self._unknowns + 1, format="csr"))[self._moments : self._unknowns]

        functions = self._rows_of(quantities.functions.terms)
        objective = functions[[OBJECTIVE]]
        size = float(largest(objective[:, :-1])[0]) or 1.0
        self._rows = quantities.expansion @ stacked([size * added[:1], functions[1:]])
        self._base = self._extended(objective / size - added[:1])

        pairs = product_pairs(quantities)
        self._products = ProductCuts(
            pairs, self._rows, self._products_of(*pairs.T // 2), len(quantities.ends)
        )
        self._directional = None
        if directions:
            forms = np.append(directions.dispatch, quantities.basic)
            left, right = np.repeat(forms, len(forms)), np.tile(forms, len(forms))
            products = self._products_of(left, right)
            self._directional = DirectionalCuts(quantities, directions, self._rows, products, added[1:])
            self._base = self._with_stages(products, added[1:])

        corridors = quantities.corridors
        variables = of_variable(np.arange(len(quantities.is_complex)))
        ranged = np.concatenate(
            [variables, corridors.p, corridors.q, np.arange(quantities.basic, quantities.count)]
        )
        self._limited = np.concatenate([[OBJECTIVE], ranged, ranged])
        self._sides = np.repeat([-1.0, -1.0, 1.0], [1, len(ranged), len(ranged)])  # of side · q ≥ limit

    def minimise(
        self, box: Box, quantity: int, sign: float, unit: float, goal: Goal, moments: Floats | None = None
    ) -> Solved:
        """Bound sign · q from below. The goal's target is in q's units, and its tolerance in `unit`s.

        The solver starts at these `moments`, if there are any.
        """
        scale = _COST_SIZE / unit
        origin = sign * (box.upper if sign > 0 else box.lower)[quantity] - unit
        families = [self._limits(box, is_cut_off=quantity != OBJECTIVE), *self._cuts(box)]
        cost = sign * scale * self._rows[[quantity]].toarray().ravel()
        program = replace(self._with_blocks(families), cost=cost[:-1], offset=cost[-1] - scale * origin)
        _, row, column, _ = packed_positions(program.sizes, program.hermitian)
        start = (
            None
            if moments is None
            else partial(Start, moments, _COST_SIZE * (row == column), np.ones(len(moments), np.bool_))
        )
        solution = self._solver(program, replace(goal, target=scale * (goal.target - origin), start=start))

        starts = offsets([len(self._base.blocks.constant), *(len(family.scales) for family in families)])
        on_blocks, *on_families, on_products = np.split(solution.block_multipliers / scale, starts[1:])
        weights = [z * family.scales for z, family in zip(on_families, families, strict=True)]
        form = -np.bincount(self._limited, self._sides * weights[0], self._quantities.count).astype(float)
        if solution.bound < math.inf:  # a ray has no cost
            form[quantity] += sign
        cut = total([family.cut(own) for family, own in zip(families, weights, strict=True) if family.cut])
        plain = replace(
            solution,
            y=solution.y[: self._moments],
            block_multipliers=np.append(on_blocks, on_products),
            row_multipliers=solution.row_multipliers[:-1] / scale,
            bound=-math.inf,
        )
        return Solved(
            solution=plain,
            is_proved=solution.bound > -math.inf,
            moments=solution.y,
            inequality=Inequality(form, cut, proof_of(self.relaxation, plain)),
            values=(self._rows @ np.append(solution.y, 1.0))[:-1],
            cut_weights=weights[1],
        )

    def _cuts(self, box: Box) -> list[Family]:
        directional = self._directional.families(box) if self._directional else []
        products = [self._products.family(box)] if len(self._products.pairs) else []
        return [end_family(self._quantities.ends, box, self._rows), *directional, *products]

    def _limits(self, box: Box, is_cut_off: bool) -> Family:
        widths = np.maximum(box.widths, LEAST_WIDTH)[self._limited]
        constants = widths / 2 - self._sides * box.middle[self._limited]
        if not is_cut_off:  # a program without a feasible point is hard to solve
            widths[0] = max(widths[0], abs(box.upper[OBJECTIVE]))
            constants[0] += widths[0]
        columns = np.column_stack([self._limited, np.full(len(widths), CONSTANT)])
        limits = matrix_of(Sums(columns, np.column_stack([self._sides, constants])), self._rows.shape[0])
        return scalars(limits @ self._rows, widths)

    def _with_blocks(self, families: list[Family]) -> Program:
        own = self._base.blocks
        rows = stacked([times(family.scales, family.rows) for family in families])
        counts = [2 * len(family.scales) // (family.size * (family.size + 1)) for family in families]
        blocks = Blocks(
            sizes=np.append(own.sizes, np.repeat([family.size for family in families], counts)),
            hermitian=np.append(own.hermitian, np.zeros(sum(counts), np.bool_)),
            matrix=stacked([own.matrix, rows[:, :-1]]),
            constant=np.append(own.constant, rows[:, [-1]].toarray()),
        )
        return replace(self._base, blocks=blocks)

    def _products_of(self, left: Ints, right: Ints) -> Rows:
        terms = self._quantities.functions.terms
        return self._rows_of(terms[left] * terms[right])

    def _rows_of(self, polynomials: Terms) -> Rows:
        relaxation = self.relaxation
        matrix, constant = relaxation.moments.real_parts(relaxation.scaled.in_scaled_variables(polynomials))
        return Rows(sparse.hstack([self._widened(matrix), Rows(constant[:, None])], format="csr"))

    def _widened(self, matrix: Rows) -> Rows:
        return Rows((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], self._unknowns))

    def _extended(self, definition: Rows) -> Program:
        """The relaxation's program with the added unknowns, and the equation of the objective."""
        program = self.relaxation.program
        added = self._unknowns - self._moments
        last = int(program.variable_stages.max()) + 1
        coefficients = definition.toarray().ravel()
        radius = np.abs(coefficients[: self._moments]) @ program.radius + abs(coefficients[-1])
        return replace(
            program,
            rows=stacked([self._widened(program.rows), definition[:, :-1]]),
            right_side=np.append(program.right_side, -coefficients[-1]),
            row_stages=np.append(program.row_stages, last),
            blocks=replace(program.blocks, matrix=self._widened(program.blocks.matrix)),
            radius=np.concatenate([program.radius, [radius], np.ones(added - 1)]),
            data_error=np.append(program.data_error, np.full(added, program.data_error.max())),
            variable_stages=np.append(program.variable_stages, np.full(added, last)),
        )

    def _with_stages(self, products: Rows, crosses: Rows) -> Program:
        """Every corridor's cuts hold the moments of the dispatch, so those are eliminated last."""
        stages = self._base.variable_stages.copy()
        stages[products[:, :-1].indices] = stages.max()
        stages[crosses.indices] = stages.min()
        return replace(self._base, variable_stages=stages)
