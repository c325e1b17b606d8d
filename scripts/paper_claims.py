"""Measure the paper's two claims: that warm starts save iterations, and that adding blocks beats whole levels."""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import acopf_lasserre as al
from acopf_lasserre.hierarchy.rules import Rule
from acopf_lasserre.sdp.admm import solve_admm
from acopf_lasserre.sdp.program import Program
from acopf_lasserre.sdp.registry import SOLVERS
from acopf_lasserre.sdp.solver import Goal, Outcome, Solution

CASES = [
    "pglib_opf_case3_lmbd",
    "pglib_opf_case5_pjm",
    "case9mod",
    "pglib_opf_case14_ieee__sad",
    "pglib_opf_case39_epri__api",
]
RULES: dict[str, str | Rule] = {
    "mismatch": "mismatch",
    "most-violated": "most-violated",
    "all-violated": "all-violated",
    "full level": lambda iterate: iterate.levels.whole(2),
}


class WarmAndCold:
    """Solves each relaxation that has a start twice, to the same goal, and goes on with the warm solution."""

    def __init__(self) -> None:
        self.rounds = self.warm = self.cold = 0

    def __call__(self, program: Program, goal: Goal) -> Solution:
        warm = solve_admm(program, goal)
        if goal.start is not None:
            cold = solve_admm(program, replace(goal, start=None))
            if Outcome.STOPPED not in (warm.outcome, cold.outcome):
                self.rounds += 1
                self.warm += warm.iterations
                self.cold += cold.iterations
        return warm


def warm_start_rows(cases: list[str], gap: float, time_limit: float) -> Iterator[list[object]]:
    yield ["Case", "Rule", "Status", "Rounds compared", "Cold", "Warm", "Cold / warm"]
    for case in cases:
        for rule in ("mismatch", "most-violated"):
            SOLVERS["warm-and-cold"] = counts = WarmAndCold()
            result = al.solve(case, gap=gap, time_limit=time_limit, rule=rule, solver="warm-and-cold")
            ratio = f"{counts.cold / counts.warm:.1f}" if counts.warm else "-"
            yield [case, rule, result.status, counts.rounds, counts.cold, counts.warm, ratio]


def rule_rows(cases: list[str], gap: float, time_limit: float) -> Iterator[list[object]]:
    yield ["Case", "Rule", "Status", "Rounds", "Blocks", "Moments", "Seconds"]
    for case in cases:
        for name, rule in RULES.items():
            rounds = None if isinstance(rule, str) else 2
            result = al.solve(case, gap=gap, time_limit=time_limit, rule=rule, max_rounds=rounds)
            sizes = [(record.number, record.blocks, record.moments) for record in result.records]
            yield [case, name, result.status, *max(sizes, default=(0, 0, 0)), f"{result.seconds:.2f}"]


def print_table(rows: Iterator[list[object]]) -> None:
    for index, row in enumerate(rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
        if index == 0:
            print("|---" * len(row) + "|")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help="case names or files")
    parser.add_argument("--gap", type=float, default=1e-4, help="the relative gap to close (default: 1e-4)")
    parser.add_argument("--time-limit", type=float, default=30.0, help="seconds for each solve (default: 30)")
    arguments = parser.parse_args()
    for solver in ("ipm", "admm"):  # loads the compiled kernels before anything is timed
        al.solve(CASES[0], solver=solver)
    for rows in (warm_start_rows, rule_rows):
        print_table(rows(arguments.cases, arguments.gap, arguments.time_limit))


if __name__ == "__main__":
    main()
