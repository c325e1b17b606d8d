"""What holds on an arc whenever it is in use, in every radial network of a domain.

An arc delivers what the buses beyond it draw. Its head and the buses that its head dominates are certainly
among those, and no bus is that its head cannot reach. No bound assumes a sign: generation, capacitors,
charging and taps enter with their worst values. The symbols are those of `two_ports`.
"""

from functools import cached_property

import numpy as np

from acopf_lasserre.arrays import Bools, Complexes, Floats
from acopf_lasserre.formulation.bus_forms import ROTATIONS
from acopf_lasserre.formulation.elements import Elements, shunts_of
from acopf_lasserre.formulation.radial.arcs import Orientations
from acopf_lasserre.formulation.radial.two_ports import TwoPorts
from acopf_lasserre.polynomial.allowances import DOWN, EPSILON, SAFETY, UP
from acopf_lasserre.polynomial.rounded_array import RoundedArray

_LOOSE = 1.15  # per unit
_MOST_PASSES = 5


def arc_bounds(within: Orientations, elements: Elements, ports: TwoPorts) -> "ArcBounds":
    """A loose voltage limit overstates charging, and so the rise in voltage. Each pass starts from the last."""
    bounds = ArcBounds(within, elements, ports, elements.vmax.upper)
    for _ in range(_MOST_PASSES):
        vmax = UP * np.sqrt(bounds.most_square)
        if not _LOOSE < vmax.max() < 0.99 * bounds.vmax.max():
            break
        bounds = ArcBounds(within, elements, ports, vmax)
    return bounds


class ArcBounds:
    """`vmax` is any bound on each bus's |V|."""

    def __init__(self, within: Orientations, elements: Elements, ports: TwoPorts, vmax: Floats) -> None:
        self._within = within
        self._arcs = within.arcs
        self._elements = elements
        self._ports = ports
        self._shunts = shunts_of(elements.network.buses)
        self._count = len(vmax)
        self.vmax = vmax

    @cached_property
    def most_current(self) -> Floats:
        """|J| is at most what the voltage limits allow, and at most the sum of the currents beyond the arc.

        A bus draws up to |injection| / vmin + |shunt| vmax, and the arc into it up to |C| vmax more.
        On its way, a current is multiplied at most once by each link's |D|.
        """
        arcs, elements, vmax = self._arcs, self._elements, self.vmax
        (a, b), (c, d) = self._ports
        injections = elements.injections
        terms = abs(injections.coefficients) * abs(injections.lower).maximum(abs(injections.upper))
        injected = terms.sums(injections.owner, self._count)
        with np.errstate(all="ignore"):
            drawn = np.where(injected.may_be_nonzero, injected.upper / elements.vmin.lower.clip(min=0), 0.0)
            drawn += (abs(self._shunts).upper + self._largest_into(abs(c).upper)) * vmax
            gain = abs(d).upper.reshape(-1, 2).max(axis=1, initial=1.0).prod()
            by_sum = gain * np.where(self._within.reaches, drawn, 0.0).sum(axis=1)[arcs.head]
            by_voltages = (vmax[arcs.tail] + abs(a).upper * vmax[arcs.head]) / abs(b).lower.clip(min=0)
        return np.where(b.value == 0, 0.0, SAFETY * np.fmin(by_sum, by_voltages))  # 0 if open or ideal

    @cached_property
    def most_power(self) -> Floats:
        """Of |T|."""
        return UP * self.vmax[self._arcs.head] * self.most_current

    @cached_property
    def least_power(self) -> dict[str, Floats]:
        """Of the active and of the reactive part of T."""
        return {letter: np.fmax(least, -self.most_power) for letter, least in self._least_flows.items()}

    @cached_property
    def _least_flows(self) -> dict[str, Floats]:
        """Of each part of T, and also of the power S that the arc takes at its tail.

        The balances of the buses beyond an arc add up to T = Σ their demands + Σ what the arcs among them
        consume. Each bus is charged the least that an arc into it consumes, which is at most 0. If it is
        certainly beyond the arc it counts with its least, and otherwise only if that is negative.
        """
        within, head = self._within, self._arcs.head
        is_certain = within.dominators.T
        is_doubtful = within.reaches & ~is_certain
        found = {}
        for letter, rotation in ROTATIONS.items():
            given_back = self._largest_into(-self._least_consumption(rotation))
            least = (self._least_demand(rotation) - RoundedArray.exact(given_back)).lower
            beyond = _row_sums(is_certain, least) + _row_sums(is_doubtful, least.clip(max=0))
            found[letter] = np.where(self._arcs.is_ideal, 0.0, beyond.lower[head])
        return found

    def least_rest(self, is_certain: Bools) -> tuple[Complexes, Floats]:
        """For each arc, bounds on the terms of T = R + Σ S, where the sum is over some arcs from its head.

        None of those `is_certain`. R is the head's demand and the S of its other arcs.

        Returns:
            A D ≥ 0 that is at most max(R, 0), part by part; and a bound on Σ over both parts of 2 N (|T| + N),
            where N is the sum of the negative parts of R and of each such S.
        """
        tail, head = self._arcs.tail, self._arcs.head
        least_rest, excess = np.zeros(len(tail), np.complex128), np.zeros(len(tail))
        for letter, rotation in ROTATIONS.items():
            sent = np.where(self._within.is_possible, self._least_flows[letter], 0.0)
            negative = sent.clip(max=0)
            onward = RoundedArray.exact(np.where(is_certain, sent, negative))
            rest = (self._least_demand(rotation) + onward.sums(tail, self._count)).lower
            most_negative = (np.bincount(tail, -negative, self._count) - rest.clip(max=0))[head]
            least_rest += rest.clip(min=0)[head] * rotation.conjugate()
            excess += 2 * most_negative * (self.most_power + most_negative)
        return least_rest, SAFETY * excess

    @cached_property
    def most_square(self) -> Floats:
        """Of |V|², at each bus.

        |V_tail|² = |A|² b + 2 Re(A conj(B) T) + |B|² ℓ, so b ≤ (|V_tail|² - drop) / |A|² for the least drop
        that the bounds on T allow. After n steps from the references, every path of up to n arcs is covered.
        Those steps may go round a loop, but a path takes no link twice. So all rises together are a bound too.
        """
        arcs = self._arcs
        a, _ = self._ports.voltage
        limit = UP * self.vmax**2
        drop = np.where(arcs.is_ideal, -np.inf, self._least_drop())
        with np.errstate(all="ignore"):
            gain = UP / abs(a).lower.clip(min=0) ** 2
            rises, gains = (self._by_link(values) for values in (-drop, gain))
            after_all_rises = limit[arcs.is_root].max() + rises.clip(min=0).sum()
            limit = np.fmin(limit, SAFETY * after_all_rises * gains.clip(min=1).prod())
            at_buses = np.where(arcs.is_root, limit, 0.0)
            for _ in range(self._count):
                at_heads = np.fmin((at_buses[arcs.tail] - drop) * gain, limit[arcs.head])
                before, at_buses = at_buses, np.where(arcs.is_root, limit, self._largest_into(at_heads))
                if np.array_equal(before, at_buses):
                    break
        return at_buses

    def _least_drop(self) -> Floats:
        """2 Re(A conj(B) T) = 2 (r P + x Q), where r + j x = conj(A) B. Either weight may be negative."""
        a, b = self._ports.voltage
        drop = RoundedArray.exact(np.zeros(len(self._arcs)))
        for letter, rotation in ROTATIONS.items():
            weight = _part(a.conjugate() * b, rotation)
            least = RoundedArray.exact(self.least_power[letter])
            width = RoundedArray.exact(self.most_power) - least
            drop += weight * least + RoundedArray.exact(weight.lower.clip(max=0)) * width
        return (2.0 * drop).lower

    def _least_demand(self, rotation: complex) -> RoundedArray:
        """Of Re(rotation · (conj(shunt) |V|² - injection)), at each bus."""
        elements, injections = self._elements, self._elements.injections
        weights = -injections.power(rotation)
        of_terms = (weights * injections.lower).minimum(weights * injections.upper)
        shunt = _part(self._shunts.conjugate(), rotation)
        vmin, vmax = elements.vmin, RoundedArray.exact(self.vmax)
        of_shunt = (shunt * vmin * vmin).minimum(shunt * vmax * vmax)
        return of_terms.sums(injections.owner, self._count) + of_shunt

    def _least_consumption(self, rotation: complex) -> Floats:
        """Of Re(rotation · (V_tail conj(I_tail) - T)) = α b + Re(γ T) + δ ℓ, on each arc. It is at most 0.

        With v = |V| and i = |J|, the last two terms are at least δ i² - |γ| v i. That is at least what the
        largest v and i give and, if δ > 0, at least -(|γ| v)² / 4δ.
        """
        (a, b), (c, d) = self._ports
        alpha = _part(a * c.conjugate(), rotation).lower
        delta = _part(b * d.conjugate(), rotation).lower
        gamma = (a * d.conjugate() - 1.0).rotated(rotation) + (b * c.conjugate()).rotated(
            rotation
        ).conjugate()
        v, i = self.vmax[self._arcs.head], self.most_current
        slope = abs(gamma).upper * v
        with np.errstate(all="ignore"):
            at_vertex = np.where(delta > 0, slope**2 / (4 * DOWN * delta), np.inf)
        at_largest = slope * i - delta.clip(max=0) * i**2
        return -UP * (np.minimum(at_largest, at_vertex) - alpha.clip(max=0) * v**2)

    def _by_link(self, values: Floats) -> Floats:
        """The larger for its two arcs, with 0 for one that is not possible."""
        return np.where(self._within.is_possible, values, 0.0).reshape(-1, 2).max(axis=1)

    def _largest_into(self, values: Floats) -> Floats:
        """Over the possible arcs into each bus, and at least 0."""
        is_possible = self._within.is_possible
        largest = np.zeros(self._count)
        np.maximum.at(largest, self._arcs.head[is_possible], values[is_possible])
        return largest


def _part(numbers: RoundedArray, rotation: complex) -> RoundedArray:
    """The real or the imaginary one, for one of `ROTATIONS`."""
    return numbers.rotated(rotation).real


def _row_sums(is_summed: Bools, terms: Floats) -> RoundedArray:
    """Adding n numbers errs by less than n ε times the sum of their sizes."""
    weights = is_summed.astype(np.float64)
    return RoundedArray(weights @ terms, len(terms) * EPSILON * (weights @ np.abs(terms)))
