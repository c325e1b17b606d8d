"""Lines 10 to 27 of Algorithm 1: alternate, and now and then prove a bound and adapt."""

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.sdp.admm.anderson import MEMORY, Anderson
from acopf_lasserre.sdp.admm.coordinate import CoordinateStep
from acopf_lasserre.sdp.admm.lagrangian import FactoredStep, Lagrangian, Step
from acopf_lasserre.sdp.admm.metric import Metric
from acopf_lasserre.sdp.admm.monitor import Monitor
from acopf_lasserre.sdp.admm.row_fit import least_squares_ray
from acopf_lasserre.sdp.bound import SafeBound
from acopf_lasserre.sdp.kkt.system import FactorisationError, NewtonSystem, Stopped
from acopf_lasserre.sdp.program import Program
from acopf_lasserre.sdp.solver import Goal, Outcome, Solution
from acopf_lasserre.sdp.threads import one_blas_thread

_ADAPT_EVERY = 20
_ADAPT_SHARE = 0.05  # of the iterations so far, so that the metric changes ever more rarely
_KEPT_SHARE = 0.25  # of a carried Z, since ADMM is slow to lower what new blocks take over
_WARM_PENALTY = 100.0  # stiffer than a cold start's, to stay near the start
_WORKING_VECTORS = 30  # besides the history that acceleration keeps


def solve_admm(program: Program, goal: Goal) -> Solution:
    """With an exact y-step from a cached factorisation."""
    with one_blas_thread(), np.errstate(all="ignore"):
        return _Method(program, goal, by_coordinates=False).run()


def solve_admm_coordinate(program: Program, goal: Goal) -> Solution:
    """With the paper's coordinate steps, which factor nothing."""
    with one_blas_thread(), np.errstate(all="ignore"):
        return _Method(program, goal, by_coordinates=True).run()


class _Method:
    def __init__(self, program: Program, goal: Goal, by_coordinates: bool) -> None:
        safe_bound = SafeBound(program)
        self.program = program
        self.goal = goal
        self.by_coordinates = by_coordinates
        self.cone = safe_bound.cone
        self.operator = safe_bound.operator
        self.metric = Metric(program, self.cone, self.operator, is_diagonal=by_coordinates)
        self.monitor = Monitor(safe_bound, goal)

    def run(self) -> Solution:
        try:
            outcome = self._set_up_and_iterate()
        except Stopped:
            outcome = Outcome.STOPPED
        except (FactorisationError, np.linalg.LinAlgError):
            outcome = Outcome.STALLED
        return self.monitor.solution(outcome)

    def _set_up_and_iterate(self) -> Outcome:
        lagrangian = Lagrangian(self.cone, self.operator, self._y_step(), self.metric)
        if self.monitor.best_bound.offer_ray(least_squares_ray(self.program)):
            return Outcome.INFEASIBLE
        return self._iterate(lagrangian, self._first_state(lagrangian))

    def _iterate(self, lagrangian: Lagrangian, state: Floats) -> Outcome:
        monitor = self.monitor
        anderson = Anderson(len(state))
        adapt_at = _ADAPT_EVERY
        while not self.goal.should_stop():
            point, image = lagrangian.alternate(state)
            if not np.isfinite(image).all():
                return Outcome.STALLED
            state = anderson.following(state, image)
            monitor.iterations += 1

            if monitor.is_check_due:
                assessment = monitor.measure(point)
                monitor.keep_best(assessment)
                if outcome := monitor.verdict(assessment):
                    return outcome

            if monitor.iterations >= adapt_at:
                adapt_at += max(_ADAPT_EVERY, int(_ADAPT_SHARE * adapt_at))
                self.metric.adapt(point.x, point.z)
                state = lagrangian.state(point.x, point.z, point.y, point.multipliers)
                anderson.reset()
        return Outcome.STOPPED

    def _y_step(self) -> Step:
        """Raises MemoryError if the solve would not fit."""
        program = self.program
        vector_length = self.cone.length + sum(program.rows.shape)
        vector_bytes = 8 * vector_length * (2 * MEMORY + _WORKING_VECTORS)
        if self.by_coordinates:
            self.goal.check_memory(vector_bytes + CoordinateStep.bytes_for(program))
            return CoordinateStep(program)
        system = NewtonSystem(program, self.goal.should_stop)
        self.goal.check_memory(vector_bytes + system.bytes)
        system.skip_dependent_rows()
        return FactoredStep(program, self.operator, system)

    def _first_state(self, lagrangian: Lagrangian) -> Floats:
        """Zero, or the goal's start projected on the cone. A feasible y goes with a part of z."""
        multipliers = np.zeros(len(self.program.right_side))
        if self.goal.start is None:
            zero = np.zeros(self.cone.length)
            y = np.zeros(len(self.program.cost))
            return lagrangian.state(zero, zero, y, multipliers)
        start = self.goal.start()
        self.monitor.best_y = start.y
        y, z = start.y, lagrangian.project(start.z)
        if start.feasible_y is not None:
            y, z = start.feasible_y, _KEPT_SHARE * z
        x = lagrangian.project(self.operator.constant + self.operator.apply(y))
        self.metric.penalty = _WARM_PENALTY
        fitted = self.monitor.row_fit.improved(z, multipliers)
        return lagrangian.state(x, z, y, fitted)
