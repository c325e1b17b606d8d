"""The branch-flow relaxation of a radial network whose switches are not all decided.

Each arc has its binary β, and β times the b, T and ℓ of `two_ports`. The squared voltage a at its tail,
and the power S that it takes there, are linear in those. With w = |V|² at each bus, and z = 1 for a closed link,

    |T|² ≤ b ℓ,   T ≥ β · its least,   a and b in β · their limits       on each arc
    Σ β = z                                                              over the arcs of a link
    w - a_out - b_in in (1 - z) · the limits of w,   |S_out - T_in| ≤ z · rating       at each end of a link
    Σ β = 1,   Σ b = w                                                   over the arcs into a bus
    Σ (S_out - T_in) + conj(shunt) w = generation - load                 at each bus

No angle appears, since a tree admits any. Limits on angles are left out, and so are side constraints on them.
The problem is in real variables, of which the first are the w. A w that is held is a number instead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.formulation.bus_forms import ROTATIONS
from acopf_lasserre.formulation.elements import elements_of, shunts_of
from acopf_lasserre.formulation.radial.arcs import Orientations
from acopf_lasserre.formulation.radial.bounds import arc_bounds
from acopf_lasserre.formulation.radial.two_ports import Delivery, TwoPorts
from acopf_lasserre.formulation.side_constraints import polynomial_of, product_limits
from acopf_lasserre.formulation.switches import undecided_switches
from acopf_lasserre.grid.commitments import Commitments
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.network import Form, Network
from acopf_lasserre.grid.switches import Switches
from acopf_lasserre.polynomial.affine_array import CONSTANT, AffineArray
from acopf_lasserre.polynomial.letters import variable_of
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Cone, Constraint, Kind, Problem, Variable
from acopf_lasserre.polynomial.rounded import datum
from acopf_lasserre.polynomial.rounded_array import RoundedArray

_TYPICAL_SHARE = 0.25  # of all demand, for a typical flow
_LEAST_SHARE = 1e-3  # of the typical flow, for the scale of an arc that carries next to nothing
_MOST_EXCESS = 0.01  # of the squared size of an arc
_VOLTAGE_SPAN = 0.2  # of a squared voltage
_MOST_DEMAND = 1.0  # per unit; what one bus's dispatch counts for, since it may have no limit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BranchFlowProblem(Problem):
    """By arc, `use` is its β and `power` its T."""

    use: AffineArray
    power: AffineArray


def has_branch_flows(within: Orientations, network: Network) -> bool:
    """Whether the form expresses every injection of the network, and all of its objective."""
    are_devices_known = all(isinstance(device, Switches | Commitments) for device in network.devices)
    is_expressed = within.arcs.covers_network and are_devices_known and not network.extra_cost.crosses
    return is_expressed and not within.is_decided


def branch_flow_problem(within: Orientations, network: Network) -> BranchFlowProblem:
    """`network` has its devices set as the domain leaves them."""
    form = _BranchFlows(within, network)
    constraints = chain(
        form.balances(),
        form.parents(),
        form.voltage_limits(),
        form.voltage_shares(),
        form.least_powers(),
        form.carried_currents(),
        form.current_limits(),
        form.dispatch.constraints,
        form.side_constraints(),
        product_limits(network, form.dispatch),
    )
    return BranchFlowProblem(
        variables=tuple(form.variables),
        objective=Polynomial.total([*form.dispatch.costs, form.polynomial_of(network.extra_cost)]),
        constraints=tuple(constraints),
        cones=(*form.arc_cones(), *form.power_limits()),
        use=form.use,
        power=form.delivery.power,
    )


class _BranchFlows:
    """Its arrays are by arc. The end of a link has the position of the arc whose tail it is."""

    def __init__(self, within: Orientations, network: Network) -> None:
        self._network = network
        self._arcs = arcs = within.arcs
        self._elements = elements = elements_of(network)
        self.dispatch = elements.dispatch
        self._bus_count = len(network.buses.row)
        self._reverse = np.arange(len(arcs)) ^ 1
        self._may_close = np.repeat(within.may_close, 2)
        self._is_closed = np.repeat(within.is_closed, 2)
        self._is_possible = within.is_possible & self._may_close
        self._is_certain = self._is_possible & self._is_closed & ~self._is_possible[self._reverse]
        self._is_doubtful = self._is_possible & ~self._is_certain

        ports = TwoPorts.of(arcs, elements.ends)
        self._bounds = arc_bounds(within, elements, ports)
        self._typical = self._typical_flow()
        self._sizes = self._bounds.most_current.clip(_LEAST_SHARE * self._typical, self._typical)

        self.variables = [*self._squares(), *self._dispatch_variables()]
        self._is_held = network.buses.vmin == network.buses.vmax
        self._w = AffineArray.of(np.arange(self._bus_count)).where(~self._is_held)
        self._w += (AffineArray.ones(self._bus_count) * self._highest).where(self._is_held)
        self._z = self._switches()
        self.use = self._uses()
        self.delivery = delivery = self._deliveries()
        conducts = ~arcs.is_ideal
        self._a = ports.voltage.times_conjugate(ports.voltage, delivery).real.where(conducts)
        self._a += self._added("tail_w", self._is_possible & ~conducts, 0.0, self._highest.upper[arcs.tail])
        self._sent = ports.voltage.times_conjugate(ports.current, delivery)
        self._sent_current = ports.current.times_conjugate(ports.current, delivery).real
        self._entering = self._sent - delivery.power[self._reverse]
        self._squared_current = self._sent_current + delivery.current[self._reverse]
        self._with_flows = replace(elements, switched_flows=self._stated_flows())

    # The constraints

    def balances(self) -> Iterator[Constraint]:
        injections, count = self._elements.injections, self._bus_count
        variables = [variable_of(monomial[0]) if monomial else CONSTANT for monomial in injections.monomials]
        injected = AffineArray(
            count, injections.owner, np.array(variables, np.int64), injections.coefficients
        )
        drawn = (
            self._entering.sums(self._arcs.tail, count) + self._w * shunts_of(self._network.buses).conjugate()
        )
        every = np.ones(count, np.bool_)
        for letter, rotation in ROTATIONS.items():
            mismatch = (drawn - injected).rotated(rotation).real
            yield from self._at_buses(f"{letter}_balance", Kind.ZERO, mismatch, every, self._typical)

    def parents(self) -> Iterator[Constraint]:
        arcs, count = self._arcs, self._bus_count
        has_choice = ~arcs.is_root & (np.bincount(arcs.head[self._is_certain], minlength=count) != 1)
        uses, squares = (form.sums(arcs.head, count) for form in (self.use, self.delivery.square))
        yield from self._at_buses("parent", Kind.ZERO, uses - AffineArray.ones(count), has_choice)
        yield from self._at_buses("parent_w", Kind.ZERO, squares - self._w, has_choice)

    def voltage_limits(self) -> Iterator[Constraint]:
        one, is_held = AffineArray.ones(self._bus_count), self._is_held
        yield from self._at_buses("vm_min", Kind.NONNEGATIVE, self._w - one * self._lowest, ~is_held)
        yield from self._at_buses("vm_max", Kind.NONNEGATIVE, one * self._highest - self._w, ~is_held)

    def voltage_shares(self) -> Iterator[Constraint]:
        """The sides that are left out follow from the others, or nearly so. So does β ≥ 0, from a ≥ 0."""
        tail, head, is_doubtful = self._arcs.tail, self._arcs.head, self._is_doubtful
        is_held, b = self._is_held, self.delivery.square
        may_reach_vmax = (self._bounds.most_square >= self._highest.value) & ~is_held
        yield from self._at_least("head_vm", b, self.use, head, is_doubtful)
        yield from self._at_most("head_vm", b, self.use, head, is_doubtful & may_reach_vmax[head])
        yield from self._at_least("tail_vm", self._a, self.use, tail, is_doubtful & is_held[tail])
        yield from self._at_most("tail_vm", self._a, self.use, tail, is_doubtful & ~is_held[tail])

        off, off_share = self._w[tail] - self._a - b[self._reverse], AffineArray.ones(len(tail)) - self._z
        is_undecided = self._may_close & ~self._is_closed & ~is_held[tail]
        yield from self._at_least("off_vm", off, off_share, tail, is_undecided)
        yield from self._at_most("off_vm", off, off_share, tail, is_undecided)
        is_own = self._is_certain[self._reverse]  # there, b is w itself
        yield from self._on_arcs("on_vm", "", off, self._is_closed & ~is_own, Kind.ZERO)

        # A solver needs each variable in some inequality.
        yield from self._on_arcs("feeds", "min", self.use, is_doubtful & is_held[tail])
        yield from self._on_arcs("tail_w", "min", self._a, self._is_possible & self._arcs.is_ideal)
        yield from self._on_arcs("head_w", "min", b, is_doubtful & self._arcs.is_ideal)

    def least_powers(self) -> Iterator[Constraint]:
        for letter, rotation in ROTATIONS.items():
            least = self.use * RoundedArray.exact(self._bounds.least_power[letter])
            surplus = self.delivery.power.rotated(rotation).real - least
            yield from self._on_arcs(
                f"{letter}_fed", "min", surplus, self._is_doubtful & ~self._arcs.is_ideal
            )

    def carried_currents(self) -> Iterator[Constraint]:
        """An arc carries the currents I of the doubtful arcs that only it can feed, however small their β.

        Write T = R + Σ S over those, and take D and the excess E from `least_rest`. Each |S|² is w |I|², and
        in each part a product x y is at least x⁺ y⁺ - x⁺ y⁻ - x⁻ y⁺. So while the arc is in use,

            w (ℓ - Σ |I|²) = |T|² - Σ |S|² ≥ H - E,    where H = |D|² + 2 Re(conj(D) Σ S⁺) ≥ 0.

        Hence ℓ - Σ |I|² ≥ (β |D|² + 2 Re(conj(D) Σ S)) / most w - β E / least w. E is mere rounding unless
        power may flow back, and the constraint is left out where E is large.
        """
        head, count = self._arcs.head, len(self._arcs)
        feeder = self._only_feeders()
        is_carried = self._is_doubtful & (feeder >= 0)
        sent = self._sent.where(is_carried).sums(feeder, count)
        currents = self._sent_current.where(is_carried).sums(feeder, count)

        rest, excess = self._bounds.least_rest(self._is_certain)
        lowest, most = self._lowest[head], self._bounds.most_square[head]
        is_useful = np.isin(np.arange(count), feeder[is_carried]) & ~self._arcs.is_ideal & (most > 0)
        is_useful &= excess < _MOST_EXCESS * lowest.value * self._sizes**2
        d = RoundedArray(rest, np.zeros(count))
        gained = (self.use * (d * d.conjugate()) + sent * (2.0 * d.conjugate())).real
        lost = self.use * (RoundedArray.exact(excess) / lowest.where(is_useful, 1.0))
        slack = self.delivery.current - currents - gained * (1.0 / RoundedArray.exact(most)) + lost
        return self._on_arcs("carry", "", slack, is_useful)

    def _only_feeders(self) -> Ints:
        """For each arc, the one other link's arc that can feed its tail; or -1 if there is not just one."""
        arcs, is_possible = self._arcs, self._is_possible

        def over_feeders(values: Ints) -> Ints:
            into = np.bincount(arcs.head, is_possible * values, self._bus_count).astype(np.int64)
            return into[arcs.tail] - (is_possible * values)[self._reverse]

        is_only = (over_feeders(np.ones(len(arcs), np.int64)) == 1) & ~arcs.is_root[arcs.tail]
        return np.where(is_only, over_feeders(np.arange(len(arcs))), -1)

    def arc_cones(self) -> Iterator[Cone]:
        """With T and ℓ in units of the arc's size, as a solver needs."""
        square, power, current = self.delivery
        per_size = 1.0 / RoundedArray.exact(self._sizes)
        entries = square, current * per_size * per_size, power * per_size
        return self._cones("arc", entries, self._is_possible & ~self._arcs.is_ideal)

    def power_limits(self) -> Iterator[Cone]:
        is_rated, ratings = self._ratings(of_current=False)
        return self._cones("rated_flow", (self._z, self._z, self._entering * (1.0 / ratings)), is_rated)

    def current_limits(self) -> Iterator[Constraint]:
        is_rated, ratings = self._ratings(of_current=True)
        slack = self._z - self._squared_current * (1.0 / (ratings * ratings))
        return self._on_arcs("rated_current", "", slack, is_rated)

    def side_constraints(self) -> Iterator[Constraint]:
        for row in self._network.rows:
            if not row.form.crosses:
                kind = Kind.ZERO if row.is_equation else Kind.NONNEGATIVE
                yield Constraint(row.key, kind, self.polynomial_of(row.form), 1.0 if row.form.flows else None)

    def polynomial_of(self, form: Form) -> Polynomial:
        w = self._w.polynomials(np.array(list(form.squares), np.int64))
        squares = (square * datum(weight) for square, weight in zip(w, form.squares.values(), strict=True))
        return Polynomial.total([polynomial_of(replace(form, squares={}), self._with_flows), *squares])

    def _at_least(
        self, family: str, square: AffineArray, share: AffineArray, bus: Ints, is_chosen: Bools
    ) -> Iterator[Constraint]:
        """square ≥ share · vmin², which is an equation where the bus's voltage is held."""
        is_held, above = self._is_held[bus], square - share * self._lowest[bus]
        yield from self._on_arcs(family, "", above, is_chosen & is_held, Kind.ZERO)
        yield from self._on_arcs(family, "min", above, is_chosen & ~is_held, span=_VOLTAGE_SPAN)

    def _at_most(
        self, family: str, square: AffineArray, share: AffineArray, bus: Ints, is_chosen: Bools
    ) -> Iterator[Constraint]:
        """square ≤ share · the most that the bus's w can be."""
        below = share * RoundedArray.exact(self._bounds.most_square[bus]) - square
        return self._on_arcs(family, "max", below, is_chosen, span=_VOLTAGE_SPAN)

    def _ratings(self, *, of_current: bool) -> tuple[Bools, RoundedArray]:
        """The ends that have one of this kind. One far above any flow would only hamper a solver."""
        ends, links = self._elements.ends, np.arange(len(self._arcs))
        at = 2 * np.repeat(self._arcs.branch, 2) + links % 2
        most = np.where(self._is_possible, self._bounds.most_current, 0.0)
        may_bind = ends.rating.value[at] < 2 * np.maximum(most, most[self._reverse])
        is_rated = may_bind & (ends.limits_current[at] == of_current)
        return is_rated, ends.rating[at].where(is_rated, 1.0)

    def _stated_flows(self) -> dict[int, Polynomial]:
        """By position among the ends, those that a form uses."""
        ends = sorted({2 * branch + end for form in self._network.forms for branch, end in form.flows})
        return dict(zip(ends, self._entering.polynomials(np.array(ends, np.int64)), strict=True))

    def _at_buses(
        self, family: str, kind: Kind, forms: AffineArray, is_chosen: Bools, span: float | None = None
    ) -> Iterator[Constraint]:
        buses = np.flatnonzero(is_chosen)
        for bus, polynomial in zip(buses.tolist(), forms.polynomials(buses), strict=True):
            yield Constraint(Key(family, self._network.bus_elements[bus]), kind, polynomial, span)

    def _on_arcs(
        self,
        family: str,
        side: str,
        forms: AffineArray,
        is_chosen: Bools,
        kind: Kind = Kind.NONNEGATIVE,
        span: float | None = None,
    ) -> Iterator[Constraint]:
        arcs = np.flatnonzero(is_chosen)
        for arc, polynomial in zip(arcs.tolist(), forms.polynomials(arcs), strict=True):
            yield Constraint(self._arcs.key(family, arc).at(side), kind, polynomial, span)

    def _cones(self, family: str, entries: Sequence[AffineArray], is_chosen: Bools) -> Iterator[Cone]:
        arcs = np.flatnonzero(is_chosen)
        names = (str(self._arcs.key(family, arc)) for arc in arcs.tolist())
        return map(Cone, names, *(entry.polynomials(arcs) for entry in entries))

    # The variables

    @property
    def _lowest(self) -> RoundedArray:
        return self._elements.vmin * self._elements.vmin

    @property
    def _highest(self) -> RoundedArray:
        return self._elements.vmax * self._elements.vmax

    def _typical_flow(self) -> float:
        demand = np.abs(self._network.buses.load) + self.dispatch.max_injections.clip(max=_MOST_DEMAND)
        return _TYPICAL_SHARE * float(demand[~self._arcs.is_root].sum()) or 1.0

    def _squares(self) -> Iterator[Variable]:
        lowest, highest = self._lowest, self._highest
        for bus, element in enumerate(self._network.bus_elements):
            ends = lowest.value.item(bus), highest.value.item(bus)
            yield Variable(f"w[{element}]", *ends, error=highest.error.item(bus), anchors=(bus,))

    def _dispatch_variables(self) -> Iterator[Variable]:
        """A source's range may be far wider than the feeder's flows."""
        ends = {
            variable: tuple(self._network.branches.ends[branch].tolist())
            for branch, binary in undecided_switches(self._network).items()
            for variable in self.dispatch.outputs[binary].value.variables
        }
        injecting = {variable_of(m[0]) for m in self._elements.injections.monomials if m}
        placed = zip(self.dispatch.variables, self.dispatch.buses, strict=True)
        for index, (variable, bus) in enumerate(placed, self.dispatch.first):
            max_scale = self._typical / _TYPICAL_SHARE if index in injecting else variable.max_scale
            yield replace(variable, max_scale=max_scale, anchors=ends.get(index, (bus,)))

    def _switches(self) -> AffineArray:
        variables = np.full(len(self._arcs) // 2, CONSTANT)
        for branch, binary in undecided_switches(self._network).items():
            (variables[branch],) = self.dispatch.outputs[binary].value.variables
        return AffineArray.of(np.repeat(variables, 2)).where(self._may_close)

    def _uses(self) -> AffineArray:
        """A link whose arcs are both possible has a variable for the first. The rest of z is the other's."""
        is_first = (
            self._is_possible & self._is_possible[self._reverse] & (np.arange(len(self._arcs)) % 2 == 0)
        )
        first = self._added("feeds", is_first, 0.0, 1.0)
        return first + (self._z - first[self._reverse]).where(self._is_possible & ~is_first)

    def _deliveries(self) -> Delivery:
        head, conducts = self._arcs.head, self._is_possible & ~self._arcs.is_ideal
        square = self._added("head_w", self._is_doubtful, 0.0, self._highest.upper[head])
        most_power = np.maximum(self._bounds.most_power, self._sizes)
        active = self._added("p_fed", conducts, -most_power, most_power, self._sizes)
        reactive = self._added("q_fed", conducts, -most_power, most_power, self._sizes)
        most = RoundedArray.exact(np.maximum(self._bounds.most_current, self._sizes))
        current = self._added("i2_fed", conducts, 0.0, (most * most).upper, self._sizes**2)
        return Delivery(
            square + self._w[head].where(self._is_certain), active + reactive.rotated(1j), current
        )

    def _added(
        self,
        family: str,
        is_chosen: Bools,
        lower: Floats | float,
        upper: Floats | float,
        max_scale: Floats | float = np.inf,
    ) -> AffineArray:
        """A new variable on each chosen arc, and 0 on the others."""
        arcs = self._arcs
        positions = len(self.variables) + np.cumsum(is_chosen) - 1
        columns = np.broadcast_arrays(np.arange(len(arcs)), arcs.tail, arcs.head, lower, upper, max_scale)
        for arc, tail, head, low, high, scale in zip(*(c[is_chosen].tolist() for c in columns), strict=True):
            name = str(arcs.key(family, arc))
            self.variables.append(Variable(name, low, high, max_scale=scale, anchors=(tail, head)))
        return AffineArray.of(positions).where(is_chosen)
