"""The polar programme of a network with further rows or an extra cost.

The rows follow the standard constraints. Each `Form` is a polynomial in z, since
|V|² = v · v, plus the real part of a weighted sum of flows and products V_a conj(V_b).
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.grid.network import Form, LimitMultipliers, Network
from acopf_lasserre.local.polar import Bounds, Pattern, PolarProblem, Terminals
from acopf_lasserre.polynomial.letters import ONE, padded

Positions = list[tuple[Ints, Ints]]


def polar_problem(network: Network) -> PolarProblem:
    return WithRows(network) if network.rows or network.extra_cost else PolarProblem(network)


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


class _Forms:
    """Several forms. Derivatives are listed with repeats, for a `Pattern` to add up."""

    def __init__(self, forms: Sequence[Form], network: Network) -> None:
        self._count = len(forms)
        self._kinds = _Monomials(forms, len(network.buses.number)), _Flows(forms, network)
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


class WithRows(PolarProblem):
    """With a `centre`, the rows' monomials are in the dispatch less that."""

    def __init__(self, network: Network, centre: Floats | None = None) -> None:
        super().__init__(network)
        self._centre = np.zeros(self.size)
        if centre is not None:
            self._centre[self._dispatch] = centre
        self._rows = _Forms([row.form for row in network.rows], network)
        self._cost = _Forms([network.extra_cost], network)
        self._row_upper = np.array([0.0 if row.is_equation else np.inf for row in network.rows])
        self._first_row = first = self.row_count
        self.row_count += len(network.rows)

        of_rows = [(first + row, column) for row, column in self._rows.gradient_positions]
        jacobian = [super().jacobianstructure(), *of_rows]
        hessian = [super().hessianstructure(), *self._rows.hessian_positions]
        hessian += self._cost.hessian_positions
        self._whole_jacobian = Pattern(jacobian, self.size, lower_triangle=False)
        self._whole_hessian = Pattern(hessian, self.size, lower_triangle=True)

    def limit_multipliers(self, of_rows: Floats, of_variables: Floats) -> LimitMultipliers:
        standard = super().limit_multipliers(of_rows[: self._first_row], of_variables)
        return replace(standard, rows=-of_rows[self._first_row :])

    def bounds(self, start: Floats) -> Bounds:
        standard = super().bounds(start)
        return standard._replace(
            row_lower=np.append(standard.row_lower, np.zeros(len(self._row_upper))),
            row_upper=np.append(standard.row_upper, self._row_upper),
        )

    def objective(self, z: Floats) -> float:
        return super().objective(z) + float(self._cost.values(z)[0])

    def gradient(self, z: Floats) -> Floats:
        gradient = super().gradient(z)
        parts = zip(self._cost.gradient_positions, self._cost.gradients(z), strict=True)
        for (_, variables), values in parts:
            np.add.at(gradient, variables, values.ravel())
        return gradient

    def constraints(self, z: Floats) -> Floats:
        return np.append(super().constraints(z), self._rows.values(z - self._centre))

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._whole_jacobian.structure

    def jacobian(self, z: Floats) -> Floats:
        return self._whole_jacobian.values([super().jacobian(z), *self._rows.gradients(z - self._centre)])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._whole_hessian.structure

    def hessian(self, z: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        standard = super().hessian(z, multipliers[: self._first_row], objective_factor)
        of_rows = self._rows.hessians(z - self._centre, multipliers[self._first_row :])
        of_cost = self._cost.hessians(z, np.array([objective_factor]))
        return self._whole_hessian.values([standard, *of_rows, *of_cost])
