"""Advice on stepped taps, shifters and shunts, read from the moments of A = τ V (`formulation.step_voltages`).

A split at a control's relaxed position k, in [0, n], ends two kinds of gain. With f the fraction of k,

    merit = price of its chords · k (n - k) step²    +    |slope of the best point's cost| f (1 - f).

The first is what τ gains by spreading over its range, and the second what it gains by lying between two positions.
"""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.branching.integer import SETTLED, FirstOrder, Relaxed
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.formulation.step_voltages import Scaled, Transformed
from acopf_lasserre.grid.network import Network, OperatingPoint
from acopf_lasserre.grid.steps import SteppedRatio, SteppedShunt, Steps
from acopf_lasserre.opf.discrete.adviser import LEAST_DOUBT, Adviser, Change
from acopf_lasserre.polynomial.letters import conjugate_letter, plain_letter
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift

_LEAST_MERIT = 1e-7  # of the bound; less is the solver's error


class StepAdviser(Adviser):
    def __init__(self, decisions: Decisions) -> None:
        network = decisions.network
        self._controls = Steps.of(network).controls
        super().__init__(decisions, [decisions.of_integer[control.variable] for control in self._controls])
        self._index = {control.variable: k for k, control in enumerate(self._controls)}
        in_forms = {k for form in network.forms for monomial in form.monomials for k in monomial}
        costs = network.dispatch.costs
        self._is_in_model = np.array([k in in_forms or any(costs[k].coefficients) for k in self._index], bool)
        self._slopes = np.zeros(len(self._controls))  # per step, at the best point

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

    def merits(self, iterate: Iterate, first_order: FirstOrder) -> Floats | None:
        """Pseudocosts take over where these say nothing, as of a position that a model's constraint holds."""
        problem, (values, doubts) = iterate.problem, self.relaxed(iterate)
        if not isinstance(problem, OpfProblem) or (self._is_in_model & (doubts > SETTLED)).any():
            return None
        merits = np.abs(self._slopes) * (values % 1) * (1 - values % 1)
        multipliers = _multipliers(iterate)
        for scaled in problem.steps.scaled:
            price = multipliers[scaled.key.at("voltage", "_chord")]
            if isinstance(scaled, Transformed):
                of_current = multipliers[scaled.key.at("current", "_chord")]
                price += of_current * _squared_current(scaled, problem.network, iterate)
            for control, (steps, _) in _positions(scaled, iterate).items():
                gains = scaled.gains[control]
                depth = steps * (len(gains) - 1 - steps) * _step(gains) ** 2
                merits[self._index[control.variable]] += price * depth
        return merits if merits.max() > _LEAST_MERIT * abs(iterate.bound) else None

    def exchanges(self, values: Sequence[int], point: OperatingPoint) -> Iterator[Change]:
        """One step downhill, the steepest first. Each better point comes here, so `merits` has its slopes."""
        if point.prices is None:
            return super().exchanges(values, point)
        network = self.decisions.network.within(point.dispatch, point.dispatch)
        self._slopes = np.array([_slope(control, network, point) for control in self._controls])
        steepest_first = np.argsort(-np.abs(self._slopes), kind="stable").tolist()
        downhill = np.array(values)[self.own] - np.sign(self._slopes).astype(int)
        return iter([{self.own[k]: downhill.item(k)} for k in steepest_first])

    def relaxed(self, iterate: Iterate) -> Relaxed:
        """Where a model uses a position, its variable may disagree with τ, which counts as doubt."""
        stated, stated_doubts = super().relaxed(iterate)
        values, doubts = stated.copy(), np.full(len(stated), LEAST_DOUBT)
        if isinstance(problem := iterate.problem, OpfProblem):
            for scaled in problem.steps.scaled:
                for control, (steps, variance) in _positions(scaled, iterate).items():
                    k = self._index[control.variable]
                    values[k] = problem.network.dispatch.lower[control.variable] + steps
                    doubts[k] += 4 * (steps % 1 * (1 - steps % 1) + variance)
        return Relaxed(values, doubts + self._is_in_model * (stated_doubts + np.abs(values - stated)))


def _positions(scaled: Scaled, iterate: Iterate) -> dict[SteppedRatio | SteppedShunt, tuple[float, float]]:
    """The mean and the variance of each control's position, counted from the lowest that remains."""
    (w, _), (cross, square) = _moments(iterate, np.array([scaled.bus, scaled.behind]))
    with np.errstate(all="ignore"):
        mean = complex(np.nan_to_num(cross / w)) or 1.0
        spread = max(float(np.nan_to_num((square / w).real)) - abs(mean) ** 2, 0.0)
    return {
        control: (_nearest(gains, mean), spread / _step(gains) ** 2)
        for control, gains in scaled.gains.items()
        if len(gains) > 1
    }


def _moments(iterate: Iterate, variables: Ints) -> Complexes:
    """L(z zᴴ) of two variables."""
    products = np.column_stack([plain_letter(variables.repeat(2)), conjugate_letter(np.tile(variables, 2))])
    return iterate.moments(products).reshape(2, 2)


def _step(gains: Complexes) -> float:
    return float(np.abs(np.diff(gains)).mean())


def _multipliers(iterate: Iterate) -> dict[object, float]:
    """By key, the size of each stated constraint's first-order multiplier, per unit of its polynomial."""
    relaxation, scaled = iterate.relaxation, iterate.scaled
    multipliers = np.zeros(len(scaled.constraints))
    for piece in (relaxation.scalars, relaxation.pieces.equations[0]):
        multipliers[piece.constraints] = np.abs(relaxation.duals(piece, iterate.solution))
    keys = (constraint.key for constraint in iterate.problem.constraints)
    return dict(zip(keys, (multipliers * scaled.constraint_scales).tolist(), strict=False))


def _squared_current(ratio: Transformed, network: Network, iterate: Iterate) -> float:
    """L(|J|²), behind the ideal transformer."""
    near, far = ratio.end, 1 - ratio.end
    y = network.branches.admittance[ratio.branch, near, [near, far]]
    moments = _moments(iterate, np.array([ratio.behind, network.branches.ends[ratio.branch, far]]))
    return float((y @ moments @ y.conj()).real)


def _slope(control: SteppedRatio | SteppedShunt, network: Network, point: OperatingPoint) -> float:
    """Per step: the change of the powers that the control's element draws, at the point's prices."""
    assert point.prices is not None
    if len(control.changes) == 1:
        return 0.0
    at = round(point.dispatch[control.variable]) - control.first
    change = np.gradient(control.changes)[at]
    if isinstance(control, SteppedShunt):
        buses = np.array([control.bus])
        drawn = change.conjugate() * np.abs(point.voltage[buses]) ** 2
    else:
        buses, y = network.branches.ends[control.branch], network.branches.admittance[control.branch]
        voltage = point.voltage[buses]
        moved = np.where(np.arange(2) == control.end, -voltage * change / control.changes[at], 0)
        drawn = moved * np.conj(y @ voltage) + voltage * np.conj(y @ moved)
    return network.base_mva * float((point.prices[buses].conj() @ drawn).real)


def _nearest(gains: Complexes, gain: complex) -> float:
    """In logarithms, where a tap and a shift move at right angles and so do not disturb each other."""
    logarithms = np.log(gains / gain)
    along = (logarithms / np.log(gains[-1] / gains[0])).real
    return float(np.interp(0.0, along, np.arange(len(gains))))
