"""The branch-flow relaxation of a radial network whose switches are not all decided.

Each arc has its binary β, and β times the b, T and ℓ of `two_ports`. The squared voltage a at its tail,
and the power S that it takes there, are linear in those. With w = |V|² at each bus, and z = 1 for a closed link,

    |T|² ≤ b ℓ,   T ≥ β · its least,   a and b in β · their limits       on each arc
    Σ β = z                                                              over the arcs of a link
    w - a_out - b_in in (1 - z) · the limits of w,   |S_out - T_in| ≤ z · rating       at each end of a link
    Σ β = 1,   Σ b = w                                                   over the arcs into a bus
    Σ (S_out - T_in) + conj(shunt) w = generation - load                 at each bus

No angle appears, since a tree admits any. Limits on angles are left out, and so are side constraints on them.
All variables are real.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from acopf_lasserre.arrays import Bools, Ints
from acopf_lasserre.formulation.bus_forms import ROTATIONS
from acopf_lasserre.formulation.elements import shunts_of
from acopf_lasserre.formulation.radial.arcs import Orientations
from acopf_lasserre.formulation.radial.flows import ArcFlows
from acopf_lasserre.formulation.side_constraints import product_limits
from acopf_lasserre.grid.commitments import Commitments
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.network import Network
from acopf_lasserre.grid.switches import Switches
from acopf_lasserre.polynomial.affine_array import CONSTANT, AffineArray
from acopf_lasserre.polynomial.letters import variable_of
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Cone, Constraint, Kind, Problem
from acopf_lasserre.polynomial.rounded_array import RoundedArray

_MOST_EXCESS = 0.01  # of the squared size of an arc
_VOLTAGE_SPAN = 0.2  # of a squared voltage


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
    flows = ArcFlows(within, network)
    form = _Constraints(flows)
    constraints = chain(
        form.balances(),
        form.parents(),
        form.voltage_limits(),
        form.voltage_shares(),
        form.least_powers(),
        form.carried_currents(),
        form.current_limits(),
        flows.dispatch.constraints,
        form.side_constraints(),
        product_limits(network, flows.dispatch),
    )
    return BranchFlowProblem(
        variables=tuple(flows.variables),
        objective=Polynomial.total([*flows.dispatch.costs, flows.polynomial_of(network.extra_cost)]),
        constraints=tuple(constraints),
        cones=(*form.arc_cones(), *form.power_limits(), *flows.dispatch.cones),
        use=flows.use,
        power=flows.delivery.power,
    )


class _Constraints:
    def __init__(self, flows: ArcFlows) -> None:
        self._flows = flows
        self._arcs = flows.arcs

    def balances(self) -> Iterator[Constraint]:
        flows = self._flows
        terms, count = flows.elements.injections, flows.bus_count
        variables = [variable_of(monomial[0]) if monomial else CONSTANT for monomial in terms.monomials]
        injected = AffineArray(count, terms.owner, np.array(variables, np.int64), terms.coefficients)
        shunts = shunts_of(flows.network.buses)
        drawn = flows.entering.sums(self._arcs.tail, count) + flows.w * shunts.conjugate()
        every = np.ones(count, np.bool_)
        for letter, rotation in ROTATIONS.items():
            mismatch = (drawn - injected).rotated(rotation).real
            yield from self._at_buses(f"{letter}_balance", Kind.ZERO, mismatch, every, flows.typical)

    def parents(self) -> Iterator[Constraint]:
        flows = self._flows
        arcs, count = self._arcs, flows.bus_count
        has_choice = ~arcs.is_root & (np.bincount(arcs.head[flows.is_certain], minlength=count) != 1)
        uses, squares = (form.sums(arcs.head, count) for form in (flows.use, flows.delivery.square))
        yield from self._at_buses("parent", Kind.ZERO, uses - AffineArray.ones(count), has_choice)
        yield from self._at_buses("parent_w", Kind.ZERO, squares - flows.w, has_choice)

    def voltage_limits(self) -> Iterator[Constraint]:
        flows = self._flows
        one, is_held = AffineArray.ones(flows.bus_count), flows.is_held
        yield from self._at_buses("vm_min", Kind.NONNEGATIVE, flows.w - one * flows.lowest, ~is_held)
        yield from self._at_buses("vm_max", Kind.NONNEGATIVE, one * flows.highest - flows.w, ~is_held)

    def voltage_shares(self) -> Iterator[Constraint]:
        """The sides that are left out follow from the others, or nearly so. So does β ≥ 0, from a ≥ 0."""
        flows = self._flows
        tail, head, is_doubtful = self._arcs.tail, self._arcs.head, flows.is_doubtful
        is_held, b = flows.is_held, flows.delivery.square
        may_reach_vmax = (flows.bounds.most_square >= flows.highest.value) & ~is_held
        yield from self._at_least("head_vm", b, flows.use, head, is_doubtful)
        yield from self._at_most("head_vm", b, flows.use, head, is_doubtful & may_reach_vmax[head])
        yield from self._at_least("tail_vm", flows.a, flows.use, tail, is_doubtful & is_held[tail])
        yield from self._at_most("tail_vm", flows.a, flows.use, tail, is_doubtful & ~is_held[tail])

        off, off_share = flows.w[tail] - flows.a - b[flows.reverse], AffineArray.ones(len(tail)) - flows.z
        is_undecided = flows.may_close & ~flows.is_closed & ~is_held[tail]
        yield from self._at_least("off_vm", off, off_share, tail, is_undecided)
        yield from self._at_most("off_vm", off, off_share, tail, is_undecided)
        is_own = flows.is_certain[flows.reverse]  # there, b is w itself
        yield from self._on_arcs("on_vm", "", off, flows.is_closed & ~is_own, Kind.ZERO)

        # A solver needs each variable in some inequality.
        yield from self._on_arcs("feeds", "min", flows.use, is_doubtful & is_held[tail])
        yield from self._on_arcs("tail_w", "min", flows.a, flows.is_possible & self._arcs.is_ideal)
        yield from self._on_arcs("head_w", "min", b, is_doubtful & self._arcs.is_ideal)

    def least_powers(self) -> Iterator[Constraint]:
        flows = self._flows
        is_chosen = flows.is_doubtful & ~self._arcs.is_ideal
        for letter, rotation in ROTATIONS.items():
            least = flows.use * RoundedArray.exact(flows.bounds.least_power[letter])
            surplus = flows.delivery.power.rotated(rotation).real - least
            yield from self._on_arcs(f"{letter}_fed", "min", surplus, is_chosen)

    def carried_currents(self) -> Iterator[Constraint]:
        """An arc carries the currents I of the doubtful arcs that only it can feed, however small their β.

        Write T = R + Σ S over those, and take D and the excess E from `least_rest`. Each |S|² is w |I|², and
        in each part a product x y is at least x⁺ y⁺ - x⁺ y⁻ - x⁻ y⁺. So while the arc is in use,

            w (ℓ - Σ |I|²) = |T|² - Σ |S|² ≥ H - E,    where H = |D|² + 2 Re(conj(D) Σ S⁺) ≥ 0.

        Hence ℓ - Σ |I|² ≥ (β |D|² + 2 Re(conj(D) Σ S)) / most w - β E / least w. E is mere rounding unless
        power may flow back, and the constraint is left out where E is large.
        """
        flows = self._flows
        head, count = self._arcs.head, len(self._arcs)
        feeder = self._only_feeders()
        is_carried = flows.is_doubtful & (feeder >= 0)
        sent = flows.sent.where(is_carried).sums(feeder, count)
        currents = flows.sent_current.where(is_carried).sums(feeder, count)

        rest, excess = flows.bounds.least_rest(flows.is_certain)
        lowest, most = flows.lowest[head], flows.bounds.most_square[head]
        is_useful = np.isin(np.arange(count), feeder[is_carried]) & ~self._arcs.is_ideal & (most > 0)
        is_useful &= excess < _MOST_EXCESS * lowest.value * flows.sizes**2
        d = RoundedArray(rest, np.zeros(count))
        gained = (flows.use * (d * d.conjugate()) + sent * (2.0 * d.conjugate())).real
        lost = flows.use * (RoundedArray.exact(excess) / lowest.where(is_useful, 1.0))
        slack = flows.delivery.current - currents - gained * (1.0 / RoundedArray.exact(most)) + lost
        return self._on_arcs("carry", "", slack, is_useful)

    def _only_feeders(self) -> Ints:
        """For each arc, the one other link's arc that can feed its tail; or -1 if there is not just one."""
        flows = self._flows
        arcs, is_possible = self._arcs, flows.is_possible

        def over_feeders(values: Ints) -> Ints:
            into = np.bincount(arcs.head, is_possible * values, flows.bus_count).astype(np.int64)
            return into[arcs.tail] - (is_possible * values)[flows.reverse]

        is_only = (over_feeders(np.ones(len(arcs), np.int64)) == 1) & ~arcs.is_root[arcs.tail]
        return np.where(is_only, over_feeders(np.arange(len(arcs))), -1)

    def arc_cones(self) -> Iterator[Cone]:
        """With T and ℓ in units of the arc's size, as a solver needs."""
        flows = self._flows
        square, power, current = flows.delivery
        per_size = 1.0 / RoundedArray.exact(flows.sizes)
        entries = square, current * per_size * per_size, power * per_size
        return self._cones("arc", entries, flows.is_possible & ~self._arcs.is_ideal)

    def power_limits(self) -> Iterator[Cone]:
        flows = self._flows
        is_rated, ratings = self._ratings(of_current=False)
        return self._cones("rated_flow", (flows.z, flows.z, flows.entering * (1.0 / ratings)), is_rated)

    def current_limits(self) -> Iterator[Constraint]:
        flows = self._flows
        is_rated, ratings = self._ratings(of_current=True)
        slack = flows.z - flows.squared_current * (1.0 / (ratings * ratings))
        return self._on_arcs("rated_current", "", slack, is_rated)

    def side_constraints(self) -> Iterator[Constraint]:
        flows = self._flows
        for row in flows.network.rows:
            if not row.form.crosses:
                kind = Kind.ZERO if row.is_equation else Kind.NONNEGATIVE
                span = 1.0 if row.form.flows else None
                yield Constraint(row.key, kind, flows.polynomial_of(row.form), span)

    def _at_least(
        self, family: str, square: AffineArray, share: AffineArray, bus: Ints, is_chosen: Bools
    ) -> Iterator[Constraint]:
        """square ≥ share · vmin², which is an equation where the bus's voltage is held."""
        flows = self._flows
        is_held, above = flows.is_held[bus], square - share * flows.lowest[bus]
        yield from self._on_arcs(family, "", above, is_chosen & is_held, Kind.ZERO)
        yield from self._on_arcs(family, "min", above, is_chosen & ~is_held, span=_VOLTAGE_SPAN)

    def _at_most(
        self, family: str, square: AffineArray, share: AffineArray, bus: Ints, is_chosen: Bools
    ) -> Iterator[Constraint]:
        """square ≤ share · the most that the bus's w can be."""
        flows = self._flows
        below = share * RoundedArray.exact(flows.bounds.most_square[bus]) - square
        return self._on_arcs(family, "max", below, is_chosen, span=_VOLTAGE_SPAN)

    def _ratings(self, *, of_current: bool) -> tuple[Bools, RoundedArray]:
        """The ends that have one of this kind. One far above any flow would only hamper a solver."""
        flows = self._flows
        ends, at = flows.elements.ends, self._arcs.tail_ends
        most = np.where(flows.is_possible, flows.bounds.most_current, 0.0)
        may_bind = ends.rating.value[at] < 2 * np.maximum(most, most[flows.reverse])
        is_rated = may_bind & (ends.limits_current[at] == of_current)
        return is_rated, ends.rating[at].where(is_rated, 1.0)

    def _at_buses(
        self, family: str, kind: Kind, forms: AffineArray, is_chosen: Bools, span: float | None = None
    ) -> Iterator[Constraint]:
        flows = self._flows
        buses = np.flatnonzero(is_chosen)
        for bus, polynomial in zip(buses.tolist(), forms.polynomials(buses), strict=True):
            yield Constraint(Key(family, flows.network.bus_elements[bus]), kind, polynomial, span)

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
