"""Solve each lifted round twice, warm and cold, and print the iterations as a Markdown table.

Both solves have the same relaxation and the same goal. The hierarchy goes on from the warm one.
"""

import argparse
import statistics
from dataclasses import replace

import acopf_lasserre as al
from acopf_lasserre.budget import Budget
from acopf_lasserre.opf.solve import set_up
from acopf_lasserre.sdp.program import Program
from acopf_lasserre.sdp.registry import solver_named
from acopf_lasserre.sdp.solver import Goal, Solution

CASES = {
    "ipm": ("73_ieee_rts__sad", "118_ieee__sad", "118_ieee__api", "162_ieee_dtc", "179_goc", "1354_pegase"),
    "admm": ("3_lmbd", "3_lmbd__api", "5_pjm", "5_pjm__api", "24_ieee_rts__api", "30_as__api"),
}
GAPS = {"ipm": 1e-4, "admm": 1e-3}


def paired_rounds(name: str, solver: str, time_limit: float) -> list[tuple[Solution, Solution]]:
    """The cold and the warm solution of each round after the first."""
    pairs = []
    solve = solver_named(solver)

    def solve_twice(program: Program, goal: Goal) -> Solution:
        warm = solve(program, goal)
        if goal.start:
            pairs.append((solve(program, replace(goal, start=None)), warm))
        return warm

    case = al.load_case(f"pglib_opf_case{name}")
    budget = Budget(gap=GAPS[solver], time_limit=time_limit)
    hierarchy, _ = set_up(case, al.formulate(case), budget, solver=solve_twice, uses_ranges=False)
    for _ in hierarchy.rounds():
        pass
    return [pair for pair in pairs if all(solution.outcome != "stopped" for solution in pair)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=CASES)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="of PGLib, without the prefix")
    parser.add_argument("--time-limit", type=float, default=600, metavar="SECONDS")
    arguments = parser.parse_args()
    print("| Case | Round | Cold | Warm | Ratio |\n|---|---|---|---|---|")
    ratios = []
    for name in arguments.cases or CASES[arguments.solver]:
        pairs = paired_rounds(name, arguments.solver, arguments.time_limit)
        for number, (cold, warm) in enumerate(pairs, start=2):
            ratios.append(cold.iterations / max(warm.iterations, 1))
            counts = f"{cold.iterations} ({cold.outcome}) | {warm.iterations} ({warm.outcome})"
            print(f"| {name} | {number} | {counts} | {ratios[-1]:.2f} |", flush=True)
    if ratios:
        print(f"| Geometric mean | | | | {statistics.geometric_mean(ratios):.2f} |")


if __name__ == "__main__":
    main()
