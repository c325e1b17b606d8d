"""Places: what can be selected in the report.

A place is a table and a label, such as "bus:5", "branch:9" or "gen:sgen 2". So an element is the same place
in every network, whichever row it has there.
"""

from acopf_lasserre.modelling.names import label_text
from acopf_lasserre.plot.diagram import Diagram


def place_of(diagram: Diagram, table: str, row: int) -> str:
    """Of a generator, a branch, a DC line or a closed switch."""
    label = row if table == "switch" else diagram.case.tables[table].index[row]
    return f"{table}:{label_text(label)}"


def edge_place(diagram: Diagram, edge: int) -> str:
    return place_of(diagram, diagram.edges["element"][edge], diagram.edges["row"][edge])


def bus_places(diagram: Diagram, *buses: int) -> list[str]:
    """Of the drawn buses that stand for these."""
    return [f"bus:{diagram.shown_at[bus]}" for bus in buses if bus in diagram.shown_at]
