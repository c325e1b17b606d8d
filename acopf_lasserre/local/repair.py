"""The feasible point nearest to a given one, in angles, magnitudes and dispatch. Costs play no part."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.choices import Choices
from acopf_lasserre.grid.feasibility import violations
from acopf_lasserre.grid.network import Cost, Network, OperatingPoint
from acopf_lasserre.grid.steps import Steps
from acopf_lasserre.local.polar import PolarProblem
from acopf_lasserre.local.pounce import NEARBY, run_pounce
from acopf_lasserre.local.starts import start_at

# The barrier holds a point √(μ / weight) away from a limit that it touches.
_WEIGHT = 1e5


class _Projection(PolarProblem):
    """Minimise weight · |z - target|² / 2 under a network's constraints."""

    def __init__(self, network: Network, target: Floats) -> None:
        free = replace(network.dispatch, costs=(Cost(),) * len(network.dispatch.costs))
        super().__init__(replace(network, dispatch=free))
        self._target = target
        self._is_diagonal = np.equal(*self.hessianstructure())

    def objective(self, z: Floats) -> float:
        return float(_WEIGHT * np.square(z - self._target).sum() / 2)

    def gradient(self, z: Floats) -> Floats:
        return _WEIGHT * (z - self._target)

    def hessian(self, z: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        of_constraints = super().hessian(z, multipliers, 0.0)
        return of_constraints + objective_factor * _WEIGHT * self._is_diagonal


def repaired(
    case: Case,
    network: Network,
    point: OperatingPoint,
    max_move: float,
    should_stop: Callable[[], bool],
) -> tuple[OperatingPoint, float] | None:
    """The nearest feasible point and its largest move, in per unit or radians.

    Each stepped control goes to its nearest position. None if no such point is found within `max_move`.
    """
    choices = Choices(network)
    box = choices.made(point.dispatch, choices.whole_box)
    steps_moved = 0.0
    for control in Steps.of(network).controls:
        one_step = np.abs(np.diff(control.changes)).max(initial=0.0)
        steps_moved = max(steps_moved, one_step * abs(box.lower - point.dispatch)[control.variable])
    point = replace(point, dispatch=np.where(network.dispatch.steps > 0, box.lower, point.dispatch))
    network = network.within(*box)

    start = start_at(network, point.voltage, point.dispatch)
    inside = np.concatenate(start)
    target = np.concatenate([start.angle, np.abs(point.voltage), point.dispatch])
    if not np.abs(inside - target).max() <= max_move:
        return None
    projection = _Projection(network, target)
    z = run_pounce(projection, inside, projection.bounds(inside), NEARBY, should_stop).z
    moved = float(max(np.abs(z - target).max(), steps_moved))
    if not moved <= max_move:
        return None
    voltage, dispatch = projection.unpack(z)
    nearest = OperatingPoint(voltage, dispatch, PolarProblem(network).cost(dispatch))
    return (nearest, moved) if violations(case, network, nearest).is_feasible else None
