"""Tables with a row per period and a column per element, as people build them or read them from CSV."""

import re
import reprlib
from collections.abc import Hashable, Iterable, Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from acopf_lasserre.modelling.names import label_text
from acopf_lasserre.modelling.statement import Label

LAYOUT = "a table has a row per period and a column per {}"


def by_element(table: pd.DataFrame, where: str, noun: str, known: Iterable[Hashable]) -> pd.DataFrame:
    """The table as floats, with the elements' own labels as its columns.

    Labels match by their text, since a table read from CSV has "3" for 3.
    """
    element_named = {_text(element): element for element in known}
    names = pd.Index([_text(column) for column in table.columns])
    for name in names[names.duplicated()]:
        raise ValueError(f"{where} has two columns for {noun} {name}")
    for name in names.difference(list(element_named), sort=False):
        hint = _hint(table, name, noun, list(element_named))
        raise ValueError(f"{where} has the column {reprlib.repr(name)}, but there is no such {noun}: {hint}")
    columns = [_numbers(table.iloc[:, k], where, f"{noun} {name}") for k, name in enumerate(names)]
    labels = pd.Index([element_named[name] for name in names], tupleize_cols=False)
    return pd.DataFrame(np.reshape(columns, (len(names), len(table))).T, table.index, labels)


def refuse_cells(table: pd.DataFrame, is_wrong: Any, where: str, noun: str, wanted: str) -> None:
    """Name the first wrong cell of a table from `by_element`."""
    for row, column in np.argwhere(is_wrong).tolist():
        value = table.to_numpy()[row, column]
        cell = f"{noun} {label_text(table.columns[column])} in the row {table.index[row]}"
        raise ValueError(f"{where}: the value of {cell} is {value:g}, not {wanted}")


def shared_index(indexes: Mapping[str, pd.Index]) -> pd.Index:
    """The one index of several tables, which are given by their names."""
    (first, index), *others = indexes.items()
    for name, other in others:
        if len(other) != len(index):
            lengths = f"{name} has {len(other)} rows, but {first} has {len(index)}"
            raise ValueError(f"{lengths}: {LAYOUT.format('element')}")
        for label, expected in zip(other, index, strict=True):
            if label != expected and str(label) != str(expected):
                raise ValueError(
                    f"{name} has the row {label} where {first} has {expected}: give them one index"
                )
    return index


def period_labels(index: pd.Index) -> list[Label]:
    return [_storable(label) for label in index.tolist()]


def _storable(label: Any) -> Label:
    """What a saved result cannot hold as a number or a time becomes text."""
    is_number = type(label) is int or (type(label) is float and np.isfinite(label))
    is_time = isinstance(label, datetime) and label is not pd.NaT
    return label if is_number or is_time else str(label)


def _text(label: object) -> str:
    return label_text(label).strip().removesuffix(".0")


def _hint(table: pd.DataFrame, name: str, noun: str, known: list[str]) -> str:
    if name.startswith("Unnamed: "):
        return "it looks like the index of a CSV file, so read that with index_col=0"
    if (repeat := re.fullmatch(r"(.+)\.\d", name)) and repeat[1] in known:
        return f"pandas names it so if a CSV file has two columns for {noun} {repeat[1]}"
    if len(table.columns) == 1 and ";" in name:
        return "read a CSV file that has semicolons with sep=';'"
    columns = [_text(label) for label in table.columns]
    has_elements_as_rows = all(_text(label) in known for label in table.index)
    if has_elements_as_rows and not all(column in known for column in columns[1:] or columns):
        return f"{LAYOUT.format(noun)}; if its rows are the elements, transpose it with .T"
    labels = f"the labels run from {known[0]} to {known[-1]}" if known else "there is none"
    return f"{LAYOUT.format(noun)}, and {labels}"


def _numbers(column: pd.Series, where: str, element: str) -> np.ndarray:
    numbers = column if column.dtype.kind in "biuf" else column.astype(object).map(_number)
    values = numbers.to_numpy(float, na_value=np.nan)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        cell = column.iloc[row]
        is_blank = cell.strip() == "" if isinstance(cell, str) else pd.isna(cell) is True
        cause = "is blank" if is_blank else f"is {reprlib.repr(cell)}, not a number"
        raise ValueError(f"{where}: the value of {element} in the row {column.index[row]} {cause}")
    return values


def _number(cell: Any) -> float:
    """One word in a column of a CSV file turns its numbers into text too."""
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan
