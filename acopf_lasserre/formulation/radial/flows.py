"""The variables of the branch-flow form, and each quantity of the network as an affine function of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acopf_lasserre.arrays import Bools, Floats
from acopf_lasserre.formulation.elements import elements_of
from acopf_lasserre.formulation.radial.arcs import Orientations
from acopf_lasserre.formulation.radial.bounds import arc_bounds
from acopf_lasserre.formulation.radial.two_ports import Delivery, TwoPorts
from acopf_lasserre.formulation.side_constraints import polynomial_of
from acopf_lasserre.formulation.switches import undecided_switches
from acopf_lasserre.grid.network import Form, Network
from acopf_lasserre.polynomial.affine_array import CONSTANT, AffineArray
from acopf_lasserre.polynomial.letters import variable_of
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Variable
from acopf_lasserre.polynomial.rounded import datum
from acopf_lasserre.polynomial.rounded_array import RoundedArray

_TYPICAL_SHARE = 0.25  # of all demand, for a typical flow
_LEAST_SHARE = 1e-3  # of the typical flow, for the scale of an arc that carries next to nothing
_MOST_DEMAND = 1.0  # per unit; what one bus's dispatch counts for, since it may have no limit


class ArcFlows:
    """The first variables are the w, and the dispatch follows. A w that is held is a number instead.

    An array by arc also serves the ends of the links: each has the position of the arc whose tail it is.

    Attributes:
        reverse: The other arc of the same link.
        is_certain: Whether an arc is the only one possible on a closed link. Any other that is possible `is_doubtful`.
        sizes: The typical flow of each arc, which only scales the problem.
        lowest: By bus, the stated limits of w, with `highest`.
        use: β. With it, `a`, `sent` and `sent_current` are β times |V|², the power and |I|² at the tail.
        entering: The power that enters a link at each end, and `squared_current` the |I|² there.
    """

    def __init__(self, within: Orientations, network: Network) -> None:
        self.network = network
        self.arcs = arcs = within.arcs
        self.elements = elements = elements_of(network)
        self.dispatch = elements.dispatch
        self.bus_count = len(network.buses.row)
        self.reverse = np.arange(len(arcs)) ^ 1
        self.may_close = np.repeat(within.may_close, 2)
        self.is_closed = np.repeat(within.is_closed, 2)
        self.is_possible = within.is_possible & self.may_close
        self.is_certain = self.is_possible & self.is_closed & ~self.is_possible[self.reverse]
        self.is_doubtful = self.is_possible & ~self.is_certain

        ports = TwoPorts.of(arcs, elements.ends)
        self.bounds = arc_bounds(within, elements, ports)
        self.typical = self._typical_flow()
        self.sizes = self.bounds.most_current.clip(_LEAST_SHARE * self.typical, self.typical)

        self.lowest, self.highest = elements.vmin * elements.vmin, elements.vmax * elements.vmax
        self.variables = [*self._squares(), *self._dispatch_variables()]
        self.is_held = network.buses.vmin == network.buses.vmax
        self.w = AffineArray.of(np.arange(self.bus_count)).where(~self.is_held)
        self.w += (AffineArray.ones(self.bus_count) * self.highest).where(self.is_held)
        self.z = self._switches()
        self.use = self._uses()
        self.delivery = delivery = self._deliveries()
        conducts = ~arcs.is_ideal
        self.a = ports.voltage.times_conjugate(ports.voltage, delivery).real.where(conducts)
        self.a += self._added("tail_w", self.is_possible & ~conducts, 0.0, self.highest.upper[arcs.tail])
        self.sent = ports.voltage.times_conjugate(ports.current, delivery)
        self.sent_current = ports.current.times_conjugate(ports.current, delivery).real
        self.entering = self.sent - delivery.power[self.reverse]
        self.squared_current = self.sent_current + delivery.current[self.reverse]
        self._with_flows = replace(elements, switched_flows=self._stated_flows())

    def polynomial_of(self, form: Form) -> Polynomial:
        w = self.w.polynomials(np.array(list(form.squares), np.int64))
        squares = (square * datum(weight) for square, weight in zip(w, form.squares.values(), strict=True))
        return Polynomial.total([polynomial_of(replace(form, squares={}), self._with_flows), *squares])

    def _stated_flows(self) -> dict[int, Polynomial]:
        """By position among the ends, those that a form uses."""
        ends = sorted({2 * branch + end for form in self.network.forms for branch, end in form.flows})
        return dict(zip(ends, self.entering.polynomials(np.array(ends, np.int64)), strict=True))

    def _typical_flow(self) -> float:
        demand = np.abs(self.network.buses.load) + self.dispatch.max_injections.clip(max=_MOST_DEMAND)
        return _TYPICAL_SHARE * float(demand[~self.arcs.is_root].sum()) or 1.0

    def _squares(self) -> Iterator[Variable]:
        lowest, highest = self.lowest, self.highest
        for bus, element in enumerate(self.network.bus_elements):
            ends = lowest.value.item(bus), highest.value.item(bus)
            yield Variable(f"w[{element}]", *ends, error=highest.error.item(bus), anchors=(bus,))

    def _dispatch_variables(self) -> Iterator[Variable]:
        """A source's range may be far wider than the feeder's flows."""
        ends = {
            variable: tuple(self.network.branches.ends[branch].tolist())
            for branch, binary in undecided_switches(self.network).items()
            for variable in self.dispatch.outputs[binary].value.variables
        }
        injecting = {variable_of(m[0]) for m in self.elements.injections.monomials if m}
        placed = zip(self.dispatch.variables, self.dispatch.buses, strict=True)
        for index, (variable, bus) in enumerate(placed, self.dispatch.first):
            max_scale = self.typical / _TYPICAL_SHARE if index in injecting else variable.max_scale
            yield replace(variable, max_scale=max_scale, anchors=ends.get(index, (bus,)))

    def _switches(self) -> AffineArray:
        variables = np.full(len(self.arcs) // 2, CONSTANT)
        for branch, binary in undecided_switches(self.network).items():
            (variables[branch],) = self.dispatch.outputs[binary].value.variables
        return AffineArray.of(np.repeat(variables, 2)).where(self.may_close)

    def _uses(self) -> AffineArray:
        """A link whose arcs are both possible has a variable for the first. The rest of z is the other's."""
        is_first = self.is_possible & self.is_possible[self.reverse] & (np.arange(len(self.arcs)) % 2 == 0)
        first = self._added("feeds", is_first, 0.0, 1.0)
        return first + (self.z - first[self.reverse]).where(self.is_possible & ~is_first)

    def _deliveries(self) -> Delivery:
        head, conducts = self.arcs.head, self.is_possible & ~self.arcs.is_ideal
        square = self._added("head_w", self.is_doubtful, 0.0, self.highest.upper[head])
        most_power = np.maximum(self.bounds.most_power, self.sizes)
        active = self._added("p_fed", conducts, -most_power, most_power, self.sizes)
        reactive = self._added("q_fed", conducts, -most_power, most_power, self.sizes)
        most = RoundedArray.exact(np.maximum(self.bounds.most_current, self.sizes))
        current = self._added("i2_fed", conducts, 0.0, (most * most).upper, self.sizes**2)
        return Delivery(square + self.w[head].where(self.is_certain), active + reactive.rotated(1j), current)

    def _added(
        self,
        family: str,
        is_chosen: Bools,
        lower: Floats | float,
        upper: Floats | float,
        max_scale: Floats | float = np.inf,
    ) -> AffineArray:
        """A new variable on each chosen arc, and 0 on the others."""
        arcs = self.arcs
        positions = len(self.variables) + np.cumsum(is_chosen) - 1
        columns = np.broadcast_arrays(np.arange(len(arcs)), arcs.tail, arcs.head, lower, upper, max_scale)
        for arc, tail, head, low, high, scale in zip(*(c[is_chosen].tolist() for c in columns), strict=True):
            name = str(arcs.key(family, arc))
            self.variables.append(Variable(name, low, high, max_scale=scale, anchors=(tail, head)))
        return AffineArray.of(positions).where(is_chosen)
