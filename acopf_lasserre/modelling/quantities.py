"""The quantities that a user can name, and where each lies in a network."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from acopf_lasserre.grid.controls import is_free
from acopf_lasserre.grid.in_service import InService
from acopf_lasserre.grid.positions import stepped_controls
from acopf_lasserre.modelling.controls import (
    CROSSES,
    INNER_VOLTAGE,
    SHUNT,
    SHUNT_OUTPUT,
    position_of,
    rows_with,
)
from acopf_lasserre.modelling.expression import Quantity
from acopf_lasserre.modelling.stack import Part

SQUARED_VOLTAGE = "bus.vm2_pu"
MAGNITUDE = "bus.vm_pu"
GEN_COST = "gen.cost"
CURRENTS = {"branch.i2_from_ka2": 0, "branch.i2_to_ka2": 1}  # with the end of each

# In the order of the dispatch, with the sign that turns a variable into the result's column.
OUTPUTS = {
    "gen.p_mw": 1,
    "gen.q_mvar": 1,
    "dcline.p_from_mw": 1,
    "dcline.p_to_mw": -1,
    "dcline.q_from_mvar": -1,
    "dcline.q_to_mvar": -1,
}

# Each is Re(rotation · S), for the power S that enters at this end.
FLOWS: dict[str, tuple[int, complex]] = {
    "branch.p_from_mw": (0, 1),
    "branch.q_from_mvar": (0, -1j),
    "branch.p_to_mw": (1, 1),
    "branch.q_to_mvar": (1, -1j),
}

OF_ELEMENTS = (*OUTPUTS, GEN_COST, *FLOWS, *CURRENTS)  # each is 0 for an element that is out of service


class Among(Enum):
    BUSES = auto()
    BRANCHES = auto()
    DISPATCH = auto()
    REGULATORS = auto()
    PAIRS = auto()  # of any two buses


class Place(NamedTuple):
    """A quantity is `unit` times the per-unit number at this position of the whole network."""

    among: Among
    position: int
    unit: float


def table_of(kind: str) -> str:
    return kind.partition(".")[0]


def is_in_service(quantity: Quantity, live: InService) -> bool:
    """Whether the element of one of `OF_ELEMENTS` is."""
    table = table_of(quantity.kind)
    return quantity.row in (live.closed if table == "branch" else getattr(live, table)).row


def places_in(part: Part) -> Iterator[tuple[Quantity, Place]]:
    """Every quantity of the elements in service, but for the flows through couplers."""
    live = part.live
    base_mva = part.case.base_mva

    def places(kind: str, among: Among, first: int, unit: float) -> list[tuple[Quantity, Place]]:
        rows = getattr(live, table_of(kind)).row.tolist()
        return [
            (Quantity(kind, part.name, row), Place(among, position, unit))
            for position, row in enumerate(rows, first)
        ]

    for row, bus in zip(live.own_bus.row.tolist(), live.merged_index.tolist(), strict=True):
        yield Quantity(SQUARED_VOLTAGE, part.name, row), Place(Among.BUSES, part.buses.start + bus, 1.0)
    for kind in FLOWS:
        yield from places(kind, Among.BRANCHES, part.branches.start, base_mva)
    first = part.dispatch.start
    for kind, sign in OUTPUTS.items():
        outputs = places(kind, Among.DISPATCH, first, sign * base_mva)
        first += len(outputs)
        yield from outputs

    regulators = part.network.regulators
    for k, row in enumerate(live.branch.row[regulators.branch].tolist()):
        inner = part.buses.start + regulators.inner.item(k)
        yield Quantity(INNER_VOLTAGE, part.name, row), Place(Among.BUSES, inner, 1.0)
        for kind in CROSSES:
            yield Quantity(kind, part.name, row), Place(Among.REGULATORS, part.regulators.start + k, 1.0)
    buses = rows_with(live, SHUNT)
    shunts = buses.row[is_free(buses, "BS")].tolist()
    first += 2 * len(regulators.branch)  # the P and Q that pass them
    for position, row in enumerate(shunts, first):
        yield Quantity(SHUNT_OUTPUT, part.name, row), Place(Among.DISPATCH, position, base_mva)
    for position, control in enumerate(stepped_controls(live), first + len(shunts)):
        yield position_of(control, part.name), Place(Among.DISPATCH, position, 1.0)
