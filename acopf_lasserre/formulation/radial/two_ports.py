"""Each arc as a two-port, from the voltage V at its head and the current J that it delivers there.

    V_tail = A V + B J        I_tail = C V + D J

For a plain line of impedance z, A = D = 1, B = z and C = 0. Charging, taps, shifts and asymmetry only change
these four numbers. Any product of two of those quantities is linear in

    b = |V|²,    T = V conj(J),    ℓ = |J|²,    where |T|² = b ℓ.
"""

from typing import NamedTuple

from acopf_lasserre.formulation.elements import Ends
from acopf_lasserre.formulation.radial.arcs import Arcs
from acopf_lasserre.polynomial.affine_array import AffineArray
from acopf_lasserre.polynomial.rounded_array import RoundedArray


class Delivery(NamedTuple):
    """The b, T and ℓ of each arc, which are 0 if it is not in use."""

    square: AffineArray
    power: AffineArray
    current: AffineArray


class Phasor(NamedTuple):
    """of_voltage · V + of_current · J, on each arc."""

    of_voltage: RoundedArray
    of_current: RoundedArray

    def times_conjugate(self, other: "Phasor", delivery: Delivery) -> AffineArray:
        """(p V + q J) conj(r V + s J) = p r̄ b + p s̄ T + q r̄ conj(T) + q s̄ ℓ."""
        p, q = self
        r, s = (weight.conjugate() for weight in other)
        square, power, current = delivery
        return square * (p * r) + power * (p * s) + power.conjugate() * (q * r) + current * (q * s)


class TwoPorts(NamedTuple):
    """The voltage (A, B) and the current (C, D) at each arc's tail."""

    voltage: Phasor
    current: Phasor

    @classmethod
    def of(cls, arcs: Arcs, ends: Ends) -> "TwoPorts":
        """By solving -J = y_own V + y_mutual V_tail, at the head. An open or an ideal link gets A = D = 1."""
        at_tail, at_head = arcs.tail_ends, arcs.tail_ends ^ 1
        conducts = ~arcs.is_ideal & (ends.mutual.value[at_head] != 0)
        b = (-1.0 / ends.mutual[at_head].where(conducts, 1.0)).where(conducts)
        a = (ends.own[at_head] * b).where(conducts, 1.0)
        c = (ends.own[at_tail] * a + ends.mutual[at_tail]).where(conducts)
        d = (ends.own[at_tail] * b).where(conducts, 1.0)
        return cls(Phasor(a, b), Phasor(c, d))
