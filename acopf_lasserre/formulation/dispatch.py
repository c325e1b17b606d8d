"""The dispatch as real variables, each in a finite range, with its limits and its cost.

Three steps lead from the network's outputs to the variables, and none changes the
optimum:

1. Outputs that matter only through their sum are merged into one, as in "qg[1]+qg[2]".
2. Each range is narrowed to what the network could carry (`dispatch_ranges`).
3. An output whose range is one point is replaced by that value.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats
from acopf_lasserre.checkpoints import with_checkpoints
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formulation.dispatch_ranges import narrowed_ranges
from acopf_lasserre.formulation.limits import limits
from acopf_lasserre.grid.commitments import undecided_outputs
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.network import Cost, Couplings, Network
from acopf_lasserre.polynomial.polynomial import Polynomial, as_polynomial
from acopf_lasserre.polynomial.problem import Cone, Constraint, Kind, Variable
from acopf_lasserre.polynomial.rounded import Number, Rounded, as_rounded, datum, largest

_POWER_DEGREE = 2  # a power is quadratic in the voltages
_LEAST_SCALE_CAP = 10.0  # per unit
_ROOM = 1.1  # above the largest square, so that only its cone holds it


@dataclass(frozen=True, slots=True)
class Output:
    """A real quantity at a bus, in [lower, upper]. Its `value` is a variable, or a constant."""

    key: Key
    bus: int
    lower: Rounded
    upper: Rounded
    value: Polynomial

    @property
    def is_fixed(self) -> bool:
        return bool(self.lower.value == self.upper.value)


@dataclass
class DispatchModel:
    """The real variables of a problem, with the constraints and costs that involve only them.

    Attributes:
        first: The index of the first variable; the voltages come before it.
        buses: The bus of each variable.
        outputs: By position in the network's dispatch; merged ones share theirs.
        costs: The summands of the objective.
        columns: The first position in the network's dispatch of each merged output.
        injection: The complex power that each of `columns` puts into each bus.
        max_injections: For every bus, the largest moduli of its outputs, summed.
    """

    first: int
    variables: list[Variable] = field(default_factory=list)
    buses: list[int] = field(default_factory=list)
    outputs: dict[int, Output] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)
    cones: list[Cone] = field(default_factory=list)
    costs: list[Polynomial] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    injection: sparse.csr_array = field(default_factory=lambda: sparse.csr_array((0, 0)))
    max_injections: Floats = field(default_factory=lambda: np.zeros(0))

    def add(self, key: Key, bus: int, lower: Number, upper: Number, max_scale: float = math.inf) -> Output:
        """A new variable with its limits, or a constant if these are equal."""
        lower, upper = as_rounded(lower), as_rounded(upper)
        error = max(lower.error, upper.error)
        if lower.value == upper.value:
            return Output(key, bus, lower, upper, as_polynomial(Rounded(lower.value, error)))
        x = Polynomial.variable(self.first + len(self.variables))
        variable = Variable(
            str(key), lower.value, upper.value, weight=_POWER_DEGREE, max_scale=max_scale, error=error
        )
        self.variables.append(variable)
        self.buses.append(bus)
        self.constraints += limits(key, x, lower, upper)
        return Output(key, bus, lower, upper, x)

    def add_cost(self, output: Output, cost: Cost) -> None:
        self._add_polynomial_cost(output, _cost_coefficients(cost))
        if cost.lines:
            self._add_piecewise_linear_cost(output, _cost_lines(cost))

    def add_perspective_cost(self, output: Output, cost: Cost, on: Polynomial, max_scale: float) -> None:
        """The cost of an output x that is 0 unless the binary u is 1, with t in place of x² and t u ≥ x².

        t = x² meets that at either value of u. Between them, it charges x² / u: a unit that is partly on
        pays its share of the cost at the output x / u, where it would have to run.
        """
        constant, linear, quadratic, *higher = _cost_coefficients(cost)
        self._add_polynomial_cost(output, [constant, linear, Rounded(0.0), *higher])
        most = largest(output.lower * output.lower, output.upper * output.upper).upper
        square = self.add(output.key.prefixed("square"), output.bus, 0.0, _ROOM * most, max_scale**2)
        self.costs.append(square.value * quadratic)
        self.cones.append(Cone(str(output.key.prefixed("perspective")), square.value, on, output.value))

    def _add_polynomial_cost(self, output: Output, coefficients: list[Rounded]) -> None:
        """Σ c_p x^p. A nonlinear cost brings (x - lower)(upper - x) ≥ 0, which bounds the moment of x²."""
        x = output.value
        self.costs += [x**degree * c for degree, c in enumerate(coefficients) if c.value or c.error]
        if not output.is_fixed and any(c.value for c in coefficients[2:]):
            product = (x - output.lower) * (output.upper - x)
            self.constraints.append(Constraint(output.key.at("range"), Kind.NONNEGATIVE, product))

    def _add_piecewise_linear_cost(self, output: Output, lines: list[tuple[Rounded, Rounded]]) -> None:
        """max_k (slope_k x + intercept_k), as an epigraph variable t that is above every line.

        A line is extreme at an end of x's range. So the cost is at most the largest value
        at an end, and at least the largest of the lines' minima. The range of t is that,
        with room on both sides so that only the lines hold it.
        """
        ends = output.lower, output.upper
        at_ends = [[slope * end + intercept for end in ends] for slope, intercept in lines]
        highest = largest(*(value for values in at_ends for value in values))
        if output.is_fixed:
            self.costs.append(as_polynomial(highest))
            return
        most = highest.value
        least = max(min(value.value for value in values) for values in at_ends)
        room = max(0.1 * (most - least) + 1e-6 * abs(most) + 1e-9, 2 * highest.error)
        epigraph = self.add(output.key.prefixed("cost"), output.bus, least - room, most + room)
        self.costs.append(epigraph.value)
        for number, (slope, intercept) in enumerate(lines, 1):
            key = epigraph.key.at("line", f"[{number}]")
            slack = epigraph.value - slope * output.value - intercept
            self.constraints.append(Constraint(key, Kind.NONNEGATIVE, slack))


def dispatch_model(network: Network, first: int) -> DispatchModel:
    """Its variables begin at `first`. Raises CaseError if an output has no finite range."""
    dispatch, couplings = network.dispatch, network.couplings
    groups = _merged_outputs(network)
    columns = [group[0] for group in groups]  # the members of a group have equal columns
    injection = dispatch.injection[:, columns]
    coupling = couplings.matrix[:, columns]
    stated_lower = [_total(dispatch.lower[group].tolist()) for group in groups]
    stated_upper = [_total(dispatch.upper[group].tolist()) for group in groups]
    lower = np.array([end.value for end in stated_lower])
    upper = np.array([end.value for end in stated_upper])
    lower, upper = narrowed_ranges(network, injection, coupling, lower, upper)

    max_injections = abs(injection) @ np.maximum(np.abs(lower), np.abs(upper))
    model = DispatchModel(first, columns=columns, injection=injection, max_injections=max_injections)
    model.costs.append(as_polynomial(_datum(network.fixed_cost, network.fixed_cost_error)))
    ends = _narrowed(stated_lower, lower), _narrowed(stated_upper, upper)
    values = _add_outputs(model, network, groups, *ends)
    for k, entries in with_checkpoints(enumerate(sparse_rows(coupling))):
        model.constraints += _coupling_limits(couplings, k, [(values[column], w) for column, w in entries])
    return model


def sparse_rows(matrix: sparse.csr_array) -> Iterator[list[tuple[int, complex]]]:
    """The (column, value) pairs of each row."""
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    starts = matrix.indptr
    return (entries[starts[row] : starts[row + 1]] for row in range(matrix.shape[0]))


def _total(ends: list[float]) -> Rounded:
    """The limit of a sum of outputs."""
    total = sum(map(datum, ends), start=Rounded(0.0))
    return total if math.isfinite(total.value) else Rounded(total.value)


def _narrowed(stated: list[Rounded], narrowed: Floats) -> list[Rounded]:
    """A derived limit is exact: it never binds, so any number near it would do."""
    pairs = zip(stated, narrowed.tolist(), strict=True)
    return [end if end.value == value else Rounded(value) for end, value in pairs]


def _merged_outputs(network: Network) -> list[list[int]]:
    """Group the outputs that inject alike, and have no coupling, no side constraint, no steps and no varying cost.

    Only their sum enters the problem, and every sum between the summed limits can be
    shared out.
    """
    dispatch = network.dispatch
    coupled = set(network.couplings.matrix.indices.tolist())
    coupled |= {index for form in network.forms for monomial in form.monomials for index in monomial}
    coupled |= set(np.flatnonzero(dispatch.steps).tolist())
    groups: dict[object, list[int]] = {}
    for index, injection in enumerate(sparse_rows(sparse.csr_array(dispatch.injection.T))):
        cost = dispatch.costs[index]
        stands_alone = index in coupled or cost.lines or any(cost.coefficients[1:])
        groups.setdefault(index if stands_alone else tuple(injection), []).append(index)
    return list(groups.values())


def _add_outputs(
    model: DispatchModel,
    network: Network,
    groups: list[list[int]],
    lower: list[Rounded],
    upper: list[Rounded],
) -> list[Polynomial]:
    """Add one output for each group, with its members' costs, and return their values."""
    dispatch = network.dispatch
    largest_load = float(np.abs(network.buses.load).max())
    max_scale = max(_LEAST_SCALE_CAP, 3 * largest_load)
    binary_of = undecided_outputs(network)
    in_perspective = {}
    values = []
    for group, low, high in with_checkpoints(zip(groups, lower, upper, strict=True)):
        first, *others = (dispatch.keys[member] for member in group)
        key = first._replace(merged=tuple(others))
        bus = dispatch.bus.item(group[0])
        if not math.isfinite(high.value - low.value):
            number = network.bus_labels[bus]
            raise CaseError(f"{key} at bus {number} has no finite range, which a proof needs")
        output = model.add(key, bus, low, high, max_scale)
        for member in group:
            model.outputs[member] = output
            if member in binary_of and not output.is_fixed and _has_convex_square(dispatch.costs[member]):
                in_perspective[member] = output
            else:
                model.add_cost(output, dispatch.costs[member])
        values.append(output.value)
    for k, output in in_perspective.items():
        model.add_perspective_cost(output, dispatch.costs[k], model.outputs[binary_of[k]].value, max_scale)
    return values


def _has_convex_square(cost: Cost) -> bool:
    return len(cost.coefficients) > 2 and cost.coefficients[2] > 0 and not cost.lines


def _coupling_limits(
    couplings: Couplings, k: int, terms: list[tuple[Polynomial, complex]]
) -> list[Constraint]:
    """Those of coupling k, whose `terms` are its outputs with their weights."""
    of_weights, of_limits = (
        0.0 if errors is None else errors.item(k)
        for errors in (couplings.weight_errors, couplings.limit_errors)
    )
    value = Polynomial.total(output * _datum(weight, of_weights) for output, weight in terms)
    lower, upper = _datum(couplings.lower.item(k), of_limits), _datum(couplings.upper.item(k), of_limits)
    return limits(couplings.keys[k], value, lower, upper)


def _cost_coefficients(cost: Cost) -> list[Rounded]:
    """That of x^p was multiplied by baseMVA^p. A cost of a single line has that line's errors."""
    found = [_datum(c, p * datum(c).error) for p, c in enumerate(cost.coefficients)]
    if cost.line_errors and not cost.lines:
        ((slope_error, intercept_error),) = cost.line_errors
        intercept, slope = [*found, Rounded(0.0), Rounded(0.0)][:2]
        return [intercept + Rounded(0.0, intercept_error), slope + Rounded(0.0, slope_error)]
    return found


def _cost_lines(cost: Cost) -> list[tuple[Rounded, Rounded]]:
    errors = cost.line_errors or [(0.0, 0.0)] * len(cost.lines)
    return [
        (_datum(slope, of_slope), _datum(intercept, of_intercept))
        for (slope, intercept), (of_slope, of_intercept) in zip(cost.lines, errors, strict=True)
    ]


def _datum(value: complex, error: float) -> Rounded:
    """A number of the case that took several steps, which added this error."""
    return Rounded(value, datum(value).error + error)
