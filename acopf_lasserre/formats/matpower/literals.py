"""Numbers, texts and tables as MATLAB source that reads back to the same values."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.errors import CaseError

MAX_IDENTIFIER_LENGTH = 63


def assignment(target: str, value: Any) -> list[str]:
    """The lines that set `target` to a text, a matrix, a cell array or a struct of these."""
    if isinstance(value, Mapping):
        lines = [
            line for name, item in value.items() for line in assignment(f"{target}.{field_name(name)}", item)
        ]
        return lines or [f"{target} = struct();"]
    if isinstance(value, str):
        return [f"{target} = {_literal(value, target)};"]
    opening, closing = _brackets(value)
    return [f"{target} = {opening}", *(f"\t{row};" for row in _rows(value, target)), f"{closing};"]


def field_name(name: object) -> str:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII)):
        raise CaseError(f"{name!r} cannot be the name of a field in MATLAB")
    return name


def number(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _literal(value: Any, target: str) -> str:
    if isinstance(value, float | int):
        return number(value)
    if isinstance(value, Mapping):
        raise CaseError(f"{target} has a struct within a cell array; save the case as a .mat file")
    if not isinstance(value, str):
        opening, closing = _brackets(value)
        return opening + "; ".join(_rows(value, target)) + closing
    if re.search(r"[\n\r\0]", value):
        cause = "holds a line break or a null, which MATLAB text cannot; save the case as a .mat file"
        raise CaseError(f"{value!r} in {target} {cause}")
    return "'" + value.replace("'", "''") + "'"


def _brackets(array: NDArray[Any]) -> tuple[str, str]:
    return ("{", "}") if array.dtype == object else ("[", "]")


def _rows(array: NDArray[Any], target: str) -> list[str]:
    return ["\t".join(_literal(entry, target) for entry in row) for row in np.atleast_2d(array).tolist()]
