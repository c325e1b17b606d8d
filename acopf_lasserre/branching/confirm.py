"""From the bounds that solvers claim to the one that the independent checker proves."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from acopf_lasserre.certificate.checker import proved_bound
from acopf_lasserre.certificate.deductions import Tree
from acopf_lasserre.certificate.proof import Proof
from acopf_lasserre.errors import CertificateError
from acopf_lasserre.polynomial.polynomial import as_polynomial
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.to_proof import proof_of

_OTHER_MACHINES = 1e-10  # share of a bound left as room for a checker whose rounding differs
_CLAIMS_KEPT = 2  # each holds a whole relaxation in memory


class Bound(NamedTuple):
    """`value` is +inf if no point is feasible, and -inf, with no proof, if nothing was proved."""

    value: float
    proof: Proof | Tree | None


NO_BOUND = Bound(-math.inf, None)

Confirm = Callable[[Iterate], Bound]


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


class BestBound:
    """The best bound of the rounds so far, which is a solver's claim until `confirm()`.

    Attributes:
        iterate: The round that gave `value`, unless a tree did.
        proof: That of the best confirmed bound.
        shortfall: By how much the checker last fell short of a finite claim.
        seconds: The time spent checking.
    """

    def __init__(self, confirm: Confirm | None) -> None:
        self._confirm = confirm
        self._claims: deque[Iterate] = deque(maxlen=_CLAIMS_KEPT)  # rising
        self._confirmed = NO_BOUND
        self._confirmed_iterate: Iterate | None = None
        self.shortfall = 0.0
        self.seconds = 0.0

    @property
    def value(self) -> float:
        return self._claims[-1].bound if self._claims else self._confirmed.value

    @property
    def iterate(self) -> Iterate | None:
        return self._claims[-1] if self._claims else self._confirmed_iterate

    @property
    def proof(self) -> Proof | Tree | None:
        return self._confirmed.proof

    def offer(self, iterate: Iterate) -> None:
        if iterate.bound > self.value:
            self._claims.append(iterate)

    def accept(self, bound: Bound) -> None:
        """One that was checked as it was found."""
        if bound.value > self._confirmed.value:
            self._confirmed = bound
            self._confirmed_iterate = None
        while self._claims and self._claims[0].bound <= bound.value:
            self._claims.popleft()

    def confirm(self) -> None:
        """Check the best claim, and the one before it if that might now be better."""
        while self._confirm and self._claims:
            iterate = self._claims.pop()
            if iterate.bound <= self._confirmed.value:
                continue
            bound = self._timed(self._confirm, iterate)
            if math.isfinite(iterate.bound - bound.value):
                self.shortfall = max(iterate.bound - bound.value, 0.0)
            if bound.value > self._confirmed.value:
                self._confirmed = bound
                self._confirmed_iterate = iterate

    def _timed(self, confirm: Confirm, iterate: Iterate) -> Bound:
        """A proof that is too large or too wild to check proves nothing."""
        started = time.perf_counter()
        try:
            return confirm(iterate)
        except (CertificateError, MemoryError, np.linalg.LinAlgError):
            return NO_BOUND
        finally:
            self.seconds += time.perf_counter() - started
