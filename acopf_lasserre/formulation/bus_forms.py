"""Forms in each bus's current I = Σ y_k V_k and in its injection, for all buses at once.

A form is an array with a coefficient for each of some `Monomials`, so that a formula in
forms is arithmetic on arrays. `polynomials` then splits the result by bus.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from acopf_lasserre.arrays import Bools, Ints
from acopf_lasserre.formulation.dispatch import DispatchModel
from acopf_lasserre.grid.network import Network
from acopf_lasserre.polynomial.allowances import UNDERFLOW
from acopf_lasserre.polynomial.letters import Monomial, conjugate_letter, letter_of, plain_letter, variable_of
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.rounded_array import Monomials, RoundedArray

# Re(rotation · S) is the active or the reactive part of a power S. Both products are exact.
ROTATIONS: dict[str, complex] = {"p": 1.0, "q": -1j}


def voltage_products(a: Ints, b: Ints) -> list[Monomial]:
    """The monomials V_a conj(V_b)."""
    plain, conjugate = plain_letter(a), conjugate_letter(b)
    falling = np.maximum(plain, conjugate).tolist(), np.minimum(plain, conjugate).tolist()
    return list(zip(*falling, strict=True))


class Currents(NamedTuple):
    """The entries of Y, sorted by bus. Each bus has its diagonal entry, even if that is zero."""

    bus: Ints
    column: Ints
    y: RoundedArray


@dataclass(frozen=True, eq=False)
class Injections(Monomials):
    """The terms of generation less load. Each monomial is 1 or a variable, and lies in [lower, upper]."""

    coefficients: RoundedArray
    is_variable: Bools
    lower: RoundedArray
    upper: RoundedArray

    @classmethod
    def of(cls, network: Network, dispatch: DispatchModel) -> Self:
        count = len(network.buses.load)
        entries = dispatch.injection.tocoo()
        outputs = [dispatch.outputs[dispatch.columns[k]] for k in entries.col.tolist()]
        shares = RoundedArray.of_data(entries.data)
        lower = RoundedArray.of([output.lower for output in outputs])
        upper = RoundedArray.of([output.upper for output in outputs])
        error = np.maximum(lower.error, upper.error)
        lower, upper = replace(lower, error=error), replace(upper, error=error)
        is_free = lower.value != upper.value

        is_fixed = ~is_free & lower.may_be_nonzero
        summands = (shares * lower)[is_fixed].append(RoundedArray.of_data(-network.buses.load))
        constants = summands.sums(np.append(entries.row[is_fixed], np.arange(count)), count)
        loaded = np.flatnonzero(constants.may_be_nonzero)
        ones = RoundedArray.exact(np.ones(len(loaded)))
        variables = [(letter_of(x, is_complex=False),) for output in outputs for x in output.value.variables]
        return cls(
            owner=np.append(entries.row[is_free], loaded),
            monomials=[*variables, *[()] * len(loaded)],
            coefficients=shares[is_free].append(constants[loaded]),
            is_variable=np.arange(len(variables) + len(loaded)) < len(variables),
            lower=lower[is_free].append(ones),
            upper=upper[is_free].append(ones),
        )

    def less(self, drawn: Sequence[tuple[int, Polynomial]], dispatch: DispatchModel) -> Self:
        """With further powers drawn at these buses, each linear in the dispatch's variables."""
        terms = [(bus, monomial, value) for bus, power in drawn for monomial, value in power.coefficients()]
        buses, monomials, coefficients = zip(*terms, strict=True)
        variables = (dispatch.variables[variable_of(letter) - dispatch.first] for (letter,) in monomials)
        lower, upper = map(RoundedArray.exact, zip(*(x.outer_range for x in variables), strict=True))
        return type(self)(
            owner=np.append(self.owner, buses),
            monomials=[*self.monomials, *monomials],
            coefficients=self.coefficients.append(-RoundedArray.of(coefficients)),
            is_variable=np.append(self.is_variable, np.ones(len(terms), np.bool_)),
            lower=self.lower.append(lower),
            upper=self.upper.append(upper),
        )

    def exist(self, count: int) -> Bools:
        """Whether each of the `count` buses has a term that is not zero."""
        return np.bincount(self.owner[self.coefficients.value != 0], minlength=count) > 0

    def power(self, rotation: complex) -> RoundedArray:
        """Re(rotation · injection), for one of `ROTATIONS`."""
        return self.coefficients.rotated(rotation).real


@dataclass(frozen=True, eq=False)
class VoltageProducts(Monomials):
    """Products V_a conj(V_b) of the voltages in each bus's current, which has y_a V_a and y_b V_b."""

    y_a: RoundedArray
    y_b: RoundedArray
    a_is_own: Bools
    b_is_own: Bools

    @classmethod
    def of_power(cls, currents: Currents) -> Self:
        """Those that hold the bus's own voltage, which are enough for every form but |I|²."""
        entries = np.arange(len(currents.bus))
        is_far = currents.bus != currents.column
        own = entries[~is_far][currents.bus]
        return cls._of(currents, np.append(own, entries[is_far]), np.append(entries, own[is_far]))

    @classmethod
    def of_current(cls, currents: Currents, chosen: Bools) -> Self:
        """All of them, at the chosen buses."""
        lengths = np.bincount(currents.bus) * chosen
        owner = np.repeat(np.arange(len(lengths)), lengths**2)
        first_entry = np.searchsorted(currents.bus, owner)
        within_bus = np.arange(len(owner)) - np.searchsorted(owner, owner)
        a, b = np.divmod(within_bus, lengths[owner])
        return cls._of(currents, first_entry + a, first_entry + b)

    @classmethod
    def _of(cls, currents: Currents, a: Ints, b: Ints) -> Self:
        bus, column, y = currents
        is_own = bus == column
        return cls(bus[a], voltage_products(column[a], column[b]), y[a], y[b], is_own[a], is_own[b])

    def power(self, rotation: complex) -> RoundedArray:
        """Re(rotation · V conj I), for one of `ROTATIONS`.

        With c_k = rotation · conj(y_k), this is Σ (c_k V conj V_k + conj(c_k) V_k conj V) / 2.
        """
        c_a = self.y_a.conjugate().rotated(rotation)
        c_b = self.y_b.conjugate().rotated(rotation)
        across = _halved(c_b).where(self.a_is_own, _halved(c_a).conjugate().where(self.b_is_own))
        return c_a.real.where(self.a_is_own & self.b_is_own, across)

    def squared_voltage(self) -> RoundedArray:
        """|V|²."""
        return RoundedArray.exact(self.a_is_own & self.b_is_own)

    def squared_current(self) -> RoundedArray:
        """|I|² = Σ y_a conj(y_b) V_a conj(V_b).

        NumPy's complex product may round its two terms differently, and the form would
        then not be exactly real. So the product is written out.
        """
        a, b = self.y_a.value, self.y_b.value
        real = a.real * b.real + a.imag * b.imag
        imaginary = a.imag * b.real - a.real * b.imag
        return replace(self.y_a * self.y_b.conjugate(), value=real + 1j * imaginary)


def _halved(numbers: RoundedArray) -> RoundedArray:
    """Halving is exact, unless it underflows."""
    return RoundedArray(numbers.value * 0.5, numbers.error * 0.5 + UNDERFLOW)
