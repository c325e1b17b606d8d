"""What a study knows of its networks, beyond the problem itself. No proof depends on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeAlias

Label: TypeAlias = int | float | str | datetime


@dataclass(frozen=True)
class Structure:
    """How a model's networks relate.

    Attributes:
        labels: By network, the label of the table row that it was made from.
        base: The network of which every other is an outage, with the same load.
    """

    labels: Mapping[str, Label] = field(default_factory=dict)
    base: str | None = None
