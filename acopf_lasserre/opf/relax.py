"""Solve one relaxation of a case, and show its moments."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from acopf_lasserre.branching.confirm import confirmed_bound
from acopf_lasserre.budget import DEFAULT_TIME_LIMIT, Budget
from acopf_lasserre.formulation import OpfProblem, problem_of
from acopf_lasserre.grid.network import BusLabel
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.modelling.expression import qualified
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import ModelSource, statement_of
from acopf_lasserre.opf.mismatch_rule import mismatch_of
from acopf_lasserre.relaxation.build import Relaxer
from acopf_lasserre.relaxation.cliques import Clique, cliques_of, moment_matrix
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.relaxation.lift import Lift, merged
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.result.wording import bound_side, format_bound
from acopf_lasserre.sdp.registry import solver_named
from acopf_lasserre.sdp.solver import Goal, Outcome, Solver

Level: TypeAlias = str | int | Mapping[BusLabel, int]

_COST_SIZE = 100.0  # what the solvers expect
_CONVERGED = 1e-5  # relative; between the solver's value and the proved bound


@dataclass(frozen=True, eq=False, repr=False)
class SolvedRelaxation:
    """What `relax` returns. Only the bound is proved; the rest is the solver's last answer.

    Attributes:
        level: "soc", "sdp", the order, or the orders by bus.
        bound: Proved by the checker. When minimising, it is +inf if the problem is
            infeasible and -inf if nothing was proved; when maximising, the reverse.
        maximises: Whether the objective is maximised.
        converged: Whether the bound is the relaxation's own value, to 1e-5. If not, the
            solver was stopped or stalled, and the bound is weaker.
        w: The sparse Hermitian matrix of the moments of V_i conj(V_j), per unit. It has
            an entry for each pair of buses that share a clique.
        buses: The bus of each row and column of `w`. "4/8" lies behind the free tap or
            shifter between bus 4 and branch row 8.
        cliques: For each block of `w`: its `buses`, its `eigenvalues` from the largest
            down, and the ratio `rank_defect` of the second to the first.
        mismatch_mva: By bus, the power imbalance of the voltages that are nearest to `w`.
        seconds: Time taken, with the check.
    """

    level: Level
    bound: float
    maximises: bool
    converged: bool
    w: sparse.csr_array
    buses: pd.Index
    cliques: pd.DataFrame
    mismatch_mva: pd.Series
    seconds: float

    @property
    def lower_bound(self) -> float:
        """`bound` when minimising, or else -inf."""
        return -math.inf if self.maximises else self.bound

    @property
    def upper_bound(self) -> float:
        """`bound` when maximising, or else +inf."""
        return self.bound if self.maximises else math.inf

    def __repr__(self) -> str:
        bound = f"{bound_side(self)}_bound={format_bound(self)}"
        return (
            f"<SolvedRelaxation {self.level!r}: {bound}, "
            f"converged={self.converged}, cliques={len(self.cliques)}>"
        )


def relax(
    case: ModelSource,
    level: Level = "sdp",
    *,
    objective: str = "cost",
    solver: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> SolvedRelaxation:
    """Solve one relaxation, and return its proved bound and its matrix W.

    The answer has `lower_bound` (or `upper_bound`, for a model that maximises),
    `converged`, `w`, `buses`, `cliques` and `mismatch_mva`. A model's integer decisions are
    relaxed to their ranges, and not split.

    Args:
        case: Anything that `solve` takes.
        level: "soc" for a 2×2 block of W on each branch, "sdp" or 1 for W ⪰ 0, or a
            higher order to lift every bus to. A dict such as `{4: 2, 5: 2}` lifts these buses
            to these orders and adds no optional cut, which shows the buses that need lifting.
        objective: As for `solve`.
        solver: As for `solve`.
        time_limit: In seconds, or None for no limit. It and Ctrl-C leave a weaker bound.

    Raises:
        CaseError: The case cannot be read, or holds something that is not modelled.
        ValueError: An option makes no sense.
        MemoryError: The relaxation would not fit in memory.
    """
    _check_level(level)
    sdp_solver = solver_named(solver)  # imported before the clock starts
    budget = Budget(time_limit=time_limit)
    statement = statement_of(case).with_objective(objective)
    network, inverse = lower(statement)
    problem = problem_of(network)
    if isinstance(level, Mapping):
        problem = replace(problem, cuts=(), cut_buses=())
    with budget.catching_interrupt():
        iterate = _solved(inverse, problem, level, sdp_solver, budget)
    bound = confirmed_bound(iterate).value

    labels = [str(bus) if bus.network or bus.feeds else bus.number for bus in network.bus_elements]
    buses = pd.Index(labels, name="bus")
    cliques = [_among_buses(c, len(buses)) for c in cliques_of(iterate) if c.variables.min() < len(buses)]
    mismatch = network.largest_by_label(network.base_mva * mismatch_of(iterate, problem))
    return SolvedRelaxation(
        level=level,
        bound=statement.in_own_sense(bound),
        maximises=statement.maximises,
        converged=_has_converged(iterate, bound),
        w=moment_matrix(cliques, len(buses)),
        buses=buses,
        cliques=_clique_table(cliques, buses),
        mismatch_mva=pd.Series(mismatch, name="mismatch_mva").rename_axis("bus"),
        seconds=budget.elapsed,
    )


def _among_buses(clique: Clique, bus_count: int) -> Clique:
    """Without the further voltages of stepped controls."""
    is_bus = clique.variables < bus_count
    return Clique(clique.variables[is_bus], clique.matrix[is_bus][:, is_bus])


def _check_level(level: object) -> None:
    if isinstance(level, Mapping):
        for bus, order in level.items():
            if not _is_order(order):
                raise ValueError(f"the order of bus {bus!r} must be a whole number from 1, not {order!r}")
    elif not _is_order(level) and level not in ("soc", "sdp"):
        raise ValueError(
            f"level must be 'soc', 'sdp' or a whole order from 1, or orders by bus, not {level!r}"
        )


def _is_order(order: object) -> bool:
    return isinstance(order, Integral) and not isinstance(order, bool) and int(order) >= 1


def _lifts(level: Level, inverse: Inverse, problem: OpfProblem, levels: Levels) -> tuple[Lift, ...]:
    """A bus is lifted with every variable of its two balances."""
    if not isinstance(level, Mapping):
        return () if isinstance(level, str) or level == 1 else tuple(levels.whole(level))
    positions = _bus_positions(inverse)
    bus_count = len(problem.network.buses.number)
    lifts = []
    for label, order in level.items():
        if str(label) not in positions:
            raise ValueError(f"there is no bus {label!r} in service; the first is {next(iter(positions))}")
        bus = positions[str(label)]
        if order > 1:
            in_balances = levels.supports[bus] | levels.supports[bus_count + bus]
            lifts.append(Lift(problem.neighbourhoods[bus] | in_balances, order))
    return merged((), lifts)


def _bus_positions(inverse: Inverse) -> dict[str, int]:
    """By label, as text. Buses that couplers join share a position."""
    return {
        qualified(part.name, int(number)): part.buses.start + position
        for part in inverse.parts
        for number, position in zip(part.live.own_bus["BUS_I"], part.live.merged_index.tolist(), strict=True)
    }


def _solved(inverse: Inverse, problem: OpfProblem, level: Level, solver: Solver, budget: Budget) -> Iterate:
    scaled = ScaledProblem(problem)
    levels = Levels(scaled)
    relaxer = Relaxer(scaled, pairs_only=level == "soc")
    lifts = _lifts(level, inverse, problem, levels)
    memory_bytes = budget.memory_bytes()
    goal = Goal(should_stop=budget.is_reached, memory_bytes=memory_bytes)
    goal.check_memory(relaxer.effort(lifts).bytes)

    cost_size = float(scaled.cost_coefficients.sum())
    if lifts:  # their charts are accurate near a local optimum
        point = LocalSolver(inverse.network, inverse).solve(should_stop=budget.is_reached)
        if point:
            relaxer.centre_on(problem.variables_at(point)[relaxer.scaled.is_complex])
    cost_scale = 2.0 ** round(math.log2(_COST_SIZE / (cost_size or 1.0)))
    relaxation = relaxer.relaxation(lifts, cost_scale)
    return Iterate(1, levels, relaxation, solver(relaxation.program, goal))


def _has_converged(iterate: Iterate, bound: float) -> bool:
    if bound == math.inf:
        return True
    is_near = math.isclose(iterate.estimate, bound, rel_tol=_CONVERGED, abs_tol=_CONVERGED)
    return is_near and math.isfinite(bound) and iterate.solution.outcome is not Outcome.STOPPED


def _clique_table(cliques: list[Clique], buses: pd.Index) -> pd.DataFrame:
    spectra = [np.linalg.eigvalsh(clique.matrix)[::-1] for clique in cliques]
    columns = {
        "buses": [tuple(buses[clique.variables].tolist()) for clique in cliques],
        "eigenvalues": [tuple(values.tolist()) for values in spectra],
        "rank_defect": [values[1:].max(initial=0.0) / (values[0] or 1.0) for values in spectra],
    }
    return pd.DataFrame(columns).rename_axis("clique")
