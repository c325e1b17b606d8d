"""What a baseline returns."""

from dataclasses import dataclass

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import BUS, DCLINE, GEN, Layout
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.network import OperatingPoint


@dataclass(frozen=True, eq=False)
class Answer:
    """One run of a baseline.

    Without a point, `cause` says why, and `crashed` tells an error from divergence.
    """

    version: str = ""
    seconds: float = 0.0
    point: OperatingPoint | None = None
    cause: str = "did not converge"
    crashed: bool = False


def point_of(case: Case, bus: Floats, gen: Floats, dcline: Floats) -> OperatingPoint:
    """The point with (VM, VA), (PG, QG) and (PF, PT, QF, QT) for each row of the case."""
    live = in_service(case)
    magnitude, angle = bus[live.bus.row].T
    voltage = magnitude * np.exp(1j * np.radians(angle))
    columns = [*gen[live.gen.row].T, *dcline[live.dcline.row].T]
    return OperatingPoint(voltage, np.concatenate(columns) / case.base_mva, np.nan)


def point_of_tables(
    case: Case,
    bus: Floats,
    gen: Floats,
    dcline: Floats,
) -> OperatingPoint:
    """The point in the whole tables of a solved MATPOWER case."""
    return point_of(
        case,
        bus[:, _span(BUS, "VM", "VA")],
        gen[:, _span(GEN, "PG", "QG")],
        dcline[:, _span(DCLINE, "PF", "QT")],
    )


def _span(layout: Layout, first: str, last: str) -> slice:
    return slice(layout.names.index(first), layout.names.index(last) + 1)
