"""The power-mismatch rule: lift the buses where the relaxed injections differ most from a real point's."""

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.hierarchy.iterate import Iterate
from acopf_lasserre.hierarchy.lift import Aggregate, Lift, merged

_FIRST_BUSES = 8
_GROWTH = 1.5
_MOST_BUSES = 30
_LEAST_SHARE = 0.02  # of the largest mismatch
_FIRST_WIDTH = 6
_MOST_SHARED_DISPATCH = 4


def mismatch_of(iterate: Iterate, problem: OpfProblem) -> Floats:
    """Per unit, at each bus. The moments satisfy the balances, so it is what the rank-one point leaves over."""
    active, reactive = iterate.residuals[: 2 * len(problem.network.buses.number)].real.reshape(2, -1)
    return np.hypot(active, reactive)


def lifted_buses(lift: Lift, problem: OpfProblem) -> list[int]:
    """The buses whose balance lies in a lift or, if there is none, all of its buses."""
    buses = [v for v in sorted(lift.variables) if problem.variables[v].is_complex]
    whole = [bus for bus in buses if problem.neighbourhoods[bus] <= lift.variables]
    return sorted({*whole, lift.aggregate.anchor}) if lift.aggregate else whole or buses


class MismatchRule:
    """Lifts the worst buses with their neighbours, and widens the set of a bus that is lifted already."""

    def __init__(self, problem: OpfProblem) -> None:
        self._problem, self._admittance = problem, problem.network.admittance
        self._buses = len(problem.network.buses.number)

    def __call__(self, iterate: Iterate) -> tuple[Lift, ...]:
        mismatch = mismatch_of(iterate, self._problem)
        quota = min(round(_FIRST_BUSES * _GROWTH ** min(iterate.number - 1, 20)), _MOST_BUSES)
        width = _FIRST_WIDTH + (iterate.number - 1) // 2
        lifts = iterate.lifts
        for bus in np.argsort(-mismatch, kind="stable").tolist():
            if not quota or mismatch[bus] < _LEAST_SHARE * mismatch.max():
                break
            lift = self._lift_for(bus, iterate, mismatch, width)
            if lift and (wider := merged(lifts, [lift])) != lifts:
                lifts, quota = wider, quota - 1
        return lifts

    def _lift_for(self, bus: int, iterate: Iterate, mismatch: Floats, width: int) -> Lift | None:
        around = self._problem.neighbourhoods[bus]
        hosts = [lift for lift in iterate.lifts if around <= lift.variables]
        if not hosts:
            return (
                Lift(around, 2)
                if self._width(around, iterate) <= width
                else self._capped(bus, mismatch, width)
            )
        host = max(hosts, key=lambda lift: len(lift.variables))
        buses = frozenset(v for v in host.variables if v < self._buses)
        for other in sorted(buses, key=lambda other: (other not in around, -mismatch[other])):
            wider = buses | self._problem.neighbourhoods[other]
            if wider != buses and self._width(wider, iterate) <= width:
                return Lift(wider | host.variables | self._shared_dispatch(bus), host.order)
        return Lift(host.variables | self._shared_dispatch(bus), host.order, aggregate=host.aggregate)

    def _capped(self, bus: int, mismatch: Floats, width: int) -> Lift:
        """The bus, its worst neighbours, and one coordinate for the sum of its other currents."""
        ranked = sorted(self._problem.neighbourhoods[bus] - {bus}, key=lambda other: -mismatch[other])
        form = tuple((other, complex(self._admittance[bus, other])) for other in sorted(ranked[width - 2 :]))
        return Lift(frozenset({bus, *ranked[: width - 2]}), 2, aggregate=Aggregate(bus, form))

    def _width(self, buses: frozenset[int], iterate: Iterate) -> int:
        return len(buses) - len(iterate.scaled.null_forms_within(buses))

    def _shared_dispatch(self, bus: int) -> frozenset[int]:
        """The variables that the balances of a bus leave undetermined, if they are few."""
        found: set[int] = set()
        for balance in (bus, self._buses + bus):
            dispatch = {
                v for v in self._problem.constraints[balance].polynomial.variables if v >= self._buses
            }
            if 1 < len(dispatch) <= _MOST_SHARED_DISPATCH:
                found |= dispatch
        return frozenset(found)
