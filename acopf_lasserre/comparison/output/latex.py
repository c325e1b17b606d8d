"""The comparison as a table for a paper: booktabs rules, and plain decimals throughout."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from acopf_lasserre.comparison.output.text import Column, columns_of, footnotes
from acopf_lasserre.result.wording import format_upper_bound

_SYMBOLS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{char: f"\\{char}" for char in "&%$#_{}"},
    # After a row's end, these would be read as its arguments.
    **{char: f"{{{char}}}" for char in "[]*"},
}
_HEADINGS = {
    "case": "Case",
    "baseline_objective": "Baseline {objective}",
    "objective": "Best {objective}",
    "lower_bound": "Lower bound{unit}",
    "gap": "Gap (%)",
    "status": "Status",
    "saving": "Saving (%)",
    "baseline_seconds": "Baseline time (s)",
    "seconds": "Time (s)",
    "first_order_gap": "First-order gap (%)",
    "first_order_exact": "First order",
    "verdict": "Verdict",
}


def _gap(fraction: float) -> str:
    """Rounded up, so that an open gap never reads as zero."""
    return format_upper_bound(100 * max(fraction, 0.0), ".4f")


_PERCENTAGES: dict[str, Callable[[float], str]] = {
    "gap": _gap,
    "first_order_gap": _gap,
    "saving": lambda fraction: f"{100 * fraction:z.4f}",
}


def as_latex(table: pd.DataFrame) -> str:
    """A tabular that needs the package booktabs. The footnotes follow as comments."""
    columns = columns_of(table)
    objective = table.attrs["settings"].get("objective", "cost")
    unit = " (MW)" if objective == "losses" else ""
    headings = [_HEADINGS[c.name].format(objective=objective + unit, unit=unit) for c in columns]
    rows = [[_cell(c, row[c.name]) for c in columns] for row in table.to_dict("records")]
    alignment = "".join("l" if column.is_text else "r" for column in columns)
    lines = [
        r"\begin{tabular}{" + alignment + "}",
        r"\toprule",
        _row(list(map(_escaped, headings))),
        r"\midrule",
        *map(_row, rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"% Needs \usepackage{booktabs}",
        *(f"% {line}" for line in footnotes(table)),
    ]
    return "\n".join(lines) + "\n"


def _cell(column: Column, value: Any) -> str:
    if pd.isna(value):
        return "--"
    if column.is_text:
        return _escaped(column.show(value))
    return _PERCENTAGES.get(column.name, column.show)(value).replace("-", "$-$")


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _escaped(text: str) -> str:
    return "".join(_SYMBOLS.get(char, char) for char in text)
