"""One picture of a network, described once for matplotlib and for the report."""

from dataclasses import dataclass, replace

import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import Colormap

from acopf_lasserre.plot.captions import is_tight, proves_infeasible, round_caption, round_work
from acopf_lasserre.plot.colouring import Colouring, colouring_of
from acopf_lasserre.plot.diagram import Diagram
from acopf_lasserre.plot.marks import Marks, limit_marks, orders_of, rings, standing_marks
from acopf_lasserre.plot.proof import proof_table
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.summary import name_of

WORST = 6  # buses that are singled out
_HARMLESS = "the bound is already tight, so this mismatch is harmless"


@dataclass(frozen=True, eq=False)
class Picture:
    """A round on a diagram, in one colouring. All text is plain, with nothing escaped.

    Attributes:
        round: The round's number, or None for a picture of no round.
        orders: Of the lifted buses.
        caption: The round and its gap.
        work: What the round does beyond the first-order relaxation, or nothing.
        reassurance: Why the mismatch shown does not matter, or nothing.
    """

    name: str
    diagram: Diagram
    colouring: Colouring
    marks: Marks
    round: int | None
    orders: pd.Series
    caption: str
    work: str
    reassurance: str

    @property
    def worst(self) -> list[int]:
        return self.colouring.notable[:WORST]

    @property
    def lines(self) -> list[str]:
        """What the picture says, a sentence a line."""
        details = "; ".join(filter(None, [self.colouring.note, self.work]))
        return list(filter(None, [self.caption, details, self.reassurance]))


def picture_of(
    result: Result,
    diagram: Diagram,
    record: RoundRecord | None,
    color: str = "mismatch",
    cmap: str | Colormap | None = None,
) -> Picture:
    """Raises ValueError for an unknown `color` or `cmap`."""
    colouring = colouring_of(result, diagram, record, color)
    if cmap is not None:
        colouring = replace(colouring, cmap=colormaps.get_cmap(cmap))

    orders = orders_of(diagram, record)
    marks = standing_marks(result, diagram) | rings(orders)
    if proves_infeasible(result, record):
        proof = proof_table(result)
        marks |= limit_marks(diagram, proof[proof["element"] != "branch"])

    shows_mismatch = color == "mismatch" and bool(colouring.notable)
    return Picture(
        name=name_of(result),
        diagram=diagram,
        colouring=colouring,
        marks={symbol: places for symbol, places in marks.items() if places},
        round=record.number if record else None,
        orders=orders,
        caption=round_caption(result, record),
        work=round_work(record),
        reassurance=_HARMLESS if shows_mismatch and is_tight(result, record) else "",
    )
