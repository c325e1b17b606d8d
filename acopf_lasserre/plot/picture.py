"""One picture of a network, described once for matplotlib and for the report."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from acopf_lasserre.plot.captions import is_tight, proves_infeasible, round_caption, round_work
from acopf_lasserre.plot.colouring import Colouring, colouring_of
from acopf_lasserre.plot.diagram import Diagram, diagram_of
from acopf_lasserre.plot.look import Look
from acopf_lasserre.plot.marks import Marks, limit_marks, orders_of, rings, standing_marks
from acopf_lasserre.plot.proof import proof_table
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.summary import name_of

WORST = 6  # buses that are singled out
_HARMLESS = "the bound is already tight, so this mismatch is harmless"
_PLAIN = Look()


@dataclass(frozen=True, eq=False)
class Picture:
    """A round on a diagram, in one colouring. All text is plain, with nothing escaped.

    Attributes:
        flows: The part of `Diagram.flows` that gets arrows: all of it, or none.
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
    flows: pd.Series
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


@dataclass(frozen=True, eq=False)
class Scene:
    """The pictures of one network's result, which share a diagram and the marks of the returned point."""

    result: Result

    @cached_property
    def diagram(self) -> Diagram:
        return diagram_of(self.result)

    @cached_property
    def _standing_marks(self) -> Marks:
        return standing_marks(self.result, self.diagram)

    def picture(self, record: RoundRecord | None, look: Look = _PLAIN) -> Picture:
        """Raises ValueError for a `look` that does not suit its colour's scale."""
        result, diagram = self.result, self.diagram
        colouring = colouring_of(result, diagram, record, look)
        orders = orders_of(diagram, record)
        marks = self._standing_marks | rings(orders)
        if proves_infeasible(result, record):
            proof = proof_table(result).assign(matters=True)
            marks |= limit_marks(diagram, proof[proof["element"] != "branch"])

        shows_mismatch = look.color == "mismatch" and bool(colouring.notable)
        return Picture(
            name=name_of(result),
            diagram=diagram,
            colouring=colouring,
            marks={symbol: places for symbol, places in marks.items() if places},
            flows=diagram.flows if look.has_arrows else diagram.flows.iloc[:0],
            round=record.number if record else None,
            orders=orders,
            caption=round_caption(result, record),
            work=round_work(record),
            reassurance=_HARMLESS if shows_mismatch and is_tight(result, record) else "",
        )
