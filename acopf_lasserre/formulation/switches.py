"""Branches that may yet be open or closed, in the strong on/off form. It has no big M.

Let z be 1 if a branch is closed, and W = V Vᴴ on its two buses. The branch leaves the admittance
matrix, and gets four real variables for W_on = z W. Whether z is 0 or 1,

    W_on ⪰ 0                z vmin² ≤ diag W_on ≤ z vmax²
    W - W_on ⪰ 0            (1 - z) vmin² ≤ diag (W - W_on) ≤ (1 - z) vmax²

The flows, limits and cuts of a closed branch are affine in W, so z times each is linear in W_on
and z. Those products hold at z = 0 too, and take their places.

The flows count as injections at the two buses. So whatever else the formulation derives, such as
a zero current or a separation, is derived from the closed branches alone.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from acopf_lasserre.formulation.bus_forms import voltage_products
from acopf_lasserre.formulation.constraints import LEAST_SPAN, angle_limits, flow_limits
from acopf_lasserre.formulation.cuts import current_cuts, sector_cuts
from acopf_lasserre.formulation.elements import Elements, currents_of, ends_of
from acopf_lasserre.formulation.pair_forms import powers
from acopf_lasserre.grid.keys import ENDS, Key
from acopf_lasserre.grid.network import Network
from acopf_lasserre.grid.switches import Switches, opened
from acopf_lasserre.polynomial.letters import real_letter
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Cone, Constraint, Kind, Variable

_DEGREE = 2  # of an entry of W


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

    def _flows(self, closed: Elements, branches: list[int]) -> dict[int, Polynomial]:
        positions = [2 * branch + end for branch in branches for end in range(2)]
        ends = closed.ends.at(np.array(positions))
        flows = zip(positions, ends.element, powers(ends, ends.own, ends.mutual), strict=True)
        return {at: self._by_element[end.in_role("")].times_z(flow) for at, end, flow in flows}

    def _add_limits(self, undecided: Elements) -> None:
        """An angle limit across a free ratio involves a third bus, and waits until its branch is closed."""
        cuts = (cut.constraint for cut in chain(sector_cuts(undecided), current_cuts(undecided)))
        for limit in chain(flow_limits(undecided.rated_ends), angle_limits(undecided.sectors), cuts):
            assert isinstance(limit.key, Key) and not isinstance(limit.key.element, str | None)
            branch, key = self._by_element[limit.key.element.in_role("")], limit.key.prefixed("on")
            if limit.kind is Kind.MODULUS:
                self.cones.append(Cone(str(key), branch.z, branch.z, branch.times_z(limit.polynomial)))
            elif branch.spans(limit.polynomial):
                self.constraints.append(
                    Constraint(key, limit.kind, branch.times_z(limit.polynomial), limit.span)
                )


class _Branch:
    """The variables z |V_from|², z |V_to|², and the real and imaginary parts of z V_from conj(V_to)."""

    def __init__(self, elements: Elements, position: int, binary: int) -> None:
        dispatch = elements.dispatch
        start, end = buses = tuple(elements.network.branches.ends[position].tolist())
        self.element = elements.network.branch_elements[position]
        self.z = dispatch.outputs[binary].value
        self._limits = [(elements.vmin.item(bus), elements.vmax.item(bus)) for bus in buses]

        (_, u_from), (_, u_to) = self._limits
        across = (u_from * u_to).upper
        ranges = {
            "on_w_from": (0.0, (u_from * u_from).upper),
            "on_w_to": (0.0, (u_to * u_to).upper),
            "on_w_real": (-across, across),
            "on_w_imag": (-across, across),
        }
        first = dispatch.first + len(dispatch.variables)
        for family, (lower, upper) in ranges.items():
            name = str(Key(family, self.element))
            dispatch.variables.append(Variable(name, lower, upper, weight=_DEGREE, anchors=buses))
            dispatch.buses.append(start)
        for index in (variable - dispatch.first for variable in self.z.variables):
            dispatch.variables[index] = replace(dispatch.variables[index], anchors=buses)

        w_from, w_to, real, imag = ((real_letter(first + k),) for k in range(len(ranges)))
        products = voltage_products(np.array([start, end, start, end]), np.array([start, end, end, start]))
        images = [{w_from: 1.0}, {w_to: 1.0}, {real: 1.0, imag: 1j}, {real: 1.0, imag: -1j}]
        self._whole = [Polynomial({product: 1.0}) for product in products[:3]]
        self._on = [Polynomial(image) for image in images[:3]]
        # The first image counts if the products coincide, as on a branch from a bus to itself.
        self._images = {(): self.z.terms, **dict(zip(products[::-1], images[::-1], strict=True))}

    def spans(self, form: Polynomial) -> bool:
        """Whether the form is affine in this branch's W."""
        return self._images.keys() >= {*form.terms, *form.errors}

    def times_z(self, form: Polynomial) -> Polynomial:
        return Polynomial.sum_of(
            (variable, coefficient * unit)
            for product, coefficient in form.coefficients()
            for variable, unit in self._images[product].items()
        )

    def cones(self) -> list[Cone]:
        off = [whole - on for whole, on in zip(self._whole, self._on, strict=True)]
        return [Cone(str(Key("on_w", self.element)), *self._on), Cone(str(Key("off_w", self.element)), *off)]

    def diagonal_limits(self) -> Iterator[Constraint]:
        for role, whole, on, (vmin, vmax) in zip(ENDS, self._whole, self._on, self._limits, strict=False):
            low, high = vmin * vmin, vmax * vmax
            span = max(high.value - low.value, LEAST_SPAN)
            for state, square, share in (("on", on, self.z), ("off", whole - on, 1.0 - self.z)):
                key = Key(f"{state}_vm", self.element.in_role(role))
                if low.value < high.value:
                    yield Constraint(key.at("min"), Kind.NONNEGATIVE, square - share * low, span)
                    yield Constraint(key.at("max"), Kind.NONNEGATIVE, share * high - square, span)
                elif state == "on":  # the bus's own equation gives the other
                    yield Constraint(key, Kind.ZERO, square - share * high)
