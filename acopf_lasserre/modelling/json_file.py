"""A statement as the entry `model` of a saved result, in the format that docs/formats.md describes."""

from collections.abc import Mapping
from datetime import datetime
from fractions import Fraction
from typing import Any

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.case_json import case_to_dict
from acopf_lasserre.formats.migrations import case_of_result, migrated_case
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.json_input import validated
from acopf_lasserre.modelling.controls import controls_in
from acopf_lasserre.modelling.expression import (
    ABS,
    ANGLE,
    COST,
    LOSSES,
    VARIABLE,
    Expression,
    Quantity,
    Relation,
)
from acopf_lasserre.modelling.json_schema import StoredModel, StoredStatuses, StoredStructure, StoredTerms
from acopf_lasserre.modelling.quantities import MAGNITUDE, OF_ELEMENTS, SQUARED_VOLTAGE, table_of
from acopf_lasserre.modelling.statement import (
    BINARY,
    ONLY_NETWORK,
    Injection,
    Statement,
    Statuses,
    Structure,
    Variable,
    check_network_name,
)
from acopf_lasserre.modelling.statuses import check_statuses
from acopf_lasserre.modelling.variables import domain_of


def statement_to_dict(statement: Statement) -> dict[str, Any]:
    """The first case is left to the result's own `case_data`."""
    _, *other_cases = statement.cases.values()
    objective = statement.objective
    return {
        "networks": list(statement.networks),
        "other_cases": [case_to_dict(case) for case in other_cases],
        "variables": {name: [v.lower, v.upper] for name, v in statement.variables.items()},
        "integers": [name for name, v in statement.variables.items() if v.is_integer],
        "statuses": {name: _statuses_to_dict(statuses) for name, statuses in statement.statuses.items()},
        "injections": [
            {"network": network, "row": row, "p_mw": _terms(p), "q_mvar": _terms(q)}
            for network, row, p, q in statement.injections
        ],
        "constraints": {
            name: {"left": _terms(r.left), "sense": r.sense.value, "bound": _number(r.bound)}
            for name, r in statement.constraints.items()
        },
        "objective": None if objective is None else _terms(objective),
        "maximises": statement.maximises,
        "hours": statement.hours,
        "structure": _structure_to_dict(statement.structure),
    }


def statement_from_document(document: Mapping[str, Any], prefix: str = "") -> Statement:
    """That of a saved result with a model. Raises CaseError, which starts with `prefix`."""
    try:
        first_case = case_of_result(document)
        stored = validated(StoredModel, document["model"], "model")
        other_cases = [
            migrated_case(record, document["format"], f"model.other_cases[{index}]")
            for index, record in enumerate(stored.other_cases)
        ]
        return _statement(stored, [first_case, *other_cases])
    except (ValueError, OverflowError) as error:
        raise CaseError(f"{prefix}{error}") from None


def _structure_to_dict(structure: Structure) -> dict[str, Any]:
    labels = {
        name: {"time": label.isoformat()} if isinstance(label, datetime) else label
        for name, label in structure.labels.items()
    }
    return {
        "labels": labels,
        "base": structure.base,
        "skipped": list(structure.skipped),
        "periods": structure.periods,
    }


def _structure(stored: StoredStructure, networks: list[str]) -> Structure:
    if {*stored.labels, stored.base} - {*networks, None}:
        raise CaseError("the stored model's structure names a network that it does not have")
    labels = {
        name: label if isinstance(label, int | float | str) else label.time
        for name, label in stored.labels.items()
    }
    if stored.periods and networks != [str(period) for period in range(len(networks))]:
        raise CaseError("the stored model's periods are not named 0, 1 and so on")
    return Structure(labels, stored.base, stored.skipped, stored.periods)


def _statuses_to_dict(statuses: Statuses) -> dict[str, Any]:
    return {
        "branch": {binary: row for row, binary in statuses.branch.items()},
        "gen": {binary: row for row, binary in statuses.gen.items()},
        "topology": statuses.topology.value,
    }


def _statuses(
    stored: Mapping[str, StoredStatuses], cases: Mapping[str, Case], variables: Mapping[str, Variable]
) -> dict[str, Statuses]:
    if stored.keys() - cases.keys():
        raise CaseError("the stored model switches a network that it does not have")
    unused = {name for name, domain in variables.items() if domain == BINARY}

    def by_row(rows: Mapping[str, int], count: int) -> dict[int, str]:
        binaries: dict[int, str] = {}
        for binary, row in rows.items():
            if binary not in unused or row in binaries or not 0 <= row < count:
                raise CaseError(f"the stored model's status {binary!r} needs a binary and a row of its own")
            unused.remove(binary)
            binaries[row] = binary
        return binaries

    return {
        name: Statuses(
            by_row(own.branch, len(cases[name].branch)), by_row(own.gen, len(cases[name].gen)), own.topology
        )
        for name, own in stored.items()
    }


def _variables(stored: StoredModel) -> dict[str, Variable]:
    integers = set(stored.integers)
    if unknown := sorted(integers - stored.variables.keys()):
        raise CaseError(f"the stored model's integer {unknown[0]!r} is none of its variables")
    return {name: domain_of(name, *ends, integer=name in integers) for name, ends in stored.variables.items()}


def _terms(expression: Expression) -> list[list[Any]]:
    return [[_number(c), list(map(_factor, monomial))] for monomial, c in expression.terms.items()]


def _factor(quantity: Quantity) -> list[Any]:
    kind, of, row, argument = quantity
    return [kind, _terms(quantity.inner)] if kind == ABS else [kind, of, row, *argument]


def _number(number: Fraction) -> float | str:
    """Exactly: as a float if it is one, and else as "numerator/denominator"."""
    return float(number) if float(number) == number else f"{number.numerator}/{number.denominator}"


def _statement(stored: StoredModel, every_case: list[Case]) -> Statement:
    names = [check_network_name(name) for name in stored.networks] or [ONLY_NETWORK]
    if len(set(names)) != len(names) or len(names) != len(every_case):
        raise CaseError("the stored model does not have one case for each network")
    cases = dict(zip(names, every_case, strict=True))
    variables = _variables(stored)
    known = _quantities(cases, variables)

    def checked(quantity: Quantity) -> Quantity:
        if quantity not in known:
            raise CaseError(f"the stored model names {quantity}, which it does not have")
        return quantity

    def factor(stored: Any) -> Quantity:
        match stored:
            case (_, terms) if (inner := expression(terms)).degree:
                return abs(inner).quantities[0]
            case (_, _):
                raise CaseError("the stored model has an abs() of a constant")
            case (_, network, first, second) if first != second:
                for row in (first, second):
                    checked(Quantity(SQUARED_VOLTAGE, network, row))
                return Quantity(ANGLE, network, first, (second,))
        return checked(Quantity(*stored[:3]))

    def expression(terms: StoredTerms) -> Expression:
        monomials = [tuple(sorted(map(factor, factors))) for _, factors in terms]
        return Expression.sum_of(zip(monomials, (Fraction(c) for c, _ in terms), strict=True), cases)

    injections = []
    for entry in stored.injections:
        checked(Quantity(SQUARED_VOLTAGE, entry.network, entry.row))
        p, q = expression(entry.p_mw), expression(entry.q_mvar)
        if any(quantity.kind == LOSSES for quantity in (*p.leaves, *q.leaves)):
            raise CaseError("an injection of the stored model depends on the losses")
        injections.append(Injection(entry.network, entry.row, p, q))
    constraints = {
        name: Relation.between(expression(c.left), c.sense, Expression({}) + Fraction(c.bound))
        for name, c in stored.constraints.items()
    }
    objective = None if stored.objective is None else expression(stored.objective)
    structure = _structure(stored.structure, names)
    statuses = _statuses(stored.statuses, cases, variables)
    statement = Statement(
        cases,
        variables,
        tuple(injections),
        constraints,
        objective,
        stored.maximises,
        structure,
        statuses,
        stored.hours,
    )
    for name in statuses:
        check_statuses(statement, name)
    return statement


def _quantities(cases: Mapping[str, Case], variables: Mapping[str, Variable]) -> set[Quantity]:
    known = {Quantity(VARIABLE, name) for name in variables}
    for name, case in cases.items():
        live = in_service(case)
        known |= {Quantity(COST, name), Quantity(LOSSES, name), *controls_in(name, case)}
        for kind in (MAGNITUDE, SQUARED_VOLTAGE):
            known |= {Quantity(kind, name, row) for row in live.own_bus.row.tolist()}
        for kind in OF_ELEMENTS:
            known |= {Quantity(kind, name, row) for row in range(len(case.tables[table_of(kind)]))}
    return known
