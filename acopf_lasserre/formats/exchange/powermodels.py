"""Read the network data of PowerModels.jl, as its own AC OPF means them."""

import json
import math
import reprlib
from typing import Any

from acopf_lasserre.errors import CaseError, warn
from acopf_lasserre.formats.exchange.elements import Element, cost_table, mpc_of, parse_elements
from acopf_lasserre.grid.columns import split_names

# The numbers that each component must state. powerio would put a default in their place.
_NEEDED = {
    "bus": "bus_i bus_type vmin vmax",
    "load": "load_bus pd qd",
    "shunt": "shunt_bus gs bs",
    "gen": "gen_bus pmin pmax qmin qmax",
    "branch": "f_bus t_bus br_r br_x",
    "dcline": "f_bus t_bus br_status loss0 loss1 pminf pmaxf pmint pmaxt qminf qmaxf qmint qmaxt",
}
_OPTIONAL = split_names(
    "index status gen_status br_status tap shift g_fr b_fr g_to b_to rate_a c_rating_a angmin angmax model ncost"
)
# powerio takes these for absent unless they are written without a point.
_WHOLE = split_names(
    "bus_i bus_type load_bus shunt_bus gen_bus f_bus t_bus status gen_status br_status model"
)
_UNLIMITED = ("pmin", "pmax", "qmin", "qmax", "rate", "c_ra")  # how the keys start whose null is infinity
_NOT_MODELLED = {
    "several networks": "nw",
    "several conductors": "conductors",
    "storage units": "storage",
    "switches": "switch",
    "DC grids": "busdc convdc branchdc",
    "time series": "time_series",
}


def is_powermodels(document: object) -> bool:
    if not isinstance(document, dict) or "_class" in document:
        return False
    return "multinetwork" in document or {"baseMVA", "bus"} <= document.keys()


def mpc_from_powermodels(document: dict[str, Any], source: str) -> dict[str, Any]:
    _check_document(document)
    components = {kind: _components(document, kind) for kind in _NEEDED}
    _check_connections(components)
    _warn_of_omissions(document, components["gen"], source)
    for branch in components["branch"]:
        # powerio drops the tap of a branch that is not marked. PowerModels ignores the mark.
        branch["transformer"] = branch.get("transformer") is True or branch.get("tap", 1) != 1
    plain = {
        kind: {str(k): each | {"index": k} for k, each in enumerate(components[kind], 1)} for kind in _NEEDED
    }
    settings = {key: document[key] for key in ("baseMVA", "per_unit")}
    elements = parse_elements(json.dumps(settings | plain), "powermodels-json", "PowerModels JSON")

    to_mw = elements.base_mva if document["per_unit"] else 1.0
    names = {bus["bus_i"]: str(bus["name"]) for bus in components["bus"] if "name" in bus}
    return mpc_of(elements) | {
        "version": "2",
        "bus_name": [names.get(bus["id"], "") for bus in elements.buses] if names else None,
        "branch_currents": [[to_mw * (branch.get("c_rating_a") or 0)] for branch in components["branch"]],
        "dcline": [_dcline_row(line, to_mw) for line in components["dcline"]],
        "dclinecost": cost_table(elements.hvdc),
    }


def _check_document(document: dict[str, Any]) -> None:
    for feature, keys in _NOT_MODELLED.items():
        for key in split_names(keys):
            if _is_in_use(document.get(key)):
                raise CaseError(f"{key}: {feature} in PowerModels JSON are not modelled")
    if not isinstance(document.get("bus"), dict) or not isinstance(document.get("per_unit"), bool):
        raise CaseError(
            "this JSON is not PowerModels': that has its buses by number, and per_unit as true or false"
        )
    if not _is_number(document.get("baseMVA")) or document["baseMVA"] <= 0:
        raise CaseError("baseMVA must be a positive number")


def _is_in_use(table: object) -> bool:
    if not isinstance(table, dict):
        return bool(table)
    return any(not isinstance(each, dict) or each.get("status") != 0 for each in table.values())


def _components(document: dict[str, Any], kind: str) -> list[Element]:
    """Checked copies, in the order of their indices, with null for an infinite limit."""
    table = document.get(kind) or {}
    if not isinstance(table, dict) or not all(isinstance(each, dict) for each in table.values()):
        raise CaseError(f"{kind} must be an object that holds an object for each {kind}")
    components = []
    for label in sorted(table, key=lambda label: (len(label), label)):
        component: Element = {
            key: None if value in (math.inf, -math.inf) else value for key, value in table[label].items()
        }
        for key in (*split_names(_NEEDED[kind]), *(key for key in _OPTIONAL if key in component)):
            if key not in component:
                raise CaseError(f"{kind} {label} has no {key}")
            is_unlimited = component[key] is None and key.startswith(_UNLIMITED)
            if not is_unlimited and not _is_number(component[key]):
                raise CaseError(f"{kind} {label}: {key} is {reprlib.repr(component[key])}, not a number")
        for key in component.keys() & _WHOLE:
            if not _is_number(component[key]) or component[key] % 1:
                raise CaseError(f"{kind} {label}: {key} must be a whole number")
            component[key] = int(component[key])
        _check_cost(component, f"{kind} {label}")
        components.append(component)
    return components


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e300


def _check_cost(component: Element, name: str) -> None:
    """PowerModels counts the terms of a cost itself, and ignores ncost."""
    cost = component.get("cost", [])
    if not isinstance(cost, list) or not all(map(_is_number, cost)):
        raise CaseError(f"{name}: cost must be a list of numbers")
    if cost and component.get("model") not in (1, 2):
        raise CaseError(f"{name}: a cost needs the model 1 or 2")
    if cost:
        component["ncost"] = len(cost) // 2 if component["model"] == 1 else len(cost)


def _check_connections(components: dict[str, list[Element]]) -> None:
    buses = {bus["bus_i"] for bus in components["bus"]}
    for kind in ("load", "shunt"):
        for component in components[kind]:
            if (bus := component[f"{kind}_bus"]) not in buses:
                raise CaseError(f"a {kind} is at bus {bus}, which is not among the buses")


def _warn_of_omissions(document: dict[str, Any], generators: list[Element], source: str) -> None:
    if any(gen.get("pc1") != gen.get("pc2") for gen in generators):
        warn(source, "the generators' PQ curves are left out, as in PowerModels")
    if _is_in_use(document.get("ne_branch")):
        warn(source, "the candidate branches in ne_branch are left out, as in PowerModels' OPF")


def _dcline_row(line: Element, to_mw: float) -> list[float]:
    """PowerModels counts each power into the line, and limits both ends: p_to = loss0 − (1 − loss1) p_from."""

    def limits(power: str, end: str) -> tuple[float, float]:
        low, high = line[f"{power}min{end}"], line[f"{power}max{end}"]
        return -math.inf if low is None else to_mw * low, math.inf if high is None else to_mw * high

    loss0, loss1 = to_mw * line["loss0"], line["loss1"]
    if loss1 >= 1:
        raise CaseError(f"a dcline has loss1 = {loss1}, so it delivers nothing")
    (from_low, from_high), (to_low, to_high) = limits("p", "f"), limits("p", "t")
    lowest = max(from_low, (loss0 - to_high) / (1 - loss1))
    highest = min(from_high, (loss0 - to_low) / (1 - loss1))
    injections = [-limit for end in "ft" for limit in reversed(limits("q", end))]
    set_points = [0, 0, 0, 0, 1, 1]
    return [
        line["f_bus"],
        line["t_bus"],
        line["br_status"],
        *set_points,
        lowest,
        highest,
        *injections,
        loss0,
        loss1,
    ]
