"""The AC optimal power flow of a network as a smooth programme, with the callbacks that Ipopt expects.

The variables are z = (θ, v, x, t): voltage angles and magnitudes, the dispatch, and one
epigraph variable for each piecewise-linear cost, in units of that cost's steepest slope.
The constraints are, in order:

    P and Q balance     V ∘ conj(Y V) - injection @ x = -load
    flow limits         |F|² / (2 rating) ≤ rating / 2, which is in per unit where it binds
    angle limits        on θ_from - θ_to
    couplings           on matrix @ x
    epigraphs           slope · x + intercept ≤ t
    side constraints    form ≥ 0, or form = 0

The Lagrangian is f + λᵀg, so the multiplier of a balance is the cost of one more per unit
of load. Angle limits and reference angles hold modulo 2π, so `bounds` picks the turn that
is nearest to the start.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.grid.network import Cost, LimitMultipliers, Network
from acopf_lasserre.local.derivatives import Forms, Terminals

# The principal angle jumps at ±π, so the open side of a one-sided limit stops just short of it.
_HALF_TURN = np.pi - 1e-7


class Bounds(NamedTuple):
    """lower ≤ z ≤ upper and row_lower ≤ constraints(z) ≤ row_upper."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats


class _Pattern:
    """A fixed sparsity structure that adds up contributions listed with repeats."""

    def __init__(self, positions: list[tuple[Ints, Ints]], width: int, *, lower_triangle: bool) -> None:
        rows, columns = (np.concatenate(part).astype(np.int64) for part in zip(*positions, strict=True))
        self._kept = rows >= columns if lower_triangle else np.ones(len(rows), dtype=np.bool_)
        keys, self._slot = np.unique((rows * width + columns)[self._kept], return_inverse=True)
        self.structure: tuple[Ints, Ints] = (keys // width, keys % width)

    def values(self, contributions: list[Floats]) -> Floats:
        listed = np.concatenate([part.ravel() for part in contributions])
        return np.bincount(self._slot, listed[self._kept]).astype(np.float64, copy=False)


class _Epigraphs:
    """Line k says slope[k] · x[variable[k]] + intercept[k] ≤ t[owner[k]], and t costs `scale`."""

    def __init__(self, costs: tuple[Cost, ...]) -> None:
        variables = np.array([k for k, cost in enumerate(costs) if cost.lines], dtype=np.int64)
        lines = [np.array(costs[k].lines) for k in variables]
        self.scale = np.array([np.abs(part[:, 0]).max() or 1.0 for part in lines])
        self.owner = np.repeat(np.arange(len(lines)), [len(part) for part in lines])
        self.variable = variables[self.owner]
        every_line = np.vstack([np.empty((0, 2)), *lines])
        self.slope, self.intercept = every_line.T / self.scale[self.owner]

    def heights(self, dispatch: Floats) -> Floats:
        heights = np.full(len(self.scale), -np.inf)
        np.maximum.at(heights, self.owner, self.slope * dispatch[self.variable] + self.intercept)
        return heights


class PolarProblem:
    """The programme of one network. It has `size` variables and `row_count` constraints.

    With a `centre`, the monomials of the side constraints are in the dispatch less that.
    """

    def __init__(self, network: Network, centre: Floats | float = 0.0) -> None:
        self._network = network
        branches = network.branches
        costs = network.dispatch.costs
        self._buses = buses = len(network.buses.number)
        self._polynomials = _coefficient_table(costs)
        self._epigraphs = _Epigraphs(costs)
        self._magnitudes = slice(buses, 2 * buses)
        self._dispatch = slice(2 * buses, 2 * buses + len(costs))
        self._heights = slice(self._dispatch.stop, None)
        self.size = self._dispatch.stop + len(self._epigraphs.scale)

        self._terminals = Terminals.of(network)
        rated = np.flatnonzero(np.repeat(np.isfinite(branches.rating), 2))
        rated_branch = rated // 2  # a branch has two terminals
        exponent = np.where(branches.limits_current[rated_branch], 0.0, 1.0)
        self._rated = self._terminals.select(rated, exponent)
        self._rated_terminals = rated
        self._rating = network.end_ratings.ravel()[rated]
        self._flow_rows = slice(2 * buses, 2 * buses + len(rated))
        is_angled = np.isfinite(network.angle_limits.low) | np.isfinite(network.angle_limits.high)
        self._angled = np.flatnonzero(is_angled)

        self._centre = np.zeros(self.size)
        self._centre[self._dispatch] = centre
        self._sides = Forms([side.form for side in network.rows], network)
        self._extra_cost = Forms([network.extra_cost], network)

        self._linear = self._linear_part()
        self._first_side = self._linear.shape[0]
        self.row_count = self._first_side + len(network.rows)
        self._jacobian = _Pattern(self._jacobian_positions(), self.size, lower_triangle=False)
        self._hessian = _Pattern(self._hessian_positions(), self.size, lower_triangle=True)

    def pack(self, angle: Floats, magnitude: Floats, dispatch: Floats) -> Floats:
        """The variables z, with each epigraph variable on its cost curve."""
        return np.concatenate([angle, magnitude, dispatch, self._epigraphs.heights(dispatch)])

    def unpack(self, z: Floats) -> tuple[Complexes, Floats]:
        """The voltages and the dispatch."""
        return z[self._magnitudes] * np.exp(1j * z[: self._buses]), z[self._dispatch].copy()

    def cost(self, dispatch: Floats) -> float:
        """That of a dispatch, without the extra cost and free of any slack in the epigraphs."""
        return self._dispatch_cost(self.pack(np.zeros(self._buses), np.ones(self._buses), dispatch))

    def prices(self, multipliers: Floats) -> Complexes:
        """The cost of one more per unit of active load, plus j times that of reactive load."""
        return multipliers[: self._buses] + 1j * multipliers[self._buses : 2 * self._buses]

    def limit_multipliers(self, of_rows: Floats, of_variables: Floats) -> LimitMultipliers:
        """Those of the network's limits, from the multipliers of the constraints and of z."""
        branches = len(self._network.branches.row)
        sizes = len(self._rating), len(self._angled), len(self._network.couplings.keys)
        rated, angled, couplings, _ = np.split(of_rows[2 * self._buses :], np.cumsum(sizes))
        flow, angle = np.zeros(2 * branches), np.zeros(len(self._network.angle_limits.ends))
        flow[self._rated_terminals] = rated
        angle[self._angled] = angled
        return LimitMultipliers(
            magnitude=of_variables[self._magnitudes],
            flow=flow.reshape(-1, 2),
            angle=angle[:branches],
            shift=angle[branches:],
            dispatch=of_variables[self._dispatch],
            couplings=couplings,
            rows=-of_rows[self._first_side :],
        )

    def bounds(self, start: Floats) -> Bounds:
        """The limits, with those on angles moved by whole turns to lie nearest to `start`."""
        buses = self._network.buses
        dispatch = self._network.dispatch
        couplings = self._network.couplings
        fixed = buses.reference_angle + _whole_turns(start[: self._buses] - buses.reference_angle)
        angle_lower = np.where(buses.is_reference, fixed, -np.inf)
        angle_upper = np.where(buses.is_reference, fixed, np.inf)
        free = np.full(len(self._epigraphs.scale), np.inf)
        side_upper = np.array([0.0 if side.is_equation else np.inf for side in self._network.rows])
        variables = [
            (angle_lower, angle_upper),
            (buses.vmin, buses.vmax),
            (dispatch.lower, dispatch.upper),
            (-free, free),
        ]
        rows = [
            (-buses.load.real, -buses.load.real),
            (-buses.load.imag, -buses.load.imag),
            (np.full(len(self._rating), -np.inf), self._rating / 2),
            self._angle_bounds(start),
            (couplings.lower, couplings.upper),
            (np.full(len(self._epigraphs.owner), -np.inf), -self._epigraphs.intercept),
            (np.zeros_like(side_upper), side_upper),
        ]
        sides = [*zip(*variables, strict=True), *zip(*rows, strict=True)]
        return Bounds(*(np.concatenate(side) for side in sides))

    def bounds_within(self, start: Floats, lower: Floats, upper: Floats) -> Bounds:
        """As `bounds`, with these limits on the dispatch."""
        bounds = self.bounds(start)
        bounds.lower[self._dispatch] = lower
        bounds.upper[self._dispatch] = upper
        return bounds

    def objective(self, z: Floats) -> float:
        return self._dispatch_cost(z) + self._extra_cost.values(z).item()

    def gradient(self, z: Floats) -> Floats:
        by_voltage = np.zeros(2 * self._buses)
        by_dispatch = self._cost_derivative(z, 1)
        gradient = np.concatenate([by_voltage, by_dispatch, self._epigraphs.scale])
        extra = self._extra_cost
        for (_, variables), slopes in zip(extra.gradient_positions, extra.gradients(z), strict=True):
            np.add.at(gradient, variables, slopes.ravel())
        return gradient

    def constraints(self, z: Floats) -> Floats:
        outflow = self._network.buses.shunt.conj() * z[self._magnitudes] ** 2
        np.add.at(outflow, self._terminals.variables[:, 0], self._terminals.values(z))
        flows = np.abs(self._rated.values(z)) ** 2 / (2 * self._rating)
        values = self._linear @ z
        values[: self._flow_rows.stop] += np.concatenate([outflow.real, outflow.imag, flows])
        return np.append(values, self._sides.values(z - self._centre))

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian.structure

    def jacobian(self, z: Floats) -> Floats:
        powers = self._terminals.gradients(z)
        shunts = 2 * self._network.buses.shunt.conj() * z[self._magnitudes]
        flows = (self._rated.values(z).conj() / self._rating)[:, None] * self._rated.gradients(z)
        sides = self._sides.gradients(z - self._centre)
        return self._jacobian.values(
            [powers.real, powers.imag, shunts.real, shunts.imag, flows.real, self._linear.data, *sides]
        )

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian.structure

    def hessian(self, z: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        """The lower triangle of the Lagrangian's Hessian."""
        prices = self.prices(multipliers)
        powers = self._terminals.hessians(z, prices[self._terminals.variables[:, 0]])
        weights = multipliers[self._flow_rows] / self._rating
        slopes = self._rated.gradients(z)
        flows = self._rated.hessians(z, weights * self._rated.values(z))
        # The Hessian of |F|² / 2 is Re(conj(F) ∇²F) + Re(conj(∇F) ∇Fᵀ).
        flows += ((weights[:, None] * slopes.conj())[:, :, None] * slopes[:, None, :]).real
        shunts = 2 * (prices * self._network.buses.shunt).real
        costs = objective_factor * self._cost_derivative(z, 2)
        sides = self._sides.hessians(z - self._centre, multipliers[self._first_side :])
        extra = self._extra_cost.hessians(z, np.array([objective_factor]))
        return self._hessian.values([powers, flows, shunts, costs, *sides, *extra])

    def _dispatch_cost(self, z: Floats) -> float:
        smooth = self._cost_derivative(z, 0).sum()
        piecewise = (self._epigraphs.scale * z[self._heights]).sum()
        return float(self._network.fixed_cost + smooth + piecewise)

    def _cost_derivative(self, z: Floats, order: int) -> Floats:
        coefficients = polynomial.polyder(self._polynomials, order)
        values = polynomial.polyval(z[self._dispatch], coefficients, tensor=False)
        return np.asarray(values, dtype=np.float64)

    def _angle_bounds(self, start: Floats) -> tuple[Floats, Floats]:
        limits = self._network.angle_limits
        low, high = limits.low[self._angled], limits.high[self._angled]
        low = np.where(np.isfinite(low), low, np.minimum(high, -_HALF_TURN))
        high = np.where(np.isfinite(high), high, np.maximum(low, _HALF_TURN))
        at_from, at_to = start[limits.ends[self._angled]].T
        turns = _whole_turns(at_from - at_to - (low + high) / 2)
        return low + turns, high + turns

    def _linear_part(self) -> sparse.coo_array:
        """The terms of every constraint that are linear in z."""
        network = self._network
        lines = self._epigraphs
        every = sparse.eye_array(self.size, format="csr")
        dispatch, heights = every[self._dispatch], every[self._heights]
        at_from, at_to = network.angle_limits.ends[self._angled].T
        blocks = [
            -network.dispatch.injection.real @ dispatch,
            -network.dispatch.injection.imag @ dispatch,
            sparse.csr_array((len(self._rating), self.size)),
            every[at_from] - every[at_to],
            network.couplings.matrix @ dispatch,
            dispatch[lines.variable].multiply(lines.slope[:, None]) - heights[lines.owner],
        ]
        return sparse.coo_array(sparse.vstack(blocks))

    def _jacobian_positions(self) -> list[tuple[Ints, Ints]]:
        buses = np.arange(self._buses)
        variables = self._terminals.variables
        near = np.repeat(variables[:, 0], 4)
        flow_rows = np.arange(self._flow_rows.start, self._flow_rows.stop)
        return [
            (near, variables.ravel()),
            (near + self._buses, variables.ravel()),
            (buses, buses + self._buses),
            (buses + self._buses, buses + self._buses),
            (np.repeat(flow_rows, 4), self._rated.variables.ravel()),
            (self._linear.row, self._linear.col),
            *((self._first_side + side, column) for side, column in self._sides.gradient_positions),
        ]

    def _hessian_positions(self) -> list[tuple[Ints, Ints]]:
        diagonal = np.arange(self._buses, self._dispatch.stop)
        return [
            self._terminals.hessian_positions(),
            self._rated.hessian_positions(),
            (diagonal, diagonal),
            *self._sides.hessian_positions,
            *self._extra_cost.hessian_positions,
        ]


def _coefficient_table(costs: tuple[Cost, ...]) -> Floats:
    """Entry (p, k) multiplies x_k^p."""
    table = np.zeros((max([1, *(len(cost.coefficients) for cost in costs)]), len(costs)))
    for k, cost in enumerate(costs):
        table[: len(cost.coefficients), k] = cost.coefficients
    return table


def _whole_turns(angle: Floats) -> Floats:
    return 2 * np.pi * np.round(angle / (2 * np.pi))
