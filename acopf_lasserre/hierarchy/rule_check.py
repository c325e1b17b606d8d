"""What a user's rule returned, refused in words if it is not a list of lifts."""

from collections.abc import Iterable
from numbers import Integral

from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift

_HOW = "make them with add_blocks(iterate, constraints) or Lift(frozenset(variables), order)"


def checked_lifts(returned: object, iterate: Iterate) -> list[Lift]:
    if not isinstance(returned, Iterable):
        raise TypeError(f"a rule must return a list of lifts, not {type(returned).__name__}")
    lifts = list(returned)
    for lift in lifts:
        if not isinstance(lift, Lift):
            raise TypeError(f"a rule must return lifts, not {type(lift).__name__}: {_HOW}")
        _check_positions(lift.variables, "variables", iterate.scaled.count)
        _check_positions(lift.constraints or (), "constraints", len(iterate.scaled.constraints))
    return lifts


def _check_positions(given: Iterable[object], field: str, count: int) -> None:
    for position in given:
        if not (isinstance(position, Integral) and 0 <= int(position) < count):
            raise ValueError(
                f"a lift's {field} are positions in iterate.problem.{field}, "
                f"not names or bus numbers: there is none at {position!r}"
            )
