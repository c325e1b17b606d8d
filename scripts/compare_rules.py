"""Solve small cases by each rule and by the whole second level, and print a Markdown table."""

import argparse
from collections.abc import Iterator

import acopf_lasserre as al
from acopf_lasserre.hierarchy.rules import Rule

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help="case names or files")
    parser.add_argument("--gap", type=float, default=1e-4, help="the relative gap to close (default: 1e-4)")
    parser.add_argument("--time-limit", type=float, default=30.0, help="seconds for each solve (default: 30)")
    arguments = parser.parse_args()
    al.solve(CASES[0])  # untimed: loads the libraries and the kernels
    print_table(rule_rows(arguments.cases, arguments.gap, arguments.time_limit))


if __name__ == "__main__":
    main()
