"""The power-mismatch rule: lift the buses where the relaxed injections differ most from a real point's.

    score of a bus = (its share of the mismatch + its share of the priced mismatch) / 2
                     + its share of what the cuts lose
                     + its share of the exposure, if the exposed buses have most of the mismatch
    priced mismatch = mismatch · |price at the best point - price in the relaxation|
    rank of a step = merit / √work

A step is a bus's first lift or a wider one, and its merit comes from the scores of the
buses that it serves.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats, shares_of
from acopf_lasserre.formulation import OpfProblem
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.opf.exposure import exposures
from acopf_lasserre.relaxation.cost_model import work_of
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Aggregate, Lift, LiftSet

FIRST_CUT_BUSES = 400  # how many get cuts in round 2; doubled each round
LEAST_WORK = 0.008  # added by a round: about three first lifts
GROWTH = 1.5  # the work that a round adds, over that of the last round
LEAST_SCORE_SHARE = 0.01  # of the largest, for a bus to be lifted
LEAST_EXPOSED_SHARE = 0.5  # of the mismatch, for exposure to count
FIRST_WIDTH = 5  # coordinates of a bus's first lift
MOST_SHARED_DISPATCH = 4  # variables of one balance that a lift takes in
_MOST_DOUBLINGS = 31  # keeps the count within a float
Lifts = tuple[Lift, ...]


class Candidate(NamedTuple):
    merit: float
    lift: Lift


def mismatch_of(iterate: Iterate, problem: OpfProblem) -> Floats:
    """|ΔP + jΔQ| of each bus's balance at the rank-one point, in per unit."""
    buses = len(problem.network.buses.number)
    active, reactive = iterate.residuals[: 2 * buses].real.reshape(2, buses)
    return np.hypot(active, reactive)


def relaxed_prices(iterate: Iterate, problem: OpfProblem) -> Complexes:
    """lam_p + j lam_q per MW and Mvar, from the multipliers of the first-order balances."""
    relaxation = iterate.relaxation
    equations = relaxation.pieces.equations[0]
    multipliers = np.zeros(len(iterate.scaled.constraints))
    multipliers[equations.constraints] = relaxation.duals(equations, iterate.solution)
    prices = -multipliers * iterate.scaled.constraint_scales / problem.network.base_mva
    buses = len(problem.network.buses.number)
    return prices[:buses] + 1j * prices[buses : 2 * buses]


def lifted_buses(lift: Lift, problem: OpfProblem) -> list[int]:
    """The buses whose balance lies in a lift or, if there is none, all of its buses. None at order 1."""
    if lift.order == 1:
        return []
    buses = [v for v in sorted(lift.variables) if v < len(problem.neighbourhoods)]
    balanced = [bus for bus in buses if problem.neighbourhoods[bus] <= lift.variables]
    if lift.aggregate:
        return sorted({*balanced, lift.aggregate.anchor})
    return balanced or buses


def cut_buses(lifts: Iterable[Lift], problem: OpfProblem) -> set[int]:
    """The buses that have the cuts on their injected current: a lift reaches all of their neighbours."""
    found = set()
    for lift in lifts:
        reach = lift.reach
        buses = [v for v in reach if v < len(problem.neighbourhoods)]
        found |= {bus for bus in buses if problem.neighbourhoods[bus] <= reach}
    return found


class MismatchRule:
    """Gives buses their first-order current cuts, and lifts the worst of them or widens their lifts.

    The lifts come in order of merit, so that a round that would take too long can drop
    the last.
    """

    def __init__(
        self,
        problem: OpfProblem,
        best_point: Callable[[], OperatingPoint | None] = lambda: None,
    ) -> None:
        self._best_point = best_point
        self._problem = problem
        self._admittance = problem.admittance
        self._buses = len(problem.network.buses.number)

    def __call__(self, iterate: Iterate) -> list[Lift]:
        mismatch = np.nan_to_num(mismatch_of(iterate, self._problem))
        priced = mismatch * self._price_errors(iterate)
        by_mismatch = (shares_of(mismatch) + shares_of(priced)) / 2
        scores = by_mismatch + shares_of(self._cut_losses(iterate)) + self._by_exposure(by_mismatch)
        held = tuple(lift for lift in iterate.lifts if lift.order > 1)
        offers = self._offers(iterate, LiftSet(held), scores, worst=int(mismatch.argmax()))
        lifts = affordable(offers, held, self._allowed_work(iterate, held), partial(work_of, iterate.scaled))
        return [*lifts[:1], *self._cut_lifts(iterate, scores), *lifts[1:]]

    def _best_prices(self) -> Complexes | None:
        """Those at the best point, if it is a point of this network."""
        point = self._best_point()
        prices = point.prices if point else None
        return prices if prices is not None and len(prices) == self._buses else None

    def _price_errors(self, iterate: Iterate) -> Floats | float:
        """A wrong price marks a mismatch that pays. Alone, these aim at too few buses."""
        if (prices := self._best_prices()) is None:
            return 1.0
        errors = np.abs(prices - relaxed_prices(iterate, self._problem))
        return errors if np.isfinite(errors).all() and errors.any() else 1.0

    def _by_exposure(self, by_mismatch: Floats) -> Floats | float:
        """Many networks have some exposure. It misleads unless the relaxation is seen to use it."""
        if (prices := self._best_prices()) is None:
            return 0.0
        exposure = exposures(self._problem, prices)
        return shares_of(exposure) if by_mismatch[exposure > 0].sum() > LEAST_EXPOSED_SHARE else 0.0

    def _cut_losses(self, iterate: Iterate) -> Floats:
        """What each bus's cuts add to the gap: the proof leans on them, but they are slack at the optimum."""
        losses = np.zeros(self._buses)
        for cut, loss in iterate.cut_losses().items():
            buses = self._problem.cut_buses[cut]
            losses[list(buses)] += loss / len(buses)
        return losses

    def _cut_lifts(self, iterate: Iterate, scores: Floats) -> list[Lift]:
        """First-order lifts of the worst buses, twice as many each round, or fewer for a short step."""
        usual_count = FIRST_CUT_BUSES * 2 ** min(iterate.number - 1, _MOST_DOUBLINGS)
        count = round(usual_count * (1 + min(iterate.step_factor, 1)) / 2)
        worst_first = np.argsort(-scores, kind="stable").tolist()
        return [Lift(self._problem.neighbourhoods[bus], 1) for bus in worst_first[:count]]

    def _allowed_work(self, iterate: Iterate, held: Lifts) -> float:
        if not held:
            return LEAST_WORK
        growth = GROWTH * iterate.step_factor
        return max(growth * iterate.relaxation.effort.work, LEAST_WORK)

    def _offers(self, iterate: Iterate, held: LiftSet, scores: Floats, worst: int) -> list[Lift]:
        """The best step of each high-scoring bus, by rank. The very first lift goes to the `worst` bus."""

        def rank(step: Candidate) -> float:
            return step.merit / math.sqrt(work_of(iterate.scaled, step.lift))

        least_score = LEAST_SCORE_SHARE * scores.max()
        is_first = iterate.order == 1
        offers = []
        for bus in np.flatnonzero(scores >= least_score).tolist():
            if steps := self._steps(bus, held, scores):
                best = max(steps, key=rank)
                goes_first = bus == worst and is_first
                offers.append((math.inf if goes_first else rank(best), best.lift))
        return [lift for _, lift in sorted(offers, key=lambda offer: -offer[0])]

    def _steps(self, bus: int, held: LiftSet, scores: Floats) -> list[Candidate]:
        """The ways to give a bus more than it has."""
        around = self._problem.neighbourhoods[bus]
        hosts = held.holding(around)
        if not hosts:
            return [Candidate(scores[bus], self._first_lift(bus, held, scores))]
        widest = max(hosts, key=lambda lift: len(lift.variables))
        steps = self._widenings(bus, widest, scores)
        return [step for step in steps if not held.implies(step.lift)]

    def _widenings(self, bus: int, host: Lift, scores: Floats) -> Iterator[Candidate]:
        """A bus's lift with its shared dispatch, and then also with the neighbours of one more bus."""
        neighbourhoods = self._problem.neighbourhoods
        variables = host.variables | self._shared_dispatch(bus)
        yield Candidate(scores[bus] / 2, Lift(variables, host.order, aggregate=host.aggregate))
        for other in host.variables:
            if other < self._buses:
                own_merit = scores[bus] if other in neighbourhoods[bus] else scores[bus] / 2
                others_merit = min(scores[other], scores[bus])
                wider = Lift(variables | neighbourhoods[other], host.order)
                yield Candidate((own_merit + others_merit) / 2, wider)

    def _first_lift(self, bus: int, held: LiftSet, scores: Floats) -> Lift:
        """Its neighbourhood or, if that is wide, the worst neighbours and an aggregate of the rest.

        The aggregate is their current Σ Y_bus,k V_k. Each later step takes one more
        neighbour out of it.
        """
        around = self._problem.neighbourhoods[bus]
        at_bus = held.holding(frozenset({bus}))
        earlier = [lift for lift in at_bus if lift.aggregate and lift.aggregate.anchor == bus]
        inner = max((lift.variables for lift in earlier), key=len, default=frozenset({bus}))
        # Across a free tap, a neighbour has no part in the bus's current.
        inner |= {other for other in around if not self._admittance[bus, other]}
        worst_first = sorted(around - inner, key=lambda other: -scores[self._problem.place_of(other)])
        room = FIRST_WIDTH - len(inner) - 1  # the aggregate takes a coordinate
        taken = max(room, 1)
        outer = sorted(worst_first[taken:])
        if len(outer) <= 1:
            return Lift(around, 2)
        current = tuple((other, complex(self._admittance[bus, other])) for other in outer)
        return Lift(inner | set(worst_first[:taken]), 2, aggregate=Aggregate(bus, current))

    def _shared_dispatch(self, bus: int) -> frozenset[int]:
        """The variables that the balances of a bus leave undetermined, if they are few."""
        found: set[int] = set()
        for balance in (bus, self._buses + bus):
            variables = self._problem.constraints[balance].polynomial.variables
            dispatch = {
                variable for variable in variables if not self._problem.variables[variable].is_complex
            }
            if 1 < len(dispatch) <= MOST_SHARED_DISPATCH:
                found |= dispatch
        return frozenset(found)


def affordable(offers: list[Lift], held: Lifts, allowed: float, work: Callable[[Lift], float]) -> list[Lift]:
    """The first offers that add anything, until they have added the allowed work.

    One that alone takes more waits for a round in which it is first, or fits.
    """
    lifts = LiftSet(held)
    chosen: list[Lift] = []
    left = allowed
    for lift in offers:
        if left <= 0:
            break
        is_too_large = bool(chosen) and work(lift) > allowed
        if not (is_too_large or lifts.implies(lift)):
            replaced = lifts.add(lift)
            left -= work(lift) - sum(map(work, replaced))
            chosen.append(lift)
    return chosen
