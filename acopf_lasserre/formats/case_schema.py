"""The shape of a stored case. Only reading imports this, since pydantic loads slowly."""

from typing import Any

from pydantic import BaseModel, StrictBool, ValidationError

from acopf_lasserre.errors import CaseError


class StoredCase(BaseModel):
    """The record's shape. `Case` checks the tables, and names the row of a fault."""

    name: str
    base_mva: Any
    bus: Any
    gen: Any
    branch: Any
    gencost: Any
    dcline: Any
    dclinecost: Any
    user_constraints: Any = []
    bus_names: list[str] | None
    extensions: dict[str, dict[str, list[float]]] = {}  # by table, then by column
    labels: dict[str, list[tuple[str, int]]] = {}  # by table: each row's element and index
    coordinates: dict[str, list[int | float]] | None = None  # the columns bus, x and y
    source_net: str | None = None  # pandapower's JSON
    other_fields: dict[str, Any] = {}
    max_of_segments: StrictBool = False


def validated(record: object) -> StoredCase:
    try:
        return StoredCase.model_validate(record)
    except ValidationError as error:
        fault = error.errors()[0]
    place = ".".join(map(str, fault["loc"]))
    if not place:
        raise CaseError("the stored case is not an object")
    if fault["type"] == "missing":
        raise CaseError(f"the stored case has no {place}")
    raise CaseError(f"the stored case's {place} is malformed: {fault['msg']}")
