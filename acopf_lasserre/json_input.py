"""Parse JSON and check it against a schema, with errors that name the field at fault.

Each function raises `CaseError`, or the class given as `error`.
"""

import json
import reprlib
from typing import Any, TypeVar

from acopf_lasserre.errors import CaseError

T = TypeVar("T")

# By pydantic's name for the fault.
_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "bool_type": "true or false",
    "string_type": "text",
    "list_type": "a list",
    "tuple_type": "a list",
    "dict_type": "an object",
    "model_type": "an object",
}


def parse_json(content: str | bytes, error: type[ValueError] = CaseError) -> Any:
    try:
        return json.loads(content)
    except RecursionError:
        raise error("the JSON is nested too deeply") from None
    except json.JSONDecodeError as fault:
        rest = fault.doc[fault.pos : fault.pos + 12]
        found = repr(rest) if rest else "the end"
        raise error(f"this is not valid JSON, or is cut short: {fault}, at {found}") from None
    except ValueError as fault:
        raise error(f"this is not valid JSON: {fault}") from None


def validated(schema: type[T], value: object, place: str = "", error: type[ValueError] = CaseError) -> T:
    """`value` as `schema` describes it. `place` is where it stands in its file."""
    from pydantic import TypeAdapter, ValidationError  # slow to import

    try:
        return TypeAdapter(schema).validate_python(value)
    except ValidationError as faults:
        fault = faults.errors()[0]
    field = _path(place, fault["loc"])
    if fault["type"] == "missing":
        raise error(f"the file has no {field}")
    found = f"{field} is {reprlib.repr(fault['input'])}"
    if fault["type"] in _EXPECTED:
        raise error(f"{found}; expected {_EXPECTED[fault['type']]}")
    raise error(f"{found}, which is not valid there: {fault['msg']}")


def _path(place: str, steps: tuple[int | str, ...]) -> str:
    """Such as `rounds[0].number`. A step like "<tree>" is the tag of a union's member, and no key."""
    for step in steps:
        if isinstance(step, int):
            place += f"[{step}]"
        elif not step.startswith("<"):
            place += f".{step}"
    return place.removeprefix(".").removesuffix(".[key]")
