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
from acopf_lasserre.modelling.angles import angles_in, sector_of
from acopf_lasserre.modelling.controls import check_shift_use
from acopf_lasserre.modelling.couplers import CouplerFlows
from acopf_lasserre.modelling.expression import ABS, COST, LOSSES, VARIABLE, Expression, Monomial, Quantity
from acopf_lasserre.modelling.magnitudes import squared_current, with_squares
from acopf_lasserre.modelling.quantities import (
    CURRENTS,
    FLOWS,
    GEN_COST,
    OF_ELEMENTS,
    is_in_service,
    table_of,
)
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
    """Writes out costs, losses, currents, the flows through couplers, and the zeros of what is out of service.

    Each piecewise-linear cost stays one quantity, a key of `curves`, and so does each abs(x).
    """

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self.curves: dict[Quantity, Curve] = {}
        self._couplers: dict[str, CouplerFlows] = {}
        self._costs: dict[str, dict[Quantity, list[float]]] = {}

    def couplers(self, network: str) -> CouplerFlows:
        if network not in self._couplers:
            self._couplers[network] = CouplerFlows(self._statement, network)
        return self._couplers[network]

    def is_coupler_flow(self, quantity: Quantity) -> bool:
        return quantity.kind in FLOWS and self.couplers(quantity.of).is_coupler_flow(quantity)

    def expanded(self, expression: Expression) -> Expression:
        return with_squares(expression.substituted(self._image))

    def check_use(
        self, minimised: Expression, where: str, *, is_constraint: bool = False, is_equation: bool = False
    ) -> None:
        """Raises ValueError where an expanded expression uses what is no polynomial in a way that is not modelled.

        It is minimised or, as a constraint, at most 0. In an equation it can be pushed either way.
        """
        self._check_convex_use(minimised, where, is_equation=is_equation)
        check_shift_use(minimised, where, is_slack=is_constraint, is_equation=is_equation)
        if angles_in(minimised) and not (is_constraint and sector_of(-minimised, is_equation=is_equation)):
            raise ValueError(f"{where}: an angle is no polynomial, so it can only be compared with a number")

    def _check_convex_use(self, minimised: Expression, where: str, *, is_equation: bool = False) -> None:
        """An epigraph stands for a curve or an abs(x) only in an expanded expression that is pushed down."""
        for monomial, coefficient in minimised.terms.items():
            is_pushed_down = len(monomial) == 1 and coefficient > 0 and not is_equation
            for quantity in monomial:
                if not is_pushed_down and (quantity in self.curves or quantity.kind == ABS):
                    what = (
                        f"{quantity} is no polynomial"
                        if quantity.kind == ABS
                        else "the cost is piecewise linear"
                    )
                    raise ValueError(
                        f"{where}: {what}, so it can only be minimised or bounded above, with a positive weight"
                    )
                if quantity.kind == ABS:
                    self._check_convex_use(quantity.inner, where, is_equation=True)

    def _image(self, quantity: Quantity) -> Expression | None:
        checkpoint()
        if quantity.kind == COST:
            return Expression.sum_of(self._cost_terms(quantity.of))
        if quantity.kind == LOSSES:
            return Expression.sum_of(self._loss_terms(quantity.of))
        if quantity.kind == ABS:
            return abs(self.expanded(quantity.inner))
        if quantity.kind in OF_ELEMENTS and not is_in_service(quantity, self.couplers(quantity.of).live):
            return Expression({})
        if quantity.kind == GEN_COST:
            return Expression.sum_of(self._gen_cost_terms(quantity))
        if quantity.kind in CURRENTS:
            case, live = self._statement.cases[quantity.of], self.couplers(quantity.of).live
            return squared_current(quantity, case, live, Expression({self._status_of(quantity): Fraction(1)}))
        if self.is_coupler_flow(quantity):
            return self.expanded(self.couplers(quantity.of).expression_of(quantity))
        return None

    def _status_of(self, quantity: Quantity) -> Monomial:
        """The binary that puts its element in service, or else 1."""
        statuses = self._statement.statuses_in(quantity.of)
        binaries = {"gen": statuses.gen, "branch": statuses.branch}.get(table_of(quantity.kind), {})
        return (Quantity(VARIABLE, binaries[quantity.row]),) if quantity.row in binaries else ()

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
        for power, entries in self._cost_rows(network).items():
            yield from self._terms_of(power, entries)
        yield from self._statement.reserves_in(network).cost.terms.items()

    def _gen_cost_terms(self, cost: Quantity) -> Iterator[tuple[Monomial, Fraction]]:
        rows = self._cost_rows(cost.of)
        for kind in ("gen.p_mw", "gen.q_mvar"):
            if (power := cost._replace(kind=kind)) in rows:
                yield from self._terms_of(power, rows[power])

    def _cost_rows(self, network: str) -> dict[Quantity, list[float]]:
        """By each power that has a cost, its row of a cost table."""
        if network not in self._costs:
            self._costs[network] = {
                Quantity(kind, network, row): entries
                for kind, table, rows in _cost_tables(self._statement.candidates[network])
                for row, entries in zip(
                    rows.tolist(), table.to_numpy(dtype=float)[rows].tolist(), strict=True
                )
            }
        return self._costs[network]

    def _terms_of(self, power: Quantity, entries: list[float]) -> Iterator[tuple[Monomial, Fraction]]:
        """Those of one row of a cost table. A unit that is off has no power, and pays no constant."""
        on = self._status_of(power)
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
