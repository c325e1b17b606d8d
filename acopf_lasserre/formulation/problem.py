"""The optimal power flow as a polynomial problem, with the map G between its constraints and the buses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formulation import branches
from acopf_lasserre.formulation.dispatch import DispatchModel, dispatch_model, limits, sparse_rows
from acopf_lasserre.formulation.forms import power
from acopf_lasserre.grid.from_case import network_of
from acopf_lasserre.grid.load import CaseSource, load_case
from acopf_lasserre.grid.network import Network
from acopf_lasserre.polynomial.polynomial import Polynomial, as_polynomial
from acopf_lasserre.polynomial.problem import Constraint, Kind, Problem, Variable


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OpfProblem(Problem):
    """The bus voltages come first among the variables, in per unit, and the dispatch follows.

    The first constraints are the balances: active power for each bus in turn, then reactive power.
    """

    network: Network
    variable_buses: tuple[int, ...]

    def place_of(self, variable: int) -> int:
        return self.variable_buses[variable]

    def constraints_at(self, bus: int) -> tuple[Constraint, ...]:
        """The constraints that involve the voltage or the dispatch of the bus with this number."""
        if bus not in self._at_bus:
            raise KeyError(f"no bus {bus} is in service")
        return tuple(self._at_bus[bus])

    def buses_of(self, constraint: Constraint | str) -> tuple[int, ...]:
        """The numbers of the buses that a constraint, or the one of this name, involves."""
        if isinstance(constraint, str):
            constraint = self._by_name[constraint]
        numbers = self.network.buses.number
        return tuple(sorted({int(numbers[self.variable_buses[v]]) for v in constraint.polynomial.variables}))

    @cached_property
    def neighbourhoods(self) -> list[frozenset[int]]:
        """By position, each bus with those that it exchanges power with."""
        rows = abs(self.network.admittance)
        rows.eliminate_zeros()
        return [
            frozenset({bus, *row.tolist()})
            for bus, row in enumerate(np.split(rows.indices, rows.indptr[1:-1]))
        ]

    @cached_property
    def _by_name(self) -> dict[str, Constraint]:
        return {constraint.name: constraint for constraint in self.constraints}

    @cached_property
    def _at_bus(self) -> dict[int, list[Constraint]]:
        found: dict[int, list[Constraint]] = {bus: [] for bus in self.network.buses.number.tolist()}
        for constraint in self.constraints:
            for bus in self.buses_of(constraint):
                found[bus].append(constraint)
        return found


def formulate(case: CaseSource) -> OpfProblem:
    """The least-cost problem of anything that `load_case` takes, as polynomials in the bus voltages.

    Raises:
        CaseError: The case cannot be read, or holds something that is not modelled.
    """
    return problem_of(network_of(load_case(case)))


def problem_of(network: Network) -> OpfProblem:
    buses = network.buses
    if not np.isfinite(buses.vmax).all():
        raise CaseError(f"bus {buses.number[~np.isfinite(buses.vmax)][0]}: a proof needs a finite VMAX")
    numbers, vmin, vmax = buses.number.tolist(), buses.vmin.tolist(), buses.vmax.tolist()
    dispatch = dispatch_model(network)
    currents = list(sparse_rows(network.admittance))
    supplies = [
        dispatch.injections.get(bus, as_polynomial(0.0)) - load
        for bus, load in enumerate(buses.load.tolist())
    ]
    drawn = [power(bus, current) for bus, current in enumerate(currents)]
    balances = [taken - supplied for taken, supplied in zip(drawn, supplies, strict=True)]
    constraints = [
        Constraint(f"p_balance[{n}]", Kind.ZERO, b.real) for n, b in zip(numbers, balances, strict=True)
    ]
    constraints += [
        Constraint(f"q_balance[{n}]", Kind.ZERO, b.imag) for n, b in zip(numbers, balances, strict=True)
    ]
    for bus, (number, low, high) in enumerate(zip(numbers, vmin, vmax, strict=True)):
        span = max(high**2 - low**2, 1e-2)
        constraints += limits(f"vm[{number}]", power(bus, [(bus, 1.0)]), low**2 or -np.inf, high**2, span)
    ends, sectors = list(branches.rated_ends(network)), list(branches.sectors(network))
    constraints += map(branches.flow_limit, ends)
    constraints += [limit for sector in sectors for limit in branches.angle_limits(sector)]
    constraints += dispatch.constraints
    cuts = [cut for sector in sectors for cut in branches.sector_cuts(sector, vmin, vmax)]
    cuts += _injection_ranges(numbers, drawn, supplies, dispatch)
    for end in ends:
        if vmin[end.bus] > 0 and not end.limits_current:
            # Without this cut, even the first order would draw free power from a negative resistance.
            (constraints if end.is_active else cuts).append(
                branches.current_cut(end, vmin[end.bus], vmax[end.bus])
            )
    voltages = [
        Variable(f"V[{n}]", low, high, True) for n, low, high in zip(numbers, vmin, vmax, strict=True)
    ]
    costs = [term for cost in dispatch.costs for term in cost.terms.items()]
    return OpfProblem(
        variables=(*voltages, *dispatch.variables),
        objective=Polynomial.sum_of([((), network.fixed_cost), *costs]),
        constraints=tuple(constraints),
        cuts=tuple(cuts),
        null_forms=tuple(
            Constraint(
                f"zero_current[{numbers[bus]}]", Kind.ZERO, Polynomial({(3 * j,): y for j, y in current})
            )
            for bus, current in enumerate(currents)
            if vmin[bus] > 0 and not supplies[bus].terms and any(y for _, y in current)
        ),
        separations=branches.separations(ends, sectors, vmin),
        network=network,
        variable_buses=(*range(len(numbers)), *dispatch.buses),
    )


def _injection_ranges(
    numbers: list[int], drawn: list[Polynomial], supplies: list[Polynomial], dispatch: DispatchModel
) -> Iterator[Constraint]:
    """Where several variables share a balance, its limits in the voltages alone."""
    for bus in dispatch.injections:
        for part, turn in (("p", 1.0), ("q", -1j)):
            supply = (supplies[bus] * turn).real
            if len(supply.variables) < 2:
                continue
            low = high = supply.terms.get((), 0.0).real
            for word, weight in supply.terms.items():
                if word:
                    variable = dispatch.variables[word[0] // 3 - dispatch.first]
                    least, most = sorted([weight.real * variable.lower, weight.real * variable.upper])
                    low, high = low + least, high + most
            margin = 1e-12 * (abs(low) + abs(high))
            yield from limits(
                f"{part}_range[{numbers[bus]}]", (drawn[bus] * turn).real, low - margin, high + margin
            )
