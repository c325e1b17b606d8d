"""Complete a point of the base case in an outage, by a local solve of that network alone."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.grid.network import LimitMultipliers, OperatingPoint
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.local.starts import Start, flat_start, joined_start
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.stack import Part
from acopf_lasserre.opf.outages.groups import Outage, Study
from acopf_lasserre.opf.transfer import Located

_ITERATIONS = 40
_ITERATIONS_PER_NETWORK = 20


class Completion(NamedTuple):
    """A feasible point of the outage or, if none was found, a guess to start from."""

    located: Located
    is_feasible: bool


class Completer:
    """For one point of a study's core, which may come with some outages."""

    def __init__(self, study: Study, located: Located, should_stop: Callable[[], bool]) -> None:
        inverse, point = located
        reading = inverse.reading(point)
        self._study = study
        self._value_of = cache(reading)
        self._base = next(part for part in inverse.parts if part.name == study.base)
        self._base_point = reading.points[study.base]
        self._should_stop = should_stop

    def complete(self, outage: Outage) -> Completion:
        """A failure proves nothing."""
        network, inverse = lower(self._study.held(outage, self._value_of))
        angle, magnitude, dispatch = joined_start([self._like_base(part) for part in inverse.parts], network)
        guess = OperatingPoint(magnitude * np.exp(1j * angle), dispatch, np.nan)
        if found := point_near(inverse, guess, self._should_stop):
            return Completion((inverse, _at_no_price(inverse, found)), is_feasible=True)
        return Completion((inverse, guess), is_feasible=False)

    def _like_base(self, part: Part) -> Start:
        """The base case's values at the buses and outputs that it has too, and a flat start elsewhere."""
        base, point, own = self._base.network, self._base_point, part.network
        flat = flat_start(part.case, own)
        return Start(
            _by_name(own.bus_elements, flat.angle, base.bus_elements, np.angle(point.voltage)),
            _by_name(own.bus_elements, flat.magnitude, base.bus_elements, np.abs(point.voltage)),
            _by_name(own.dispatch.keys, flat.dispatch, base.dispatch.keys, point.dispatch),
        )


def point_near(
    inverse: Inverse, guess: OperatingPoint, should_stop: Callable[[], bool]
) -> OperatingPoint | None:
    """A local solve that gives up early, since most of its time would go on problems that have no point."""
    most = _ITERATIONS + _ITERATIONS_PER_NETWORK * len(inverse.parts)
    iterations = count()
    solver = LocalSolver(inverse.network, inverse)
    return solver.solve(
        guess.voltage, guess.dispatch, should_stop=lambda: next(iterations) > most or should_stop()
    )


def _by_name(
    names: Sequence[Hashable], defaults: NDArray[Any], known: Sequence[Hashable], values: NDArray[Any]
) -> NDArray[Any]:
    value_of = dict(zip(known, values.tolist(), strict=True))
    return np.array([value_of.get(name, default) for name, default in zip(names, defaults, strict=True)])


def _at_no_price(inverse: Inverse, point: OperatingPoint) -> OperatingPoint:
    """The core's point is optimal without this outage, so none of its limits costs anything."""
    network = inverse.network
    multipliers = LimitMultipliers(
        magnitude=np.zeros(len(network.buses.row)),
        flow=np.zeros((len(network.branches.row), 2)),
        angle=np.zeros(len(network.branches.row)),
        dispatch=np.zeros(len(network.dispatch.keys)),
        couplings=np.zeros(len(network.couplings.keys)),
        rows=np.zeros(len(network.rows)),
        shift=np.zeros(len(network.regulators.branch)),
    )
    return replace(point, prices=np.zeros_like(point.voltage), multipliers=multipliers)
