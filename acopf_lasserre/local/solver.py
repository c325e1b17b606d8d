"""Feasible points from a local solver. Their costs are the upper bounds of the search."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import count
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.choices import Box, Choices
from acopf_lasserre.grid.feasibility import FEASIBILITY_TOLERANCE
from acopf_lasserre.grid.network import Network, OperatingPoint
from acopf_lasserre.grid.steps import Steps
from acopf_lasserre.local.polar import PolarProblem
from acopf_lasserre.local.pounce import ADAPTIVE, NEARBY, POLISH, STANDARD, LastIterate, Options, run_pounce
from acopf_lasserre.local.recentring import in_broken_constraints, recentred, row_scales
from acopf_lasserre.local.starts import Start, flat_start, joined_start, random_start, start_at, stored_start
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.lowering import with_pandapower_admittances

_ROUNDING = 16 * float(np.finfo(np.float64).eps)
_COST_ROUNDING = 1e-11
_POLISHED = 1e-8
_NEAR = 2.0  # per unit of imbalance
_NEAR_ZERO = 1e-4  # of the largest marginal cost
# Multipliers give only the first-order effect of a violation.
_MARGIN = 2.0
# Congestion can raise a multiplier far above every marginal cost.
_MARGIN_WITHOUT_MULTIPLIERS = 100.0
_MOST_SOLVES = 12  # from one start; each recentring gains about nine digits
_COARSEST = 1e3  # a row's scale in the solver, over its scale at the point
_NEGLIGIBLE = 1e-8  # of the objective


class _Attempt(NamedTuple):
    options: Options
    defers_decisions: bool = False  # it first solves without them, and then rounds


class LocalSolver:
    """Finds local optima of one network, and returns only points that pass the case's own check."""

    def __init__(self, network: Network, inverse: Inverse) -> None:
        self._inverse = inverse
        self._multipliers: WeakKeyDictionary[OperatingPoint, Floats] = WeakKeyDictionary()
        self._work_on(with_pandapower_admittances(network, inverse))

    def _work_on(self, network: Network) -> None:
        self._network = network
        self._problem = PolarProblem(network)
        self._choices = Choices(network)
        self._undecided = cache(lambda: PolarProblem(Choices(network).undecided()))

    def within(self, box: Box) -> Self:
        """The solver of the network with its dispatch in a box."""
        solver = copy.copy(self)
        solver._work_on(self._choices.network_within(box))
        return solver

    @property
    def bus_count(self) -> int:
        return len(self._network.buses.number)

    def solve(
        self,
        voltage: Complexes | None = None,
        dispatch: Floats | None = None,
        *,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> OperatingPoint | None:
        """A feasible point, or None if none was found, which proves nothing.

        The start is flat unless `voltage` is given, whose phase in each island is
        arbitrary. A missing `dispatch` is derived from the voltages. `should_stop` is
        polled at every iteration. A point that is feasible but did not converge has no
        prices. Its integers are exact, and the prices hold with them fixed.
        """
        best = None
        for start, attempt in self._attempts(voltage, dispatch):
            if should_stop():
                break
            point = self._descend(start, attempt, should_stop)
            if point is None:
                continue
            if point.prices is not None:
                return self._sharpened(point, should_stop)
            if best is None or point.objective < best.objective:
                best = point
        return best

    def solve_from_random(
        self, random: np.random.Generator, spread: float = 0.0, *, should_stop: Callable[[], bool]
    ) -> OperatingPoint | None:
        """One attempt from a random start, whose angles are within `spread` radians of flat."""
        flat = self._start(flat_start)
        start = random_start(flat, self._network, random, spread)
        return self._descend(start, _Attempt(STANDARD), should_stop)

    def is_polished(self, point: OperatingPoint) -> bool:
        """Whether a point from elsewhere is as feasible as this solver's own, so that its cost compares."""
        return self._choices.are_made(point.dispatch) and self._inverse.violations(point).worst <= _POLISHED

    def worth_of_violations(self, point: OperatingPoint) -> float:
        """About how much of the objective a point saves by missing the user's own constraints.

        Without multipliers, a multiple of the largest marginal cost stands in for them.
        """
        constraints = self._inverse.statement.constraints
        if not constraints:
            return 0.0
        reading = self._inverse.reading(point)
        broken = {name: by for name, relation in constraints.items() if (by := reading.excess_of(relation))}
        if point.multipliers:
            return _MARGIN * sum(abs(reading.mu_of(name)) * by for name, by in broken.items())
        per_unit = sum(by / (reading.scale_of(constraints[name]) or by) for name, by in broken.items())
        return _MARGIN_WITHOUT_MULTIPLIERS * self._steepest_cost(point) * per_unit

    def excess_allowance(self, point: OperatingPoint) -> float:
        """How far a valid lower bound may exceed the cost of a point that is feasible only to a tolerance.

        This is multipliers times violations, plus rounding. For a point that did not
        converge in this solver, a multiple of the largest marginal cost stands in for the
        multipliers.
        """
        angle = start_at(self._network, point.voltage, point.dispatch).angle
        z = self._problem.pack(angle, np.abs(point.voltage), point.dispatch)
        stand_in = _MARGIN_WITHOUT_MULTIPLIERS * np.abs(self._problem.gradient(z)).max()
        multipliers = self._multipliers.get(point, stand_in)
        saving = (multipliers * self._residuals(z, point.voltage)).sum()
        return float(_MARGIN * saving + _COST_ROUNDING * max(abs(point.objective), 1.0))

    def _holds_closely(self, point: OperatingPoint) -> bool:
        return self.worth_of_violations(point) <= _NEGLIGIBLE * abs(point.objective)

    def _steepest_cost(self, point: OperatingPoint) -> float:
        start = start_at(self._network, point.voltage, point.dispatch)
        return float(np.abs(self._problem.gradient(self._problem.pack(*start))).max())

    def _sharpened(self, point: OperatingPoint, should_stop: Callable[[], bool]) -> OperatingPoint:
        """The barrier leaves a cost of about 1e-10 of the marginal costs, which matters only near zero."""
        if abs(point.objective) >= _NEAR_ZERO * self._steepest_cost(point):
            return point
        start = start_at(self._network, point.voltage, point.dispatch)
        sharper = self._descend(start, _Attempt(POLISH), should_stop)
        if sharper is None or sharper.objective >= point.objective or not self.is_polished(sharper):
            return point
        if sharper.prices is None:  # it stalled short of the finer tolerance, near the same optimum
            return replace(sharper, prices=point.prices, multipliers=point.multipliers)
        return sharper

    def _residuals(self, z: Floats, voltage: Complexes) -> Floats:
        """How far each constraint, then each variable, may be outside its limits."""
        bounds = self._problem.bounds(z)
        values = np.concatenate([self._problem.constraints(z), z])
        lower = np.concatenate([bounds.row_lower, bounds.lower])
        upper = np.concatenate([bounds.row_upper, bounds.upper])
        residuals = np.abs(values - np.clip(values, lower, upper))
        # The P and Q balances come first, and are known only to the rounding of their terms.
        magnitude = np.abs(voltage)
        term_sizes = magnitude * (abs(self._network.admittance) @ magnitude)
        residuals[: 2 * len(voltage)] += _ROUNDING * np.tile(term_sizes, 2)
        return residuals

    def _attempts(
        self, voltage: Complexes | None, dispatch: Floats | None
    ) -> Iterator[tuple[Start, _Attempt]]:
        if voltage is None:
            start = self._start(flat_start)
            yield (
                (start if dispatch is None else start._replace(dispatch=dispatch)),
                _Attempt(STANDARD, defers_decisions=True),
            )
            yield self._start(stored_start), _Attempt(ADAPTIVE)
        elif np.isfinite(voltage).all():
            start = start_at(self._network, voltage, dispatch)
            # From a poor relaxation's voltages, a small barrier takes up to twice the iterations.
            is_near = dispatch is not None or self._imbalance(start) <= _NEAR
            for options in (NEARBY, STANDARD) if is_near else (STANDARD, NEARBY):
                yield start, _Attempt(options)

    def _imbalance(self, start: Start) -> float:
        """Summed over the buses, per unit."""
        network = self._network
        voltage = start.magnitude * np.exp(1j * start.angle)
        drawn = voltage * np.conj(network.admittance @ voltage) + network.buses.load
        return float(np.abs(drawn - network.dispatch.injection @ start.dispatch).sum())

    def _start(self, of_case: Callable[[Case, Network], Start]) -> Start:
        starts = [of_case(part.case, part.network) for part in self._inverse.parts]
        return joined_start(starts, self._network)

    def _descend(
        self, start: Start, attempt: _Attempt, should_stop: Callable[[], bool]
    ) -> OperatingPoint | None:
        box = self._choices.whole_box
        z = self._problem.pack(start.angle, start.magnitude, box.nearest(start.dispatch))
        if not np.isfinite(z).all():
            return None
        if positions := [control.variable for control in Steps.of(self._network).controls]:
            lower, upper = box.lower.copy(), box.upper.copy()  # no solve moves them, so the start decides
            lower[positions] = upper[positions] = np.round(box.nearest(start.dispatch)[positions]) + 0.0
            return self.within(Box(lower, upper))._descend(start, attempt, should_stop)
        problem = self._undecided() if attempt.defers_decisions and self._choices else self._problem
        found = run_pounce(problem, z, problem.bounds_within(z, *box), attempt.options, should_stop)
        if not np.isfinite(found.z).all():
            return None
        if self._network.devices:  # they were left free, and setting them changes the network
            voltage, dispatch = self._problem.unpack(found.z)
            return self.within(self._choices.made(dispatch, box)).solve(
                voltage, dispatch, should_stop=should_stop
            )
        if not self._inverse.has_stated_rows:
            return self._point_at(found)
        points = [self._refined(found, decided, should_stop) for decided in self._roundings(found.z, box)]
        return min(filter(None, points), key=lambda point: point.objective, default=None)

    def _roundings(self, z: Floats, box: Box) -> Iterator[Box]:
        """To the nearest; then the other way in each constraint which that breaks, as z = 1e-7 does a big M."""
        if not self._choices:
            yield box
            return
        voltage, dispatch = self._problem.unpack(z)
        nearest = self._choices.made(dispatch, box)
        yield nearest
        if box.is_fixed[self._choices.integers].all():
            return
        rounded = OperatingPoint(voltage, nearest.nearest(dispatch), np.nan)
        other = self._choices.made(dispatch, box, other_way=in_broken_constraints(self._inverse, rounded))
        if not np.array_equal(other, nearest):
            yield other

    def _refined(
        self, found: LastIterate, box: Box, should_stop: Callable[[], bool]
    ) -> OperatingPoint | None:
        """Solve again within the box, with rows that suit the point, until the user's constraints hold closely."""
        scales = np.ones(len(self._network.rows))
        best = None
        for solves in count(1):
            voltage, dispatch = self._problem.unpack(found.z)
            is_decided = box.agrees_with(dispatch)
            point = self._point_at(found, scales) if is_decided else None
            if point and (best is None or point.prices is not None or best.prices is None):
                best = point
            is_stuck = is_decided and not (found.has_converged or found.violation <= FEASIBILITY_TOLERANCE)
            if is_stuck or solves == _MOST_SOLVES or not np.isfinite(found.z).all():
                break
            centre = box.nearest(dispatch)
            wanted = row_scales(self._inverse, OperatingPoint(voltage, centre, np.nan))
            wanted[self._choices.exact_rows] = 1.0
            is_resolved = (scales <= _COARSEST * wanted).all()
            if should_stop() or (point and is_resolved and (solves > 1 or self._holds_closely(point))):
                break
            scales = wanted
            problem = recentred(self._network, centre, box.is_fixed, scales)
            z = problem.pack(*start_at(self._network, voltage, centre))
            found = run_pounce(problem, z, problem.bounds_within(z, *box), NEARBY, should_stop)
        return best

    def _point_at(self, found: LastIterate, scales: Floats | float = 1.0) -> OperatingPoint | None:
        """The checked point, with its prices if the solver converged. It divided the rows by `scales`."""
        point = self._checked(found.z)
        if point is None or not found.has_converged:
            return point
        of_rows = found.row_multipliers.copy()
        of_rows[len(of_rows) - len(self._network.rows) :] /= scales
        prices = self._problem.prices(of_rows) / self._network.base_mva
        limits = self._problem.limit_multipliers(of_rows, found.bound_multipliers)
        point = replace(point, prices=prices, multipliers=limits)
        self._multipliers[point] = np.abs(np.append(of_rows, found.bound_multipliers))
        return point

    def _checked(self, z: Floats) -> OperatingPoint | None:
        """The point at z with its true objective, if it is feasible."""
        if not np.isfinite(z).all():
            return None
        voltage, dispatch = self._problem.unpack(z)
        point = OperatingPoint(voltage, dispatch, np.nan)
        found = self._inverse.violations(point)
        return replace(point, objective=found.cost) if found.is_feasible else None
