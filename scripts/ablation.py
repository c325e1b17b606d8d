"""Turn off one technique of the default strategy at a time, and print the gaps and times as a Markdown table."""

import argparse
import math
from dataclasses import dataclass, replace

import acopf_lasserre as al
from acopf_lasserre.budget import Budget
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.opf.solve import set_up
from acopf_lasserre.relaxation.strategy import DEFAULT_STRATEGY, Strategy
from acopf_lasserre.status import relative_gap

CASES = ("60_c__sad", "73_ieee_rts__sad", "118_ieee__sad", "118_ieee__api", "179_goc")


@dataclass(frozen=True)
class Variant:
    strategy: Strategy = DEFAULT_STRATEGY
    without_cuts: str | None = None  # how their names begin


VARIANTS = {
    "nothing": Variant(),
    "first-order lifts": Variant(Strategy(first_cut_buses=0)),
    "injection cuts": Variant(without_cuts="injection_cut"),
    "cut losses in the score": Variant(Strategy(scores_cut_losses=False)),
    "prices in the score": Variant(Strategy(scores_prices=False)),
    "bounded width": Variant(Strategy(first_widths=())),
    "widening": Variant(Strategy(widened_share=0.0)),
    "correctors": Variant(Strategy(correctors=0)),
    "warm starts": Variant(Strategy(warm_start=False)),
    "smaller steps": Variant(Strategy(least_step=1.0)),
    "pair products": Variant(Strategy(pair_products=False)),
    "tangents": Variant(Strategy(tangent_loading=math.inf)),
    "sector cuts": Variant(without_cuts="sector_cut"),
}


def without_cuts(problem: OpfProblem, prefix: str) -> OpfProblem:
    kept = [index for index, cut in enumerate(problem.cuts) if not cut.name.startswith(prefix)]
    cuts = tuple(problem.cuts[index] for index in kept)
    return replace(problem, cuts=cuts, cut_buses=tuple(problem.cut_buses[index] for index in kept))


def measured(name: str, variant: Variant, max_rounds: int, time_limit: float | None) -> str:
    budget = Budget(max_rounds=max_rounds, time_limit=time_limit)
    case = al.load_case(f"pglib_opf_case{name}")
    problem = al.formulate(case)
    if variant.without_cuts:
        problem = without_cuts(problem, variant.without_cuts)
    hierarchy, search = set_up(case, problem, budget, strategy=variant.strategy)
    for _ in hierarchy.rounds():
        pass
    if search.objective is None:
        outcome = "no point"
    elif hierarchy.bracket.is_within(budget.gap):
        outcome = "optimal"
    else:
        outcome = f"{relative_gap(search.objective, hierarchy.lower_bound):.4%}"
    return f"{outcome}, {limits.elapsed:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", default=CASES, metavar="CASE", help="of PGLib, without the prefix"
    )
    parser.add_argument("--max-rounds", type=int, default=3, metavar="N")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="default: none")
    parser.add_argument("--without", nargs="+", default=VARIANTS, choices=VARIANTS, metavar="TECHNIQUE")
    arguments = parser.parse_args()
    al.solve("pglib_opf_case5_pjm")  # untimed: loads the libraries and the kernels
    print("| Without | " + " | ".join(arguments.cases) + " |")
    print("|---" * (1 + len(arguments.cases)) + "|")
    for name in arguments.without:
        cells = [
            measured(case, VARIANTS[name], arguments.max_rounds, arguments.time_limit)
            for case in arguments.cases
        ]
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
