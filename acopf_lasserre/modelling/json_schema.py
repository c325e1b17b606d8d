"""The shape of a stored model."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, StrictBool, StrictFloat, StrictInt, StrictStr

from acopf_lasserre.grid.switches import Topology
from acopf_lasserre.modelling.expression import MAX_DEGREE, Sense

Finite = Annotated[StrictFloat, Field(allow_inf_nan=False)]
Ratio = Annotated[StrictStr, Field(pattern=r"^-?[0-9]+/[1-9][0-9]*$")]
Plain = tuple[StrictStr, StrictStr, StrictInt]
Angle = tuple[Literal["angle"], StrictStr, StrictInt, StrictInt]
InnerTerms = list[tuple[Finite | Ratio, Annotated[list[Plain | Angle], Field(max_length=MAX_DEGREE)]]]
StoredQuantity = Plain | Angle | tuple[Literal["abs"], InnerTerms]
StoredTerms = list[tuple[Finite | Ratio, Annotated[list[StoredQuantity], Field(max_length=MAX_DEGREE)]]]


class StoredInjection(BaseModel):
    network: StrictStr
    row: StrictInt
    p_mw: StoredTerms
    q_mvar: StoredTerms


class StoredConstraint(BaseModel):
    left: StoredTerms
    sense: Sense
    bound: Finite | Ratio


class StoredTime(BaseModel):
    time: datetime


class StoredStructure(BaseModel, extra="forbid"):
    labels: dict[str, StrictInt | Finite | StrictStr | StoredTime] = {}
    base: StrictStr | None = None
    skipped: tuple[StrictStr, ...] = ()
    periods: StrictBool = False


class StoredStatuses(BaseModel, extra="forbid"):
    """The row of each element, by the name of its binary."""

    branch: dict[str, StrictInt]
    gen: dict[str, StrictInt]
    topology: Topology


class StoredModel(BaseModel, extra="forbid"):
    """An unknown key is refused, since leaving it out might change the problem."""

    networks: list[StrictStr]
    other_cases: list[Any]
    variables: dict[str, tuple[Finite, Finite]]
    integers: list[StrictStr] = []
    statuses: dict[str, StoredStatuses] = {}
    injections: list[StoredInjection]
    constraints: dict[str, StoredConstraint]
    objective: StoredTerms | None
    maximises: StrictBool
    structure: StoredStructure = StoredStructure()
    hours: Annotated[Finite, Field(gt=0)] = 1.0
