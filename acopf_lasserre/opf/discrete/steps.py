"""Advice on stepped taps, shifters and shunts, read from the moments of A = τ V (`formulation.step_voltages`)."""

from typing import Self

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.branching.integer import Relaxed
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.formulation.step_voltages import Scaled
from acopf_lasserre.grid.steps import Control, Steps
from acopf_lasserre.opf.discrete.adviser import Adviser
from acopf_lasserre.polynomial.letters import conjugate_letter, plain_letter
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift

_LEAST_DOUBT = 1e-12


class StepAdviser(Adviser):
    def __init__(self, decisions: Decisions) -> None:
        network = decisions.network
        self._controls = Steps.of(network).controls
        super().__init__(decisions, [decisions.of_integer[control.variable] for control in self._controls])
        self._index = {control.variable: k for k, control in enumerate(self._controls)}
        in_forms = {k for form in network.forms for monomial in form.monomials for k in monomial}
        costs = network.dispatch.costs
        self._is_in_model = np.array([k in in_forms or any(costs[k].coefficients) for k in self._index], bool)

    @classmethod
    def of(cls, decisions: Decisions) -> Self | None:
        return cls(decisions) if Steps.of(decisions.network).controls else None

    def first_values(self) -> Floats:
        return np.array([control.present for control in self._controls])

    def first_lifts(self, problem: Problem) -> tuple[Lift, ...]:
        """The cuts on every bus's current: without them a relaxation burns reactive power in transformers."""
        if not isinstance(problem, OpfProblem):
            return ()
        return tuple(Lift(around, 1) for around in problem.neighbourhoods)

    def relaxed(self, iterate: Iterate) -> Relaxed:
        """Where a model uses a position, its variable may disagree with τ, which counts as doubt."""
        stated, stated_doubts = super().relaxed(iterate)
        values, doubts = stated.copy(), np.full(len(stated), _LEAST_DOUBT)
        if isinstance(problem := iterate.problem, OpfProblem):
            for scaled in problem.steps.scaled:
                for control, (steps, variance) in _positions(scaled, iterate).items():
                    k = self._index[control.variable]
                    values[k] = problem.network.dispatch.lower[control.variable] + steps
                    doubts[k] += 4 * (steps % 1 * (1 - steps % 1) + variance)
        return Relaxed(values, doubts + self._is_in_model * (stated_doubts + np.abs(values - stated)))


def _positions(scaled: Scaled, iterate: Iterate) -> dict[Control, tuple[float, float]]:
    """The mean and the variance of each control's position, counted from the lowest that remains."""
    left = np.array([scaled.bus, scaled.behind, scaled.behind])
    right = np.array([scaled.bus, scaled.bus, scaled.behind])
    w, cross, square = iterate.moments(np.column_stack([plain_letter(left), conjugate_letter(right)]))
    with np.errstate(all="ignore"):
        mean = complex(np.nan_to_num(cross / w)) or 1.0
        spread = max(float(np.nan_to_num((square / w).real)) - abs(mean) ** 2, 0.0)
    found: dict[Control, tuple[float, float]] = {}
    for control, gains in scaled.gains.items():
        if len(gains) > 1:
            found[control] = _nearest(gains, mean), spread / np.abs(np.diff(gains)).mean() ** 2
    return found


def _nearest(gains: Complexes, gain: complex) -> float:
    """In logarithms, where a tap and a shift move at right angles and so do not disturb each other."""
    logarithms = np.log(gains / gain)
    along = (logarithms / np.log(gains[-1] / gains[0])).real
    return float(np.interp(0.0, along, np.arange(len(gains))))
