"""The report's tables, as text under headings in words."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.plot.diagram import Diagram
from acopf_lasserre.plot.picture import Picture
from acopf_lasserre.plot.proof import proof_table
from acopf_lasserre.result.naming import describe_limit
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.summary import objective_of
from acopf_lasserre.result.wording import MISSING, format_buses

_DIGITS = 6  # of the largest number in a column
_BUS_LIST_WIDTH = 48
_YES_OR_NO = {True: "yes", False: "no"}
_BUS = {
    "vm_pu": "Voltage (p.u.)",
    "va_degree": "Angle (°)",
    "lam_p": "Price ({amount} per MW)",
    "lam_q": "Reactive price ({amount} per Mvar)",
    "p_mw": "Net demand (MW)",
    "q_mvar": "Net reactive demand (Mvar)",
}
_GEN = {"p_mw": "Output (MW)", "q_mvar": "Reactive output (Mvar)"}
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
}
_ELEMENTS = {
    "gen": ("Generators", "Generator", _GEN),
    "branch": ("Branches", "Branch", _LINK),
    "dcline": ("DC lines", "DC line", _LINK),
}


@dataclass(frozen=True)
class Column:
    """`key` names a column whose cells change with the round."""

    heading: str
    cells: list[str]
    is_numeric: bool = True
    key: str = ""


@dataclass(frozen=True)
class Table:
    """The first column names the rows.

    Attributes:
        places: Where each row is on the network, if anywhere.
        describes_places: Whether the rows are the places' own, and not just found there.
    """

    key: str
    title: str
    columns: list[Column]
    places: Sequence[str] = ()
    describes_places: bool = False

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def words(heading: str, cells: Iterable[object]) -> Column:
    return Column(heading, list(map(str, cells)), is_numeric=False)


def numbers(heading: str, values: Iterable[float], spec: str | None = None) -> Column:
    """By default with the same decimals throughout, so that the digits line up."""
    array = np.fromiter(values, dtype=float)
    if spec is None:
        largest = np.abs(array[np.isfinite(array)]).max(initial=0.01)
        spec = f"z.{max(_DIGITS - 1 - math.floor(math.log10(largest)), 0)}f"
    return Column(
        heading, [MISSING if math.isnan(value) else format(value, spec) for value in array.tolist()]
    )


def round_columns(picture: Picture) -> list[Column]:
    """The columns of the table of buses that belong to the round of a picture."""
    buses = picture.diagram.buses.index
    colouring = picture.colouring
    label = f"{colouring.quantity.capitalize()} ({colouring.unit})"
    suffix = f", round {picture.round}" if picture.round else ""
    values = numbers(label + suffix, colouring.bus.reindex(buses), ".3g")
    orders = numbers(f"Order{suffix}", picture.orders.reindex(buses, fill_value=1), ".0f")
    return [replace(values, key="colouring"), replace(orders, key="order")]


def network_tables(result: Result, picture: Picture) -> list[Table]:
    """The tables that have rows. Without a feasible point, the elements have no values."""
    diagram = picture.diagram
    tables = [
        _proof(result, diagram),
        _unserved(result, diagram),
        *model_tables(result, diagram),
        _buses(result, picture),
        *(_elements(result, diagram, element) for element in _ELEMENTS),
        _binding(result, diagram),
        _injections(result, diagram),
    ]
    return [table for table in tables if table.rows]


def model_tables(result: Result, diagram: Diagram | None = None) -> list[Table]:
    """The model's own constraints and variables. With a diagram, a constraint is placed at its first bus."""
    own, variables = result.constraints, result.variables.dropna()
    constraints = [
        words("Constraint", own.index),
        numbers("Value", own["value"], "z.6g"),
        words("Sense", own["sense"].map({"<=": "at most", ">=": "at least", "==": "equal to"})),
        numbers("Limit", own["bound"], "z.6g"),
        words("Binding", own["binding"].map(_YES_OR_NO)),
        numbers(f"Gain if relaxed ({objective_of(result).amount} per unit)", own["mu"], "z.5g"),
        words("Buses", [format_buses(buses, _BUS_LIST_WIDTH) for buses in own["buses"]]),
    ]
    places = [_bus_place(diagram, buses[0]) if diagram and buses else "" for buses in own["buses"]]
    values = [words("Variable", variables.index), numbers("Value", variables, "z.6g")]
    tables = [
        Table("constraints", "The model's constraints", constraints, places),
        Table("variables", "The model's variables", values),
    ]
    return [table for table in tables if table.rows]


def _unserved(result: Result, diagram: Diagram) -> Table:
    load = result.unserved
    columns = [
        words("Bus", [element_name(result.case, "bus", bus) for bus in load.index]),
        numbers("Load (MW)", load["p_mw"]),
        numbers("Reactive load (Mvar)", load["q_mvar"]),
    ]
    return Table("unserved", "Unserved load", columns, [_bus_place(diagram, bus) for bus in load.index])


def _injections(result: Result, diagram: Diagram) -> Table:
    injections = result.injections
    columns = [words("Injection", [f"injection at bus {bus}" for bus in injections.index])]
    columns += _quantities(result, injections, _GEN)
    places = [_bus_place(diagram, bus) for bus in injections.index]
    return Table("injections", "The model's injections", columns, places)


def _proof(result: Result, diagram: Diagram) -> Table:
    proof = proof_table(result)
    columns = [
        words("Constraint", proof["words"]),
        numbers("Share of the proof (%)", 100 * proof["share"], ".1f"),
        words("Limit", proof["value"]),
    ]
    return Table("proof", "What the proof rests on", columns, _places(diagram, proof))


def _buses(result: Result, picture: Picture) -> Table:
    buses = picture.diagram.buses
    columns = [Column("Bus", list(map(str, buses.index)))]
    if buses["name"].str.strip().any():
        columns.append(words("Name", buses["name"]))
    columns += _quantities(result, result.tables.bus.loc[buses.index], _BUS)
    columns += round_columns(picture)
    places = [f"bus:{number}" for number in buses.index]
    return Table("bus", "Buses", columns, places, describes_places=True)


def _elements(result: Result, diagram: Diagram, element: str) -> Table:
    title, noun, headings = _ELEMENTS[element]
    table = getattr(result.tables, element)
    columns = [words(noun, [element_name(result.case, element, row) for row in table.index])]
    for end in table.columns.intersection(["bus", "from_bus", "to_bus"]):
        own = table[end].where(table[end].isin(diagram.buses.index).to_numpy(), MISSING)
        columns.append(Column(end.replace("_", " ").capitalize(), list(map(str, own))))
    if not table["in_service"].all():
        columns.append(words("In service", table["in_service"].map(_YES_OR_NO)))
    columns += _quantities(result, table, headings)
    if element == "gen":
        return Table(element, title, columns, [_bus_place(diagram, bus) for bus in table["bus"]])
    return Table(element, title, columns, [f"{element}:{row}" for row in table.index], describes_places=True)


def _quantities(result: Result, table: pd.DataFrame, headings: dict[str, str]) -> list[Column]:
    """The columns that have a value."""
    amount = objective_of(result).amount
    return [
        numbers(heading.replace("{amount}", amount), table[name])
        for name, heading in headings.items()
        if name in table and table[name].notna().any()
    ]


def _binding(result: Result, diagram: Diagram) -> Table:
    binding = result.tables.binding
    limits = zip(binding["element"], binding["index"], binding["limit"], strict=True)
    found = [describe_limit(result.case, *limit) for limit in limits]
    columns = [
        words("Constraint", [description.words for description in found]),
        words("Limit", [description.limit for description in found]),
    ]
    if binding["mu"].notna().any():
        heading = f"Gain if relaxed ({objective_of(result).amount} per MW, Mvar, MVA, p.u. or °)"
        columns.append(numbers(heading, binding["mu"], "z.5g"))
    return Table("binding", "Binding limits", columns, _places(diagram, binding))


def _places(diagram: Diagram, limits: pd.DataFrame) -> list[str]:
    """For a table with the columns `element`, `index` and `bus` of `tables.binding`."""
    return [
        f"{element}:{index}" if element in ("branch", "dcline") else _bus_place(diagram, bus)
        for element, index, bus in zip(limits["element"], limits["index"], limits["bus"], strict=True)
    ]


def _bus_place(diagram: Diagram, bus: int) -> str:
    return f"bus:{diagram.shown_at[bus]}" if bus in diagram.shown_at else ""
