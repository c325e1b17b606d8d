"""The returned point of a model: each network's tables, and the user's own variables and constraints."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Floats
from acopf_lasserre.grid.build_network import loss_network_of
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.feasibility import total_cost
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.keys import ENDS
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.modelling.expression import ABS, ANGLE, COST, LOSSES, VARIABLE, Expression, Quantity
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.quantities import CURRENTS, GEN_COST, OUTPUTS, SQUARED_VOLTAGE, table_of
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.result.placement import Placement
from acopf_lasserre.result.tables import BINDING_TOLERANCE, OperatingTables, operating_tables

_CONSTRAINT_COLUMNS = {
    "value": float,
    "sense": str,
    "bound": float,
    "slack": float,
    "binding": bool,
    "mu": float,
    "buses": object,
}


class ConstraintState(NamedTuple):
    """What the tables do not tell of a user's constraint."""

    binding: bool
    mu: float


@dataclass(frozen=True, eq=False)
class ModelPoint:
    """Without a feasible point, every value is NaN.

    `fatal` says, by network of an outage study, whether it is infeasible alone, where that is known.
    """

    statement: Statement
    tables: Mapping[str, OperatingTables]
    variables: Mapping[str, float]
    constraints: Mapping[str, ConstraintState]
    fatal: Mapping[str, bool] = field(default_factory=dict)

    @classmethod
    def of(cls, inverse: Inverse, point: OperatingPoint | None) -> "ModelPoint":
        statement, parts = inverse.statement, inverse.parts
        if point is None:
            return replace(cls.unsolved(statement), constraints=_constraint_states(inverse, None))
        is_priced = any(quantity.kind in (COST, GEN_COST) for quantity in statement.goal.leaves)
        hours = statement.hours if is_priced else 1.0
        tables = {
            part.name: operating_tables(part.case, part.network, _per_hour(own, hours))
            for part, own in zip(parts, inverse.split(point), strict=True)
        }
        if (base := statement.structure.base) is not None:
            tables[base] = _with_total_prices(tables[base], tables.values())
        variables = {}
        if statement.variables:
            reading = inverse.reading(point)
            variables = {name: reading(Quantity(VARIABLE, name)) for name in statement.variables}
        return cls(statement, tables, variables, _constraint_states(inverse, point))

    @classmethod
    def unsolved(cls, statement: Statement) -> "ModelPoint":
        """Without a point, also for a problem that was never built."""
        variables = dict.fromkeys(statement.variables, math.nan)
        constraints = dict.fromkeys(statement.constraints, ConstraintState(False, math.nan))
        return cls(statement, _BlankTables(statement.cases), variables, constraints)

    @property
    def first_tables(self) -> OperatingTables:
        return next(iter(self.tables.values()))

    def values(self, expressions: list[Expression]) -> list[float]:
        """Raises ValueError for an expression of another model."""
        owners = {id(expression.owner): expression for expression in expressions}
        for expression in owners.values():
            if expression.owner is not None and expression.owner != self.statement.cases:
                raise ValueError(f"{expression} belongs to another model than the one solved")
        column_of = cache(self._column)

        def value_of(quantity: Quantity) -> float:
            if quantity.kind == ABS:
                return abs(quantity.inner.value(value_of))
            if quantity.kind == ANGLE:
                first, second = column_of("bus.va_degree", quantity.of)[list(quantity.rows)]
                return float(180 - (180 - first + second) % 360)
            return float(column_of(quantity.kind, quantity.of)[quantity.row])

        return [expression.value(value_of) for expression in expressions]

    @cached_property
    def placement(self) -> Placement:
        return Placement(self.statement)

    @cached_property
    def constraint_table(self) -> pd.DataFrame:
        relations = self.statement.constraints
        values = self.values([relation.left for relation in relations.values()])
        slacks = self.values([relation.slack for relation in relations.values()])
        rows = []
        for (name, relation), value, slack in zip(relations.items(), values, slacks, strict=True):
            stated = (relation.sense.value, float(relation.bound))
            rows.append((value, *stated, slack, *self.constraints[name], self.placement.buses_of(name)))
        index = pd.Index(list(relations), name="constraint", dtype=str)
        return pd.DataFrame(rows, index, list(_CONSTRAINT_COLUMNS)).astype(_CONSTRAINT_COLUMNS)

    def injection_table(self, network: str) -> pd.DataFrame:
        """By the number of each bus that has any."""
        injections = [entry for entry in self.statement.injections if entry.network == network]
        numbers = self.statement.cases[network].bus["BUS_I"].iloc[[entry.row for entry in injections]]
        columns = {
            "p_mw": self.values([entry.p_mw for entry in injections]),
            "q_mvar": self.values([entry.q_mvar for entry in injections]),
        }
        table = pd.DataFrame(columns, pd.Index(numbers, name="bus"), dtype=float)
        return table.groupby("bus").sum(min_count=1)

    def cost(self, network: str) -> float:
        """Over the network's hours. NaN for a case without a cost table."""
        return self.statement.hours * self._hourly_cost(network)

    def _hourly_cost(self, network: str) -> float:
        case = self.statement.candidates[network]
        live = in_service(case)
        off_gens = np.flatnonzero(~self.tables[network].gen["in_service"].to_numpy(np.bool_)).tolist()
        outputs = [
            sign * self._column(kind, network)[getattr(live, table_of(kind)).row]
            for kind, sign in OUTPUTS.items()
        ]
        (of_reserves,) = self.values([self.statement.reserves_in(network).cost])
        return total_cost(case, live, np.concatenate(outputs), off_gens) + of_reserves

    def _column(self, kind: str, of: str) -> Floats:
        """The values of the quantities of one kind, by row."""
        if kind == VARIABLE:
            if of not in self.variables:
                raise ValueError(f"the variable {of!r} was not in the model when it was solved")
            return np.array([self.variables[of]])
        if kind == COST:
            return np.array([self._hourly_cost(of)])
        tables = self.tables[of]
        if kind == LOSSES:
            return np.array([tables.losses_mw])
        if kind == SQUARED_VOLTAGE:
            return tables.bus["vm_pu"].to_numpy(np.float64) ** 2
        if kind in CURRENTS:
            return tables.branch[f"i_{ENDS[CURRENTS[kind]]}_ka"].to_numpy(np.float64) ** 2
        table, _, column = kind.partition(".")
        return np.asarray(getattr(tables, table)[column], np.float64)


class _BlankTables(Mapping[str, OperatingTables]):
    """Each network's tables without a point. They are made when first read, so that a solve ends on time."""

    def __init__(self, cases: Mapping[str, Case]) -> None:
        self._cases = cases
        self._made: dict[str, OperatingTables] = {}

    def __getitem__(self, name: str) -> OperatingTables:
        if name not in self._made:
            case = self._cases[name]
            self._made[name] = operating_tables(case, loss_network_of(case), None)
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cases)

    def __len__(self) -> int:
        return len(self._cases)


def _per_hour(point: OperatingPoint, hours: float) -> OperatingPoint:
    """The prices and multipliers of a period of this length, for one hour."""
    prices, multipliers = point.prices, point.multipliers
    if multipliers is not None:
        multipliers = replace(multipliers, **{name: mu / hours for name, mu in vars(multipliers).items()})
    return replace(point, prices=None if prices is None else prices / hours, multipliers=multipliers)


def _with_total_prices(base: OperatingTables, networks: Iterable[OperatingTables]) -> OperatingTables:
    """A load is in the base case and in every outage, so its price is the sum of theirs."""
    prices = ["lam_p", "lam_q"]
    total = sum(tables.bus[prices].fillna(0.0) for tables in networks)  # an outage can drop a bus
    known = base.bus[prices].mask(base.bus[prices].notna(), total)
    return replace(base, bus=base.bus.assign(**known))


def _constraint_states(inverse: Inverse, point: OperatingPoint | None) -> dict[str, ConstraintState]:
    relations = inverse.statement.constraints
    if point is None or not relations:
        return {name: ConstraintState(False, math.nan) for name in relations}
    reading = inverse.reading(point)
    states = {}
    for name, relation in relations.items():
        binding = relation.slack.value(reading) <= BINDING_TOLERANCE * reading.scale_of(relation)
        mu = reading.mu_of(name) if binding else 0.0
        states[name] = ConstraintState(bool(binding), mu)
    return states
