"""The answer of a model that maximises a margin: a factor on the loads, or new generation."""

from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.modelling.expression import VARIABLE, Expression, Quantity
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.wording import format_amount
from acopf_lasserre.status import Status


def margin_lines(result: Result) -> list[str]:
    """Nothing for a model that seeks no margin. A point that is not proved optimal only bounds it."""
    statement = result._point.statement
    if _scales_loads(statement):
        first, *others = _load_margin(result)
    elif _adds_generation(statement):
        first, *others = _generation_margin(result)
    else:
        return []
    return [first if result.status is Status.OPTIMAL else f"at least {first}", *others]


def margin_variables(statement: Statement) -> list[str]:
    """Those that `margin_lines` puts in words."""
    is_margin = _scales_loads(statement) or _adds_generation(statement)
    return [quantity.of for quantity in statement.goal.leaves] if is_margin else []


def _maximises_variables(statement: Statement) -> bool:
    is_of_variables = all(quantity.kind == VARIABLE for quantity in statement.goal.leaves)
    return statement.maximises and is_of_variables and bool(statement.injections) and not statement.networks


def _scales_loads(statement: Statement) -> bool:
    """Whether the objective is a factor f, and each injection is a load times 1 - f."""
    factor = Expression.of(Quantity(VARIABLE, "factor"))
    if not (_maximises_variables(statement) and statement.goal.terms == factor.terms):
        return False
    powers = [Expression(power.terms) for _, _, *both in statement.injections for power in both]
    return all(not (power - (1 - factor) * power.constant).terms for power in powers)


def _adds_generation(statement: Statement) -> bool:
    """Whether the objective is the sum of the injections."""
    if not _maximises_variables(statement):
        return False
    terms = (term for injection in statement.injections for term in injection.p_mw.terms.items())
    return Expression.sum_of(terms).terms == statement.goal.terms


def _load_margin(result: Result) -> list[str]:
    factor = result.variables["factor"]
    before = in_service(result.case).bus["PD"].sum()
    after = before - result.injections["p_mw"].sum()
    demand = f"from {format_amount(before)} to {format_amount(after)} MW"
    return [f"{format_amount(factor)} times the load ({factor - 1:+z.2%}), {demand}"]


def _generation_margin(result: Result) -> list[str]:
    added = result.injections["p_mw"]
    places = [element_name(result.case, "bus", bus) for bus in added.index]
    total = f"{format_amount(added.sum())} MW of new generation"
    if len(added) == 1:
        return [f"{total} at {places[0]}"]
    return [total, *(f"{format_amount(mw)} MW at {place}" for place, mw in zip(places, added, strict=True))]
