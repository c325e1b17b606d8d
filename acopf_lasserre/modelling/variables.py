"""The domains of a user's variables, from the ranges that were given."""

import math
from numbers import Real

import pandas as pd

from acopf_lasserre.modelling.statement import Variable

_LARGEST_INTEGER = 2**53  # beyond it, a double skips whole numbers


def domain_of(name: str, lower: object, upper: object, *, integer: bool) -> Variable:
    """Raises ValueError unless the range is finite and holds a value. An integer's is narrowed to whole ends."""
    low, high = (float(end) if isinstance(end, Real) else math.nan for end in (lower, upper))
    if not (math.isfinite(low) and math.isfinite(high)):
        raise ValueError(f"the variable {name!r} needs a finite range, not {lower!r} to {upper!r}")
    if low > high:
        raise ValueError(f"the variable {name!r} has an empty range: {lower} is above {upper}")
    if not integer:
        return Variable(low, high)
    if math.ceil(low) > high:
        raise ValueError(f"the integer variable {name!r} has no whole number from {lower} to {upper}")
    if max(-low, high) > _LARGEST_INTEGER:
        raise ValueError(f"the integer variable {name!r} must stay within ±2^53, not {lower} to {upper}")
    return Variable(float(math.ceil(low)), float(math.floor(high)), is_integer=True)


def ranges_by_label(name: str, lower: float | pd.Series, upper: float | pd.Series) -> pd.DataFrame:
    """The columns `lower` and `upper`, of which at least one is a Series."""
    first, *others = (end.index for end in (lower, upper) if isinstance(end, pd.Series))
    for index in (first, *others):
        if index.has_duplicates:
            raise ValueError(f"the range of {name!r} has the label {index[index.duplicated()][0]!r} twice")
        if unmatched := first.symmetric_difference(index, sort=False).tolist():
            raise ValueError(f"the range of {name!r} has only one end for the label {unmatched[0]!r}")
    return pd.DataFrame({"lower": lower, "upper": upper}, index=first)
