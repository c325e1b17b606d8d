"""A case as the optimisation sees it: in-service elements only, per unit, radians, indexed from 0.

With V the bus voltages and x the dispatch, the problem is

    minimise    Σ cost_k(x_k) + extra_cost(V, x)
    subject to  V ∘ conj(Y V) + load = injection @ x
                the limits on |V|, branch flows, angle differences, x and the couplings,
                the further rows, and fixed angles at the reference buses.

An absent limit is infinite.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.grid.graph import spanning_forest
from acopf_lasserre.grid.keys import Element, Key

BusLabel = int | str
_NEVER_BINDING = 1.001  # times an implied limit


@dataclass(frozen=True, eq=False)
class Buses:
    """`row` is the position in the case's bus table. Every island has at least one reference.

    `shunt_error` bounds the rounding of a shunt that is a sum.
    """

    row: Ints
    number: Ints
    vmin: Floats
    vmax: Floats
    load: Complexes
    shunt: Complexes
    island: Ints
    is_reference: Bools
    reference_angle: Floats
    shunt_error: Floats | None = None

    @property
    def first_references(self) -> Ints:
        """The first reference bus of each island, in the islands' order."""
        references = np.flatnonzero(self.is_reference)
        _, first = np.unique(self.island[references], return_index=True)
        return references[first]


@dataclass(frozen=True, eq=False)
class Branches:
    """`row` is the position in the case's branch table.

    For branch k, `ends[k]` is (from, to) and the currents into it are
    `admittance[k] @ V[ends[k]]`. `rating[k]` limits the apparent power at each end, or
    the current where `limits_current[k]`. The angle limits apply to the principal value
    of arg(V_from conj V_to), at `Network.outer_ends`. `admittance_error` bounds the
    rounding of each admittance.
    """

    row: Ints
    ends: Ints
    admittance: Complexes
    rating: Floats
    limits_current: Bools
    angle_min: Floats
    angle_max: Floats
    admittance_error: Floats | None = None


@dataclass(frozen=True, eq=False)
class Regulators:
    """Ideal transformers with a free ratio V_outer / V_inner, by the positions of their buses.

    Each feeds the from end of a `branch`. The network's rows hold the ratio's modulus in
    [tap_min, tap_max], and its angle is limited to [shift_min, shift_max].
    """

    branch: Ints
    outer: Ints
    inner: Ints
    tap_min: Floats
    tap_max: Floats
    shift_min: Floats
    shift_max: Floats


NO_REGULATORS = Regulators(*np.zeros((3, 0), np.int64), *np.zeros((4, 0)))


class AngleLimits(NamedTuple):
    """low ≤ arg(V_a conj V_b) ≤ high, for each row (a, b) of `ends`."""

    ends: Ints
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Cost:
    """Σ coefficients[p] x^p, plus the largest slope · x + intercept of `lines`, with x per unit."""

    coefficients: tuple[float, ...] = ()
    lines: tuple[tuple[float, float], ...] = ()
    line_errors: tuple[tuple[float, float], ...] = ()  # the rounding of each slope and intercept


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The real decision variables, such as "pg[3]" and "qg[3]".

    `injection` is complex, buses by variables. `bus` is where each variable belongs. A variable
    with a positive `step` takes only whole multiples of it; None means that all are continuous.
    """

    keys: tuple[Key, ...]
    bus: Ints
    lower: Floats
    upper: Floats
    injection: sparse.csr_array
    costs: tuple[Cost, ...]
    step: Floats | None = None

    @property
    def steps(self) -> Floats:
        return np.zeros(len(self.keys)) if self.step is None else self.step

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(map(str, self.keys))


@dataclass(frozen=True, eq=False)
class Couplings:
    """Named linear limits lower ≤ matrix @ x ≤ upper on the dispatch."""

    keys: tuple[Key, ...]
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    weight_errors: Floats | None = None  # by row, the rounding of its weights
    limit_errors: Floats | None = None  # by row, the rounding of its limits

    def with_more_variables(self, count: int) -> "Couplings":
        """For a dispatch with so many more at its end, which no coupling holds."""
        matrix = self.matrix.copy()
        matrix.resize(matrix.shape[0], matrix.shape[1] + count)
        return replace(self, matrix=matrix)


@dataclass(frozen=True, eq=False)
class Form:
    """A real function of a point: the sum of four kinds of term, each mapped to its weight w.

    Attributes:
        monomials: w x_a x_b …, by the sorted positions (a, b, …) in the dispatch; () is a constant.
        squares: w |V_i|², by bus.
        flows: Re(w S), by (branch, end), where S enters the branch at its from (0) or to (1) end.
        crosses: Re(w V_a conj V_b), by the buses (a, b).
    """

    monomials: Mapping[tuple[int, ...], float] = field(default_factory=dict)
    squares: Mapping[int, float] = field(default_factory=dict)
    flows: Mapping[tuple[int, int], complex] = field(default_factory=dict)
    crosses: Mapping[tuple[int, int], complex] = field(default_factory=dict)

    @property
    def has_voltages(self) -> bool:
        return bool(self.squares or self.flows or self.crosses)

    def __bool__(self) -> bool:
        return bool(self.monomials) or self.has_voltages


@dataclass(frozen=True, eq=False)
class SideConstraint:
    """A constraint beyond the standard ones: form ≥ 0, or form = 0. Its weights are about 1."""

    key: Key
    form: Form
    is_equation: bool = False


class Device(Protocol):
    """Elements of a network that integer variables of its dispatch set, such as switches."""

    def applied(self, network: "Network") -> "Network":
        """The network as the present ranges of those variables leave it. Every element keeps its position.

        What is still undecided is added to its `devices`.
        """


@dataclass(frozen=True, eq=False)
class Network:
    """The objective is `fixed_cost`, the costs of the dispatch and `extra_cost`.

    The networks of a model are islands of one `Network`, in which bus numbers and branch rows
    repeat. `network_of_bus` then names the one that each bus comes from.
    """

    base_mva: float
    buses: Buses
    branches: Branches
    dispatch: Dispatch
    couplings: Couplings
    fixed_cost: float = 0.0
    fixed_cost_error: float = 0.0
    rows: tuple[SideConstraint, ...] = ()
    extra_cost: Form = field(default_factory=Form)
    network_of_bus: tuple[str, ...] = ()
    regulators: Regulators = NO_REGULATORS
    devices: tuple[Device, ...] = ()

    def within(self, lower: Floats, upper: Floats) -> "Network":
        """The network with these limits on its dispatch, and its devices set accordingly."""
        network = replace(self, dispatch=replace(self.dispatch, lower=lower, upper=upper), devices=())
        for device in self.devices:
            network = device.applied(network)
        return network

    @property
    def forms(self) -> list[Form]:
        return [self.extra_cost, *(row.form for row in self.rows)]

    @cached_property
    def has_products(self) -> bool:
        """Whether a form multiplies variables of the dispatch, or a cost may not be convex."""
        in_forms = any(len(monomial) > 1 for form in self.forms for monomial in form.monomials)
        curvatures = (cost.coefficients[2:] for cost in self.dispatch.costs)
        return in_forms or any(any(c[1:]) or min(c, default=0) < 0 for c in curvatures)

    @cached_property
    def bus_labels(self) -> list[BusLabel]:
        """What each bus is called: its number, or "night:5" among several networks."""
        numbers = self.buses.number.tolist()
        if not self.network_of_bus:
            return numbers
        return [f"{name}:{n}" for name, n in zip(self.network_of_bus, numbers, strict=True)]

    def labels_of(self, buses: Iterable[int]) -> tuple[BusLabel, ...]:
        """The distinct labels of the buses at these positions: by number, or else in order."""
        labels = dict.fromkeys(self.bus_labels[bus] for bus in sorted(buses))
        return tuple(labels if self.network_of_bus else sorted(labels))

    def largest_by_label(self, values: Floats) -> dict[BusLabel, float]:
        """From a value for each bus: inner buses count towards their outer ones."""
        largest = values.copy()
        np.maximum.at(largest, self.regulators.outer, values[self.regulators.inner])
        largest[self.regulators.inner] = largest[self.regulators.outer]
        return dict(zip(self.bus_labels, largest.tolist(), strict=True))

    @cached_property
    def bus_elements(self) -> list[Element]:
        """Unlike the labels, these tell an inner bus from its outer one."""
        numbers = self.buses.number.tolist()
        feeds = np.zeros(len(numbers), np.int64)
        feeds[self.regulators.inner] = self.branches.row[self.regulators.branch] + 1
        buses = zip(numbers, self.network_of_bus or [""] * len(numbers), feeds.tolist(), strict=True)
        return [Element(number, network=network, feeds=row) for number, network, row in buses]

    @cached_property
    def branch_elements(self) -> list[Element]:
        branches = zip(self.branches.row.tolist(), self.branches.ends[:, 0].tolist(), strict=True)
        return [Element(row + 1, network=self.bus_elements[bus].network) for row, bus in branches]

    @cached_property
    def outer_ends(self) -> Ints:
        """The ends of the branches as the case has them, without inner buses."""
        ends = self.branches.ends.copy()
        ends[self.regulators.branch, 0] = self.regulators.outer
        return ends

    @cached_property
    def end_ratings(self) -> Floats:
        """Of each branch's `ends`. Behind a free tap, a current is up to `tap_max` times the one that is rated."""
        branches, regulators = self.branches, self.regulators
        ratings = np.repeat(branches.rating[:, None], 2, axis=1)
        is_scaled = branches.limits_current[regulators.branch] & (regulators.tap_min < regulators.tap_max)
        ratings[regulators.branch[is_scaled], 0] *= _NEVER_BINDING * regulators.tap_max[is_scaled]
        return ratings

    @cached_property
    def angle_limits(self) -> AngleLimits:
        """Across each branch, then across each regulator."""
        branches, regulators = self.branches, self.regulators
        return AngleLimits(
            np.vstack([self.outer_ends, np.column_stack([regulators.outer, regulators.inner])]),
            np.append(branches.angle_min, regulators.shift_min),
            np.append(branches.angle_max, regulators.shift_max),
        )

    @cached_property
    def admittance(self) -> sparse.csr_array:
        """The bus admittance matrix Y."""
        ends = self.branches.ends
        count = len(self.buses.number)
        rows = np.repeat(ends, 2, axis=1).ravel()  # from, from, to, to
        columns = np.tile(ends, 2).ravel()  # from, to, from, to
        entries = self.branches.admittance.ravel()
        lines = sparse.coo_array((entries, (rows, columns)), shape=(count, count))
        return sparse.csr_array(lines + sparse.diags_array(self.buses.shunt))

    @property
    def max_drawn(self) -> Floats:
        """At each bus, the most |V conj(Y V)| that the voltage limits allow."""
        vmax = self.buses.vmax
        return vmax * (abs(self.admittance) @ vmax)

    @cached_property
    def spanning_forest(self) -> Ints:
        """The (parent, child) rows of a tree from each island's first reference. Parents come first."""
        return spanning_forest(self.angle_limits.ends, self.buses.first_references)


@dataclass(frozen=True, eq=False)
class LimitMultipliers:
    """What relaxing each limit of a network saves, per unit or radian.

    An entry is positive where the upper limit binds, and negative where the lower does.
    `flow` has a column for each end of a branch. `rows` is what adding 1 to each form saves.
    """

    magnitude: Floats
    flow: Floats
    angle: Floats
    dispatch: Floats
    couplings: Floats
    rows: Floats = field(default_factory=lambda: np.zeros(0))
    shift: Floats = field(default_factory=lambda: np.zeros(0))  # by regulator


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages and dispatch of a network, and the prices lam_p + j lam_q per MW and Mvar where known.

    `injected` is what a model adds to the generation, beyond this dispatch, at each of the
    case's own buses in service (`InService.own_bus`). A model may also have opened branches and
    turned generators off: these are given by their rows in the case.
    """

    voltage: Complexes
    dispatch: Floats
    objective: float
    prices: Complexes | None = None
    multipliers: LimitMultipliers | None = None
    injected: Complexes | complex = 0j
    open_branches: tuple[int, ...] = ()
    off_gens: tuple[int, ...] = ()
