"""Judge a dispatch from elsewhere: its violations, its cost, and its gap to the bound."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from acopf_lasserre.budget import DEFAULT_TIME_LIMIT, Budget
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.load import CaseSource
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.feasibility import Violations, violations
from acopf_lasserre.local.repair import repaired
from acopf_lasserre.modelling.lowering import lower, with_pandapower_admittances
from acopf_lasserre.modelling.model import statement_of, with_flow_limit
from acopf_lasserre.opf.match_point import given_point
from acopf_lasserre.opf.read_point import PointSource
from acopf_lasserre.opf.solve import solve
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.summary import objective_of
from acopf_lasserre.result.tables import (
    OperatingTables,
    labels_of,
    limit_table,
    operating_tables,
)
from acopf_lasserre.result.wording import format_gap, format_lower_bound, format_number
from acopf_lasserre.status import Status, relative_gap

# By a word in the name of the limit; the first that matches.
_UNITS = {
    "pos": "step",
    "step": "step",
    "vm": "pu",
    "angle": "degree",
    "flow": "MVA",
    "q": "Mvar",
    "pq": "Mvar",
    "factor": "Mvar",
    "tap": "pu",
    "shift": "degree",
    "bs": "Mvar",
}


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The verdict on a point.

    Attributes:
        violations: The constraints that the point as given misses by more than 1e-6 per
            unit, worst first: `element`, `index` (the bus number, or a label of the
            case's table), `bus`, `limit`, and `value`, `bound` and `violation` in the
            `unit` MW, Mvar, MVA, pu, degree or step.
        given_objective: The cost of the point as given.
        objective: The cost of the point, after any repair; None if it is infeasible and
            was not repaired.
        moved: The largest change that the repair made, in per unit or radians; None
            without a repair.
        tables: The point, after any repair, in the tables `bus`, `gen`, `branch` and
            `dcline`.
        result: The solve that proved the bound, with the best point that it found.
    """

    violations: pd.DataFrame
    given_objective: float
    objective: float | None
    moved: float | None
    tables: OperatingTables
    result: Result

    @property
    def feasible(self) -> bool:
        """Whether the point is feasible as given."""
        return self.violations.empty

    @property
    def repaired(self) -> bool:
        """Whether `objective`, `gap` and `tables` are those of the nearest feasible point."""
        return self.moved is not None

    @property
    def lower_bound(self) -> float:
        """The proved bound on the cost of every feasible point."""
        return self.result.lower_bound

    @property
    def gap(self) -> float | None:
        """The most that any dispatch could save, as a fraction of `objective`; None without that."""
        if self.objective is None:
            return None
        return max(relative_gap(self.objective, self.lower_bound, self.result.gap_floor), 0.0)

    def __repr__(self) -> str:
        lines = [f"{self.result.case.name}: the point is {self._verdict()}"]
        lines += [f"  {label:<13}{text}" for label, text in self._facts().items()]
        return "\n".join(lines)

    def _verdict(self) -> str:
        if self.repaired:
            return f"feasible after a repair that moved it by at most {self.moved:.2g} per unit"
        return "feasible" if self.feasible else "infeasible, and not repaired"

    def _facts(self) -> dict[str, str]:
        result = self.result
        facts = {}
        if not self.feasible:
            facts["violations"] = self._worst_violation()
        facts[objective_of(result).name] = self._objectives()
        if result.status is Status.INFEASIBLE:
            facts["lower bound"] = "the case is proved infeasible"
        else:
            facts["lower bound"] = format_lower_bound(self.lower_bound)
        if self.gap is not None:
            facts["gap"] = format_gap(self.gap)
        if result.objective is not None:
            facts["best found"] = f"{format_number(result.objective)} ({result.status})"
        if result.explanation:
            facts["note"] = result.explanation
        return facts

    def _worst_violation(self) -> str:
        worst = self.violations.iloc[0]
        return (
            f"{len(self.violations)} as given; "
            f"the worst is {worst['limit']} at bus {worst['bus']}, "
            f"by {worst['violation']:.3g} {worst['unit']}"
        )

    def _objectives(self) -> str:
        given = format_number(self.given_objective)
        if self.repaired:
            return f"{format_number(self.objective)} ({given} as given)"
        return given if self.feasible else f"{given} as given"


def check(
    case: CaseSource,
    point: PointSource,
    *,
    objective: str = "cost",
    repair_within: float = 0.01,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    **options: Any,
) -> Check:
    """Report a point's violations and cost, and prove how much cheaper any could be.

    Rounding makes a good point slightly infeasible. Such a point is moved to the
    nearest feasible one, without regard to cost, and the report says so. A point that
    is further away is only reported.

    Args:
        case: Anything that `load_case` takes. Its loads, limits and costs are the ones
            that count.
        point: A solved MATPOWER case (a path, a dict or a `Case`, read from VM, VA, PG
            and QG), a solved pandapower net (read from `res_*`), a `Result`, or the
            path of a saved result.
        objective: "cost" or "losses", as for `solve`.
        repair_within: The most that a repair may change any voltage, angle or output,
            in per unit and radians. 0 forbids a repair.
        time_limit: In seconds, for the repair and the solve together, or None for no
            limit.
        options: The other options of `solve`.

    Raises:
        CaseError: The case or the point cannot be read, or the point is of another
            network.
        ValueError: An option makes no sense.
    """
    if not (isinstance(repair_within, Real) and repair_within >= 0):
        raise ValueError(f"repair_within must be a number from 0, not {repair_within!r}")
    budget = Budget(time_limit=time_limit)
    statement = statement_of(case).with_objective(objective)
    if statement.first_case.reserves:
        raise CaseError(
            "check cannot judge mpc.reserves, which a point does not hold; use solve(case, start=point)"
        )
    if not statement.is_plain:
        raise CaseError("check judges a point of a plain case, not of a model; use solve(model, start=point)")
    statement = with_flow_limit(statement, options.pop("flow_limit", None))
    case = statement.first_case
    network = with_pandapower_admittances(*lower(statement))
    given = given_point(case, network, point)
    found = violations(case, network, given)

    feasible = given if found.is_feasible else None
    moved = None
    if feasible is None and repair_within > 0:
        repair = repaired(case, network, given, repair_within, budget.is_reached)
        if repair is not None:
            feasible, moved = repair

    time_left = None if time_limit is None else budget.remaining
    options = {"start": feasible, **options}
    result = solve(statement, time_limit=time_left, **options)
    return Check(
        violations=_in_physical_units(found, case),
        given_objective=given.objective,
        objective=feasible.objective if feasible else None,
        moved=moved,
        tables=operating_tables(case, network, feasible or given),
        result=result,
    )


def _in_physical_units(found: Violations, case: Case) -> pd.DataFrame:
    table = limit_table(found.violated, ["value", "bound", "violation"])
    units = [_unit_of(limit) for limit in table["limit"]]
    return table.assign(
        index=labels_of(table, case),
        unit=pd.Series(units, index=table.index, dtype=str),
    )


def _unit_of(limit: str) -> str:
    words = limit.split("_")
    for word, unit in _UNITS.items():
        if word in words:
            return unit
    return "MW"
