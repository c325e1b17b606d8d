"""A network as the arrays that constraints and cuts are written in, all in per unit.

A `RoundedArray` bounds the distance of each number from what the case's decimals give.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formulation.bus_forms import Currents, Injections
from acopf_lasserre.formulation.dispatch import DispatchModel, dispatch_model
from acopf_lasserre.formulation.step_voltages import StepVoltages
from acopf_lasserre.grid.keys import ENDS
from acopf_lasserre.grid.network import Branches, Buses, Network
from acopf_lasserre.polynomial.allowances import ADMITTANCE_ERROR, DATUM_ERROR
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Constraint
from acopf_lasserre.polynomial.rounded_array import RoundedArray


@dataclass(frozen=True, eq=False)
class Pairs:
    """Elements between two buses each, by position. `element` holds each one's `Element`."""

    element: NDArray[np.object_]
    bus: Ints
    far: Ints

    def __len__(self) -> int:
        return len(self.bus)

    def at(self, chosen: Bools | Ints) -> Self:
        return type(self)(**{name: column[chosen] for name, column in vars(self).items()})

    @property
    def buses(self) -> list[tuple[int, int]]:
        return list(zip(self.bus.tolist(), self.far.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Ends(Pairs):
    """Ends of branches, where the current is `own` V_bus + `mutual` V_far."""

    own: RoundedArray
    mutual: RoundedArray
    rating: RoundedArray
    limits_current: Bools


@dataclass(frozen=True, eq=False)
class Sectors(Pairs):
    """low ≤ arg(V_bus conj V_far) ≤ high, where high - low ≤ π."""

    low: RoundedArray
    high: RoundedArray


@dataclass(frozen=True, eq=False)
class Elements:
    """Everything that constraints and cuts may read. The voltage of bus i is variable i.

    Attributes:
        vmin, vmax: Of the buses, and then of the further voltages of the undecided `steps`.
        currents: What the branches and the shunt draw at each bus: V conj(current) = injection.
        ends: The from and the to end of each branch in turn.
        rated_ends: Without the ratings that the voltage limits imply, which only hamper a solver.
        sectors: Of the branches, of further reference buses, and last of the regulators.
        switched_flows: By position among the `ends`, the power that enters an undecided branch.
    """

    network: Network
    steps: StepVoltages
    dispatch: DispatchModel
    vmin: RoundedArray
    vmax: RoundedArray
    currents: Currents
    injections: Injections
    ends: Ends
    rated_ends: Ends
    sectors: Sectors
    switched_flows: Mapping[int, Polynomial] = field(default_factory=dict)


class Cut(NamedTuple):
    """An inequality that the constraints imply, and the positions of the buses that it strengthens.

    A cut enters a relaxation with the lifts that hold its variables. One that
    `is_always_on` joins the constraints instead.
    """

    constraint: Constraint
    buses: tuple[int, ...]
    is_always_on: bool = False


def elements_of(network: Network) -> Elements:
    """With every undecided branch closed. Raises CaseError if a voltage or an output has no finite range."""
    buses = network.buses
    unlimited = np.flatnonzero(~np.isfinite(buses.vmax))
    if len(unlimited):
        raise CaseError(f"bus {network.bus_labels[unlimited[0]]}: a proof needs a finite VMAX")
    steps = StepVoltages(network)
    dispatch = dispatch_model(network, first=len(steps.vmax))
    ends = ends_of(network, steps)
    return Elements(
        network=network,
        steps=steps,
        dispatch=dispatch,
        vmin=RoundedArray.of_data(steps.vmin),
        vmax=RoundedArray.of_data(steps.vmax),
        currents=currents_of(network, steps),
        injections=Injections.of(network, dispatch),
        ends=ends,
        rated_ends=ends.at(_may_reach_rating(ends, steps.vmax)),
        sectors=_sectors(network),
    )


def shunts_of(buses: Buses) -> RoundedArray:
    shunts = RoundedArray.of_data(buses.shunt)
    if buses.shunt_error is None:
        return shunts
    return RoundedArray(shunts.value, shunts.error + buses.shunt_error)


def _admittances(branches: Branches) -> RoundedArray:
    """Of each branch in turn: from-from, from-to, to-from and to-to."""
    errors = ADMITTANCE_ERROR * np.abs(branches.admittance)
    if branches.admittance_error is not None:
        errors = errors + branches.admittance_error
    return RoundedArray(branches.admittance.ravel(), errors.ravel())


def currents_of(network: Network, steps: StepVoltages) -> Currents:
    """The bus admittance matrix, summed from the shunts and the branches."""
    ends, far, count = network.branches.ends, steps.far, len(steps.vmax)
    buses = np.arange(len(network.buses.number))
    rows = np.append(buses, np.repeat(ends, 2, axis=1))
    columns = np.append(buses, np.column_stack([ends[:, 0], far, ends[:, 1]]))
    summands = shunts_of(network.buses).append(_admittances(network.branches))
    if steps.shunt_terms:
        at, variables, coefficients = zip(*steps.shunt_terms, strict=True)
        rows, columns = np.append(rows, at), np.append(columns, variables)
        summands = summands.append(RoundedArray.of(coefficients))
    places, place_of = np.unique(rows * count + columns, return_inverse=True)
    return Currents(*np.divmod(places, count), summands.sums(place_of, len(places)))


def ends_of(network: Network, steps: StepVoltages) -> Ends:
    branches = network.branches
    elements = (branch.in_role(end) for branch in network.branch_elements for end in ENDS)
    admittances = _admittances(branches)
    entries = np.arange(len(admittances.value)).reshape(-1, 2, 2)
    return Ends(
        element=np.fromiter(elements, object),
        bus=branches.ends.ravel(),
        far=steps.far.ravel(),
        own=admittances[entries[:, [0, 1], [0, 1]].ravel()],
        mutual=admittances[entries[:, [0, 1], [1, 0]].ravel()],
        rating=RoundedArray.of_data(network.end_ratings.ravel()),
        limits_current=np.repeat(branches.limits_current, 2),
    )


def _may_reach_rating(ends: Ends, vmax: Floats) -> Bools:
    """This decides which constraints exist, so it uses `hypot`, which is more accurate than `abs`."""
    own, mutual = (np.hypot(y.value.real, y.value.imag) for y in (ends.own, ends.mutual))
    current = own * vmax[ends.bus] + mutual * vmax[ends.far]
    return ends.rating.value < np.where(ends.limits_current, current, current * vmax[ends.bus])


def _sectors(network: Network) -> Sectors:
    """An angle limit wider than π is not convex, and is left out."""
    buses, branches, regulators = network.buses, network.branches, network.regulators
    low = np.where(np.isfinite(branches.angle_min), branches.angle_min, -np.pi)
    high = np.where(np.isfinite(branches.angle_max), branches.angle_max, np.pi)
    convex = np.flatnonzero(high - low <= np.pi)

    # Each further reference of an island has a fixed angle to its first.
    first = buses.first_references[buses.island]
    further = np.flatnonzero(buses.is_reference & (first != np.arange(len(first))))
    angles = RoundedArray.of_data(buses.reference_angle)
    fixed = angles[further] - angles[first[further]]

    elements = [network.branch_elements[k] for k in convex]
    elements += [network.bus_elements[k].in_role("reference") for k in further]
    elements += [network.branch_elements[k].in_role("shift") for k in regulators.branch]
    bus = np.concatenate([network.outer_ends[convex, 0], further, regulators.outer])
    far = np.concatenate([network.outer_ends[convex, 1], first[further], regulators.inner])
    low = np.concatenate([low[convex], fixed.value, regulators.shift_min])
    high = np.concatenate([high[convex], fixed.value, regulators.shift_max])
    # Each end has the error of both, which covers an exact width just past 0 or π.
    error = DATUM_ERROR * (np.abs(low) + np.abs(high))
    error[len(convex) : len(convex) + len(further)] += fixed.error
    return Sectors(
        np.fromiter(elements, object), bus, far, RoundedArray(low, error), RoundedArray(high, error)
    )
