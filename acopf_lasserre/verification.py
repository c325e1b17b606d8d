"""Check a certificate against a case. Every constraint is rebuilt from the case's own tables."""

import math
import os
import reprlib
from dataclasses import dataclass, replace

import numpy as np

from acopf_lasserre import progress
from acopf_lasserre.certificate.checker import Mismatch
from acopf_lasserre.certificate.decisions import DecisionTree, continuous_bound, decided_bound
from acopf_lasserre.certificate.file import Certificate, Point, read_certificate, write_certificate
from acopf_lasserre.certificate.shapes import check_proof
from acopf_lasserre.certificate.sums import MixedProof, Summand, SumOfBounds, sum_rounded_down
from acopf_lasserre.errors import CertificateError
from acopf_lasserre.formats.migrations import SAME_MEANING_SINCE, changed_readings
from acopf_lasserre.formulation import problem_of
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.network import Network, OperatingPoint
from acopf_lasserre.grid.objectives import COST, EVERY_OBJECTIVE, LOSSES, MAXIMISED, MINIMISED, OBJECTIVES
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import ModelSource, statement_of, with_flow_limit
from acopf_lasserre.modelling.scope import Scope, restricted, shares_out_objective
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.status import gap_to_bound

_COST_TOLERANCE = 1e-9  # relative; for the rounding in a point's stated cost
_CONGESTION = 100.0  # how far a limit's multiplier is taken to exceed every marginal cost
_AIMS = {
    COST.name: "minimises the cost",
    LOSSES.name: "minimises the losses",
    MINIMISED.name: "minimises an objective of its own",
    MAXIMISED.name: "maximises an objective of its own",
}


@dataclass(frozen=True)
class Verification:
    """What the checker established. It is true if every claim of the certificate holds.

    Attributes:
        claimed_bound: The certificate's bound: +inf if it claims infeasibility, -inf if it claims none.
        lower_bound: The bound that the checker proved, in the same way.
        objective: The recomputed cost of the certificate's point, if it has one and that is feasible.
        failures: Each claim that does not hold, in words.
        minimises: What the bounds and the objective measure: "cost", "losses" in MW, or a model's
            "objective". It is "-objective" if that is maximised: the proved bound is then `upper_bound`,
            and every number here is in the model's own sense.
        gap_floor: The least size that `gap` divides by, as for a result.
        upper_bound: The objective, or +inf without one; when maximising, the proved bound.
    """

    claimed_bound: float
    lower_bound: float
    objective: float | None
    failures: tuple[str, ...]
    minimises: str
    gap_floor: float = 1.0
    upper_bound: float = math.inf

    @property
    def maximises(self) -> bool:
        return self.minimises == MAXIMISED.name

    @property
    def bound(self) -> float:
        """The proved one of `lower_bound` and `upper_bound`."""
        return self.upper_bound if self.maximises else self.lower_bound

    @property
    def infeasible(self) -> bool:
        return self._sign * self.bound == math.inf

    @property
    def _sign(self) -> int:
        return -1 if self.maximises else 1

    @property
    def verified(self) -> bool:
        return not self.failures

    @property
    def claims_nothing(self) -> bool:
        """Whether the file has neither a bound nor a point, so that being verified says nothing."""
        return self.verified and self._sign * self.claimed_bound == -math.inf and self.objective is None

    @property
    def gap(self) -> float | None:
        """Between the recomputed cost and the proved bound, as for a result."""
        if self.objective is None:
            return None
        return max(gap_to_bound(self.objective, self, self.gap_floor), 0.0)

    def __bool__(self) -> bool:
        return self.verified


@progress.shown_in_notebook()
def verify(
    case: ModelSource, certificate: str | os.PathLike[str], *, flow_limit: str | None = None
) -> Verification:
    """Check the certificate in a file against a `Model`, a saved result, or anything that `load_case` takes.

    `flow_limit` is as for `solve`.

    Raises:
        CaseError: The case cannot be read, or is a model and `flow_limit` is given.
        CertificateError: The file is missing, damaged or not a certificate.
    """
    return verification_of(with_flow_limit(statement_of(case), flow_limit), read_certificate(certificate))


def write_checked(case: Case | Statement, certificate: Certificate, path: str | os.PathLike[str]) -> None:
    """Write a certificate, once it is known to be readable and to prove all that it claims."""
    if certificate.proof:
        check_proof(certificate.proof)
    found = verification_of(case, certificate)
    if found.failures:
        raise RuntimeError(f"the certificate does not verify: {'; '.join(found.failures)}")
    write_certificate(certificate, path)


def verification_of(case: Case | Statement, certificate: Certificate) -> Verification:
    """Check the two claims of a certificate: its bound and its point, and that they agree."""
    if certificate.minimises not in EVERY_OBJECTIVE:
        choices = ", ".join(EVERY_OBJECTIVE)
        raise CertificateError(f"minimises must be one of {choices}, not {certificate.minimises!r}")
    statement = statement_of(case)
    if statement.objective is None and certificate.minimises in OBJECTIVES:
        statement = statement.with_objective(certificate.minimises)
    if statement.objective_name != certificate.minimises:
        theirs, ours = _AIMS[certificate.minimises], _AIMS[statement.objective_name]
        failure = f"the certificate is of a problem that {theirs}, and this one {ours}"
        claim = _claimed_bound(certificate)
        return _in_own_sense(Verification(claim, -math.inf, None, (failure,), certificate.minimises))
    _, inverse = lower(statement)
    bound, gap_floor, bound_failure = _check_bound(inverse, certificate)
    cost, point_failure = _check_point(inverse, certificate)
    failures = tuple(failure for failure in (bound_failure, point_failure) if failure)
    if failures and certificate.format < SAME_MEANING_SINCE:
        failures += _changes_since(statement)
    found = Verification(
        claimed_bound=_claimed_bound(certificate),
        lower_bound=bound,
        objective=cost,
        failures=failures,
        minimises=certificate.minimises,
        gap_floor=gap_floor,
        upper_bound=math.inf if cost is None else cost,
    )
    return _in_own_sense(found)


def _changes_since(statement: Statement) -> tuple[str, ...]:
    """Why an older certificate may be about another problem, though its input was the same."""
    readings = [reading for case in statement.cases.values() for reading in changed_readings(case)]
    if statement.networks:
        readings.append("gave `models.periods` and `models.secure` other constraints")
    if not readings:
        return ()
    release = f"a release before 0.3.0, which {'; '.join(dict.fromkeys(readings))}"
    return (f"the certificate is from {release}. Check it against its saved result, or solve again",)


def _in_own_sense(found: Verification) -> Verification:
    """A certificate always bounds a minimum: that of the negative, if the objective is maximised."""
    if not found.maximises:
        return found
    return replace(
        found,
        claimed_bound=-found.claimed_bound,
        lower_bound=-found.upper_bound,
        upper_bound=-found.lower_bound,
        objective=found.objective and -found.objective,
    )


def _claimed_bound(certificate: Certificate) -> float:
    if certificate.infeasible:
        return math.inf
    return -math.inf if certificate.lower_bound is None else certificate.lower_bound


def _check_bound(inverse: Inverse, certificate: Certificate) -> tuple[float, float, str | None]:
    """The bound that the proof gives, the floor of its gap, and why it falls short of the claim if it does."""
    try:
        bound, floor = _proved_bound(inverse, certificate)
    except Mismatch as mismatch:
        return -math.inf, 1.0, str(mismatch)
    except MemoryError:
        raise CertificateError("the proof is too large for the memory available") from None
    claim = _claimed_bound(certificate)
    if bound >= claim:
        return bound, floor, None
    wanted = "infeasibility" if certificate.infeasible else f"the bound {claim!r}, only {bound!r}"
    return bound, floor, f"the proof does not give {wanted}"


def _proved_bound(inverse: Inverse, certificate: Certificate) -> tuple[float, float]:
    proof = certificate.proof
    if proof is None:
        return -math.inf, 1.0
    if isinstance(proof, SumOfBounds):
        return _summed_bound(inverse.statement, proof)
    return _network_bound(inverse.network, proof, certificate.infeasible)


def _summed_bound(statement: Statement, proof: SumOfBounds) -> tuple[float, float]:
    """Each summand's problem is rebuilt from the statement. The least of their floors is the sum's."""
    parts = [_statement_of_summand(statement, summand) for summand in proof.summands]
    is_refutation = any(summand.infeasible for summand in proof.summands)
    if not (is_refutation or shares_out_objective(statement, parts)):
        raise Mismatch("the objectives of the summands do not add up to the model's")
    bounds, floors = [], []
    for part, summand in zip(parts, proof.summands, strict=True):
        network, _ = lower(part)
        bound, floor = _network_bound(network, summand.proof, summand.infeasible)
        if summand.infeasible and bound < math.inf:
            raise Mismatch(f"the proof does not give infeasibility in {reprlib.repr(summand.networks)}")
        bounds.append(bound)
        floors.append(floor)
    return sum_rounded_down(bounds), min(floors)


def _statement_of_summand(statement: Statement, summand: Summand) -> Statement:
    try:
        return restricted(statement, Scope(summand.networks, summand.variables))
    except ValueError as error:
        raise Mismatch(f"the summand of {reprlib.repr(summand.networks)}: {error}") from None


def _network_bound(network: Network, proof: MixedProof, infeasible: bool) -> tuple[float, float]:
    if not isinstance(proof, DecisionTree):
        problem = problem_of(network)
        return continuous_bound(problem, proof, infeasible), problem.gap_floor
    decisions = Decisions(network)
    root = decisions.root
    return decided_bound(decisions, proof), 1.0 if root.is_empty else decisions.within(root).gap_floor


def _check_point(inverse: Inverse, certificate: Certificate) -> tuple[float | None, str | None]:
    """The recomputed objective of a feasible point, and what is wrong with the point if anything is."""
    point, network = certificate.point, inverse.network
    if point is None:
        return None, None
    sizes = len(network.buses.number), len(network.dispatch.names)
    if (len(point.voltage), len(point.dispatch)) != sizes:
        return None, "the case has other buses, generators or variables than the point"
    stated = OperatingPoint(point.voltage, point.dispatch, point.objective)
    found = inverse.violations(stated)
    if not found.is_feasible:
        worst = found.violated.iloc[0]
        excess = f"{worst.violation:.3g} per unit"
        is_own = worst.element in ("constraint", "variable", "topology")
        limit = f"the {worst.element} {worst.limit!r}" if is_own else f"{worst.limit} at bus {worst.bus}"
        return None, f"the point breaks {limit} by {excess}"
    cost = found.cost
    marginal_cost = _largest_marginal_cost(network, point)
    rounding = _COST_TOLERANCE * max(abs(cost), min(marginal_cost, 1.0))
    if not abs(cost - point.objective) <= rounding:
        return cost, f"the point costs {cost!r}, not {point.objective!r}"
    if certificate.infeasible:
        return cost, "the point is feasible, which contradicts the claim of infeasibility"
    claim = _claimed_bound(certificate)
    worth = _CONGESTION * marginal_cost * found.constraints["violation"].sum()
    if claim > cost + rounding + worth:
        return cost, f"the point is feasible at {cost!r}, which contradicts the bound {claim!r}"
    return cost, None


def _largest_marginal_cost(network: Network, point: Point) -> float:
    """Per unit of power, with the terms of each slope added in modulus."""
    slopes = [0.0]
    for cost, output in zip(network.dispatch.costs, np.abs(point.dispatch).tolist(), strict=True):
        terms = [p * abs(c) * output ** (p - 1) for p, c in enumerate(cost.coefficients) if p]
        slopes += [sum(terms), *(abs(slope) for slope, _ in cost.lines)]
    extra = network.extra_cost
    for monomial, weight in extra.monomials.items():
        outputs = np.maximum(np.abs(point.dispatch[list(monomial)]), 1.0)
        slopes.append(abs(weight) * len(monomial) * float(outputs.prod()))
    slopes += map(abs, (*extra.squares.values(), *extra.flows.values()))
    return max(slopes)
