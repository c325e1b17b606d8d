"""What a solve can minimise."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Objective:
    """An objective, with the words that present it.

    Attributes:
        name: As the `objective` option and stored files spell it.
        unit: Empty for a cost, whose currency the case does not state.
        amount: What a value counts, as in "price (MW of losses per MW)".
    """

    name: str
    unit: str
    amount: str

    def heading(self, quantity: str | None = None) -> str:
        """A column or axis label, such as "losses (MW)", "bound (MW)" or "cost"."""
        quantity = quantity or self.name
        return f"{quantity} ({self.unit})" if self.unit else quantity

    def with_unit(self, number: str) -> str:
        return f"{number} {self.unit}" if self.unit else number


COST = Objective("cost", unit="", amount="cost")
LOSSES = Objective("losses", unit="MW", amount="MW of losses")
OBJECTIVES = {objective.name: objective for objective in (COST, LOSSES)}

# A model's own objective.
MINIMISED = Objective("objective", unit="", amount="objective")
MAXIMISED = Objective("-objective", unit="", amount="objective")
EVERY_OBJECTIVE = OBJECTIVES | {objective.name: objective for objective in (MINIMISED, MAXIMISED)}


def objective_named(name: str) -> Objective:
    """Raises ValueError for a name that is not in `OBJECTIVES`."""
    if name not in OBJECTIVES:
        choices = " or ".join(map(repr, OBJECTIVES))
        raise ValueError(f"objective must be {choices}, not {name!r}")
    return OBJECTIVES[name]
