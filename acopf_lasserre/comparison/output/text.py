"""The comparison for people: its cells and footnotes, also as Markdown."""

import json
import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from acopf_lasserre.comparison.baselines import NO_BASELINE
from acopf_lasserre.result.wording import format_gap, format_lower_bound, printable

_LEAST_DECIMALS = 2
_MOST_DECIMALS = 12
_LEAST_DIGITS = 5  # of any cost
_OF_THE_BASELINE = ("baseline_objective", "saving", "baseline_seconds", "verdict")
_MARKDOWN_MARKUP = re.compile(
    r"""[\\`*_\[\]<>|&~$\#@]           # inline markup
    | :(?=//) | (?<=www)\.            # bare links
    | ^[-+](?=[ ]) | (?<=\d)[.)](?=[ ])  # what would open a list in a footnote
    """,
    re.VERBOSE,
)


class Column(NamedTuple):
    name: str
    heading: str
    show: Callable[[Any], str]
    is_text: bool = False


def columns_of(table: pd.DataFrame) -> list[Column]:
    settings = table.attrs["settings"]
    spec = f".{_decimals(table)}f"
    cost = f"{{:z{spec}}}".format
    columns = [
        Column("case", "case", printable, is_text=True),
        Column("baseline_objective", "baseline", cost),
        Column("objective", settings.get("objective", "cost"), cost),
        Column("lower_bound", "bound", partial(format_lower_bound, spec=spec)),
        Column("gap", "gap", format_gap),
        Column("status", "status", printable, is_text=True),
        Column("saving", "saving", "{:z.2%}".format),
        Column("baseline_seconds", "baseline s", "{:.2f}".format),
        Column("seconds", "s", "{:.2f}".format),
        Column("first_order_gap", "order 1 gap", format_gap),
        Column("first_order_exact", "order 1", _exactness, is_text=True),
        Column("verdict", "verdict", printable, is_text=True),
    ]
    left_out = _OF_THE_BASELINE if settings["baseline"] == NO_BASELINE else ()
    return [column for column in columns if column.name not in left_out]


def _exactness(is_exact: bool) -> str:
    return "exact" if is_exact else "inexact"


def _decimals(table: pd.DataFrame) -> int:
    """The same for every cost, and enough for the smallest that is not as good as zero."""
    sizes = table["objective"].abs()
    smallest = sizes[sizes > table["gap_floor"].clip(upper=1e-3)].min()
    if pd.isna(smallest):
        return _LEAST_DECIMALS
    decimals = _LEAST_DIGITS - 1 - math.floor(math.log10(smallest))
    return min(max(decimals, _LEAST_DECIMALS), _MOST_DECIMALS)


def cells(table: pd.DataFrame) -> list[list[str]]:
    """The headings, and then each row."""
    columns = columns_of(table)
    rows = [
        ["-" if pd.isna(row[c.name]) else c.show(row[c.name]) for c in columns]
        for row in table.to_dict("records")
    ]
    return [[column.heading for column in columns], *rows]


def aligned(rows: list[list[str]], columns: list[Column]) -> list[list[str]]:
    """Text is padded on the right, and numbers on the left."""
    padded = []
    for entries, column in zip(zip(*rows, strict=True), columns, strict=True):
        width = max(map(len, entries))
        pad = str.ljust if column.is_text else str.rjust
        padded.append([pad(cell, width) for cell in entries])
    return [list(row) for row in zip(*padded, strict=True)]


def footnotes(table: pd.DataFrame) -> list[str]:
    """The notes of the rows, then the baseline, the settings and the versions."""
    notes = zip(table["case"], table["note"], strict=True)
    lines = [f"{case}: {note}" for case, note in notes if note]
    if table.attrs["interrupted"]:
        lines.append("Interrupted: unfinished cases are left out")
    given = table.attrs["settings"].items()
    settings = [f"{name}={json.dumps(value, default=str)}" for name, value in given]
    versions = [f"{name} {version}" for name, version in table.attrs["versions"].items()]
    lines.append(_baseline_footnote(table))
    lines.append("Settings: " + ", ".join(settings))
    lines.append("Versions: " + ", ".join(versions))
    return [printable(line) for line in lines]


def _baseline_footnote(table: pd.DataFrame) -> str:
    versions = dict.fromkeys(filter(None, table["baseline_version"]))
    used = ", ".join(versions) or table.attrs["settings"]["baseline"]
    note = table.attrs["note"]
    return f"Baseline: {used}. {note}" if note else f"Baseline: {used}"


def as_markdown(table: pd.DataFrame) -> str:
    columns = columns_of(table)
    rule = [":--" if column.is_text else "--:" for column in columns]
    headings, *body = ([_markdown(cell) for cell in row] for row in cells(table))
    rows = [f"| {' | '.join(row)} |" for row in aligned([headings, rule, *body], columns)]
    notes = [f"- {_markdown(line)}" for line in footnotes(table)]
    return "\n".join([*rows, "", *notes, ""])


def _markdown(text: str) -> str:
    return _MARKDOWN_MARKUP.sub(r"\\\g<0>", text.strip())
