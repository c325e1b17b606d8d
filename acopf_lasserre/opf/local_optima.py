"""The local optima that a local solver reaches from random starts."""

import math
from numbers import Integral

import numpy as np
import pandas as pd

from acopf_lasserre.budget import Budget, check_count
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import ModelSource, statement_of

_SAME_OPTIMUM = 1e-6  # relative
_WIDEST_ANGLE = 0.7  # radians; from farther away the solver seldom converges


def local_optima(
    case: ModelSource, *, starts: int = 100, seed: int = 0, objective: str = "cost"
) -> pd.DataFrame:
    """Run the local solver from random starts, and list the optima that it finds, best first.

    The columns are `objective`, and the `count` of starts that led there. Every point is
    checked against the case. Starts that do not converge are left out, and objectives
    within 1e-6 count as one. The list proves nothing: `solve` does. Ctrl-C returns the
    list so far.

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
    local = LocalSolver(*lower(statement))
    random = np.random.default_rng(seed)
    budget = Budget()
    found = []
    with budget.catching_interrupt():
        for _ in range(starts):
            # Near starts find the good optima, and far ones the rest.
            spread = _WIDEST_ANGLE * random.uniform() ** 2
            point = local.solve_from_random(random, spread, should_stop=budget.is_reached)
            if budget.is_reached():
                break
            if point and point.prices is not None:
                found.append(point.objective)
    optima = _counted(found)
    return optima.assign(objective=optima["objective"].map(statement.in_own_sense))


def _counted(objectives: list[float]) -> pd.DataFrame:
    distinct: list[float] = []
    counts: list[int] = []
    for value in sorted(objectives):
        if distinct and math.isclose(value, distinct[-1], rel_tol=_SAME_OPTIMUM, abs_tol=_SAME_OPTIMUM):
            counts[-1] += 1
        else:
            distinct.append(value)
            counts.append(1)
    return pd.DataFrame({"objective": np.array(distinct), "count": np.array(counts, np.int64)})
