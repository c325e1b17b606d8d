"""The variables that a model adds to the dispatch, and expressions as forms in it.

A user's variable is divided by a power of two, so that it is about as large as a power
in per unit. A form is linear in the squared voltages and the flows, so one of those
inside a product is replaced by an auxiliary variable, which an equation ties to it. The
problem then stays quadratic in the voltages, whatever its degree in the dispatch.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from acopf_lasserre.checkpoints import with_checkpoints
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.grid.keys import OWN_VARIABLE, Key
from acopf_lasserre.grid.network import Form, Network, SideConstraint
from acopf_lasserre.grid.steps import with_largest_admittances
from acopf_lasserre.modelling.controls import (
    CROSSES,
    INNER_VOLTAGE,
    SHUNT,
    SHUNT_OUTPUT,
    TAP,
    UNEVEN,
    control_range,
    cross_range,
)
from acopf_lasserre.modelling.expression import ABS, VARIABLE, Expression, Monomial, Quantity
from acopf_lasserre.modelling.quantities import FLOWS, MAGNITUDE, SQUARED_VOLTAGE, Among, Place
from acopf_lasserre.modelling.statement import Variable
from acopf_lasserre.modelling.totals import Curve

# Of its size, on each side of a derived range: it covers rounding, and never binds.
_ROOM = 1e-3
_LARGEST_WEIGHT = 1e100


@dataclass(frozen=True)
class Column:
    key: Key
    lower: float
    upper: float
    step: float = 0.0  # as in `Dispatch`


@dataclass(frozen=True, eq=False)
class ExactForm(Form):
    """A form that keeps the weights of its monomials as they were before rounding."""

    exact_monomials: Mapping[tuple[int, ...], Fraction] = field(default_factory=dict)


class Columns:
    """Collects the further variables of a network, and the side constraints that define the auxiliary ones."""

    def __init__(
        self,
        cases: Mapping[str, Case],
        network: Network,
        places: dict[Quantity, Place],
        curves: dict[Quantity, Curve],
    ) -> None:
        self._cases = cases
        self._network = network
        self._curves = curves
        self._auxiliary: dict[Quantity, Place] = {}
        self._pairs: list[tuple[int, int]] = []
        self._abs_count = 0
        self.places = places
        self.added: list[Column] = []
        self.rows: list[SideConstraint] = []

    def add_variable(self, name: str, domain: Variable, *, is_whole: bool) -> None:
        """An integer domain keeps the unit 1. A variable that only a constraint makes whole is scaled as any."""
        size = min(max(-domain.lower, domain.upper), self._network.base_mva)
        unit = 1.0 if domain.is_integer else 2.0 ** (math.frexp(size)[1] - 1)
        step = 1 / unit if is_whole else 0.0
        column = Column(Key(OWN_VARIABLE, name), domain.lower / unit, domain.upper / unit, step)
        self.places[Quantity(VARIABLE, name)] = self._add(column, unit)

    def add_constant(self) -> int:
        """The position of a variable that is fixed at 1."""
        return self._add(Column(Key("one"), 1.0, 1.0), 1.0).position

    def add_defined(self, key: Key, value: Expression, unit: float) -> Place:
        """A variable that equals value / unit."""
        low, high = self._range_of(value)
        place = self._add(_widened(key, *sorted([low / unit, high / unit])), unit)
        own = Quantity("auxiliary", str(key))
        self.places[own] = place
        self.add_side_constraint(key.at("definition"), Expression.of(own) - value, is_equation=True)
        return place

    def add_side_constraint(self, key: Key, slack: Expression, *, is_equation: bool = False) -> float:
        """Add slack ≥ 0 or slack = 0, divided by its largest weight, and return that weight."""
        weights = [abs(c * self._unit_of(m)) for m, c in with_checkpoints(slack.terms.items()) if m]
        scale = max(weights, default=Fraction(1))
        form = self.form_of(slack / scale, str(key))
        self.rows.append(SideConstraint(key, form, is_equation))
        return rounded(scale, str(key))

    def form_of(self, expression: Expression, where: str) -> Form:
        exact_monomials, squares = {}, {}
        flows: dict[tuple[int, int], complex] = defaultdict(complex)
        crosses: dict[tuple[int, int], complex] = defaultdict(complex)
        regulators = self._network.regulators
        for monomial, coefficient in with_checkpoints(expression.terms.items()):
            exact_weight = coefficient * self._unit_of(monomial)
            weight = rounded(exact_weight, where)
            lone = self.place_of(monomial[0]) if len(monomial) == 1 else None
            if lone and lone.among is Among.BUSES:
                squares[lone.position] = weight
            elif lone and lone.among is Among.BRANCHES:
                end, rotation = FLOWS[monomial[0].kind]
                flows[lone.position, end] += rotation * weight  # P and Q fill different parts
            elif lone and lone.among is Among.REGULATORS:
                buses = regulators.outer.item(lone.position), regulators.inner.item(lone.position)
                crosses[buses] += CROSSES[monomial[0].kind] * weight
            elif lone and lone.among is Among.PAIRS:
                crosses[self._pairs[lone.position]] += CROSSES[monomial[0].kind] * weight
            else:
                exact_monomials[tuple(sorted(map(self._position_of, monomial)))] = exact_weight
        monomials = {positions: float(weight) for positions, weight in exact_monomials.items()}
        return ExactForm(monomials, squares, dict(flows), dict(crosses), exact_monomials)

    def place_of(self, quantity: Quantity) -> Place:
        if quantity.kind == UNEVEN:
            name = element_name(self._cases[quantity.of], "branch", quantity.row)
            raise ValueError(f"the ratio of {name} is no polynomial in its position; use branch.tap_pos")
        if quantity not in self.places:
            adders = {
                TAP: self._add_tap,
                SHUNT: self._add_shunt,
                MAGNITUDE: self._add_magnitude,
                ABS: self._add_abs,
                **dict.fromkeys(CROSSES, self._add_pair),
            }
            add = adders.get(quantity.kind, self._add_epigraph)
            add(quantity)
        return self.places[quantity]

    def _add(self, column: Column, unit: float) -> Place:
        position = len(self._network.dispatch.keys) + len(self.added)
        self.added.append(column)
        return Place(Among.DISPATCH, position, unit)

    def _unit_of(self, monomial: Monomial) -> Fraction:
        units = (Fraction(self.place_of(quantity).unit) for quantity in monomial)
        return math.prod(units, start=Fraction(1))

    def _position_of(self, quantity: Quantity) -> int:
        """Of the variable that is the quantity, or that stands for it."""
        place = self.place_of(quantity)
        if place.among is Among.DISPATCH:
            return place.position
        if quantity not in self._auxiliary:
            value = Expression.of(quantity)
            self._auxiliary[quantity] = self.add_defined(self._key_of(quantity), value, place.unit)
        return self._auxiliary[quantity].position

    def _key_of(self, quantity: Quantity) -> Key:
        """Such as "vm2[5]" or "p_from[3]"."""
        among, position, _ = self.places[quantity]
        if among is Among.BUSES:
            return Key("vm2", self._network.bus_elements[position])
        if among is Among.REGULATORS:
            position = self._network.regulators.branch.item(position)
        family = quantity.kind.removeprefix("branch.").rpartition("_")[0]
        return Key(family, self._network.branch_elements[position])

    def _add_tap(self, tap: Quantity) -> None:
        """tap² w_inner = w_outer, with a variable for the square so that each equation is quadratic."""
        regulators = self._network.regulators
        inner = tap._replace(kind=INNER_VOLTAGE)
        (k,) = np.flatnonzero(regulators.inner == self.places[inner].position)
        outer_row = self._network.buses.row.item(regulators.outer[k])
        key = Key("tap", self._network.branch_elements[regulators.branch[k]])
        self.places[tap] = self._add(_widened(key, *control_range(self._cases[tap.of], tap)), 1.0)
        square = tap._replace(kind="branch.tap2")
        self.places[square] = self.add_defined(Key("tap2", key.element), Expression.of(tap) ** 2, 1.0)
        w_outer = Expression.of(Quantity(SQUARED_VOLTAGE, tap.of, outer_row))
        mismatch = Expression.of(square) * Expression.of(inner) - w_outer
        self.add_side_constraint(key.at("definition"), mismatch, is_equation=True)

    def _add_shunt(self, shunt: Quantity) -> None:
        """bs w = Q."""
        output = shunt._replace(kind=SHUNT_OUTPUT)
        _, position, base_mva = self.places[output]
        key = Key("bs", self._network.dispatch.keys[position].element)
        lowest, highest = control_range(self._cases[shunt.of], shunt)
        self.places[shunt] = self._add(_widened(key, lowest / base_mva, highest / base_mva), base_mva)
        w = Expression.of(shunt._replace(kind=SQUARED_VOLTAGE))
        self.add_side_constraint(
            key.at("definition"), Expression.of(shunt) * w - Expression.of(output), is_equation=True
        )

    def _add_magnitude(self, magnitude: Quantity) -> None:
        """|V|² = w, with |V| ≥ 0."""
        square = magnitude._replace(kind=SQUARED_VOLTAGE)
        bus, buses = self.places[square].position, self._network.buses
        key = Key("magnitude", self._network.bus_elements[bus])
        column = _widened(key, buses.vmin.item(bus), buses.vmax.item(bus))
        self.places[magnitude] = self._add(replace(column, lower=max(column.lower, 0.0)), 1.0)
        mismatch = Expression.of(magnitude) ** 2 - Expression.of(square)
        self.add_side_constraint(key.at("definition"), mismatch, is_equation=True)

    def _add_pair(self, cross: Quantity) -> None:
        """Only within an island does a problem fix the angle between two buses."""
        a, b = (self.places[Quantity(SQUARED_VOLTAGE, cross.of, row)].position for row in cross.rows)
        if self._network.buses.island[a] != self._network.buses.island[b]:
            labels = self._network.bus_labels
            buses = f"buses {labels[a]} and {labels[b]}"
            raise ValueError(f"there is no angle between {buses}: no branch joins their islands")
        self.places[cross] = Place(Among.PAIRS, len(self._pairs), 1.0)
        self._pairs.append((a, b))

    def _add_abs(self, quantity: Quantity) -> None:
        """A variable above x and above -x, in units of the largest weight in x."""
        x = quantity.inner
        low, high = self._range_of(x)
        if not math.isfinite(high - low):
            raise ValueError(f"{quantity} has no finite range, which a proof needs; give its outputs limits")
        unit = float(max(abs(c * self._unit_of(m)) for m, c in x.terms.items() if m))
        self._abs_count += 1
        key = Key("abs", str(self._abs_count))
        self.places[quantity] = self._add(_widened(key, 0.0, max(-low, high) / unit), unit)
        for side, height in (("above", x), ("below", -x)):
            self.add_side_constraint(key.at(side), Expression.of(quantity) - height)

    def _add_epigraph(self, quantity: Quantity) -> None:
        """A variable above each line of a piecewise-linear cost, in units of the steepest."""
        power, lines, _ = curve = self._curves[quantity]
        _, position, base_mva = self.places[power]
        heights = curve.heights
        lows, highs = zip(*map(self._range_of, heights), strict=True)
        unit = float(max(abs(slope) for slope, _ in lines)) * base_mva
        key = self._network.dispatch.keys[position].prefixed("epigraph")
        self.places[quantity] = self._add(_widened(key, max(lows) / unit, max(highs) / unit), unit)
        for number, height in enumerate(heights, 1):
            self.add_side_constraint(key.at("line", f"[{number}]"), Expression.of(quantity) - height)

    def _range_of(self, expression: Expression) -> tuple[float, float]:
        """By interval arithmetic, with room for the rounding of terms that cancel."""
        ranges = []
        for monomial, coefficient in expression.terms.items():
            ends = [float(coefficient * self._unit_of(monomial))]
            for quantity in monomial:
                limits = self._per_unit_range(quantity)
                ends = [a * b if a and b else 0.0 for a in (min(ends), max(ends)) for b in limits]
            ranges.append((min(ends), max(ends)))
        lows, highs = np.array([(0.0, 0.0), *ranges]).T
        return (
            float(lows.sum() - 1e-12 * np.abs(lows).sum()),
            float(highs.sum() + 1e-12 * np.abs(highs).sum()),
        )

    def _per_unit_range(self, quantity: Quantity) -> tuple[float, float]:
        among, position, _ = self.place_of(quantity)
        buses, dispatch = self._network.buses, self._network.dispatch
        if among is Among.BUSES:
            return buses.vmin.item(position) ** 2, buses.vmax.item(position) ** 2
        if among is Among.BRANCHES:
            most = _largest_flow(self._network, position, FLOWS[quantity.kind][0])
            return -most, most
        if among is Among.REGULATORS:
            regulators = self._network.regulators
            ends = [regulators.outer[position], regulators.inner[position]]
            moduli = float(buses.vmin[ends].prod()), float(buses.vmax[ends].prod())
            angles = regulators.shift_min.item(position), regulators.shift_max.item(position)
            return cross_range(CROSSES[quantity.kind], moduli, angles)
        if among is Among.PAIRS:
            most = float(buses.vmax[list(self._pairs[position])].prod())
            return -most, most
        if position < len(dispatch.keys):
            return dispatch.lower.item(position), dispatch.upper.item(position)
        column = self.added[position - len(dispatch.keys)]
        return column.lower, column.upper


def rounded(weight: Fraction, where: str) -> float:
    """The nearest float. Raises ValueError where that would overflow or lose digits."""
    if weight and not 1 / _LARGEST_WEIGHT < abs(weight) < _LARGEST_WEIGHT:
        raise ValueError(f"{where}: a coefficient is too large or too small to compute with")
    return float(weight)


def _widened(key: Key, lower: float, upper: float) -> Column:
    return Column(key, lower - _ROOM * max(abs(lower), 1), upper + _ROOM * max(abs(upper), 1))


def _largest_flow(network: Network, branch: int, end: int) -> float:
    """The most |S| that the voltage limits and the rating allow at one end of a branch."""
    branches = with_largest_admittances(network).branches
    vmax = network.buses.vmax[branches.ends[branch]]
    current = np.abs(branches.admittance[branch, end]) @ vmax
    rating = network.end_ratings[branch, end]
    if branches.limits_current[branch]:
        return float(vmax[end] * min(current, rating))
    return float(min(vmax[end] * current, rating))
