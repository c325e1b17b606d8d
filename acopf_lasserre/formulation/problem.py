"""The AC optimal power flow as a polynomial problem in the bus voltages V and the dispatch x.

    minimise    Σ cost_k(x_k) + extra_cost(V, x)
    subject to  V_i conj((Y V)_i) = generation_i(x) - load_i     at each bus
                vmin² ≤ |V_i|² ≤ vmax²                           at each bus
                |V_i conj(I)| ≤ rating,  or  |I| ≤ rating        at each rated end of a branch
                low ≤ arg(V_i conj V_j) ≤ high                   in each sector
                the limits and couplings of x
                the side constraints of a model

Everything is in per unit. No angle is fixed, so a common phase on the voltages changes
nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Complexes
from acopf_lasserre.checkpoints import with_checkpoints
from acopf_lasserre.formulation.constraints import (
    angle_limits,
    flow_limits,
    power_balances,
    voltage_limits,
)
from acopf_lasserre.formulation.corridors import corridors_of
from acopf_lasserre.formulation.cuts import cuts_of
from acopf_lasserre.formulation.elements import currents_of, elements_of
from acopf_lasserre.formulation.implied import separations, zero_currents
from acopf_lasserre.formulation.side_constraints import (
    polynomial_of,
    product_limits,
    shared_squares,
    side_constraints,
)
from acopf_lasserre.formulation.step_voltages import StepVoltages
from acopf_lasserre.formulation.steps import step_constraints
from acopf_lasserre.formulation.switches import OnOffForm
from acopf_lasserre.grid.network import BusLabel, Network, OperatingPoint
from acopf_lasserre.polynomial.allowances import DATUM_ERROR
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Constraint, Corridor, Problem, Variable


def problem_of(network: Network) -> "OpfProblem":
    """Raises CaseError if a voltage or an output has no finite range."""
    on_off = OnOffForm(elements_of(network))
    elements = on_off.elements
    buses, dispatch = network.buses, elements.dispatch
    cuts = cuts_of(elements)

    voltages = [
        Variable(f"V[{bus}]", vmin, vmax, is_complex=True, error=DATUM_ERROR * vmax)
        for bus, vmin, vmax in zip(
            network.bus_elements, buses.vmin.tolist(), buses.vmax.tolist(), strict=True
        )
    ]
    further = elements.steps.voltages
    voltages += [Variable(str(key), vmin, vmax, is_complex=True) for key, _, vmin, vmax in further]
    families = chain(
        power_balances(elements),
        voltage_limits(elements),
        flow_limits(elements.rated_ends),
        angle_limits(elements.sectors),
        dispatch.constraints,
        on_off.constraints,
        step_constraints(elements),
        on_off.with_slacks(side_constraints(elements)),
        product_limits(network, dispatch),
        shared_squares(network, dispatch),
        (cut.constraint for cut in cuts if cut.is_always_on),
    )
    constraints = tuple(with_checkpoints(families))
    extra_cost = polynomial_of(network.extra_cost, elements)
    optional_cuts = [cut for cut in cuts if not cut.is_always_on]
    bus_of = (*range(len(buses.number)), *(voltage.bus for voltage in further), *dispatch.buses)
    return OpfProblem(
        variables=(*voltages, *dispatch.variables),
        objective=Polynomial.total([*dispatch.costs, extra_cost]),
        constraints=constraints,
        cuts=tuple(cut.constraint for cut in optional_cuts),
        null_forms=tuple(zero_currents(elements)),
        separations=separations(elements),
        cones=(*dispatch.cones, *on_off.cones),
        network=elements.network,
        steps=elements.steps,
        variable_buses=bus_of,
        output_variables={k: v for k, output in dispatch.outputs.items() for v in output.value.variables},
        cut_buses=tuple(tuple(bus_of[k] for k in cut.buses) for cut in optional_cuts),
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OpfProblem(Problem):
    """The problem of a network, with the map G between its constraints and the buses.

    The bus voltages come first among the variables, in per unit, then those of undecided
    `steps`, then the dispatch. The first constraints are the balances: active power for each bus in turn,
    then reactive power.

    Attributes:
        network: With its undecided branches open, since the problem's variables stand for their flows.
        variable_buses: The position of each variable's bus.
        output_variables: By position in the network's dispatch, the variable that an output adds to.
        cut_buses: The positions of the buses that each cut strengthens.
    """

    network: Network
    steps: StepVoltages
    variable_buses: tuple[int, ...]
    output_variables: Mapping[int, int]
    cut_buses: tuple[tuple[int, ...], ...]

    @cached_property
    def corridors(self) -> tuple[Corridor, ...]:
        return corridors_of(self.network.branches)

    def place_of(self, variable: int) -> int:
        return self.variable_buses[variable]

    def variables_at(self, point: OperatingPoint) -> Complexes:
        """NaN for a variable that only bounds a cost, or belongs to an undecided branch."""
        outputs, variables = list(self.output_variables), list(self.output_variables.values())
        values = np.full(len(self.variables), np.nan, np.complex128)
        voltages = np.append(point.voltage, list(self.steps.values_at(point)))
        values[: len(voltages)] = voltages
        values[variables] = 0
        np.add.at(values, variables, point.dispatch[outputs])
        return values

    def constraints_at(self, bus: BusLabel) -> tuple[Constraint, ...]:
        """The constraints that involve the voltage or the dispatch of the bus with this number."""
        if bus not in self._at_bus:
            raise KeyError(f"no bus {bus} is in service")
        return tuple(self._at_bus[bus])

    def buses_of(self, constraint: Constraint | str) -> tuple[BusLabel, ...]:
        """The numbers of the buses that a constraint, or the one of this name, involves."""
        if isinstance(constraint, str):
            constraint = self._by_name[constraint]
        positions = set(map(self.place_of, constraint.polynomial.variables))
        return self.network.labels_of(positions)

    @cached_property
    def admittance(self) -> sparse.csr_array:
        """The current of each bus, as a form in the complex variables."""
        if not self.steps.voltages:
            return self.network.admittance
        bus, column, y = currents_of(self.network, self.steps)
        return sparse.csr_array(
            (y.value, (bus, column)), (len(self.network.buses.number), len(self.steps.vmax))
        )

    @cached_property
    def neighbourhoods(self) -> list[frozenset[int]]:
        """By position, each bus with the voltages of those that it exchanges power with."""
        joined = abs(self.admittance)
        joined.eliminate_zeros()
        rows = np.split(joined.indices, joined.indptr[1:-1])
        around = [frozenset({bus, *row.tolist()}) for bus, row in enumerate(rows)]
        regulators = self.network.regulators
        for outer, inner in zip(regulators.outer.tolist(), regulators.inner.tolist(), strict=True):
            around[inner] |= {outer}
            around[outer] |= around[inner]
        return around

    @cached_property
    def _by_name(self) -> dict[str, Constraint]:
        return {constraint.name: constraint for constraint in self.constraints}

    @cached_property
    def _at_bus(self) -> dict[BusLabel, list[Constraint]]:
        found: dict[BusLabel, list[Constraint]] = {bus: [] for bus in self.network.bus_labels}
        for constraint in self.constraints:
            for bus in self.buses_of(constraint):
                found[bus].append(constraint)
        return found
