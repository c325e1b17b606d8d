from types import SimpleNamespace

from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy.stopping import Bracket, UntilGapCloses
from acopf_lasserre.polynomial.polynomial import as_polynomial
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.sdp.solver import Outcome

PROBLEM = Problem((), as_polynomial(0.0), ())
OPEN = Bracket(lower_bound=90.0, objective=100.0)


def solved(outcome, bound):
    return SimpleNamespace(solution=SimpleNamespace(outcome=outcome), bound=bound, problem=PROBLEM)


def test_only_three_fruitless_stalls_in_a_row_end_the_rounds():
    policy = UntilGapCloses(Budget())
    fruitless = solved(Outcome.STALLED, 89.0)
    rounds = [fruitless, fruitless, solved(Outcome.STALLED, 91.0), fruitless, fruitless, fruitless]
    verdicts = [policy.verdict(it, OPEN, Bracket(max(it.bound, 90.0), 100.0)) for it in rounds]
    assert verdicts == [None] * 5 + ["stalled"]


def test_a_gap_closes_only_on_a_point():
    policy = UntilGapCloses(Budget(gap=0.01))
    iterate = solved(Outcome.CONVERGED, 99.5)
    assert policy.verdict(iterate, OPEN, Bracket(99.5, None)) is None
    assert policy.verdict(iterate, OPEN, Bracket(98.5, 100.0)) is None
    assert policy.verdict(iterate, OPEN, Bracket(99.5, 100.0)) == "gap"


def test_later_rounds_aim_just_inside_the_gap():
    policy = UntilGapCloses(Budget(gap=0.01))
    assert policy.goal(1, OPEN).target == float("inf")
    assert 99.0 < policy.goal(2, OPEN).target < 99.1
