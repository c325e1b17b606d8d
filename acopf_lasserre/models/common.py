"""What several studies share: checks of their arguments, and limits on a change of output."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd

from acopf_lasserre.grid.element_names import listed
from acopf_lasserre.modelling.model import Model


def check_amount(value: object, name: str) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise ValueError(f"{name} must be a finite number from 0, not {reprlib.repr(value)}")


def as_list(given: Any, name: str) -> list[Any]:
    """A lone item counts as a list of one. Iterating over a dict or a table would give its keys."""
    if isinstance(given, str | Mapping | pd.DataFrame):
        shown = "a table" if isinstance(given, pd.DataFrame) else reprlib.repr(given)
        raise TypeError(f"{name} must be a list, not {shown}")
    return list(given) if isinstance(given, Iterable) else [given]


def buses_in_words(numbers: Sequence[int]) -> str:
    """Such as "bus 4" or "buses 4, 5"."""
    noun = "bus" if len(numbers) == 1 else "buses"
    return f"{noun} {listed(numbers)}"


def limit_change(model: Model, change: pd.Series, most: float, stem: str, network: str) -> None:
    """Add |change| ≤ most, as `stem_up[network]` and `stem_down[network]`, or as the equation `stem[network]`."""
    if most == 0:
        model.add(change == 0, name=f"{stem}[{network}]")
    else:
        model.add(change <= most, name=f"{stem}_up[{network}]")
        model.add(change >= -most, name=f"{stem}_down[{network}]")
