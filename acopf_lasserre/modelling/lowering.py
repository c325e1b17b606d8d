"""From a statement to the one network that is optimised. Proofs trust this module.

1. The cases' networks become the islands of one.
2. The user's variables join the dispatch, with their injections.
3. Each constraint becomes a side constraint.
4. The objective, negated if it is maximised, replaces the costs.
5. Switches and commitments become devices.

A plain case needs none of these steps.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Ints
from acopf_lasserre.checkpoints import with_checkpoints
from acopf_lasserre.grid.admittances import pandapower_admittances
from acopf_lasserre.grid.build_controls import without_free_parts
from acopf_lasserre.grid.build_network import loss_network_of, network_of
from acopf_lasserre.grid.keys import OWN_CONSTRAINT, Key
from acopf_lasserre.grid.network import Cost, Dispatch, Form, Network, SideConstraint
from acopf_lasserre.grid.objectives import COST
from acopf_lasserre.modelling.angles import rows_of, sector_of
from acopf_lasserre.modelling.columns import Columns, rounded
from acopf_lasserre.modelling.controls import (
    compared_with_number,
    compared_with_shift,
    control_range,
    shifts_in,
)
from acopf_lasserre.modelling.couplers import with_terms
from acopf_lasserre.modelling.expression import VARIABLE, Expression, Monomial, Quantity, Sense
from acopf_lasserre.modelling.inverse import CaseInverse, ConstraintPlace, Inverse
from acopf_lasserre.modelling.lower_statuses import with_commitments, with_idle_outputs, with_switches
from acopf_lasserre.modelling.magnitudes import without_lone_magnitude
from acopf_lasserre.modelling.quantities import SQUARED_VOLTAGE, places_in
from acopf_lasserre.modelling.stack import Part, parts_of, stacked
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.modelling.statuses import check_statuses
from acopf_lasserre.modelling.totals import Totals
from acopf_lasserre.progress import tracked

_Entry = tuple[int, int, complex]  # a bus, a variable, and what it injects there per unit


def lower(statement: Statement) -> tuple[Network, Inverse]:
    """The network to minimise over, and the way back from its points.

    Its admittances come from the checker's own formulas, so a solve bounds the very problem that
    `verify` rebuilds. Raises CaseError for a case, and ValueError for a statement, that cannot be modelled.
    """
    if not statement.is_plain:
        return _lower_model(statement)
    build = network_of if statement.objective_name == COST.name else loss_network_of
    network = build(statement.first_case)
    return network, CaseInverse(statement, network, parts_of(statement.cases, [network]))


def with_pandapower_admittances(network: Network, inverse: Inverse) -> Network:
    """The network on which points are sought, so that a point and its check rest on separate formulas."""
    tables = (without_free_parts(part.live) for part in with_checkpoints(inverse.parts, 1))
    admittance = np.concatenate([pandapower_admittances(live.branch) for live in tables])
    return replace(network, branches=replace(network.branches, admittance=admittance))


def _lower_model(statement: Statement) -> tuple[Network, Inverse]:
    for name in with_checkpoints(statement.statuses, 1):
        check_statuses(statement, name)
    networks = [loss_network_of(case) for case in tracked(statement.candidates.values(), "building networks")]
    parts = parts_of(statement.candidates, networks)
    running = stacked(parts)
    totals = Totals(statement)
    places = {quantity: place for part in with_checkpoints(parts, 1) for quantity, place in places_in(part)}
    network = with_idle_outputs(running, statement, places)
    columns = Columns(statement.cases, network, places, totals.curves)
    for name, domain in statement.variables.items():
        columns.add_variable(name, domain, is_whole=Quantity(VARIABLE, name) in statement.integers)

    entries = list(_injections(statement, totals, columns, network))
    network = replace(network, rows=_rows_with_injections(network, parts, totals, columns))
    rows = dict(_constraints(statement, totals, columns, first_row=len(network.rows)))
    fixed_cost, costs, extra_cost = _objective(statement, totals, columns)

    network = replace(
        network,
        dispatch=_dispatch(network, columns, entries, costs),
        couplings=network.couplings.with_more_variables(len(columns.added)),
        fixed_cost=fixed_cost,
        fixed_cost_error=math.ulp(fixed_cost),
        rows=(*network.rows, *columns.rows),
        extra_cost=extra_cost,
    )
    network = with_switches(network, statement, places)
    network = with_commitments(network, running, statement, places)
    return network, Inverse(statement, network, parts, places, rows)


def _injections(statement: Statement, totals: Totals, columns: Columns, network: Network) -> Iterator[_Entry]:
    """A constant and the user's variables inject directly, and the rest through one more variable."""
    by_bus: dict[tuple[str, int, str], Expression] = defaultdict(lambda: Expression({}))
    stated = (power for entry in statement.injections for power in (entry.p_mw, entry.q_mvar))
    if any(totals.is_coupler_flow(quantity) for power in stated for quantity in power.quantities):
        raise ValueError("an injection cannot depend on the flow through a coupler, which the injections set")
    for name, row, p_mw, q_mvar in statement.injections:
        host = totals.couplers(name).live.host_rows[row]
        by_bus[name, host, "p"] += totals.expanded(p_mw)
        by_bus[name, host, "q"] += totals.expanded(q_mvar)
    has_constant = any(power.constant for power in by_bus.values())
    one = columns.add_constant() if has_constant else -1

    for (name, row, letter), power in with_checkpoints(by_bus.items()):
        bus = columns.places[Quantity(SQUARED_VOLTAGE, name, row)].position
        key = Key(f"{letter}_injected", network.bus_elements[bus])
        where = str(key)
        totals.check_use(power, where, is_equation=True)
        base_mva = statement.cases[name].base_mva
        direction = 1 if letter == "p" else 1j
        rest = {}
        for monomial, coefficient in power.terms.items():
            per_unit = coefficient / Fraction(base_mva)
            if not monomial:
                yield bus, one, direction * rounded(per_unit, where)
            elif len(monomial) == 1 and monomial[0].kind == VARIABLE:
                _, position, unit = columns.places[monomial[0]]
                yield bus, position, direction * rounded(per_unit * Fraction(unit), where)
            else:
                rest[monomial] = coefficient
        if rest:
            yield bus, columns.add_defined(key, Expression(rest), base_mva).position, direction


def _rows_with_injections(
    network: Network, parts: tuple[Part, ...], totals: Totals, columns: Columns
) -> tuple[SideConstraint, ...]:
    """The side constraints, in which a rated coupler's flow now counts what is injected beyond it."""
    rows = list(network.rows)
    for part in parts:
        positions = {row.key: position for position, row in enumerate(part.network.rows, part.rows.start)}
        if positions:
            for key, injected in totals.couplers(part.name).injected_through_rated():
                form = columns.form_of(totals.expanded(injected), str(key))
                rows[positions[key]] = with_terms(rows[positions[key]], form)
    return tuple(rows)


def _constraints(
    statement: Statement, totals: Totals, columns: Columns, first_row: int
) -> Iterator[tuple[str, ConstraintPlace]]:
    """One that holds whatever the point gets no side constraint."""
    for name, relation in statement.constraints.items():
        slack = totals.expanded(relation.slack)
        is_equation = relation.sense is Sense.EQUAL
        where = f"the constraint {name!r}"
        totals.check_use(-slack, where, is_constraint=True, is_equation=is_equation)
        key = Key(OWN_CONSTRAINT, name)
        if sector := sector_of(slack, is_equation=is_equation):
            slack, side = rows_of(sector)
            is_equation = side is not None
            if side is not None:
                columns.add_side_constraint(key.prefixed("side"), side)
        else:
            slack = without_lone_magnitude(_without_shifts(statement, slack, is_equation=is_equation))
        holds = slack.constant == 0 if is_equation else slack.constant >= 0
        if slack.degree or not holds:
            scale = columns.add_side_constraint(key, slack, is_equation=is_equation)
            yield name, ConstraintPlace(first_row + len(columns.rows) - 1, scale)


def _without_shifts(statement: Statement, slack: Expression, *, is_equation: bool) -> Expression:
    match shifts_in(slack):
        case []:
            return slack
        case [shift]:
            limits = control_range(statement.cases[shift.of], shift)
            return compared_with_number(slack, limits, is_equation=is_equation)
    return compared_with_shift(slack)


def _objective(statement: Statement, totals: Totals, columns: Columns) -> tuple[float, dict[int, Cost], Form]:
    """Its constant, the cost of each variable on its own, and the rest."""
    where = "the objective"
    objective = totals.expanded(statement.minimised)
    totals.check_use(objective, where)

    costs: dict[int, Cost] = defaultdict(Cost)
    smooth: dict[Monomial, Fraction] = {}
    for monomial, weight in objective.terms.items():
        curve = totals.curves.get(monomial[0]) if monomial else None
        if curve and not curve.on:
            _, position, unit = columns.places[curve.power]
            costs[position] = _piecewise_linear(curve.lines, weight, Fraction(unit))
        else:
            smooth[monomial] = weight

    form = columns.form_of(Expression(smooth), where)
    mixed = {}
    for positions, coefficient in with_checkpoints(form.monomials.items()):
        if len(set(positions)) == 1:
            costs[positions[0]] = _with_term(costs[positions[0]], len(positions), coefficient)
        elif positions:
            mixed[positions] = coefficient
    return form.monomials.get((), 0.0), costs, Form(mixed, form.squares, form.flows)


def _piecewise_linear(lines: tuple[tuple[Fraction, Fraction], ...], weight: Fraction, unit: Fraction) -> Cost:
    scaled = tuple((float(weight * slope * unit), float(weight * at_0)) for slope, at_0 in lines)
    errors = tuple((math.ulp(slope), math.ulp(at_0)) for slope, at_0 in scaled)
    return Cost(lines=scaled, line_errors=errors)


def _with_term(cost: Cost, degree: int, coefficient: float) -> Cost:
    coefficients = [*cost.coefficients, *[0.0] * (degree + 1 - len(cost.coefficients))]
    coefficients[degree] = coefficient
    return replace(cost, coefficients=tuple(coefficients))


def _dispatch(network: Network, columns: Columns, entries: list[_Entry], costs: dict[int, Cost]) -> Dispatch:
    own, added = network.dispatch, columns.added
    count = len(own.keys) + len(added)
    injection = sparse.lil_array((own.injection.shape[0], count), dtype=np.complex128)
    injection[own.injection.nonzero()] = own.injection.data[own.injection.data != 0]
    for bus, position, weight in entries:
        injection[bus, position] += weight  # P and Q fill different parts
    return replace(
        own,
        keys=(*own.keys, *(column.key for column in added)),
        bus=_buses_of_variables(network, columns, entries),
        lower=np.append(own.lower, [column.lower for column in added]),
        upper=np.append(own.upper, [column.upper for column in added]),
        step=np.append(own.steps, [column.step for column in added]),
        injection=sparse.csr_array(injection),
        costs=tuple(costs.get(position, Cost()) for position in range(count)),
    )


def _buses_of_variables(network: Network, columns: Columns, entries: list[_Entry]) -> Ints:
    """An added variable belongs where it first injects, or else with its neighbours in a side constraint."""
    bus_of = dict(enumerate(network.dispatch.bus.tolist()))
    count = len(bus_of) + len(columns.added)
    for bus, position, _ in entries:
        bus_of.setdefault(position, bus)
    for row in columns.rows:
        positions = [position for monomial in row.form.monomials for position in monomial]
        ends = [network.branches.ends.item(terminal) for terminal in row.form.flows]
        ends += [outer for outer, _ in row.form.crosses]
        near = [*row.form.squares, *ends, *(bus_of[k] for k in positions if k in bus_of)]
        if near:
            for position in positions:
                bus_of.setdefault(position, near[0])
    return np.array([bus_of.get(position, 0) for position in range(count)], np.int64)
