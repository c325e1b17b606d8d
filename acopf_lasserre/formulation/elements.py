"""A network as the records that constraints and cuts are written about. All are in per unit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.checkpoints import with_checkpoints
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formulation.data import TwoPort, branch_admittances, bus_currents
from acopf_lasserre.formulation.dispatch import DispatchModel, dispatch_model
from acopf_lasserre.formulation.forms import Current
from acopf_lasserre.grid.network import BusLabel, Network
from acopf_lasserre.polynomial.polynomial import Polynomial, as_polynomial
from acopf_lasserre.polynomial.problem import Constraint
from acopf_lasserre.polynomial.rounded import DATUM_ERROR, Rounded, datum


@dataclass(frozen=True, slots=True)
class Bus:
    """A bus, at which V conj(current) = injection.

    Attributes:
        index: Its position, and so the variable that is its voltage.
        number: Its BUS_I, or what else `Network.bus_names` calls it.
        current: What the branches and the shunt draw: the bus's row of Y.
        injection: Generation less load, as a linear function of the dispatch.
        max_current: The largest moduli of the terms of `current`, summed branch by branch.
        max_dispatch: The largest moduli of the outputs at the bus, summed.
    """

    index: int
    number: BusLabel
    vmin: float
    vmax: float
    current: Current
    injection: Polynomial
    max_current: float
    max_dispatch: float

    @property
    def max_power(self) -> float:
        """The size of the terms of the bus's balance before any of them cancel."""
        return self.vmax * self.max_current + self.max_dispatch


@dataclass(frozen=True, slots=True)
class End:
    """One end of a rated branch, where the current is `own` V_bus + `mutual` V_far."""

    label: str
    bus: int
    far: int
    own: Rounded
    mutual: Rounded
    rating: float
    limits_current: bool

    @property
    def current(self) -> Current:
        return [(self.bus, self.own), (self.far, self.mutual)]

    @property
    def has_negative_resistance(self) -> bool:
        return bool(self.own.value.real < 0)


@dataclass(frozen=True, slots=True)
class Sector:
    """low ≤ arg(V_bus conj V_far) ≤ high, where high - low ≤ π.

    An end that is a difference of angles has `error` beyond that of a datum.
    """

    label: str
    bus: int
    far: int
    low: float
    high: float
    error: float = 0.0

    @property
    def ends(self) -> tuple[Rounded, Rounded]:
        """Each has the error of both, which covers an exact width just past 0 or π."""
        error = self.error + DATUM_ERROR * (abs(self.low) + abs(self.high))
        return Rounded(self.low, error), Rounded(self.high, error)

    @property
    def mid_angle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def half_angle(self) -> float:
        return (self.high - self.low) / 2


@dataclass(frozen=True, slots=True)
class Regulator:
    """A free ratio V_bus / V_far, whose angle lies in `sector` and its modulus between the taps."""

    sector: Sector
    tap_min: float
    tap_max: float


@dataclass(frozen=True)
class Elements:
    """Everything that constraints and cuts may read. `buses[i]` has the index i."""

    buses: list[Bus]
    ends: list[End]
    sectors: list[Sector]
    dispatch: DispatchModel
    admittances: Sequence[TwoPort] = ()  # of each branch
    regulators: Sequence[Regulator] = ()


@dataclass(frozen=True, slots=True)
class Cut:
    """An inequality that the constraints imply, and the indices of the buses that it strengthens.

    A cut enters a relaxation with the lifts that hold its variables. One that
    `is_always_on` joins the constraints instead.
    """

    constraint: Constraint
    buses: tuple[int, ...]
    is_always_on: bool = False


def elements_of(network: Network) -> Elements:
    """Raises CaseError if a voltage or an output has no finite range."""
    unlimited = np.flatnonzero(~np.isfinite(network.buses.vmax))
    if len(unlimited):
        raise CaseError(f"bus {network.bus_labels[unlimited[0]]}: a proof needs a finite VMAX")
    dispatch = dispatch_model(network)
    admittances = branch_admittances(network)
    regulators = list(_regulators(network))
    shifts = [regulator.sector for regulator in regulators]
    return Elements(
        buses=list(_buses(network, dispatch, bus_currents(network, admittances))),
        ends=list(_rated_ends(network, admittances)),
        sectors=[*_branch_sectors(network), *_reference_sectors(network), *shifts],
        dispatch=dispatch,
        admittances=admittances,
        regulators=regulators,
    )


def _buses(network: Network, dispatch: DispatchModel, currents: list[Current]) -> Iterator[Bus]:
    buses = network.buses
    max_currents = _max_currents(network)
    for index, current in with_checkpoints(enumerate(currents)):
        generation = dispatch.injections.get(index, as_polynomial(0.0))
        yield Bus(
            index=index,
            number=network.bus_names[index],
            vmin=buses.vmin.item(index),
            vmax=buses.vmax.item(index),
            current=current,
            injection=generation - datum(buses.load.item(index)),
            max_current=max_currents.item(index),
            max_dispatch=dispatch.max_injections[index],
        )


def _max_currents(network: Network) -> Floats:
    """|shunt| vmax + Σ (|own| vmax + |mutual| vmax_far), over the branch ends at each bus."""
    buses, branches = network.buses, network.branches
    terms = np.abs(branches.admittance) * buses.vmax[branches.ends][:, None]
    total = np.abs(buses.shunt) * buses.vmax
    np.add.at(total, branches.ends, terms.sum(axis=2))
    return total


def _rated_ends(network: Network, admittances: list[TwoPort]) -> Iterator[End]:
    """Without the ratings that the voltage limits imply, which only hamper a solver."""
    branches = network.branches
    vmax = network.buses.vmax.tolist()
    for k, label in enumerate(network.branch_labels):
        buses = branches.ends[k].tolist()
        admittance = admittances[k]
        for name, near, far in (("from", 0, 1), ("to", 1, 0)):
            end = End(
                label=f"{name}[{label}]",
                bus=buses[near],
                far=buses[far],
                own=admittance[near][near],
                mutual=admittance[near][far],
                rating=branches.rating.item(k),
                limits_current=branches.limits_current.item(k),
            )
            if end.rating < _max_flow(end, vmax):
                yield end


def _max_flow(end: End, vmax: list[float]) -> float:
    """The most that the voltage limits allow of what the end's rating limits."""
    current: float = abs(end.own.value) * vmax[end.bus] + abs(end.mutual.value) * vmax[end.far]
    return current if end.limits_current else current * vmax[end.bus]


def _branch_sectors(network: Network) -> Iterator[Sector]:
    """The angle limits. A range wider than π is not convex, and is left out."""
    branches = network.branches
    for k, label in enumerate(network.branch_labels):
        low, high = branches.angle_min.item(k), branches.angle_max.item(k)
        low = low if math.isfinite(low) else -math.pi
        high = high if math.isfinite(high) else math.pi
        if high - low <= math.pi:
            bus, far = network.outer_ends[k].tolist()
            yield Sector(f"[{label}]", bus, far, low, high)


def _regulators(network: Network) -> Iterator[Regulator]:
    found = network.regulators
    for k, branch in enumerate(found.branch.tolist()):
        label = f"_shift[{network.branch_labels[branch]}]"
        angles = found.shift_min.item(k), found.shift_max.item(k)
        sector = Sector(label, found.outer.item(k), found.inner.item(k), *angles)
        yield Regulator(sector, found.tap_min.item(k), found.tap_max.item(k))


def _reference_sectors(network: Network) -> Iterator[Sector]:
    """The fixed angle between each further reference of an island and its first."""
    buses = network.buses
    first_references = buses.first_references
    for bus in np.flatnonzero(buses.is_reference).tolist():
        first = first_references.item(buses.island[bus])
        if bus != first:
            angle = datum(buses.reference_angle.item(bus)) - datum(buses.reference_angle.item(first))
            label = f"_reference[{network.bus_labels[bus]}]"
            yield Sector(label, bus, first, angle.value, angle.value, angle.error)
