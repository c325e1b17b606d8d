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
from acopf_lasserre.modelling.expression import COST, LOSSES, VARIABLE, Expression, Quantity, Relation
from acopf_lasserre.modelling.json_schema import StoredModel, StoredStructure, StoredTerms
from acopf_lasserre.modelling.quantities import KINDS, SQUARED_VOLTAGE, table_of
from acopf_lasserre.modelling.statement import (
    ONLY_NETWORK,
    Injection,
    Statement,
    Structure,
    Variable,
    check_network_name,
)


def statement_to_dict(statement: Statement) -> dict[str, Any]:
    """The first case is left to the result's own `case_data`."""
    _, *other_cases = statement.cases.values()
    objective = statement.objective
    return {
        "networks": list(statement.networks),
        "other_cases": [case_to_dict(case) for case in other_cases],
        "variables": {name: [v.lower, v.upper] for name, v in statement.variables.items()},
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
    return {"labels": labels, "base": structure.base}


def _structure(stored: StoredStructure, networks: list[str]) -> Structure:
    if {*stored.labels, stored.base} - {*networks, None}:
        raise CaseError("the stored model's structure names a network that it does not have")
    labels = {
        name: label if isinstance(label, int | float | str) else label.time
        for name, label in stored.labels.items()
    }
    return Structure(labels, stored.base)


def _terms(expression: Expression) -> list[list[Any]]:
    return [[_number(c), [list(q) for q in monomial]] for monomial, c in expression.terms.items()]


def _number(number: Fraction) -> float | str:
    """Exactly: as a float if it is one, and else as "numerator/denominator"."""
    return float(number) if float(number) == number else f"{number.numerator}/{number.denominator}"


def _statement(stored: StoredModel, every_case: list[Case]) -> Statement:
    names = [check_network_name(name) for name in stored.networks] or [ONLY_NETWORK]
    if len(set(names)) != len(names) or len(names) != len(every_case):
        raise CaseError("the stored model does not have one case for each network")
    cases = dict(zip(names, every_case, strict=True))
    variables = {name: Variable(*limits) for name, limits in stored.variables.items()}
    if empty := [name for name, v in variables.items() if v.lower > v.upper]:
        raise CaseError(f"the stored model's variable {empty[0]!r} has an empty range")
    known = _quantities(cases, variables)

    def checked(quantity: Quantity) -> Quantity:
        if quantity not in known:
            raise CaseError(f"the stored model names {quantity}, which it does not have")
        return quantity

    def expression(terms: StoredTerms) -> Expression:
        monomials = [tuple(sorted(checked(Quantity(*q)) for q in factors)) for _, factors in terms]
        return Expression.sum_of(zip(monomials, (Fraction(c) for c, _ in terms), strict=True), cases)

    injections = []
    for entry in stored.injections:
        checked(Quantity(SQUARED_VOLTAGE, entry.network, entry.row))
        p, q = expression(entry.p_mw), expression(entry.q_mvar)
        if any(quantity.kind == LOSSES for quantity in (*p.quantities, *q.quantities)):
            raise CaseError("an injection of the stored model depends on the losses")
        injections.append(Injection(entry.network, entry.row, p, q))
    constraints = {
        name: Relation.between(expression(c.left), c.sense, Expression({}) + Fraction(c.bound))
        for name, c in stored.constraints.items()
    }
    objective = None if stored.objective is None else expression(stored.objective)
    structure = _structure(stored.structure, names)
    return Statement(cases, variables, tuple(injections), constraints, objective, stored.maximises, structure)


def _quantities(cases: Mapping[str, Case], variables: Mapping[str, Variable]) -> set[Quantity]:
    known = {Quantity(VARIABLE, name) for name in variables}
    for name, case in cases.items():
        live = in_service(case)
        known |= {Quantity(COST, name), Quantity(LOSSES, name), *controls_in(name, case)}
        rows = {"bus": live.own_bus, "gen": live.gen, "branch": live.closed, "dcline": live.dcline}
        for kind in KINDS:
            known |= {Quantity(kind, name, row) for row in rows[table_of(kind)].row.tolist()}
    return known
