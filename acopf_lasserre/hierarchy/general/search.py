"""Checked points of a real problem, from its relaxations."""

import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import optimize

from acopf_lasserre.arrays import Floats
from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy.general.extraction import (
    MOST_POINTS,
    approximates_objective,
    extracted_points,
    moment_matrix,
)
from acopf_lasserre.hierarchy.general.frame import Frame
from acopf_lasserre.hierarchy.general.points import Candidate, checked_near
from acopf_lasserre.hierarchy.rules import VIOLATION
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Kind, Problem
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.sdp.solver import Outcome
from acopf_lasserre.status import relative_gap

_RANK_TOLERANCES = (1e-7, 1e-5, 1e-3)
_SAME_POINT = 1e-3  # of a variable's size
_OTHER_POINT = 0.1  # a descent into a flat valley can end this far from its minimiser
_SAME_VALUE = 1e-13
_FINEST_GAP = 1e-6  # between an atom's objective and the relaxation's value
_SAMPLES = 6
_FARTHEST = 1e9  # a descent that ends further out, where the range has no end, has escaped


class _OutOfTimeError(Exception):
    pass


class MinimizerSearch:
    """Starts and descents are in the frame's u, and candidates in the stated x.

    Attributes:
        atoms: The minimisers, once a relaxation was solved and flat, and all of them checked.
    """

    reference = np.zeros(0, np.complex128)  # no variable is complex

    def __init__(self, frame: Frame, budget: Budget, best: Candidate | None = None) -> None:
        problem = frame.problem
        self._frame = frame
        self._budget = budget
        self._count = len(problem.variables)
        equations = [c.polynomial for c in problem.constraints if c.kind is Kind.ZERO]
        inequalities = [c.polynomial for c in problem.constraints if c.kind is Kind.NONNEGATIVE]
        self._objective = _Smooth([problem.objective], self._count)
        self._equations = _Smooth(equations, self._count)
        self._inequalities = _Smooth(inequalities, self._count)
        self.atoms: list[Candidate] = []
        self.best = best
        self._escaped = math.inf  # the least objective at which a descent escaped

    @property
    def objective(self) -> float | None:
        return self.best.objective if self.best else None

    def best_of(self, problem: Problem) -> None:
        """Warm starts here go by the last relaxation alone."""

    def run(self, iterate: Iterate | None) -> None:
        with suppress(_OutOfTimeError):
            if not (iterate and _has_moments(iterate)):
                self._polish_each(self._first_starts())
            elif atoms := self._checked_atoms(iterate):
                self.atoms = atoms
            else:
                self._polish_each(self._starts(iterate))
        if self.atoms and not self.meets(self.atoms[0].objective, self._least):
            self.atoms = []

    def estimate_of(self, iterate: Iterate) -> float:
        """The relaxation's value, or NaN if a feasible point shows that the solver failed."""
        estimate = iterate.estimate
        is_refuted = self._least < estimate and not self.meets(self._least, estimate)
        return math.nan if is_refuted else estimate

    @property
    def has_escaped(self) -> bool:
        """Whether a descent ran off to infinity, below the best point."""
        return self.best is not None and self._escaped < self.best.objective

    @property
    def _least(self) -> float:
        """An escape alone counts for nothing: that far out, rounding hides any violation."""
        return min(self._escaped, self.best.objective) if self.best else math.inf

    def meets(self, objective: float, value: float) -> bool:
        """To the gap, or to what a solver resolves of an objective of this size."""
        floor = min(self._frame.problem.gap_floor / _FINEST_GAP, 1.0)
        return abs(relative_gap(objective, value, floor)) <= max(self._budget.gap, _FINEST_GAP)

    def _checked_atoms(self, iterate: Iterate) -> list[Candidate]:
        has_converged = iterate.solution.outcome is Outcome.CONVERGED
        if not (has_converged or self.meets(iterate.estimate, iterate.bound)):
            return []
        for tolerance in _RANK_TOLERANCES:
            points = extracted_points(iterate, tolerance) or []
            atoms = self._minimizers_near(points, iterate.estimate)
            is_whole = len(points) == MOST_POINTS or (atoms and not self._has_other_minimizer(atoms))
            if atoms and is_whole and math.isfinite(self.estimate_of(iterate)):
                return atoms
        return []

    def _minimizers_near(self, points: list[Floats], value: float) -> list[Candidate]:
        """The distinct ones, or none unless every point leads to a feasible one of this value."""
        distinct: list[Candidate] = []
        for atom in map(self._polished, points):
            if atom is None or not self.meets(atom.objective, value):
                return []
            if self._is_apart(atom, distinct, _SAME_POINT):
                distinct.append(atom)
        return distinct

    def _has_other_minimizer(self, atoms: list[Candidate]) -> bool:
        """Flat moments hold every minimiser only if the solver ends at the highest rank."""
        value = min(atom.objective for atom in atoms)
        starts = self._samples(np.zeros(self._count), np.ones(self._count), seed=1)
        return any(
            found.objective <= value + _SAME_VALUE * abs(value) and self._is_apart(found, atoms, _OTHER_POINT)
            for found in filter(None, map(self._polished, starts))
        )

    def _is_apart(self, candidate: Candidate, others: list[Candidate], share: float) -> bool:
        lower, upper = self._frame.ranges
        sizes = np.minimum(upper - lower, 1.0) + np.abs(candidate.point - self._frame.centre)
        points = np.reshape([other.point for other in others], (-1, self._count))
        return bool((np.abs(points - candidate.point) > share * sizes).any(axis=1).all())

    def _first_starts(self) -> Iterable[Floats]:
        if self.best:
            return [self.best.point - self._frame.centre]
        return self._samples(np.zeros(self._count), np.ones(self._count), seed=0)

    def _starts(self, iterate: Iterate) -> Iterable[Floats]:
        """The mean of the moments and, unless it is a minimiser, samples with their variances."""
        mean = iterate.point.real
        is_feasible = iterate.violations.max(initial=0) <= VIOLATION
        if is_feasible and approximates_objective(iterate, self._budget.gap):
            return [mean]
        scaled = iterate.scaled
        squares = np.nan_to_num(np.diag(moment_matrix(iterate, scaled.letters[:, None])))
        variances = scaled.scale**2 * squares - (mean - scaled.centre) ** 2
        return [mean, *self._samples(mean, np.sqrt(np.maximum(variances, 0)), iterate.number)]

    def _samples(self, mean: Floats, spread: Floats, seed: int) -> Floats:
        return mean + spread * np.random.default_rng(seed).normal(size=(_SAMPLES, self._count))

    def _polish_each(self, starts: Iterable[Floats]) -> None:
        for start in starts:
            self._polished(start)

    def _polished(self, start: Floats) -> Candidate | None:
        """The better of a point and the local minimum near it, if either is feasible."""
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            found = _best(map(self._checked, (self._descended(start), start)))
        self.best = _best([self.best, found])
        return found

    def _descended(self, start: Floats) -> Floats:
        size = max(1.0, float(np.abs(self._objective.jacobian(start)).max()))

        def objective(point: Floats) -> float:
            if self._budget.is_reached():
                raise _OutOfTimeError
            return self._objective.values(point)[0] / size

        constraints: Any = [
            {"type": kind, "fun": part.values, "jac": part.jacobian}
            for kind, part in (("eq", self._equations), ("ineq", self._inequalities))
            if part.count
        ]
        return optimize.minimize(
            objective,
            start,
            jac=lambda point: self._objective.jacobian(point)[0] / size,
            method="SLSQP",
            constraints=constraints,
            options={"ftol": 1e-14, "maxiter": 200},
        ).x

    def _checked(self, point: Floats) -> Candidate | None:
        found = checked_near(self._frame, self._frame.centre + point)
        if found is None:
            return None
        offset = found.point - self._frame.centre
        has_no_end = np.isinf(np.where(offset < 0, *self._frame.ranges))
        if (has_no_end & (np.abs(offset) > _FARTHEST)).any():
            self._escaped = min(self._escaped, found.objective)
            return None
        return found


def _has_moments(iterate: Iterate) -> bool:
    return math.isfinite(iterate.estimate) and iterate.solution.outcome is not Outcome.STOPPED


def _best(candidates: Iterable[Candidate | None]) -> Candidate | None:
    return min(filter(None, candidates), key=lambda candidate: candidate.objective, default=None)


class _Smooth:
    """Polynomials in real variables with their derivatives."""

    def __init__(self, polynomials: list[Polynomial], variables: int) -> None:
        self.count = len(polynomials)
        self._shape = len(polynomials), variables
        self._terms = Terms.of(polynomials)
        entries = [(row, v) for row, p in enumerate(polynomials) for v in p.variables]
        self._rows, self._columns = np.array(entries, np.int64).reshape(-1, 2).T
        self._derivatives = Terms.of([polynomials[row].derivative(v) for row, v in entries])

    def values(self, point: Floats) -> Floats:
        return self._terms(point).real

    def jacobian(self, point: Floats) -> Floats:
        matrix = np.zeros(self._shape)
        matrix[self._rows, self._columns] = self._derivatives(point).real
        return matrix
