"""A user's own problem: the standard OPF of one or more networks, and whatever is added to it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import count
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.json_file import SavedModel
from acopf_lasserre.formats.load import CaseSource, load_case, read_source
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.modelling.expression import (
    ANGLE,
    COST,
    LOSSES,
    VARIABLE,
    Expression,
    Quantity,
    Relation,
    Sense,
    as_expression,
    qualified,
)
from acopf_lasserre.modelling.names import check_name, check_new_names, label_text, named_relations
from acopf_lasserre.modelling.quantities import CURRENTS, GEN_COST
from acopf_lasserre.modelling.statement import (
    BINARY,
    ONLY_NETWORK,
    Injection,
    Statement,
    Statuses,
    Variable,
    check_network_name,
    network_named,
)
from acopf_lasserre.modelling.statuses import check_statuses, rows_labelled
from acopf_lasserre.modelling.tables import Expressions, bus_rows, bus_table, element_table
from acopf_lasserre.modelling.totals import Totals
from acopf_lasserre.modelling.variables import domain_of, ranges_by_label

ModelSource: TypeAlias = "Model | CaseSource"


class Model:
    """The AC OPF of a case, or of several, with your own variables, constraints and objective.

    The tables `bus`, `gen`, `branch` and `dcline` hold expressions, with the names, labels, units and signs
    of a result's tables. They combine by `+`, `-`, `*`, `**`, `sum` and `@` into any polynomial. Among
    several networks, `model["night"]` has one network's tables, totals, `variable`, `inject`, `switch` and `commit`.

    Args:
        case: Anything that `load_case` takes, or a dict of such cases by name. Another model, or the path of
            a model's saved result, gives a copy of that model.

    Raises:
        CaseError: A case cannot be read.
    """

    def __init__(self, case: Model | Statement | CaseSource | Mapping[Any, CaseSource]) -> None:
        statement = _statement_of_networks(case) if _is_networks(case) else statement_of(case)
        self._cases = statement.cases  # also stands for this model in its expressions
        self._variables = dict(statement.variables)
        self._injections = list(statement.injections)
        self._constraints = dict(statement.constraints)
        self._objective = statement.objective
        self._maximises = statement.maximises
        self._structure = statement.structure
        self._statuses = dict(statement.statuses)
        self._hours = statement.hours
        self._networks = {name: NetworkModel(self, name) for name in self._cases}

    @property
    def networks(self) -> tuple[str, ...]:
        """The names of the networks; none if the model was made from a lone case."""
        return tuple(name for name in self._cases if name != ONLY_NETWORK)

    def __getitem__(self, name: str | int) -> NetworkModel:
        return self._networks[network_named(name, self.networks)]

    @property
    def case(self) -> Case:
        """A copy of the case."""
        return self._lone("case").case

    @property
    def bus(self) -> pd.DataFrame:
        """By bus number: `vm_pu`, its square `vm2_pu`, the net demand `p_mw` and `q_mvar`, and `bs_mvar`."""
        return self._lone("bus").bus

    @property
    def gen(self) -> pd.DataFrame:
        """`p_mw`, `q_mvar` and the `cost` of an hour, beside each generator's `bus`."""
        return self._lone("gen").gen

    @property
    def branch(self) -> pd.DataFrame:
        """`p_from_mw`, `q_from_mvar`, `p_to_mw`, `q_to_mvar`, `pl_mw` and `ql_mvar`, beside the buses.

        `i2_from_ka2` and `i2_to_ka2` are the squared currents.
        `tap` and `shift_degree` are a free control, or else the case's number. A free shift can only be
        compared with a number, or set equal to another shift.
        """
        return self._lone("branch").branch

    @property
    def dcline(self) -> pd.DataFrame:
        """As `branch`, up to `pl_mw`."""
        return self._lone("dcline").dcline

    @property
    def cost(self) -> Expression:
        """The cost of the cases' cost tables, over all networks and the length of each period."""
        return Statement(self._cases, hours=self._hours).total(COST, self._cases)

    @property
    def losses_mw(self) -> Expression:
        """Generation and injections less load, over all networks."""
        return Statement(self._cases).total(LOSSES, self._cases)

    def angle(self, from_bus: int, to_bus: int) -> Expression:
        """The voltage angle of one bus less that of another, from -180 to 180 degrees.

        It, or its `abs`, can only be compared with a number.
        """
        return self._lone("angle(...)").angle(from_bus, to_bus)

    @property
    def variables(self) -> pd.Series:
        """Your variables, by name."""
        found = [Expression.of(Quantity(VARIABLE, name), self._cases) for name in self._variables]
        return Expressions(found, index=list(self._variables), dtype=object, name="variables")

    def variable(
        self, name: str, lower: float | pd.Series, upper: float | pd.Series, *, integer: bool = False
    ) -> Any:
        """A new variable. A proof needs its range to be finite, and is sharper if it is narrow.

        An integer is exactly whole in a result, and so is a variable with the constraint `z * z == z`.
        If `lower` or `upper` is a Series, this returns a Series of variables, each named "name[label]".
        """
        check_name(name, "variable")
        if not isinstance(lower, pd.Series) and not isinstance(upper, pd.Series):
            return self._new_variables([name], [domain_of(name, lower, upper, integer=integer)])[0]
        ranges = ranges_by_label(name, lower, upper)
        names = [f"{name}[{label_text(label)}]" for label in ranges.index]
        ends = zip(names, ranges["lower"], ranges["upper"], strict=True)
        domains = [domain_of(own, low, high, integer=integer) for own, low, high in ends]
        return Expressions(self._new_variables(names, domains), ranges.index, dtype=object, name=name)

    def switch(self, labels: Any) -> pd.Series:
        """Let these branches open. Returns a binary by label, named "closed[label]".

        An open branch has no flow, charging or limit. One that is out of service in the case may close.
        Each island stays connected.
        """
        return self._lone("switch(...)").switch(labels)

    def commit(self, labels: Any) -> pd.Series:
        """Let these generators turn off. Returns a binary by label, named "on[label]".

        A unit that is off has P = Q = 0 and no cost. One that is out of service in the case may start.
        """
        return self._lone("commit(...)").commit(labels)

    def inject(self, bus: int, *, p_mw: Expression | float = 0, q_mvar: Expression | float = 0) -> None:
        """Add to the generation at the bus with this number. A negative injection is a load."""
        self._lone("inject(...)").inject(bus, p_mw=p_mw, q_mvar=q_mvar)

    def add(self, constraint: Relation | Iterable[Any], *, name: str | None = None) -> None:
        """Add a constraint made with `<=`, `>=` or `==`, or a Series, dict or list of them.

        Each of several is named "name[label]". Without a name, constraints are numbered from 1.
        """
        if name is None:
            names = (f"constraint {number}" for number in count(len(self._constraints) + 1))
            name = next(unused for unused in names if unused not in self._constraints)
        check_name(name, "constraint")
        added = named_relations(constraint, name)
        check_new_names((own_name for own_name, _ in added), self._constraints, "constraint")
        for own_name, relation in added:
            where = f"the constraint {own_name!r}"
            self._checked(
                -relation.slack, where, is_constraint=True, is_equation=relation.sense is Sense.EQUAL
            )
        self._constraints |= added

    def minimize(self, objective: Expression | float) -> None:
        """Replace the objective, which is `cost` at first."""
        self._objective = self._checked(objective, "the objective")
        self._maximises = False

    def maximize(self, objective: Expression | float) -> None:
        """Replace the objective by one to maximise."""
        self._objective = -self._checked(-_as_scalar(objective, "the objective"), "the objective")
        self._maximises = True

    def __reduce__(self) -> tuple[type[Model], tuple[Statement]]:
        """A copy or a pickle states the same, and then changes on its own."""
        return Model, (self._statement(),)

    def __deepcopy__(self, memo: object) -> Model:
        """Nothing changes a model's cases, so a copy shares them and takes the original's expressions."""
        return Model(self)

    def __repr__(self) -> str:
        cases = f"{len(self._cases)} networks" if len(self._cases) > 1 else repr(self.case.name)
        sense = "maximise" if self._maximises else "minimise"
        sizes = f"variables={len(self._variables)}, constraints={len(self._constraints)}"
        return f"<Model {cases}: {sense} {self._statement().goal}; {sizes}>"

    def _statement(self) -> Statement:
        return Statement(
            self._cases,
            dict(self._variables),
            tuple(self._injections),
            dict(self._constraints),
            self._objective,
            self._maximises,
            self._structure,
            dict(self._statuses),
            self._hours,
        )

    def _new_variables(self, names: list[str], domains: list[Variable]) -> list[Expression]:
        check_new_names(names, self._variables, "variable")
        self._variables.update(zip(names, domains, strict=True))
        return [Expression.of(Quantity(VARIABLE, name), self._cases) for name in names]

    def _lone(self, attribute: str) -> NetworkModel:
        first, *others = self._networks
        if others:
            raise AttributeError(f"the model has several networks: use model[{first!r}].{attribute}")
        return self._networks[first]

    def _checked(
        self, value: object, where: str, *, is_constraint: bool = False, is_equation: bool = False
    ) -> Expression:
        """An expression of this model that is minimised, bounded above or, if so marked, fixed."""
        expression = _as_scalar(value, where)
        quantities = expression.leaves
        is_foreign = expression.owner is not None and expression.owner is not self._cases
        if is_foreign or any(q.kind == VARIABLE and q.of not in self._variables for q in quantities):
            raise ValueError(f"{where}: {expression} belongs to another model")
        totals = Totals(Statement(self._cases, statuses=self._statuses))
        may_be_refused = any(quantity.kind in (COST, GEN_COST, *CURRENTS) for quantity in quantities)
        expanded = totals.expanded(expression) if may_be_refused else expression
        totals.check_use(expanded, where, is_constraint=is_constraint, is_equation=is_equation)
        return expression


class NetworkModel:
    """One network of a `Model`, with the attributes that a model of a lone case has."""

    def __init__(self, model: Model, name: str) -> None:
        self._model = model
        self._name = name
        self._owner = model._cases
        self._case = model._cases[name]

    @property
    def case(self) -> Case:
        return self._case.replace()

    @cached_property
    def bus(self) -> pd.DataFrame:
        return bus_table(self._case, self._name, self._owner)

    @cached_property
    def gen(self) -> pd.DataFrame:
        return element_table(self._candidates, "gen", self._name, self._owner)

    @cached_property
    def branch(self) -> pd.DataFrame:
        return element_table(self._candidates, "branch", self._name, self._owner)

    @cached_property
    def dcline(self) -> pd.DataFrame:
        return element_table(self._case, "dcline", self._name, self._owner)

    @property
    def cost(self) -> Expression:
        return self._model._hours * Expression.of(Quantity(COST, self._name), self._owner)

    @property
    def losses_mw(self) -> Expression:
        return Expression.of(Quantity(LOSSES, self._name), self._owner)

    def variable(
        self, name: str, lower: float | pd.Series, upper: float | pd.Series, *, integer: bool = False
    ) -> Any:
        """As `Model.variable`. The whole model knows it as "night:name"."""
        check_name(name, "variable")
        return self._model.variable(qualified(self._name, name), lower, upper, integer=integer)

    def angle(self, from_bus: int, to_bus: int) -> Expression:
        """As `Model.angle`."""
        first, second = (self._host_rows[self._row_of(bus)] for bus in (from_bus, to_bus))
        if first == second:
            return Expression({}, self._owner)
        return Expression.of(Quantity(ANGLE, self._name, first, (second,)), self._owner)

    def switch(self, labels: Any) -> pd.Series:
        """As `Model.switch`."""
        return self._new_statuses("branch", labels, "closed")

    def commit(self, labels: Any) -> pd.Series:
        """As `Model.commit`."""
        return self._new_statuses("gen", labels, "on")

    def inject(self, bus: int, *, p_mw: Expression | float = 0, q_mvar: Expression | float = 0) -> None:
        """As `Model.inject`."""
        row = self._row_of(bus)
        where = f"the injection at bus {qualified(self._name, bus)}"
        p, q = (self._model._checked(power, where, is_equation=True) for power in (p_mw, q_mvar))
        if any(quantity.kind == LOSSES for quantity in (*p.quantities, *q.quantities)):
            raise ValueError(f"{where}: losses_mw counts the injections; use branch.pl_mw.sum()")
        self._model._injections.append(Injection(self._name, row, p, q))

    def __repr__(self) -> str:
        return f"<Network {self._name!r} of a model: {self._case!r}>"

    @cached_property
    def _bus_rows(self) -> dict[int, int]:
        return bus_rows(self._case)

    @cached_property
    def _host_rows(self) -> dict[int, int]:
        return in_service(self._case).host_rows

    def _row_of(self, bus: int) -> int:
        if not isinstance(bus, Real) or bus not in self._bus_rows:
            raise ValueError(f"{self._name or self._case.name} has no bus {bus!r} in service")
        return self._bus_rows[bus]

    @property
    def _statuses(self) -> Statuses:
        return self._model._statuses.get(self._name, Statuses())

    @property
    def _candidates(self) -> Case:
        return self._statuses.candidates_in(self._case)

    def _new_statuses(self, table: str, labels: Any, stem: str) -> pd.Series:
        rows = rows_labelled(self._case, table, labels)
        index = self._case.tables[table].index[rows]
        names = [qualified(self._name, f"{stem}[{label_text(label)}]") for label in index]
        binaries = dict(getattr(self._statuses, table))
        for row, name in zip(rows, names, strict=True):
            if row in binaries:
                element = element_name(self._case, table, row)
                raise ValueError(f"{element} is given twice: {binaries[row]!r} already decides it")
            binaries[row] = name
        statuses: Any = {table: binaries}
        decided = {self._name: replace(self._statuses, **statuses)}
        check_statuses(Statement({self._name: self._case}, statuses=decided), self._name)
        variables = self._model._new_variables(names, [BINARY] * len(names))
        if rows:
            self._model._statuses |= decided
            vars(self).pop(table, None)  # its column `in_service` may change
        return Expressions(variables, index, dtype=object, name=stem)


def statement_of(source: ModelSource | Statement) -> Statement:
    """What a model states now; or that of a model's saved result; or a plain case's."""
    if isinstance(source, Statement):
        return source
    if isinstance(source, Model):
        return source._statement()
    found = read_source(source)
    if isinstance(found, SavedModel):
        from acopf_lasserre.modelling.json_file import statement_from_document  # slow to import

        return statement_from_document(found.document, f"{source}: ")
    return Statement({ONLY_NETWORK: found})


def with_flow_limit(statement: Statement, flow_limit: str | None) -> Statement:
    """As `Case.with_flow_limit`."""
    if flow_limit is None:
        return statement
    if not statement.is_case:
        raise CaseError("a model keeps its own flow limits: use Model(case.with_flow_limit(...))")
    cases = {ONLY_NETWORK: statement.first_case.with_flow_limit(flow_limit)}
    return replace(statement, cases=cases)


def _is_networks(source: object) -> bool:
    """A MATPOWER dict and a pandapower net are mappings too, of tables such as "bus"."""
    return isinstance(source, Mapping) and not {"bus", "baseMVA"} & source.keys()


def _statement_of_networks(sources: Any) -> Statement:
    cases: dict[str, Case] = {}
    for key, source in sources.items():
        name = check_network_name(str(key) if isinstance(key, Integral) else key)
        check_new_names([name], cases, "network")
        cases[name] = load_case(source)
    if not cases:
        raise ValueError("a model needs at least one network")
    return Statement(cases)


def _as_scalar(value: object, where: str) -> Expression:
    if isinstance(value, pd.Series | np.ndarray | list):
        raise TypeError(f"{where} must be one expression, not {len(value)}; sum() adds them up")
    try:
        return as_expression(value)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{where}: {error}") from None
