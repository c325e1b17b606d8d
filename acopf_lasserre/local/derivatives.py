"""The values and derivatives of flows and of `Form`s, in the variables z of `PolarProblem`.

A form is a polynomial in z, since |V|² = v · v, plus the real part of a weighted sum of
flows and products V_a conj(V_b).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.grid.network import Form, Network
from acopf_lasserre.polynomial.letters import ONE, padded

Positions = list[tuple[Ints, Ints]]


@dataclass(frozen=True, eq=False)
class Terminals:
    """Branch ends, each with the flow F = v^p (own · v + mutual · w · exp(j(θ - φ))).

    `variables` has the positions in z of (θ, φ, v, w), where v∠θ is this end's voltage
    and w∠φ the other's. With the exponent p = 1, F is the power entering the branch. With
    p = 0, |F| is the current.
    """

    variables: Ints
    own: Complexes
    mutual: Complexes
    exponent: Floats

    @classmethod
    def of(cls, network: Network) -> "Terminals":
        """The powers at the from and the to end of each branch in turn."""
        ends = network.branches.ends
        admittance = network.branches.admittance.conj()
        buses = np.column_stack([ends.ravel(), ends[:, ::-1].ravel()])
        return cls(
            variables=np.hstack([buses, buses + len(network.buses.number)]),
            own=admittance[:, [0, 1], [0, 1]].ravel(),
            mutual=admittance[:, [0, 1], [1, 0]].ravel(),
            exponent=np.ones(len(buses)),
        )

    def select(self, which: Ints, exponent: Floats) -> "Terminals":
        return Terminals(self.variables[which], self.own[which], self.mutual[which], exponent)

    def values(self, z: Floats) -> Complexes:
        v, w, factor, turned = self._parts(z)
        return factor * (self.own * v + turned * w)

    def gradients(self, z: Floats) -> Complexes:
        """Of shape (terminals, 4)."""
        _, w, factor, turned = self._parts(z)
        by_angle = 1j * factor * turned * w
        by_own = (1 + self.exponent) * factor * self.own + self.exponent * turned * w
        return np.column_stack([by_angle, -by_angle, by_own, factor * turned])

    def hessians(self, z: Floats, weights: Complexes) -> Floats:
        """Of Re(conj(weights) · F), of shape (terminals, 4, 4).

        `av` is the derivative by the angle difference θ - φ and by v, and so on.
        """
        _, w, factor, turned = self._parts(z)
        turned = turned * weights.conj()
        aa = -factor * w * turned.real
        av = -self.exponent * w * turned.imag
        aw = -factor * turned.imag
        vv = 2 * self.exponent * (self.own * weights.conj()).real
        vw = self.exponent * turned.real
        ww = np.zeros_like(w)
        rows = [
            [aa, -aa, av, aw],
            [-aa, aa, -av, -aw],
            [av, -av, vv, vw],
            [aw, -aw, vw, ww],
        ]
        return np.moveaxis(np.array(rows), 2, 0)

    def hessian_positions(self) -> tuple[Ints, Ints]:
        return np.repeat(self.variables, 4, axis=1).ravel(), np.tile(self.variables, 4).ravel()

    def _parts(self, z: Floats) -> tuple[Floats, Floats, Floats, Complexes]:
        """v, w, v^p and mutual · exp(j(θ - φ))."""
        theta, phi, v, w = z[self.variables].T
        factor = np.where(self.exponent == 1, v, 1.0)
        return v, w, factor, self.mutual * np.exp(1j * (theta - phi))


class _Monomials:
    """Term t adds weight[t] · Π z[factors[t]] to the form `owner[t]`. ONE pads `factors`."""

    def __init__(self, forms: Sequence[Form], buses: int) -> None:
        terms: list[tuple[int, float, tuple[int, ...]]] = []
        for owner, form in enumerate(forms):
            terms += [(owner, w, (buses + i,) * 2) for i, w in form.squares.items()]
            for monomial, w in form.monomials.items():
                terms.append((owner, w, tuple(2 * buses + k for k in monomial)))
        self.owner = np.array([term[0] for term in terms], np.int64)
        self._weight = np.array([term[1] for term in terms], np.float64)
        self._factors = padded([term[2] for term in terms])
        places = range(self._factors.shape[1])
        # A derivative leaves out the factors in some places, from each term that has them.
        self._first = [self._having(place) for place in places]
        self._second = [self._having(*pair) for pair in permutations(places, 2)]

    def values(self, z: Floats) -> Floats:
        return self._without(z, *self._having())

    def gradients(self, z: Floats) -> list[Floats]:
        return [self._without(z, terms, places) for terms, places in self._first]

    def gradient_positions(self) -> Positions:
        return [(self.owner[terms], self._factors[terms, a]) for terms, (a,) in self._first]

    def hessians(self, z: Floats, multipliers: Floats) -> list[Floats]:
        weights = multipliers[self.owner]
        return [weights[terms] * self._without(z, terms, places) for terms, places in self._second]

    def hessian_positions(self) -> Positions:
        factors = self._factors
        return [(factors[terms, a], factors[terms, b]) for terms, (a, b) in self._second]

    def _having(self, *places: int) -> tuple[Ints, list[int]]:
        has_all = (self._factors[:, list(places)] != ONE).all(axis=1)
        return np.flatnonzero(has_all), list(places)

    def _without(self, z: Floats, terms: Ints, places: list[int]) -> Floats:
        others = np.delete(self._factors[terms], places, axis=1)
        return np.asarray(self._weight[terms] * np.append(z, 1.0)[others].prod(axis=1))


class _Flows:
    """Term t adds the real part of the flow of its terminal, which is weighted, to `owner[t]`."""

    def __init__(self, forms: Sequence[Form], network: Network) -> None:
        ends, admittance = network.branches.ends, network.branches.admittance.conj()
        terms: list[tuple[Any, ...]] = []  # owner, bus, far bus, own, mutual
        for owner, form in enumerate(forms):
            for (k, near), w in form.flows.items():
                order = [near, 1 - near]
                terms.append((owner, *ends[k, order], *(w * admittance[k, near, order])))
            terms += [(owner, *buses, 0, w) for buses, w in form.crosses.items()]
        indices = np.array([term[:3] for term in terms], np.int64).reshape(-1, 3)
        own, mutual = np.array([term[3:] for term in terms], np.complex128).reshape(-1, 2).T
        self.owner, pairs = indices[:, 0], indices[:, 1:]
        variables = np.hstack([pairs, pairs + len(network.buses.number)])
        self._terminals = Terminals(variables, own, mutual, exponent=np.ones(len(terms)))

    def values(self, z: Floats) -> Floats:
        return self._terminals.values(z).real

    def gradients(self, z: Floats) -> list[Floats]:
        return [self._terminals.gradients(z).real]

    def gradient_positions(self) -> Positions:
        return [(np.repeat(self.owner, 4), self._terminals.variables.ravel())]

    def hessians(self, z: Floats, multipliers: Floats) -> list[Floats]:
        return [self._terminals.hessians(z, multipliers[self.owner].astype(np.complex128))]

    def hessian_positions(self) -> Positions:
        return [self._terminals.hessian_positions()]


class Forms:
    """Several forms. Derivatives are listed with repeats, to be added up."""

    def __init__(self, forms: Sequence[Form], network: Network) -> None:
        self._count = len(forms)
        kinds = _Monomials(forms, len(network.buses.number)), _Flows(forms, network)
        self._kinds = [kind for kind in kinds if len(kind.owner)]
        self.gradient_positions = [p for kind in self._kinds for p in kind.gradient_positions()]
        self.hessian_positions = [p for kind in self._kinds for p in kind.hessian_positions()]

    def values(self, z: Floats) -> Floats:
        total = np.zeros(self._count)
        for kind in self._kinds:
            np.add.at(total, kind.owner, kind.values(z))
        return total

    def gradients(self, z: Floats) -> list[Floats]:
        return [part for kind in self._kinds for part in kind.gradients(z)]

    def hessians(self, z: Floats, multipliers: Floats) -> list[Floats]:
        return [part for kind in self._kinds for part in kind.hessians(z, multipliers)]
