"""The tables of a network and of a model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from acopf_lasserre.grid.element_names import element_name, given_name
from acopf_lasserre.modelling.expression import qualified
from acopf_lasserre.plot.diagram import Diagram
from acopf_lasserre.plot.marks import constraint_places
from acopf_lasserre.plot.picture import Picture
from acopf_lasserre.plot.proof import proof_table
from acopf_lasserre.plot.report.places import bus_places, edge_place, place_of
from acopf_lasserre.plot.report.table import Column, Table, numbers, summed, words
from acopf_lasserre.result.answer import gains_of
from acopf_lasserre.result.limits import ranked_limits
from acopf_lasserre.result.naming import describe_limit
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.summary import objective_of
from acopf_lasserre.result.wording import MISSING, format_buses, without_noise

_BUS_LIST_WIDTH = 48
_YES_OR_NO = {True: "yes", False: "no"}
_BUS = {
    "vm_pu": "Voltage (p.u.)",
    "va_degree": "Angle (°)",
    "lam_p": "Price ({amount} per MW)",
    "lam_q": "Reactive price ({amount} per Mvar)",
    "p_mw": "Net demand (MW)",
    "q_mvar": "Net reactive demand (Mvar)",
    "bs_mvar": "Shunt (Mvar)",
    "step": "Shunt step",
}
_GEN = {
    "p_mw": "Output (MW)",
    "PMIN": "Lower limit (MW)",
    "PMAX": "Upper limit (MW)",
    "headroom_mw": "Headroom (MW)",
    "q_mvar": "Reactive output (Mvar)",
    "QMIN": "Lower limit (Mvar)",
    "QMAX": "Upper limit (Mvar)",
    "cost": "Cost per hour",
}
_LINK = {
    "loading_percent": "Loading (%)",
    "p_from_mw": "Power in, from end (MW)",
    "q_from_mvar": "Reactive in, from end (Mvar)",
    "p_to_mw": "Power in, to end (MW)",
    "q_to_mvar": "Reactive in, to end (Mvar)",
    "pl_mw": "Loss (MW)",
    "ql_mvar": "Reactive loss (Mvar)",
    "i_from_ka": "Current, from end (kA)",
    "i_to_ka": "Current, to end (kA)",
    "tap": "Tap (p.u.)",
    "tap_pos": "Tap position",
    "shift_degree": "Phase shift (°)",
    "shift_pos": "Shift position",
}
_SUMMED = ("p_mw", "q_mvar", "headroom_mw", "cost", "pl_mw", "ql_mvar")
_POSITIONS = ("step", "tap_pos", "shift_pos")
# The title, what a row is, the columns, and the one that a filter compares by default.
_ELEMENTS = {
    "gen": ("Generators", "Generator", _GEN, "Output"),
    "branch": ("Branches", "Branch", _LINK, "Loading"),
    "dcline": ("DC lines", "DC line", _LINK, "Power"),
}


def round_columns(picture: Picture) -> list[Column]:
    """The columns of the table of buses that belong to the round of a picture."""
    buses = picture.diagram.buses.index
    colouring = picture.colouring
    label = f"{colouring.quantity.capitalize()} ({colouring.unit})"
    suffix = f", round {picture.round}" if picture.round else ""
    values = numbers(label + suffix, colouring.bus.reindex(buses).map(without_noise), ".3g")
    orders = numbers(f"Order{suffix}", picture.orders.reindex(buses, fill_value=1), ".0f")
    return [replace(values, key="colouring"), replace(orders, key="order")]


def network_tables(result: Result, picture: Picture) -> list[Table]:
    """The tables that have rows. Without a feasible point, the elements have no values."""
    diagram = picture.diagram
    tables = [
        _proof(result, diagram),
        _unserved(result, diagram),
        _binding(result, diagram),
        _buses(result, picture),
        *(_elements(result, diagram, element) for element in _ELEMENTS),
        _injections(result, diagram),
        *model_tables(result, diagram),
    ]
    return [table for table in tables if table.rows]


def model_tables(result: Result, diagram: Diagram | None = None) -> list[Table]:
    """The model's own constraints and variables. With a diagram, they can be selected."""
    tables = [_constraints(result), _variables(result)]
    if diagram is None:
        tables = [replace(table, key=f"all-{table.key}") for table in tables]
    else:
        constraints, variables = tables
        found = (constraint_places(result, diagram, [name]) for name in constraints.columns[0].cells)
        spots = [
            bus_places(diagram, *buses) + [edge_place(diagram, edge) for edge in edges]
            for buses, edges in found
        ]
        tables = [_selectable(constraints, spots), _selectable(variables, [])]
    return [table for table in tables if table.rows]


def _constraints(result: Result) -> Table:
    own = result.constraints
    values = [
        without_noise(value, abs(bound)) for value, bound in zip(own["value"], own["bound"], strict=True)
    ]
    columns = [
        words("Constraint", own.index),
        numbers("Value", values, "z.6g"),
        words("Sense", own["sense"].map({"<=": "at most", ">=": "at least", "==": "equal to"})),
        numbers("Limit", own["bound"], "z.6g"),
        words("Binding", own["binding"].map(_YES_OR_NO)),
        numbers(f"Gain if relaxed ({objective_of(result).amount} per unit)", gains_of(result), "z.5g"),
        words("Buses", [format_buses(buses, _BUS_LIST_WIDTH) for buses in own["buses"]]),
    ]
    if result.objective is None:
        columns = [
            column for column in columns if not column.heading.startswith(("Value", "Binding", "Gain"))
        ]
    return Table("constraints", "The model's constraints", columns, compared="Gain")


def _variables(result: Result) -> Table:
    variables = result.variables.dropna()
    domains = [
        result._point.statement.variables[qualified(result._network, name)] for name in variables.index
    ]
    columns = [
        words("Variable", variables.index),
        numbers("Value", map(without_noise, variables, (domain.size for domain in domains)), "z.6g"),
        numbers("Lower limit", (domain.lower for domain in domains), "z.6g"),
        numbers("Upper limit", (domain.upper for domain in domains), "z.6g"),
    ]
    return Table("variables", "The model's variables", columns)


def _selectable(table: Table, spots: list[list[str]]) -> Table:
    """With a place for each row, by its name."""
    return replace(table, places=[f"{table.key}:{name}" for name in table.columns[0].cells], spots=spots)


def _unserved(result: Result, diagram: Diagram) -> Table:
    load = result.unserved
    columns = [
        words("Load", [f"unserved at {element_name(result.case, 'bus', bus)}" for bus in load.index]),
        summed("Load (MW)", load["p_mw"]),
        summed("Reactive load (Mvar)", load["q_mvar"]),
    ]
    return _selectable(
        Table("unserved", "Unserved load", columns), [bus_places(diagram, bus) for bus in load.index]
    )


def _injections(result: Result, diagram: Diagram) -> Table:
    injections = result.injections.dropna()
    names = [f"injection at {element_name(result.case, 'bus', bus)}" for bus in injections.index]
    table = Table(
        "injections",
        "The model's injections",
        [words("Injection", names), *_quantities(result, injections, _GEN)],
    )
    return _selectable(table, [bus_places(diagram, bus) for bus in injections.index])


def _proof(result: Result, diagram: Diagram) -> Table:
    proof = proof_table(result)
    columns = [
        words("Constraint", proof["words"]),
        numbers("Share of the proof (%)", 100 * proof["share"], ".1f"),
        words("Limit", proof["value"]),
    ]
    return _of_limits(Table("proof", "What the proof rests on", columns), diagram, proof)


def _binding(result: Result, diagram: Diagram) -> Table:
    binding = ranked_limits(result, result._network)
    limits = zip(binding["element"], binding["index"], binding["limit"], strict=True)
    found = [describe_limit(result.case, *limit) for limit in limits]
    columns = [
        words("Constraint", [description.words for description in found]),
        words("Limit", [description.limit for description in found]),
    ]
    if binding["mu"].notna().any():
        heading = f"Gain if relaxed ({objective_of(result).amount} per MW, Mvar, MVA, p.u. or °)"
        columns.append(numbers(heading, binding["mu"].where(binding["matters"], 0.0), "z.5g"))
    return _of_limits(Table("binding", "Binding limits", columns), diagram, binding)


def _of_limits(table: Table, diagram: Diagram, limits: pd.DataFrame) -> Table:
    """`limits` has the columns `element`, `index` and `bus` of `tables.binding`. Rows can have the same words."""
    spots = [
        [place_of(diagram, element, index)] if element in ("branch", "dcline") else bus_places(diagram, bus)
        for element, index, bus in zip(limits["element"], limits["index"], limits["bus"], strict=True)
    ]
    names = pd.Series(table.columns[0].cells, dtype=str)
    repeats = names.groupby(names).cumcount()
    places = [f"{table.key}:{name}:{repeat}" for name, repeat in zip(names, repeats, strict=True)]
    return replace(table, places=places, spots=spots)


def _buses(result: Result, picture: Picture) -> Table:
    buses = picture.diagram.buses
    columns = [Column("Bus", list(map(str, buses.index)))]
    if buses["name"].str.strip().any():
        columns.append(words("Name", buses["name"]))
    columns += _quantities(result, result.tables.bus.loc[buses.index], _BUS)
    columns += round_columns(picture)
    places = [f"bus:{number}" for number in buses.index]
    return Table("bus", "Buses", columns, places, given_names=buses["name"].tolist())


def _elements(result: Result, diagram: Diagram, element: str) -> Table:
    title, noun, headings, compared = _ELEMENTS[element]
    table = _with_limits(result) if element == "gen" else getattr(result.tables, element)
    columns = [words(noun, [element_name(result.case, element, row) for row in table.index])]
    for end in table.columns.intersection(["bus", "from_bus", "to_bus"]):
        own = table[end].where(table[end].isin(diagram.buses.index).to_numpy(), MISSING)
        columns.append(Column(end.replace("_", " ").capitalize(), list(map(str, own))))
    if not table["in_service"].all() or result._network:
        columns.append(words("In service", table["in_service"].map(_YES_OR_NO)))
    return Table(
        element,
        title,
        columns + _quantities(result, table, headings),
        places=[place_of(diagram, element, row) for row in table.index],
        spots=[bus_places(diagram, bus) for bus in table["bus"]] if element == "gen" else (),
        given_names=[given_name(result.case, element, row) for row in table.index],
        compared=compared,
    )


def _with_limits(result: Result) -> pd.DataFrame:
    """The generators. One that is off, or has no upper limit, has no headroom to show."""
    gen = result.tables.gen
    limits = result.case.gen[["PMIN", "PMAX", "QMIN", "QMAX"]].set_axis(gen.index)
    limits = limits.where(np.isfinite(limits))
    headroom = (limits["PMAX"] - gen["p_mw"]).clip(lower=0).where(gen["in_service"])
    return gen.join(limits).assign(headroom_mw=headroom)


def _quantities(result: Result, table: pd.DataFrame, headings: dict[str, str]) -> list[Column]:
    """The columns that have a value."""
    columns = []
    for name, words_of_heading in headings.items():
        if name not in table or table[name].isna().all():
            continue
        heading = words_of_heading.replace("{amount}", objective_of(result).amount)
        if name in _SUMMED:
            columns.append(summed(heading, table[name]))
        else:
            columns.append(numbers(heading, table[name], "z.0f" if name in _POSITIONS else None))
    return columns
