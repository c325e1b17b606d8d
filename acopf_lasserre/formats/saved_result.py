"""The case inside a saved result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from acopf_lasserre.errors import CaseError, HoldsModelError
from acopf_lasserre.formats.migrations import migrated_case
from acopf_lasserre.grid.case import Case

NEWEST_RESULT_FORMAT = 3


def is_saved_result(document: object) -> bool:
    return isinstance(document, dict) and {"format", "status"} <= document.keys()


def refuse_model(document: Mapping[str, Any], path: Path) -> None:
    """A saved model must not pass for the plain case that it extends."""
    if document.get("model") is not None:
        error = HoldsModelError(
            f"{path}: this result holds a model, and only a plain case will do here; "
            "to leave the model out, use load_result(path).case"
        )
        error.document = document
        raise error


def case_of_result(document: Mapping[str, Any]) -> Case:
    number = document["format"]
    if not isinstance(number, int | float):
        raise CaseError(f"the result's format is {number!r:.20}, which is not a number")
    if number not in range(1, NEWEST_RESULT_FORMAT + 1):
        known = f"this version reads up to {NEWEST_RESULT_FORMAT}"
        raise CaseError(f"the result has format {number!r:.20}, and {known}")
    return migrated_case(document.get("case_data"), int(number))
