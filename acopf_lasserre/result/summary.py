"""The one summary of a result, which the terminal, Jupyter and the report each lay out."""

import math

from acopf_lasserre.grid.objectives import COST, EVERY_OBJECTIVE, MINIMISED, Objective
from acopf_lasserre.result.answer import answer_of
from acopf_lasserre.result.naming import describe_constraint
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.study import network_noun, network_title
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
    return EVERY_OBJECTIVE.get(str(result.settings.get("objective")), COST)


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
    note = {"note": result.explanation} if result.explanation else {}
    return note | _bounds(result) | _unserved(result) | _effort(result) | _conflicts(result)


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
        lifted = sorted(result.records[-1].orders)
        facts["buses lifted"] = format_buses(lifted, _BUS_LIST_WIDTH)
    facts["rounds"] = f"{len(result.records)} in {result.seconds:.1f} s"
    if round(result.check_seconds, 1):
        facts["rounds"] += f", of which {result.check_seconds:.1f} s checked the proof"
    if result.stop_reason in EARLY_STOPS:
        facts["stopped"] = EARLY_STOPS[result.stop_reason]
    return facts


def _conflicts(result: Result) -> dict[str, str]:
    if not result.conflicts:
        return {}
    lines = []
    for conflict in result.conflicts:
        words = conflict.description or describe_constraint(result.case, conflict.key)
        lines.append(f"{words}, {conflict.share:.1%}")
    return {"proof uses": "\n".join(lines)}
