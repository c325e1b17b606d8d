"""Look for false claims and crashes on seeded networks with a planted feasible point.

    python scripts/random_networks.py --count 2000

The seed chooses the network (see planted_networks.py), the solver, the rule, the objective
and the gap. Some solvers are stopped after a few iterations, some solves are made to tighten
ranges and to branch, and some networks have their loads moved, so that they may be
infeasible. A network fails if

- anything raises;
- it is called infeasible, or given a bound above the cost, of the planted point or of any
  point that a local solve finds;
- its certificate cannot be read back, does not verify, or proves less than was reported.

A failure is printed with its seed, which `--seed SEED --count 1` repeats, and gives exit
code 1. Seeds are independent, so a long run can be made in parts.
"""

import argparse
import math
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np

import acopf_lasserre as al
from acopf_lasserre.branching import obbt, spatial
from acopf_lasserre.hierarchy.forecast import Forecast
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import statement_of
from acopf_lasserre.sdp.program import Program
from acopf_lasserre.sdp.registry import SOLVERS
from acopf_lasserre.sdp.solver import Goal, Solution
from scripts.planted_networks import Planted, planted

RULES = ("mismatch", "mismatch", "all-violated", "most-violated")
TOLERANCE = 1e-7  # relative; a point that is feasible to 1e-9 can cost less than the optimum
OTHER_MACHINES = 1e-9  # relative; the room that a certificate leaves for other rounding
DEFAULT_SOLVER_SHARE = 0.5
STOPPED_SHARE = 0.15
MOVED_SHARE = 0.15
LOSSES_SHARE = 0.15
BRANCHING_SHARE = 0.2
BRANCHING_ROUNDS = 5
FIRST_ORDER_ITERATIONS = 120  # of ADMM and SCS, whose bounds must hold wherever they stop


@dataclass(frozen=True)
class Setup:
    """How one network is solved."""

    solver: str
    rule: str
    objective: str
    gap: float
    iterations: int | None
    moves_loads: bool
    branches: bool = False


@dataclass(frozen=True)
class Trial:
    setup: Setup
    status: str
    failures: list[str]
    actions: frozenset[str] = frozenset()  # of its rounds


def setup_of(seed: int) -> Setup:
    rng = np.random.default_rng([seed, 1])
    solver = "auto" if rng.random() < DEFAULT_SOLVER_SHARE else str(rng.choice(list(SOLVERS)))
    usual = FIRST_ORDER_ITERATIONS if solver.startswith(("admm", "scs")) else None
    setup = Setup(
        solver=solver,
        rule=str(rng.choice(RULES)),
        objective="losses" if rng.random() < LOSSES_SHARE else "cost",
        gap=float(rng.choice([1e-4, 1e-4, 1e-7])),
        iterations=int(rng.integers(1, 11)) if rng.random() < STOPPED_SHARE else usual,
        moves_loads=bool(rng.random() < MOVED_SHARE),
    )
    is_branched = rng.random() < BRANCHING_SHARE
    return replace(setup, rule="mismatch", branches=True) if is_branched else setup


def run_trial(seed: int, *, rounds: int = 3, starts: int = 1, seconds: float = 30) -> Trial:
    setup = setup_of(seed)
    rng = np.random.default_rng([seed, 2])
    try:
        network = planted(seed)
        if setup.moves_loads:
            network = with_moved_loads(network, rng)
        result = solve(network.case, setup, rounds, seconds)
        is_cost = setup.objective == "cost"
        known = network.cost if is_cost else network.losses
        least = min(known, multistart(network.case, setup.objective, starts, rng))
        unit = network.cost_unit if is_cost else 1.0
        failures = [*false_claims(result, least, unit), *certificate_faults(result, unit)]
    except Exception as error:  # any exception is a finding, and the other seeds still count
        return Trial(setup, "crashed", [f"{type(error).__name__}: {error}"])
    return Trial(setup, str(result.status), failures, frozenset(r.action for r in result.records))


def with_moved_loads(network: Planted, rng: np.random.Generator) -> Planted:
    """No point of it is known. The smallest moves leave it at the edge of feasibility."""
    bus = network.case.bus
    factor = 1 + 10 ** rng.uniform(-8, 0) * rng.normal(size=len(bus))
    case = network.case.replace(bus=bus.assign(PD=bus["PD"] * factor, QD=bus["QD"] * factor))
    return replace(network, case=case, cost=math.inf, losses=math.inf)


@contextmanager
def eager_branching() -> Iterator[None]:
    """Split after every OBBT, and lift the lowest node after every third round on ranges."""

    def prefers_ranges(forecast: Forecast, *_: object) -> bool:
        return len(forecast.ranges.rounds) < 3 * len(forecast.lifts.rounds)

    with (
        mock.patch.multiple(Forecast, ranges_lead=lambda *_: True, prefers_ranges=prefers_ranges),
        mock.patch.object(obbt, "LEAST_GAIN", math.inf),
        mock.patch.object(spatial, "MOST_WEAK", 1),
    ):
        yield


def solve(case: al.Case, setup: Setup, rounds: int, seconds: float) -> al.Result:
    solver = SOLVERS[setup.solver]

    def stopped(program: Program, goal: Goal) -> Solution:
        return solver(program, replace(goal, max_iterations=setup.iterations))

    with (
        mock.patch.dict(SOLVERS, {setup.solver: stopped}),
        eager_branching() if setup.branches else nullcontext(),
    ):
        return al.solve(
            case,
            objective=setup.objective,
            gap=setup.gap,
            solver=setup.solver,
            rule=setup.rule,
            max_rounds=max(rounds, BRANCHING_ROUNDS) if setup.branches else rounds,
            max_order=None if setup.branches else 2,  # any limit turns branching off
            time_limit=seconds,
        )


def multistart(case: al.Case, objective: str, starts: int, rng: np.random.Generator) -> float:
    """The least objective that local solves from random voltages reach, or infinity."""
    if not starts:
        return math.inf
    network, inverse = lower(statement_of(case).with_objective(objective))
    local = LocalSolver(network, inverse)
    shape = starts, len(network.buses.number)
    voltages = rng.uniform(0.9, 1.1, shape) * np.exp(1j * rng.normal(0, 0.4, shape))
    points = filter(None, map(local.solve, voltages))
    return min((point.objective for point in points if local.is_polished(point)), default=math.inf)


def false_claims(result: al.Result, least: float, unit: float) -> Iterator[str]:
    """What the result says against a feasible point whose objective is `least`."""
    if result.status == "infeasible" and least < math.inf:
        yield "a feasible case is called infeasible"
    elif result.lower_bound > least + TOLERANCE * max(abs(least), unit):
        yield f"the bound {result.lower_bound!r} exceeds the cost {least!r}"


def certificate_faults(result: al.Result, unit: float) -> Iterator[str]:
    """Where the certificate, as written and read back, falls short of the result."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "certificate.json")
        result.save_certificate(path)
        found = al.verify(result.case, path)
    if result.lower_bound > -math.inf or result.objective is not None:
        yield from found.failures
    proved, reported = found.lower_bound, result.lower_bound
    is_close = math.isclose(proved, reported, rel_tol=OTHER_MACHINES, abs_tol=OTHER_MACHINES * unit)
    if proved < reported and not is_close:
        yield f"{result.status} with the bound {reported!r}, but the certificate proves {proved!r}"
    elif result.status == "optimal" and not found.gap <= result.settings["gap"] + OTHER_MACHINES:
        yield f"optimal, but the certificate's gap is {found.gap!r}"


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--count", type=int, default=2000, help="networks to test (default: 2000)")
    add("--seed", type=int, default=0, help="seed of the first network (default: 0)")
    add("--rounds", type=int, default=3, help="most rounds of a solve (default: 3)")
    add("--starts", type=int, default=1, help="random local solves per network (default: 1)")
    add("--seconds", type=float, default=30, help="time limit of a solve (default: 30)")
    return parser


def main(argv: list[str] | None = None) -> int:
    options = vars(parser().parse_args(argv))
    first, count = options.pop("seed"), options.pop("count")
    started = time.process_time()
    statuses: dict[str, Counter[str]] = {name: Counter() for name in SOLVERS}
    actions: Counter[str] = Counter()
    failed = 0
    for seed in range(first, first + count):
        trial = run_trial(seed, **options)
        statuses[trial.setup.solver][trial.status] += 1
        actions.update(trial.actions)
        if trial.failures:
            failed += 1
            features = " ".join(sorted(planted(seed).features))
            print(f"seed {seed}: {'; '.join(trial.failures)}")
            print(f"    {trial.setup}\n    {features}", flush=True)
    for solver, tally in statuses.items():
        print(f"{solver}: " + ", ".join(f"{n} {status}" for status, n in tally.most_common()))
    print(f"{actions['tighten']} solves tightened ranges, and {actions['branch']} branched")
    seconds = time.process_time() - started
    print(f"{failed} of {count} networks from seed {first} failed, in {seconds:.0f} CPU seconds")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
