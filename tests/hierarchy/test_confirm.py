"""The rounds claim only what the checker confirms, and go on where it confirms less."""

import math
from dataclasses import replace

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.branching.confirm import NO_BOUND, confirmed_bound
from acopf_lasserre.budget import Budget
from acopf_lasserre.errors import CertificateError
from tests.lowered import hierarchy_of

CASE9_COST = 5296.6865  # MATPOWER's


def finished(case, confirm, max_rounds, **limits):
    case = al.load_case(case)
    hierarchy = hierarchy_of(case, Budget(max_rounds=max_rounds, **limits), confirm=confirm)
    return hierarchy, list(hierarchy.rounds())


def test_a_bound_that_settles_nothing_is_checked_once_at_the_end():
    checked = []

    def confirm(iterate):
        checked.append(iterate.number)
        return confirmed_bound(iterate)._replace(value=iterate.bound)

    hierarchy, _ = finished("pglib_opf_case30_as__api", confirm, max_rounds=2, gap=1e-10)
    assert (checked, hierarchy.stop_reason) == ([2], "round_limit")
    assert hierarchy.proved.proof and hierarchy.tree.check_seconds > 0


def test_the_rounds_go_on_after_a_claim_that_falls_short():
    def confirm(iterate):
        bound = confirmed_bound(iterate)
        return bound._replace(value=bound.value - 100) if iterate.number == 1 else bound

    hierarchy, rounds = finished("case9", confirm, max_rounds=3)
    assert rounds[0].bracket.lower_bound == pytest.approx(CASE9_COST - 100, rel=1e-5)
    assert len(rounds) > 1 and hierarchy.stop_reason == "gap"
    assert hierarchy.proved.value == pytest.approx(CASE9_COST, rel=1e-4)


def test_a_proof_too_large_to_check_leaves_the_bound_before_it():
    def confirm(iterate):
        if iterate.number == 2:
            raise CertificateError("too large")
        return confirmed_bound(iterate)

    hierarchy, rounds = finished("case9mod", confirm, max_rounds=2)
    assert hierarchy.root.boxes.best.iterate is rounds[0].iterate
    assert hierarchy.proved.value == pytest.approx(rounds[0].iterate.bound, rel=1e-6)


@pytest.mark.slow
def test_infeasibility_that_is_not_confirmed_is_not_claimed():
    overloaded = al.load_case("case9").scale_loads(5)
    hierarchy, rounds = finished(overloaded, lambda _: NO_BOUND, max_rounds=2)
    assert rounds[0].iterate.bound == math.inf
    assert hierarchy.stop_reason != "infeasible"
    assert (hierarchy.proved.value, hierarchy.proved.proof) == (-math.inf, None)


def test_multipliers_outside_the_cone_give_a_proof_that_can_be_stored():
    """An external solver may return such. A rating's block with no trace has no direction."""
    hierarchy, _ = finished("pglib_opf_case3_lmbd", confirmed_bound, max_rounds=1)
    iterate = hierarchy.root.boxes.best.iterate
    negated = -1e9 * np.abs(iterate.solution.block_multipliers)
    solution = replace(iterate.solution, block_multipliers=negated)
    bound = confirmed_bound(replace(iterate, solution=solution))
    assert -math.inf < bound.value <= iterate.bound
    assert np.abs(bound.proof.parts[0].directions).max() <= 1 + 1e-12
