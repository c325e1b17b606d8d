"""From the bounds that solvers claim to the one that the independent checker proves."""

import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from acopf_lasserre.certificate.checker import BoundOf, Mismatch, proved_bound
from acopf_lasserre.certificate.decisions import DecisionTree
from acopf_lasserre.certificate.deductions import Tree
from acopf_lasserre.certificate.proof import Proof
from acopf_lasserre.certificate.shapes import check_proof
from acopf_lasserre.certificate.tree import tree_bound
from acopf_lasserre.errors import CertificateError
from acopf_lasserre.polynomial.polynomial import as_polynomial
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.to_proof import proof_of

_OTHER_MACHINES = 1e-10  # share of a bound left as room for a checker whose rounding differs
_CLAIMS_KEPT = 2  # each holds a whole relaxation in memory


class Bound(NamedTuple):
    """`value` is +inf if no point is feasible, and -inf, with no proof, if nothing was proved."""

    value: float
    proof: Proof | Tree | DecisionTree | None


NO_BOUND = Bound(-math.inf, None)

Confirm = Callable[[Iterate], Bound]


class _Claim(NamedTuple):
    value: float
    check: Callable[[], Bound]
    iterate: Iterate | None = None


def confirmed_bound(iterate: Iterate) -> Bound:
    """What the checker makes of a round's multipliers."""
    problem = iterate.problem
    proof = proof_of(iterate.relaxation, iterate.solution)
    if iterate.bound == math.inf:
        is_infeasible = proved_bound(problem, proof, as_polynomial(0.0)) > 0
        return Bound(math.inf, proof) if is_infeasible else NO_BOUND
    value = proved_bound(problem, proof, problem.objective)
    if value == -math.inf:
        return NO_BOUND
    return Bound(value - _OTHER_MACHINES * max(abs(value), problem.gap_floor), proof)


def confirmed_tree(problem: Problem, tree: Tree, bound_of: BoundOf) -> Bound:
    """What the checker makes of a whole tree: its deductions, its splits, and that they leave out no point."""
    check_proof(tree)
    return Bound(tree_bound(problem, tree, bound_of), tree)


class BestBound:
    """The best bound of the rounds so far, which is only a claim until `confirm()`.

    Attributes:
        iterate: The relaxation that gave the best confirmed bound, unless a tree did.
        confirmed: The best bound that the checker has proved.
        shortfall: By how much the checker last fell short of a relaxation's finite claim.
        seconds: The time spent confirming.
    """

    def __init__(self, confirm: Confirm) -> None:
        self._confirm = confirm
        self._claims: deque[_Claim] = deque(maxlen=_CLAIMS_KEPT)  # rising
        self.confirmed = NO_BOUND
        self.iterate: Iterate | None = None
        self.shortfall = 0.0
        self.seconds = 0.0

    @property
    def value(self) -> float:
        return self._claims[-1].value if self._claims else self.confirmed.value

    @property
    def is_confirmed(self) -> bool:
        return not self._claims

    def offer(self, iterate: Iterate) -> None:
        if iterate.bound > self.value:
            self._claims.append(_Claim(iterate.bound, partial(self._confirm, iterate), iterate))

    def offer_tree(self, value: float, check: Callable[[], Bound]) -> None:
        if value > self.value:
            self._claims.append(_Claim(value, check))

    def confirm(self) -> None:
        """Check the best claim, and the one before it if that might now be better."""
        while self._claims:
            claim = self._claims.pop()
            if claim.value <= self.confirmed.value:
                continue
            bound = self._checked(claim)
            if claim.iterate and math.isfinite(claim.value - bound.value):
                self.shortfall = max(claim.value - bound.value, 0.0)
            if bound.value > self.confirmed.value:
                self.confirmed = bound
                self.iterate = claim.iterate

    def _checked(self, claim: _Claim) -> Bound:
        """A proof that is wrong, too large or too wild to check proves nothing."""
        started = time.perf_counter()
        try:
            return claim.check()
        except (CertificateError, Mismatch, MemoryError, np.linalg.LinAlgError):
            return NO_BOUND
        finally:
            self.seconds += time.perf_counter() - started
