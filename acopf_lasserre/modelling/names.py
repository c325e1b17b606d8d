"""The names that a user gives, and those made from them for each entry of a Series."""

import reprlib
from collections.abc import Container, Iterable, Mapping
from typing import Any

import pandas as pd

from acopf_lasserre.modelling.expression import Relation


def check_name(name: object, noun: str) -> None:
    if not (isinstance(name, str) and name and name.isprintable()):
        raise ValueError(f"the name of a {noun} must be one line of text, not {reprlib.repr(name)}")


def check_new_names(names: Iterable[str], taken: Container[str], noun: str) -> None:
    seen = set()
    for name in names:
        check_name(name, noun)
        if name in taken or name in seen:
            raise ValueError(f"the model already has a {noun} named {name!r}")
        seen.add(name)


def label_text(label: object) -> str:
    """A net's label ("line", 3) reads "line 3"."""
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def entry_name(name: str, label: object) -> str:
    return f"{name}[{label_text(label)}]"


def named_relations(given: Any, name: str) -> list[tuple[str, Relation]]:
    if isinstance(given, Relation):
        return [(name, given)]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(
            f"{name!r} is {reprlib.repr(given)}, which is not a constraint; "
            "compare an expression of the model by <=, >= or =="
        )
    entries = given.items() if isinstance(given, pd.Series | Mapping) else enumerate(given)
    return [found for label, entry in entries for found in named_relations(entry, entry_name(name, label))]
