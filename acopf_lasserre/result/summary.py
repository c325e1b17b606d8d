"""The one summary of a result, which the terminal, Jupyter and the report each lay out."""

import math
from collections import defaultdict

from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.grid.objectives import COST, EVERY_OBJECTIVE, MINIMISED, Objective
from acopf_lasserre.modelling.expression import qualified
from acopf_lasserre.result.naming import describe_constraint, describe_limit
from acopf_lasserre.result.networks import limits_that_matter
from acopf_lasserre.result.positions import position_lines
from acopf_lasserre.result.result import Result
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
_MOST_LINES = 6


def name_of(result: Result) -> str:
    """The case's name, with the network or the number of networks if there are several."""
    if result.networks:
        return f"{result.case.name}, {counted(len(result.networks), 'network', 'networks')}"
    return f"{result.case.name}, network {result._network}" if result._network else result.case.name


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
    """The figures behind the status, by label. A fact that is a list has a line per item."""
    note = {"note": result.explanation} if result.explanation else {}
    point = _unserved(result) | _skipped(result) | _positions(result) | _of_model(result)
    return note | _bounds(result) | point | _effort(result) | _conflicts(result)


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
        facts.setdefault("losses", f"{result.losses_mw:.3f} MW")
    return facts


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
    return {"unserved load": f"up to {text}, in network {name}" if result.networks else text}


def _positions(result: Result) -> dict[str, str]:
    if result.objective is None:
        return {}
    point = result._point
    lines = [
        f"{name}: {line}" if result.networks else line
        for name in result._names
        for line in position_lines(point.statement.cases[name], point.tables[name])
    ]
    return {"steps": _listed(lines, len(lines))} if lines else {}


def _skipped(result: Result) -> dict[str, str]:
    if not (names := result.skipped_outages):
        return {}
    more = f" and {len(names) - _MOST_LINES} more" if len(names) > _MOST_LINES else ""
    return {"skipped": f"{', '.join(names[:_MOST_LINES])}{more}, which would strand load"}


def _of_model(result: Result) -> dict[str, str]:
    """The user's variables, and what holds the objective back."""
    if result._model_point is None or result.objective is None:
        return {}
    constraints = result.constraints
    own_limits = constraints["mu"][constraints["binding"] & (constraints["sense"] != "==")]
    heaviest_first = own_limits.sort_values(ascending=False, kind="stable")
    variables = _variables(result)
    binding = [f"{name}, mu = {mu:.6g}" for name, mu in heaviest_first.items()]
    facts = {
        "networks": str(len(result.networks) or ""),
        "open branches": _out_of_service(result, "branch"),
        "units off": _out_of_service(result, "gen"),
        "variables": _listed(variables, len(variables)),
        "binding": _listed(binding, len(binding)),
        "limited by": _limits_that_matter(result),
    }
    return {label: text for label, text in facts.items() if text}


def _variables(result: Result) -> list[str]:
    """Without the binaries of switches and commitments, which have lines of their own."""
    statuses = result._point.statement.statuses.values()
    binaries = {name for own in statuses for name in (*own.branch.values(), *own.gen.values())}
    return [
        f"{name} = {value:z.6g}"
        for name, value in result.variables.items()
        if qualified(result._network, name) not in binaries
    ]


def _out_of_service(result: Result, table: str) -> str:
    """Those that the model took out, or left out, with their networks. Nothing if it decides on none."""
    statement = result._point.statement
    decided = {name: sorted(getattr(statement.statuses_in(name), table)) for name in result._names}
    if not any(decided.values()):
        return ""
    networks_of = defaultdict(list)
    for name, rows in decided.items():
        is_on = getattr(result._point.tables[name], table)["in_service"].to_numpy()
        for row in rows:
            if not is_on[row]:
                networks_of[element_name(statement.cases[name], table, row)].append(name)
    if not result.networks:
        lines = list(networks_of)
    else:
        lines = [f"{element} in {', '.join(names)}" for element, names in networks_of.items()]
    return _listed(lines, len(lines)) or "none"


def _limits_that_matter(result: Result) -> str:
    """Of the cases' own limits, the dearest first."""
    point = result._point
    found = []
    for name in result._names:
        case = point.statement.cases[name]
        limits = limits_that_matter(point, name, result._objective_size)
        for element, index, limit, worth in limits[["element", "index", "limit", "worth"]].to_numpy():
            found.append((worth, name, case, (element, index, limit)))
    found.sort(key=lambda entry: -entry[0])
    lines = []
    for _, name, case, limit in found[:_MOST_LINES]:
        words = describe_limit(case, *limit)
        lines.append(f"{name}: {words}" if result.networks else str(words))
    return _listed(lines, len(found))


def _listed(lines: list[str], count: int) -> str:
    """The first few lines, of this many in all."""
    rest = [f"and {count - _MOST_LINES} more"] if count > _MOST_LINES else []
    return "\n".join([*lines[:_MOST_LINES], *rest])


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
