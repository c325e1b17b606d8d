"""The search of one statement: its problem, its tree and its local solves, joined up and ready to run."""

from acopf_lasserre.branching.confirm import Confirm, confirmed_bound
from acopf_lasserre.budget import Budget
from acopf_lasserre.formulation import OpfProblem, problem_of
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.hierarchy.loop import Hierarchy
from acopf_lasserre.hierarchy.method import Method
from acopf_lasserre.hierarchy.rules import RULES, Rule, rule_named
from acopf_lasserre.hierarchy.stopping import UntilGapCloses
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.opf.discrete.guide import OpfGuide
from acopf_lasserre.opf.discrete.search import DecisionSearch
from acopf_lasserre.opf.incumbent import Incumbent
from acopf_lasserre.opf.mismatch_rule import MismatchRule
from acopf_lasserre.opf.product_rule import opf_problem, with_product_lifts
from acopf_lasserre.polynomial.mixed import Continuous
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.sdp.registry import solver_named
from acopf_lasserre.sdp.solver import Solver


class Search:
    """Iterate over `hierarchy.rounds()`. Raises CaseError if a voltage or an output has no finite range."""

    def __init__(
        self,
        inverse: Inverse,
        budget: Budget,
        *,
        rule: str | Rule = "mismatch",
        solver: Solver | None = None,
        warm_start: bool = True,
        uses_ranges: bool = True,
        start: OperatingPoint | None = None,
        confirm: Confirm = confirmed_bound,
    ) -> None:
        self.inverse, network = inverse, inverse.network
        decisions = Decisions(network)
        problem = decisions if decisions.decisions else Continuous(problem_of(network))
        self._root = Incumbent(LocalSolver(network, inverse), budget, start)
        guide = OpfGuide(decisions) if decisions.decisions else None
        self._among_settings = DecisionSearch(decisions, guide, self._root, budget) if guide else None

        rules = {"mismatch": with_product_lifts(self._by_mismatch, network), **RULES}
        method = Method(
            rule=_on_voltages(rule_named(rule, rules)),
            search=self._among_settings or self._root,
            stopping=UntilGapCloses(budget),
            solver=solver or solver_named("auto"),
            budget=budget,
            warm_start=warm_start,
            uses_ranges=uses_ranges and rule == "mismatch",
            confirm=confirm,
        )
        self.hierarchy = Hierarchy(problem, method, guide)
        self._root.gap_floor = self.hierarchy.tree.floor
        if self._among_settings:
            self._among_settings.is_pruned = self.hierarchy.tree.is_pruned

    @property
    def incumbent(self) -> Incumbent:
        return self._among_settings.leader if self._among_settings else self._root

    def _by_mismatch(self, iterate: Iterate) -> list[Lift]:
        return MismatchRule(opf_problem(iterate), best_point=lambda: self.incumbent.best)(iterate)


def _on_voltages(rule: Rule) -> Rule:
    """A relaxation in other terms, such as a feeder's branch flows, has nothing to lift."""
    return lambda iterate: rule(iterate) if isinstance(iterate.problem, OpfProblem) else []
