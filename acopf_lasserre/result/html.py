"""A result and its rounds as HTML fragments, for Jupyter and the report."""

from collections.abc import Callable, Sequence
from html import escape

import pandas as pd

from acopf_lasserre.grid.objectives import COST, Objective
from acopf_lasserre.progress import notebook_display
from acopf_lasserre.result.overview import brief_overview
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.summary import facts_of, meaning_of, name_of, objective_of
from acopf_lasserre.result.wording import (
    bound_side,
    format_buses,
    format_gap,
    format_number,
    format_round_bound,
    format_step,
)

# The classes keep Jupyter from reading mathematics in a name.
_CARD = """<div class="card tex2jax_ignore mathjax_ignore">
<p><strong>{name}</strong>: {status} ({meaning})</p>
<table>
{rows}
</table>{overview}</div>"""
_FACT = '<tr><th style="text-align: left">{label}</th><td style="text-align: left">{lines}</td></tr>'
_LINE = '<div style="padding-left: 1em; text-indent: -1em">{}</div>'  # a wrapped line stays one item
_CELL = '<td style="white-space: nowrap">'  # a number or a date would break at its minus sign
_BUS_LIST_WIDTH = 48
WORDED_COLUMNS = ("step", "new blocks at buses")


def result_html(result: Result) -> str:
    """The verdict, a study's answer, the figures, the networks and the rounds."""
    rows = []
    for label, text in facts_of(result).items():
        lines = "".join(_LINE.format(escape(line)) for line in text.split("\n"))
        rows.append(_FACT.format(label=escape(label), lines=lines))
    card = _CARD.format(
        name=escape(name_of(result)),
        status=result.status,
        meaning=escape(meaning_of(result)),
        rows="\n".join(rows),
        overview=_overview_html(result) if result.networks else "",
    )
    return card + _rounds_html(result.records, objective_of(result))


def _overview_html(result: Result) -> str:
    table, rest = brief_overview(result)
    return _table_html(table) + (f"<p>{rest}</p>" if rest else "")


def _table_html(table: pd.DataFrame) -> str:
    return table.to_html(index=False, border=0).replace("<td>", _CELL)


def rounds_table(records: Sequence[RoundRecord], objective: Objective) -> pd.DataFrame:
    """The text of a row per round. Every column but `WORDED_COLUMNS` holds numbers."""
    return pd.DataFrame([_round_row(record, objective) for record in records], dtype=str)


def _rounds_html(records: Sequence[RoundRecord], objective: Objective) -> str:
    return _table_html(rounds_table(records, objective)) if records else ""


def notebook_progress(objective: Objective = COST) -> Callable[[RoundRecord], None] | None:
    """A callback that keeps one table of rounds up to date, or None outside a kernel."""
    if (handle := notebook_display()) is None:
        return None
    records: list[RoundRecord] = []

    def show(record: RoundRecord) -> None:
        records.append(record)
        text = f"round {record.number}: gap {format_gap(record.gap)}"
        publish = handle.display if len(records) == 1 else handle.update
        publish({"text/html": _rounds_html(records, objective), "text/plain": text}, raw=True)

    return show


def _round_row(record: RoundRecord, objective: Objective) -> dict[str, object]:
    side = bound_side(record)
    return {
        "round": record.number,
        objective.heading(f"{side} bound"): format_round_bound(record),
        objective.heading("best point"): format_number(record.objective),
        "gap": format_gap(record.gap),
        "time (s)": f"{record.elapsed:.1f}",
        "step": format_step(record),
        "moments": record.moments,
        "buses with cuts": len(record.cut_buses),
        "buses lifted": len(record.orders),
        "new blocks at buses": format_buses(record.added_buses, _BUS_LIST_WIDTH),
    }
