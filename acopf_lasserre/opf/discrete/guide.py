"""The advice on all decisions of a network, gathered from the advisers of its devices."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.branching.integer import SETTLED, FirstOrder, Relaxed
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.opf.discrete.adviser import Adviser, Change, ZeroProducts
from acopf_lasserre.opf.discrete.commitments import CommitmentAdviser
from acopf_lasserre.opf.discrete.radial import RadialAdviser
from acopf_lasserre.opf.discrete.steps import StepAdviser
from acopf_lasserre.opf.discrete.switches import SwitchAdviser
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift, merged

# Each gives None for a network without its device.
ADVISERS: tuple[Callable[[Decisions], Adviser | None], ...] = (
    SwitchAdviser.of,
    RadialAdviser.of,
    StepAdviser.of,
    CommitmentAdviser.of,
)


class OpfGuide:
    def __init__(self, decisions: Decisions) -> None:
        self._count = len(decisions.decisions)
        of_devices = [adviser for advise in ADVISERS if (adviser := advise(decisions))]
        taken = {decision for adviser in of_devices for decision in adviser.own}
        plain = [decision for decision in decisions.of_integer.values() if decision not in taken]
        others = Adviser(decisions, plain), ZeroProducts(decisions, list(decisions.factors))
        self._advisers = [adviser for adviser in (*of_devices, *others) if adviser.own]
        self.lasting = {k for adviser in self._advisers if adviser.has_lasting_merits for k in adviser.own}
        self.leanings = np.zeros(self._count)
        for adviser in self._advisers:
            self.leanings[adviser.own] = adviser.leaning

    def first_values(self) -> Floats:
        """NaN where no adviser has a setting."""
        values = np.full(self._count, np.nan)
        for adviser in self._advisers:
            if (own := adviser.first_values()) is not None:
                values[adviser.own] = own
        return values

    def first_lifts(self, problem: Problem) -> tuple[Lift, ...]:
        return merged((), chain.from_iterable(adviser.first_lifts(problem) for adviser in self._advisers))

    def relaxed(self, iterate: Iterate) -> Relaxed:
        values, doubts = np.zeros((2, self._count))
        for adviser in self._advisers:
            values[adviser.own], doubts[adviser.own] = adviser.relaxed(iterate)
        needed = [k for adviser in self._advisers for k in adviser.prerequisites(iterate.problem)]
        doubts[needed] += 1.0
        return Relaxed(values, doubts)

    def merits(self, iterate: Iterate, first_order: FirstOrder) -> Floats | None:
        """Those of the first adviser that has a decision in doubt. Merits of different kinds do not compare."""
        doubts = np.zeros(self._count)
        undecided = iterate.problem.domain.undecided
        doubts[undecided] = self.relaxed(iterate).doubts[undecided]
        least = SETTLED if doubts.max() > SETTLED else 0.0
        adviser = next(adviser for adviser in self._advisers if doubts[adviser.own].max() > least)
        if (own := adviser.merits(iterate, first_order)) is None:
            return None
        merits = np.full(self._count, -np.inf)
        merits[adviser.own] = own
        return merits

    def exchanges(self, values: Sequence[int], point: OperatingPoint) -> Iterator[Change]:
        return chain.from_iterable(adviser.exchanges(values, point) for adviser in self._advisers)
