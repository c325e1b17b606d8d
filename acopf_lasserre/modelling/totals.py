"""The cost and the losses of a network, written exactly in its simpler quantities."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from acopf_lasserre.arrays import Ints
from acopf_lasserre.checkpoints import checkpoint
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import CostModel
from acopf_lasserre.grid.costs import refuse_concave_costs
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.modelling.couplers import CouplerFlows
from acopf_lasserre.modelling.expression import COST, LOSSES, VARIABLE, Expression, Monomial, Quantity
from acopf_lasserre.modelling.quantities import FLOWS, POWERS, table_of
from acopf_lasserre.modelling.statement import Statement


class Curve(NamedTuple):
    """A piecewise-linear cost: the largest slope · power + intercept · on of its lines.

    `on` is the binary of a committed unit, and else the monomial 1.
    """

    power: Quantity
    lines: tuple[tuple[Fraction, Fraction], ...]
    on: Monomial

    @property
    def heights(self) -> list[Expression]:
        lines = ([((self.power,), slope), (self.on, intercept)] for slope, intercept in self.lines)
        return [Expression.sum_of(terms) for terms in lines]


class Totals:
    """Writes out COST, LOSSES, the flows through couplers, and the powers of what is out of service.

    Each piecewise-linear cost stays one quantity, a key of `curves`.
    """

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self.curves: dict[Quantity, Curve] = {}
        self._couplers: dict[str, CouplerFlows] = {}

    def couplers(self, network: str) -> CouplerFlows:
        if network not in self._couplers:
            self._couplers[network] = CouplerFlows(self._statement, network)
        return self._couplers[network]

    def is_coupler_flow(self, quantity: Quantity) -> bool:
        return quantity.kind in FLOWS and self.couplers(quantity.of).is_coupler_flow(quantity)

    def expanded(self, expression: Expression) -> Expression:
        return expression.substituted(self._image)

    def check_convex_use(self, minimised: Expression, where: str, *, is_equation: bool = False) -> None:
        """An epigraph stands for a curve only in an expanded expression that is pushed down."""
        for monomial, coefficient in minimised.terms.items():
            is_pushed_down = len(monomial) == 1 and coefficient > 0 and not is_equation
            if not is_pushed_down and any(quantity in self.curves for quantity in monomial):
                raise ValueError(
                    f"{where}: the cost is piecewise linear, so it can only be minimised "
                    "or bounded above, with a positive weight"
                )

    def _image(self, quantity: Quantity) -> Expression | None:
        checkpoint()
        if quantity.kind == COST:
            return Expression.sum_of(self._cost_terms(quantity.of))
        if quantity.kind == LOSSES:
            return Expression.sum_of(self._loss_terms(quantity.of))
        if quantity.kind in POWERS and not self._is_in_service(quantity):
            return Expression({})
        if self.is_coupler_flow(quantity):
            return self.expanded(self.couplers(quantity.of).expression_of(quantity))
        return None

    def _is_in_service(self, quantity: Quantity) -> bool:
        live, table = self.couplers(quantity.of).live, table_of(quantity.kind)
        return quantity.row in (live.closed if table == "branch" else getattr(live, table)).row

    def _loss_terms(self, network: str) -> Iterator[tuple[Monomial, Fraction]]:
        """Generation and injections, less load."""
        live = self.couplers(network).live
        yield (), -sum(map(Fraction, live.bus["PD"].tolist()), Fraction(0))
        for row in live.gen.row.tolist():
            yield (Quantity("gen.p_mw", network, row),), Fraction(1)
        for injection in self._statement.injections:
            if injection.network == network:
                yield from self.expanded(injection.p_mw).terms.items()

    def _cost_terms(self, network: str) -> Iterator[tuple[Monomial, Fraction]]:
        for kind, table, rows in _cost_tables(self._statement.candidates[network]):
            entries = table.to_numpy(dtype=float)
            for row in rows.tolist():
                yield from self._terms_of(Quantity(kind, network, row), entries[row].tolist())

    def _terms_of(self, power: Quantity, entries: list[float]) -> Iterator[tuple[Monomial, Fraction]]:
        """Those of one row of a cost table. A unit that is off has no power, and pays no constant."""
        committed = self._statement.statuses_in(power.of).gen if table_of(power.kind) == "gen" else {}
        on = (Quantity(VARIABLE, committed[power.row]),) if power.row in committed else ()
        model, _startup, _shutdown, count, *parameters = entries
        if model == CostModel.POLYNOMIAL:
            for degree, coefficient in enumerate(reversed(parameters[: int(count)])):
                yield (power,) * degree or on, Fraction(coefficient)
            return
        lines = _lines([Fraction(number) for number in parameters[: 2 * int(count)]])
        if len(lines) == 1:
            yield from zip([(power,), on], lines[0], strict=True)
        else:
            curve = power._replace(kind=f"cost of {power.kind}")
            self.curves[curve] = Curve(power, lines, on)
            yield (curve,), Fraction(1)


def _cost_tables(case: Case) -> Iterator[tuple[str, pd.DataFrame, Ints]]:
    """Each kind of power that has a cost, with its table and the rows in service."""
    if len(case.gen) and not len(case.gencost):
        raise CaseError(f"{case.name}: there is no gencost table, so there is no cost")
    live = in_service(case)
    refuse_concave_costs(case, live)
    yield "gen.p_mw", case.gencost, live.gen.row
    if len(case.gencost) > len(case.gen):
        yield "gen.q_mvar", case.gencost.iloc[len(case.gen) :], live.gen.row
    if len(case.dclinecost):
        yield "dcline.p_from_mw", case.dclinecost, live.dcline.row


def _lines(numbers: list[Fraction]) -> tuple[tuple[Fraction, Fraction], ...]:
    """The distinct (slope, intercept) through neighbouring points x₀, y₀, x₁, y₁, …"""
    lines = []
    for (x0, y0), (x1, y1) in pairwise(zip(numbers[::2], numbers[1::2], strict=True)):
        slope = (y1 - y0) / (x1 - x0)
        lines.append((slope, y0 - slope * x0))
    return tuple(dict.fromkeys(lines))
