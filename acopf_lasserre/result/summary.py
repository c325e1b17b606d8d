"""The one summary of a result, which the terminal, Jupyter and the report each lay out."""

import math

from acopf_lasserre.grid.objectives import COST, EVERY_OBJECTIVE, MINIMISED, Objective
from acopf_lasserre.modelling import expression
from acopf_lasserre.modelling.expression import Expression, Quantity
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.result.answer import answer_of
from acopf_lasserre.result.naming import describe_constraint
from acopf_lasserre.result.networks import buses_in
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.study import listed_networks, network_noun, network_title
from acopf_lasserre.result.wording import (
    EARLY_STOPS,
    MEANINGS,
    NO_BOUND,
    bound_side,
    counted,
    format_bound,
    format_buses,
    format_gap,
    format_number,
)
from acopf_lasserre.status import Status

_BUS_LIST_WIDTH = 64


def name_of(result: Result) -> str:
    """The case's name, with the network or the number of networks if there are several."""
    statement = result._point.statement
    if result.networks:
        noun, count = network_noun(statement), len(result.networks) - (statement.structure.base is not None)
        return f"{result.case.name}, {counted(count, noun, f'{noun}s')}"
    if result._network:
        return f"{result.case.name}, {network_title(statement, result._network)}"
    return result.case.name


def objective_of(result: Result) -> Objective:
    """What the solve minimised. A saved result that names no known objective is shown as a cost."""
    if result.maximises:
        return MINIMISED  # the same words
    if _is_cost_of_base(result._point.statement):
        return COST
    return EVERY_OBJECTIVE.get(str(result.settings.get("objective")), COST)


def _is_cost_of_base(statement: Statement) -> bool:
    """An outage study's objective is stored as the model's own, since it leaves out the outages' costs."""
    if (base := statement.structure.base) is None:
        return False
    return statement.goal.terms == Expression.of(Quantity(expression.COST, base)).terms


def meaning_of(result: Result) -> str:
    """What the status says, as a phrase."""
    objective = objective_of(result)
    verb = "are" if objective.name.endswith("s") else "is"
    return MEANINGS[result.status].format(objective_is=f"{objective.name} {verb}")


def facts_of(result: Result) -> dict[str, str]:
    """A study's answer in brief, and then the figures."""
    return {finding.label: finding.brief for finding in answer_of(result)} | figures_of(result)


def figures_of(result: Result) -> dict[str, str]:
    """The figures behind the status, by label. One that is a list has a line per item."""
    return _note(result) | _conflicts(result) | _bounds(result) | _unserved(result) | _effort(result)


def _note(result: Result) -> dict[str, str]:
    """Once every outage is settled, the explanation of fatal ones only repeats the answer."""
    fatal, base = result._point.fatal, result._point.statement.structure.base
    is_settled = bool(result.networks) and all(name in fatal for name in result.networks)
    is_answered = is_settled and any(fatal[name] for name in result.networks if name != base)
    return {"note": result.explanation} if result.explanation and not is_answered else {}


def _bounds(result: Result) -> dict[str, str]:
    objective = objective_of(result)
    facts = {}
    if result.objective is not None:
        facts[objective.name] = objective.with_unit(format_number(result.objective))
    label = f"{bound_side(result)} bound"
    if math.isfinite(result.bound):
        facts[label] = objective.with_unit(format_bound(result))
    elif result.status is not Status.INFEASIBLE:
        facts[label] = NO_BOUND
    if result.objective is not None:
        facts["gap"] = format_gap(result.gap)
        facts.setdefault("losses", _losses(result))
    return facts


def _losses(result: Result) -> str:
    """Periods add up to an energy. Other networks are alternatives, so theirs do not add up."""
    statement = result._point.statement
    losses = {name: result._point.tables[name].losses_mw for name in result._names}
    if not result.networks:
        return f"{result.losses_mw:.3f} MW"
    if statement.structure.periods:
        return f"{sum(losses.values()) * statement.hours:.3f} MWh"
    if (base := statement.structure.base) is not None:
        return f"{losses[base]:.3f} MW in the base case"
    return f"{min(losses.values()):.3f} to {max(losses.values()):.3f} MW"


def _unserved(result: Result) -> dict[str, str]:
    """Of several networks, the one that leaves the most."""
    tables = {name: result._point.statement.cases[name].unserved for name in result._names}
    tables = {name: table for name, table in tables.items() if len(table)}
    if not tables:
        return {}
    name = max(tables, key=lambda name: tables[name]["p_mw"].sum())
    p_mw, q_mvar = tables[name][["p_mw", "q_mvar"]].sum()
    buses = tables[name].index.tolist()
    place = f"{'bus' if len(buses) == 1 else 'buses'} {format_buses(buses, _BUS_LIST_WIDTH)}"
    text = f"{p_mw:z.6g} MW and {q_mvar:z.6g} Mvar at the isolated {place}"
    where = network_title(result._point.statement, name)
    return {"unserved load": f"up to {text}, in {where}" if result.networks else text}


def _effort(result: Result) -> dict[str, str]:
    facts = {}
    if result.records and result.records[-1].orders:
        facts["buses lifted"] = _lifted(result)
    facts["rounds"] = f"{len(result.records)} in {result.seconds:.1f} s"
    if round(result.check_seconds, 1):
        facts["rounds"] += f", of which {result.check_seconds:.1f} s checked the proof"
    if result.stop_reason in EARLY_STOPS:
        facts["stopped"] = EARLY_STOPS[result.stop_reason]
    return facts


def _lifted(result: Result) -> str:
    """Among several networks they are counted, and each network's own picture shows them."""
    lifted = result.records[-1].orders
    if not result.networks:
        return format_buses(sorted(lifted), _BUS_LIST_WIDTH)
    networks = [name for name in result.networks if buses_in(name, lifted)]
    return f"{counted(len(lifted), 'bus', 'buses')} in {listed_networks(result._point.statement, networks)}"


def _conflicts(result: Result) -> dict[str, str]:
    if not result.conflicts:
        return {}
    lines = []
    for conflict in result.conflicts:
        words = conflict.description or describe_constraint(result.case, conflict.key)
        lines.append(f"{words}, {conflict.share:.1%}")
    return {"proof uses": "\n".join(lines)}
