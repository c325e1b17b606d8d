"""What a saved result must hold.

Unknown keys are ignored and a field with a default may be absent, so an addition to the
format needs no migration.
"""

import inspect
import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, get_type_hints

import pandas as pd
from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    create_model,
)

from acopf_lasserre.grid.network import BusLabel
from acopf_lasserre.json_input import validated
from acopf_lasserre.result.model_point import ConstraintState
from acopf_lasserre.result.records import Conflict, RoundRecord
from acopf_lasserre.status import Status, StopReason


def _null_as_nan(value: object) -> object:
    return math.nan if value is None else value


def _or_qualified(value: object, as_number: ValidatorFunctionWrapHandler) -> object:
    """A bus among several networks is "night:5"."""
    is_qualified = isinstance(value, str) and re.fullmatch(r"[^:]+:[0-9]{1,18}", value)
    return value if is_qualified else as_number(value)


Number = Annotated[StrictFloat, BeforeValidator(_null_as_nan)]
Integer = Annotated[StrictInt, Field(gt=-(2**63), lt=2**63)]
Bus = Annotated[Integer, WrapValidator(_or_qualified)]
BusKey = Annotated[int, WrapValidator(_or_qualified)]
Finite = Annotated[StrictFloat, Field(allow_inf_nan=False)]
Rows = list[dict[str, Any]]

_TYPE_OF_DTYPE_KIND = {"f": Number, "i": Integer, "b": StrictBool}
# By the type of a record's field.
_STORED_TYPES: dict[object, object] = {
    bool: StrictBool,
    int: Integer,
    float: Number,
    float | None: StrictFloat | None,
    str: StrictStr,
    tuple[BusLabel, ...]: tuple[Bus, ...],
    Mapping[Any, int]: dict[BusKey, Integer],
    Mapping[Any, float]: dict[BusKey, Number],
}


def _schema_of(record: type) -> Any:
    """The public fields of a record, with their defaults."""
    fields: dict[str, Any] = {}
    for name, field in inspect.signature(record).parameters.items():
        if not name.startswith("_"):
            default = ... if field.default is field.empty else field.default  # `...` makes it required
            fields[name] = (_STORED_TYPES[get_type_hints(record)[name]], default)
    return create_model(record.__name__, **fields)


class StoredRound(_schema_of(RoundRecord)):  # type: ignore[misc]
    objective: Finite | None
    upper_bound: Number = math.nan


class StoredConflict(_schema_of(Conflict)):  # type: ignore[misc]
    pass


class StoredSolve(BaseModel):
    """What the solve established, and how."""

    status: Status
    stop_reason: StopReason
    objective: Finite | None
    lower_bound: Number
    upper_bound: Number = math.nan
    seconds: Number
    settings: dict[str, Any]
    rounds: list[StoredRound]
    conflicts: list[StoredConflict] = []
    gap_floor: Annotated[StrictFloat, Field(gt=0)] = 1.0
    check_seconds: Number = 0.0
    explanation: StrictStr = ""


class StoredNetwork(BaseModel):
    """An operating point. The tables' columns depend on the case: see `table_like`."""

    losses_mw: Number
    bus: Rows
    gen: Rows
    branch: Rows
    dcline: Rows
    binding: Rows


class StoredConstraintState(_schema_of(ConstraintState)):  # type: ignore[misc]
    pass


class StoredModelPoint(BaseModel):
    """What the result of a model holds besides."""

    networks: dict[str, StoredNetwork] = {}
    variables: dict[str, Number]
    constraints: dict[str, StoredConstraintState]
    fatal: dict[str, StrictBool] = {}


def table_like(blank: pd.DataFrame, rows: Rows, name: str) -> pd.DataFrame:
    """The stored rows of the table `name`, with the columns and types of `blank`."""
    dtypes = {str(column): dtype for column, dtype in blank.dtypes.items()}
    fields: dict[str, Any] = {}
    for column, dtype in dtypes.items():
        value_type = _TYPE_OF_DTYPE_KIND.get(dtype.kind, StrictStr)
        fields[column] = (value_type, ...)
    row_schema: Any = create_model("Row", **fields)
    checked = validated(list[row_schema], rows, name)
    columns = {
        column: pd.Series([getattr(row, column) for row in checked], dtype=dtype)
        for column, dtype in dtypes.items()
    }
    return pd.DataFrame(columns)
