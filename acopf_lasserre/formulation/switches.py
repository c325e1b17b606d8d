"""Branches that may yet be open or closed, in the strong on/off form. It has no big M.

Let z be 1 if a branch is closed, and W = V Vᴴ on its two buses. The branch leaves the admittance
matrix, and gets four real variables for W_on = z W. Whether z is 0 or 1,

    W_on ⪰ 0                z vmin² ≤ diag W_on ≤ z vmax²
    W - W_on ⪰ 0            (1 - z) vmin² ≤ diag (W - W_on) ≤ (1 - z) vmax²

The flows and limits of a closed branch are affine in W, so z times each is linear in W_on
and z. Those products hold at z = 0 too, and take their places.

The flows count as injections at the two buses. So whatever else the formulation derives, such as
a zero current or a separation, is derived from the closed branches alone.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from acopf_lasserre.formulation.bus_forms import voltage_products
from acopf_lasserre.formulation.constraints import LEAST_SPAN, angle_limits, flow_limits
from acopf_lasserre.formulation.cuts import current_cuts
from acopf_lasserre.formulation.elements import Elements, currents_of, ends_of
from acopf_lasserre.formulation.pair_forms import powers
from acopf_lasserre.grid.keys import ENDS, Key
from acopf_lasserre.grid.network import Network
from acopf_lasserre.grid.switches import Switches, opened
from acopf_lasserre.polynomial.allowances import SUM_ERROR
from acopf_lasserre.polynomial.letters import real_letter
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Cone, Constraint, Kind, Variable
from acopf_lasserre.polynomial.rounded import Rounded

_DEGREE = 2  # of an entry of W
_WIDE = 8  # binaries in one inequality


def undecided_switches(network: Network) -> dict[int, int]:
    """By the position of each branch, that of its binary in the dispatch."""
    devices = (device for device in network.devices if isinstance(device, Switches))
    pairs = (zip(device.branch.tolist(), device.variable.tolist(), strict=True) for device in devices)
    return dict(chain.from_iterable(pairs))


class OnOffForm:
    """That of a network whose elements are given with every undecided branch closed.

    It adds its variables to their dispatch.

    Attributes:
        elements: Without the undecided branches, but with their flows.
    """

    def __init__(self, closed: Elements) -> None:
        self.elements = closed
        self.constraints: list[Constraint] = []
        self.cones: list[Cone] = []
        switches = undecided_switches(closed.network)
        self._binaries = {
            z for binary in switches.values() for z in closed.dispatch.outputs[binary].value.terms
        }
        if not switches:
            return
        branches = [_Branch(closed, position, binary) for position, binary in switches.items()]
        self._by_element = {branch.element: branch for branch in branches}
        for branch in branches:
            self.constraints += branch.diagonal_limits()
            self.cones += branch.cones()

        rated, sectors = closed.rated_ends, closed.sectors
        is_rated = np.array([end.in_role("") in self._by_element for end in rated.element], np.bool_)
        is_limited = np.array([element in self._by_element for element in sectors.element], np.bool_)
        self._add_limits(replace(closed, rated_ends=rated.at(is_rated), sectors=sectors.at(is_limited)))

        flows = self._flows(closed, list(switches))
        network = replace(closed.network, branches=opened(closed.network.branches, np.array(list(switches))))
        drawn = [(closed.ends.bus.item(end), flow) for end, flow in flows.items()]
        self.elements = replace(
            closed,
            network=network,
            currents=currents_of(network, closed.steps),
            injections=closed.injections.less(drawn, closed.dispatch),
            ends=ends_of(network, closed.steps),
            rated_ends=rated.at(~is_rated),
            sectors=sectors.at(~is_limited),
            switched_flows=flows,
        )

    def with_slacks(self, constraints: Iterable[Constraint]) -> Iterator[Constraint]:
        """A wide inequality g ≥ 0 in the binaries alone, such as a budget, becomes g = s with s ≥ 0.

        The inequality would make the solver's matrix dense in its binaries. The equation adds one row.
        """
        dispatch = self.elements.dispatch
        for constraint in constraints:
            g, key = constraint.polynomial, constraint.key
            is_wide = len(g.terms) > _WIDE and g.terms.keys() | g.errors.keys() <= {(), *self._binaries}
            if not (is_wide and constraint.kind is Kind.NONNEGATIVE):
                yield constraint
                continue
            assert isinstance(key, Key)
            at_best = (Rounded(max(c.value.real, 0.0), c.error) if z else c for z, c in g.coefficients())
            most = max(sum(at_best, start=Rounded(0.0)).upper, 1.0)
            slack = Polynomial.variable(dispatch.first + len(dispatch.variables))
            dispatch.variables.append(Variable(str(key.prefixed("slack")), 0.0, most, weight=_DEGREE))
            dispatch.buses.append(0)
            yield Constraint(key.prefixed("slack"), Kind.ZERO, g - slack)
            yield Constraint(key, Kind.NONNEGATIVE, slack)

    def _flows(self, closed: Elements, branches: list[int]) -> dict[int, Polynomial]:
        positions = [2 * branch + end for branch in branches for end in range(2)]
        ends = closed.ends.at(np.array(positions))
        flows = zip(positions, ends.element, powers(ends, ends.own, ends.mutual), strict=True)
        return {at: self._by_element[end.in_role("")].times_z(flow) for at, end, flow in flows}

    def _add_limits(self, undecided: Elements) -> None:
        """The optional cuts are left out. Times z they raise a bound too little to save a single split."""
        cuts = (cut.constraint for cut in current_cuts(undecided) if cut.is_always_on)
        for limit in chain(flow_limits(undecided.rated_ends), angle_limits(undecided.sectors), cuts):
            assert isinstance(limit.key, Key) and not isinstance(limit.key.element, str | None)
            branch, key = self._by_element[limit.key.element.in_role("")], limit.key.prefixed("on")
            while_on = branch.times_z(limit.polynomial)
            if limit.kind is Kind.MODULUS:
                self.cones.append(Cone(str(key), branch.z, branch.z, while_on))
            else:
                self.constraints.append(Constraint(key, limit.kind, while_on, limit.span))


class _Branch:
    """The variables z |V_from|², z |V_to|², and the real and imaginary parts of z V_from conj(V_to)."""

    def __init__(self, elements: Elements, position: int, binary: int) -> None:
        dispatch = elements.dispatch
        start, end = buses = tuple(elements.network.branches.ends[position].tolist())
        self.element = elements.network.branch_elements[position]
        self.z = dispatch.outputs[binary].value
        self._limits = [(elements.vmin.item(bus), elements.vmax.item(bus)) for bus in buses]

        # A solver starts from W = 0 and mid-range. With another W_on there, a current limit triples its steps.
        (_, u_from), (_, u_to) = self._limits
        radii = {
            "w_from": u_from * u_from,
            "w_to": u_to * u_to,
            "w_real": u_from * u_to,
            "w_imag": u_from * u_to,
        }
        first = dispatch.first + len(dispatch.variables)
        for family, radius in radii.items():
            name, most = str(Key(f"on_{family}", self.element)), radius.upper
            dispatch.variables.append(Variable(name, -most, most, weight=_DEGREE, anchors=buses))
            dispatch.buses.append(start)
        (z,) = self.z.variables
        at = z - dispatch.first
        dispatch.variables[at] = replace(dispatch.variables[at], anchors=buses)

        # The monomials of z, of W_on and of W.
        self._z = (real_letter(z),)
        w_from, w_to, self._real, self._imag = ((real_letter(first + k),) for k in range(len(radii)))
        self._on_squares = [w_from, w_to]
        self._squares = voltage_products(np.array(buses), np.array(buses))
        self._forward, self._backward = voltage_products(np.array([start, end]), np.array([end, start]))
        self._times_z = {(): self._z, **dict(zip(self._squares, self._on_squares, strict=True))}

    def times_z(self, form: Polynomial) -> Polynomial:
        """For a form that is affine in W. Its terms a W_ft + b W_tf give (a + b) Re W_on + j (a - b) Im W_on."""
        terms, errors = dict(form.terms), dict(form.errors)
        a, b = terms.pop(self._forward, 0.0), terms.pop(self._backward, 0.0)
        error = errors.pop(self._forward, 0.0) + errors.pop(self._backward, 0.0)
        error += SUM_ERROR * (abs(a) + abs(b))
        return Polynomial(
            {self._real: a + b, self._imag: 1j * (a - b), **{self._times_z[m]: c for m, c in terms.items()}},
            {self._real: error, self._imag: error, **{self._times_z[m]: e for m, e in errors.items()}},
        )

    def cones(self) -> list[Cone]:
        on = [Polynomial({square: 1.0}) for square in self._on_squares]
        off = [
            Polynomial({whole: 1.0, square: -1.0})
            for whole, square in zip(self._squares, self._on_squares, strict=True)
        ]
        across_on = Polynomial({self._real: 1.0, self._imag: 1j})
        across_off = Polynomial({self._forward: 1.0}) - across_on
        return [
            Cone(str(Key("on_w", self.element)), on[0], on[1], across_on),
            Cone(str(Key("off_w", self.element)), off[0], off[1], across_off),
        ]

    def diagonal_limits(self) -> Iterator[Constraint]:
        z = self._z
        by_end = zip(ENDS, self._squares, self._on_squares, self._limits, strict=True)
        for role, w, on, (vmin, vmax) in by_end:
            end, low, high = self.element.in_role(role), vmin * vmin, vmax * vmax
            if low.value == high.value:  # the bus's own equation then settles the rest of |V|²
                held = Polynomial({on: 1.0, z: -low.value}, {z: low.error})
                yield Constraint(Key("vm_on", end), Kind.ZERO, held)
                continue
            span = max(high.value - low.value, LEAST_SPAN)
            for side, sign, limit in (("min", 1.0, low), ("max", -1.0, high)):
                c, error = sign * limit.value, limit.error
                while_on = Polynomial({on: sign, z: -c}, {z: error})
                while_off = Polynomial({w: sign, on: -sign, (): -c, z: c}, {(): error, z: error})
                yield Constraint(Key("vm_on", end, side), Kind.NONNEGATIVE, while_on, span)
                yield Constraint(Key("vm_off", end, side), Kind.NONNEGATIVE, while_off, span)
