"""What the method works out from a program's constraints, before its first iteration."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.bound import SafeBound
from acopf_lasserre.sdp.change_of_basis import change_of
from acopf_lasserre.sdp.ipm.absorption import Absorption
from acopf_lasserre.sdp.ipm.damping import Damping
from acopf_lasserre.sdp.ipm.iterate import Iterate
from acopf_lasserre.sdp.kkt.recombination import independent_system
from acopf_lasserre.sdp.kkt.system import NewtonSystem
from acopf_lasserre.sdp.operator import Operator
from acopf_lasserre.sdp.program import Program, row_lengths
from acopf_lasserre.sdp.progress import Residuals, largest_magnitude
from acopf_lasserre.sdp.solver import Goal

_LEAST_CONFLICT = 1e-6  # by which a skipped row must be missed
_EXACT_RAY = 1e-10
_MOST_MAGNIFICATION = 30.0  # of what the kept rows are missed by, in a skipped one


class Analysis:
    """A program with its cone, its operator and its Newton system.

    `program` is in the coordinates of `change`, with the equations T E y = T e for the T of
    `recombination.py`. Bounds are proved on the program as it was given. `conflict` is
    multipliers of its equations that show them to contradict each other, if they do.
    """

    def __init__(self, given: Program, goal: Goal) -> None:
        self.safe_bound = SafeBound(given)
        self.cone = self.safe_bound.cone
        self.change = change_of(given)
        changed = self.change.program
        is_same = changed is given
        self.operator = self.safe_bound.operator if is_same else Operator(changed.blocks, changed.products)
        earlier = goal.reuse.analysis if goal.reuse else None
        if isinstance(earlier, Analysis) and earlier._serves(changed):
            self._take_over(earlier, changed, goal)
        else:
            self._analyse(changed, goal)
        self._row_lengths = row_lengths(self.program.rows)
        self.damping = self._damping_of(given)
        self._absorption = Absorption(changed.blocks, self.change.magnification)
        if goal.reuse:
            goal.reuse.analysis = self

    def _analyse(self, program: Program, goal: Goal) -> None:
        system = NewtonSystem(program, goal.should_stop)
        goal.check_memory(system.bytes)
        self.system, row_change = independent_system(system, goal.should_stop)
        self.program = self.system.program
        self._to_given = sparse.csr_array(row_change.T)
        self.transposed_rows = sparse.csr_array(self.program.rows.T)
        self.conflict = self._find_conflict()

    def _damping_of(self, given: Program) -> Damping:
        if not given.products:
            return Damping.none(len(given.right_side))
        made_of = abs(self._to_given).T @ self.change.given_multipliers(row_lengths(given.rows))
        return Damping.of(self._row_lengths, made_of)

    def factor(self, point: Iterate) -> None:
        diagonal = self.damping.diagonal
        self.system.factor(point.scaling.weights, diagonal if diagonal.any() else None)

    def _take_over(self, earlier: "Analysis", program: Program, goal: Goal) -> None:
        equations = earlier.program
        self.program = replace(program, rows=equations.rows, right_side=equations.right_side)
        self.system = earlier.system
        self.system.adopt(self.program, goal.should_stop)
        self._to_given = earlier._to_given
        self.transposed_rows = earlier.transposed_rows
        self.conflict = earlier.conflict

    def _serves(self, program: Program) -> bool:
        own = self.change.program
        return (
            program.rows.shape == own.rows.shape
            and program.products == own.products
            and np.array_equal(program.sizes, own.sizes)
            and np.array_equal(program.hermitian, own.hermitian)
            and np.array_equal(program.right_side, own.right_side)
            and not (program.rows != own.rows).nnz
            and self.system.has_room_for(program)
        )

    def given_multipliers(self, multipliers: Floats) -> Floats:
        """Those of the equations as they were given."""
        return self.change.given_multipliers(self._to_given @ multipliers)

    def given_dual(self, z: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
        return self.change.given_z(z), self.given_multipliers(multipliers)

    def absorbing(self, z: Floats, multipliers: Floats) -> Floats:
        """z, changed so that the safe bound magnifies none of its dual residual."""
        if not self._absorption.is_needed:
            return z
        return self._absorption.absorbing(z, self._dual_residual(z, multipliers))

    def restore_missed_rows(self, y: Floats) -> None:
        """Stop skipping the rows that y misses by far more than the others.

        Damping lets a row be missed slightly. If such rows span a skipped one with large
        weights, they no longer hold it. Damping also makes it safe to factor a dependent row.
        """
        is_skipped = self.system.skipped_rows
        if not (is_skipped.any() and self.damping.diagonal.any()):
            return
        missed = np.abs(self.program.right_side - self.program.rows @ y) / self._row_lengths
        allowed = max(_MOST_MAGNIFICATION * largest_magnitude(missed[~is_skipped]), _LEAST_CONFLICT)
        is_skipped[missed > allowed] = False

    def residuals(self, point: Iterate) -> Residuals:
        """Those of skipped rows are zero, since the other rows span them."""
        program = self.program
        pull = self.damping.pull(point.multipliers, point.scaling.gap)
        missed = program.right_side - program.rows @ point.y - pull
        return Residuals(
            cone=self.operator.constant + self.operator.apply(point.y) - point.s,
            rows=self.without_skipped(missed),
            dual=self._dual_residual(point.z, point.multipliers),
        )

    def _dual_residual(self, z: Floats, multipliers: Floats) -> Floats:
        return self.program.cost - self.transposed_rows @ multipliers - self.operator.adjoint(z)

    def without_skipped(self, row_values: Floats) -> Floats:
        return np.where(self.system.skipped_rows, 0.0, row_values)

    def _find_conflict(self) -> Floats | None:
        """A ray, if a skipped row contradicts the rows that span it.

        Let y meet the kept rows, and miss the skipped ones by m. If ν on the kept rows
        has Eᵀ ν = Eᵀ m, then λ = m - ν is a ray: Eᵀ λ = 0, and right_side · λ = m · m >
        0. The system must be factored with H = I, as `independent_system` leaves it.
        """
        program = self.program
        y, _ = self.system.solve(np.zeros(len(program.cost)), program.right_side)
        missed = program.right_side - program.rows @ y
        missed = np.where(self.system.skipped_rows, missed, 0.0)
        if not largest_magnitude(missed) > _LEAST_CONFLICT:
            return None
        _, spanning = self.system.solve(self.transposed_rows @ missed, np.zeros(len(missed)))
        ray = self.given_multipliers(missed - spanning)
        ray_error = np.abs(self.transposed_rows @ (missed - spanning)).sum()
        is_exact = ray_error < _EXACT_RAY * (missed @ missed)
        is_proof = self.safe_bound(np.zeros(self.cone.length), ray) == np.inf
        return ray if is_exact or is_proof else None
