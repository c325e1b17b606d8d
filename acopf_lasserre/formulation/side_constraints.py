"""A network's side constraints and extra cost, as polynomials in the voltages and the dispatch."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from acopf_lasserre.checkpoints import with_checkpoints
from acopf_lasserre.formulation.bus_forms import voltage_products
from acopf_lasserre.formulation.dispatch import DispatchModel, Output
from acopf_lasserre.formulation.elements import Elements
from acopf_lasserre.formulation.pair_forms import powers
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.network import Form, Network
from acopf_lasserre.polynomial.polynomial import Polynomial, as_polynomial
from acopf_lasserre.polynomial.problem import Constraint, Kind
from acopf_lasserre.polynomial.rounded import datum


def side_constraints(elements: Elements) -> Iterator[Constraint]:
    for side in with_checkpoints(elements.network.rows):
        polynomial = polynomial_of(side.form, elements)
        if side.is_equation:
            yield Constraint(side.key, Kind.ZERO, polynomial)
        else:
            span = 1.0 if side.form.flows else None  # a flow's terms are far larger than it is
            yield Constraint(side.key, Kind.NONNEGATIVE, polynomial, span)


def polynomial_of(form: Form, elements: Elements) -> Polynomial:
    terms = []
    for positions, weight in with_checkpoints(form.monomials.items()):
        factors = (elements.dispatch.outputs[position].value for position in positions)
        terms.append(math.prod(factors, start=as_polynomial(datum(weight))))
    terms += [_product(bus, bus) * datum(weight) for bus, weight in form.squares.items()]
    if form.flows:
        at_ends = [2 * branch + end for branch, end in form.flows]
        ends = elements.ends.at(np.array(at_ends))
        flows = map(elements.switched_flows.get, at_ends, powers(ends, ends.own, ends.mutual))
        weighted = zip(flows, form.flows.values(), strict=True)
        terms += [(flow * datum(weight)).real for flow, weight in weighted]
    terms += [(_product(a, b) * datum(weight)).real for (a, b), weight in form.crosses.items()]
    return Polynomial.total(with_checkpoints(terms))


def _product(a: int, b: int) -> Polynomial:
    """V_a conj(V_b)."""
    return Polynomial(dict.fromkeys(voltage_products(np.array([a]), np.array([b])), 1.0))


def product_limits(network: Network, dispatch: DispatchModel) -> Iterator[Constraint]:
    """Products of the limits on the variables that a form multiplies together.

    They bound the moments of those monomials, which the limits alone do not:

        (x - lower)(upper - x) ≥ 0                    for each variable
        (distance of x from a limit)(that of y) ≥ 0   for each pair: McCormick's four
    """
    products = [m for form in network.forms for m in form.monomials if len(m) > 1]
    free = {
        k: dispatch.outputs[k]
        for m in with_checkpoints(products)
        for k in m
        if not dispatch.outputs[k].is_fixed
    }
    known = {constraint.key for constraint in dispatch.constraints}
    for x in free.values():
        if (key := x.key.at("range")) not in known:
            yield Constraint(key, Kind.NONNEGATIVE, (x.value - x.lower) * (x.upper - x.value))
    pairs = {pair for m in with_checkpoints(products) for pair in combinations(sorted(free.keys() & m), 2)}
    for a, b in with_checkpoints(sorted(pairs), 16):
        for first, from_first in _distances(free[a]).items():
            for second, from_second in _distances(free[b]).items():
                key = first._replace(detail=f"*{second}")
                yield Constraint(key, Kind.NONNEGATIVE, from_first * from_second)


def _distances(x: Output) -> dict[Key, Polynomial]:
    return {x.key.at("min"): x.value - x.lower, x.key.at("max"): x.upper - x.value}


def shared_squares(network: Network, dispatch: DispatchModel) -> Iterator[Constraint]:
    """a² - b² ≥ 0 for each equation a + b = 0, where a's variable has a curved cost and b's has none.

    An outage's copy of a generator has no cost. Its lifts could mix distant outputs for
    free, unless the spread L(x²) - L(x)² is charged to the generator that it copies.
    """
    costs = network.dispatch.costs
    for equation in network.rows:
        terms = equation.form.monomials
        if not equation.is_equation or equation.form.has_voltages or list(map(len, terms)) != [1, 1]:
            continue
        sides = {k: dispatch.outputs[k].value * datum(weight) for (k,), weight in terms.items()}
        curved = [k for k in sides if any(costs[k].coefficients[2:])]
        if len(curved) == 1 and all(side.variables for side in sides.values()):
            a = sides.pop(curved[0])
            (b,) = sides.values()
            yield Constraint(Key("squares", str(equation.key)), Kind.NONNEGATIVE, a * a - b * b)
