"""The local optima that a local solver reaches from random starts."""

import math
from collections import Counter
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from acopf_lasserre.budget import Budget, check_count
from acopf_lasserre.grid.choices import Box, Choices
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import ModelSource, statement_of
from acopf_lasserre.opf.assembly import result_of
from acopf_lasserre.opf.outcome import Outcome
from acopf_lasserre.result.model_point import ModelPoint
from acopf_lasserre.result.result import Result
from acopf_lasserre.status import StopReason

_SAME_OPTIMUM = 1e-6  # relative
_WIDEST_ANGLE = 0.7  # radians; from farther away the solver seldom converges
_ONLY_LOCAL = "This is a local optimum. To bound every other point, use solve."


def local_optima(
    case: ModelSource, *, starts: int = 100, seed: int = 0, objective: str = "cost"
) -> pd.DataFrame:
    """Run the local solver from random starts, and list the optima that it finds, best first.

    The columns are `objective`, the `count` of starts that led there, and a `result` that
    holds the point and no bound. Every point is checked against the case. Starts that do not
    converge are left out, and objectives within 1e-6 count as one. Integers are fixed for each
    point: by rounding at every other start, and else at random. The list proves nothing: `solve` does.
    Ctrl-C returns the list so far.

    Args:
        case: Anything that `solve` takes.
        starts: How many local solves to run.
        seed: The same seed gives the same starts.
        objective: As for `solve`.

    Raises:
        CaseError: The case cannot be read, or holds something that is not modelled.
        ValueError: An option makes no sense.
    """
    check_count(starts, "starts")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise ValueError(f"seed must be a whole number from 0, not {seed!r}")
    statement = statement_of(case).with_objective(objective)
    network, inverse = lower(statement)
    local = LocalSolver(network, inverse)
    choices = Choices(network)
    random = np.random.default_rng(seed)
    budget = Budget()
    found = []
    with budget.catching_interrupt():
        for start in range(starts):
            # Near starts find the good optima, and far ones the rest.
            spread = _WIDEST_ANGLE * random.uniform() ** 2
            is_drawn = start % 2 and len(choices.integers)
            solver = local.within(_random_setting(choices, random)) if is_drawn else local
            point = solver.solve_from_random(random, spread, should_stop=budget.is_reached)
            if budget.is_reached():
                break
            if point and point.prices is not None:
                found.append(point)
    optima = _counted(found)
    settings = {"objective": statement.objective_name, "starts": starts, "seed": seed}
    results = [_result_at(inverse, point, settings, budget) for point in optima]
    columns = {
        "objective": pd.Series([result.objective for result in results], dtype=float),
        "count": pd.Series(list(optima.values()), dtype=np.int64),
        "result": pd.Series(results, dtype=object),
    }
    return pd.DataFrame(columns)


def _random_setting(choices: Choices, random: np.random.Generator) -> Box:
    lower, upper = (ends.copy() for ends in choices.whole_box)
    integers, steps = choices.integers, choices.steps
    least, most = np.ceil(lower[integers] / steps), np.floor(upper[integers] / steps)
    lower[integers] = upper[integers] = steps * random.integers(least, np.maximum(least, most), endpoint=True)
    return Box(lower, upper)


def _counted(points: list[OperatingPoint]) -> Counter[OperatingPoint]:
    """The best point of each distinct objective, from the least up."""
    counts: Counter[OperatingPoint] = Counter()
    first = None
    for point in sorted(points, key=lambda point: point.objective):
        if first is None or not _is_same(point.objective, first.objective):
            first = point
        counts[first] += 1
    return counts


def _is_same(objective: float, other: float) -> bool:
    return math.isclose(objective, other, rel_tol=_SAME_OPTIMUM, abs_tol=_SAME_OPTIMUM)


def _result_at(inverse: Inverse, point: OperatingPoint, settings: dict[str, Any], budget: Budget) -> Result:
    """As that of a solve that is allowed no round."""
    outcome = Outcome(inverse.statement, StopReason.ROUND_LIMIT, point, explanation=_ONLY_LOCAL)
    return result_of(outcome, ModelPoint.of(inverse, point), [], settings, budget)
