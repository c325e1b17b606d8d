"""The flows through couplers, written exactly in the quantities that a network has."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from acopf_lasserre.grid.build_couplers import PARTS, flow_key, rated_ends
from acopf_lasserre.grid.couplers import Couplers, Term
from acopf_lasserre.grid.fusion import as_decimal
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.network import Form, SideConstraint
from acopf_lasserre.modelling.controls import SHUNT_OUTPUT
from acopf_lasserre.modelling.expression import Expression, Quantity, as_expression
from acopf_lasserre.modelling.quantities import FLOWS, SQUARED_VOLTAGE
from acopf_lasserre.modelling.statement import Statement

# By kind of term, the quantities that are its P and Q.
_POWERS = {
    "gen": ("gen.p_mw", "gen.q_mvar"),
    "branch_from": ("branch.p_from_mw", "branch.q_from_mvar"),
    "branch_to": ("branch.p_to_mw", "branch.q_to_mvar"),
    "dcline_from": ("dcline.p_from_mw", "dcline.q_from_mvar"),
    "dcline_to": ("dcline.p_to_mw", "dcline.q_to_mvar"),
}


class CouplerFlows:
    """Those of one network of a statement."""

    def __init__(self, statement: Statement, network: str) -> None:
        self._network = network
        self.live = in_service(statement.candidates[network])
        self._couplers = Couplers(self.live)
        self._injections = [injection for injection in statement.injections if injection.network == network]

    def is_coupler_flow(self, quantity: Quantity) -> bool:
        return quantity.kind in FLOWS and quantity.row in self.live.couplers.row

    def expression_of(self, flow: Quantity) -> Expression:
        """Raises CaseError for a coupler in a loop."""
        end, rotation = FLOWS[flow.kind]
        return self._sum(self._couplers.terms(flow.row, end), rotation)

    def injected_through_rated(self) -> Iterator[tuple[Key, Expression]]:
        """For each row that defines a rated coupler's P or Q: its key, and what injections add, per unit."""
        for k, end in rated_ends(self.live):
            row = self.live.couplers.row.item(k)
            terms = [term for term in self._couplers.terms(row, end) if term.kind == "injected"]
            for letter, rotation in PARTS.items():
                key = flow_key(letter, row, end).at("definition")
                yield key, self._sum(terms, rotation) / self.live.base_mva

    def _sum(self, terms: list[Term], rotation: complex) -> Expression:
        """Re(rotation · Σ weight · (P + jQ))."""
        products = []
        for term in terms:
            weight = complex(rotation * term.weight)
            for p, q in self._powers(term):
                products += [as_decimal(weight.real) * p, -as_decimal(weight.imag) * q]
        return Expression.sum_of(entry for product in products for entry in product.terms.items())

    def _powers(self, term: Term) -> list[tuple[Expression, Expression]]:
        def quantity(kind: str, row: int = term.row) -> Expression:
            return Expression.of(Quantity(kind, self._network, row))

        zero = Expression({})
        match term.kind:
            case "one":
                return [(as_expression(Fraction(1)), zero)]
            case "vm2":
                return [(quantity(SQUARED_VOLTAGE, self.live.host_rows[term.row]), zero)]
            case "shunt":
                return [(quantity(SHUNT_OUTPUT), zero)]
            case "injected":
                return [(entry.p_mw, entry.q_mvar) for entry in self._injections if entry.row == term.row]
        p, q = _POWERS[term.kind]
        return [(quantity(p), quantity(q))]


def with_terms(row: SideConstraint, more: Form) -> SideConstraint:
    """The row with another form added to its own."""

    def added(first: Mapping[Any, Any], second: Mapping[Any, Any]) -> dict[Any, Any]:
        return {key: first.get(key, 0) + second.get(key, 0) for key in [*first, *second]}

    kinds = ("monomials", "squares", "flows", "crosses")
    sums = {kind: added(getattr(row.form, kind), getattr(more, kind)) for kind in kinds}
    return replace(row, form=Form(**sums))
