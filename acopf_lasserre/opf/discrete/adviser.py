"""What the search should know of one kind of decision. The defaults suit any integer variable."""

from collections.abc import Iterator, Sequence

import numpy as np

from acopf_lasserre.arrays import Floats
from acopf_lasserre.branching.integer import FirstOrder, Relaxed
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.polynomial.letters import ONE
from acopf_lasserre.polynomial.problem import Problem
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift

LEAST_DOUBT = 1e-12  # a value that only looks whole may still switch a big M
_NO_OVERLAP = 1e-7  # of a factor's range

Change = dict[int, int]  # new values, by decision


class Adviser:
    """It speaks for the decisions `own`. Each array that it returns has an entry for each of those."""

    has_lasting_merits = False  # whether they still hold in the upper child of a split
    leaning = 0.0  # added to a relaxed value before it is rounded to a setting

    def __init__(self, decisions: Decisions, own: Sequence[int]) -> None:
        self.decisions = decisions
        self.own = list(own)

    def first_values(self) -> Floats | None:
        """A setting that is likely to be feasible, to try before any relaxation is solved."""
        return None

    def first_lifts(self, problem: Problem) -> tuple[Lift, ...]:
        """Those that every subproblem begins with."""
        return ()

    def relaxed(self, iterate: Iterate) -> Relaxed:
        """The doubt is 4 (f (1 - f) + variance), for a value whose fractional part is f."""
        choices = self.decisions.choices
        positions, steps = choices.integers[self.own], choices.steps[self.own]
        means, variances = dispatch_moments(iterate, self.decisions, positions.tolist())
        values = means / steps
        fractions = values % 1
        return Relaxed(values, 4 * (fractions * (1 - fractions) + variances / steps**2) + LEAST_DOUBT)

    def prerequisites(self, problem: Problem) -> list[int]:
        """Other advisers' decisions that must be made before a split of its own can raise a bound."""
        return []

    def merits(self, iterate: Iterate, first_order: FirstOrder) -> Floats | None:
        """Of splitting each decision, or None for pseudocosts. `first_order` solves any other domain."""
        return None

    def exchanges(self, values: Sequence[int], point: OperatingPoint) -> Iterator[Change]:
        """Small changes to the setting of all decisions at a point that may improve it, the likeliest first."""
        for decision in self.own:
            for step in (-1, 1):
                yield {decision: values[decision] + step}


class ZeroProducts(Adviser):
    """For x y … = 0, the doubt is how far the smallest factor is from zero. The local solver makes this choice."""

    def relaxed(self, iterate: Iterate) -> Relaxed:
        lower, upper = self.decisions.choices.whole_box
        factors = [self.decisions.factors[decision] for decision in self.own]
        positions = sorted({position for some in factors for position in some})
        means, variances = dispatch_moments(iterate, self.decisions, positions)
        ranges = np.maximum(-lower[positions], upper[positions])
        is_signed = lower[positions] * upper[positions] < 0  # then a mean of zero says little
        sizes = np.sqrt(means**2 + is_signed * variances) / np.where(ranges > 0, ranges, 1.0)
        size_of = dict(zip(positions, sizes.tolist(), strict=True))
        by_product = [[size_of[position] for position in some] for some in factors]
        smallest = np.array([min(some) for some in by_product])
        values = np.array([np.argmin(some) for some in by_product], float)
        return Relaxed(values, np.where(smallest > _NO_OVERLAP, smallest, 0.0))

    def exchanges(self, values: Sequence[int], point: OperatingPoint) -> Iterator[Change]:
        return iter(())


def dispatch_moments(iterate: Iterate, decisions: Decisions, positions: list[int]) -> tuple[Floats, Floats]:
    """The mean and the variance of some entries of the dispatch. A variance that is not relaxed counts as 0."""
    problem, scaled = iterate.problem, iterate.scaled
    names = decisions.network.dispatch.names
    index_of = {variable.name: index for index, variable in enumerate(problem.variables)}
    found = np.array([index_of.get(names[position], -1) for position in positions], np.int64)
    is_variable = found >= 0
    variables = found[is_variable]

    means = decisions.box(problem.domain).lower[positions]
    variances = np.zeros(len(positions))
    if len(variables):
        letters = scaled.letters[variables]
        powers = np.column_stack([np.tile(letters, 2), np.append(np.full_like(letters, ONE), letters)])
        scaled_means, squares = iterate.moments(powers).real.reshape(2, -1)
        means[is_variable] = scaled.centre[variables] + scaled.scale[variables] * np.nan_to_num(scaled_means)
        variances[is_variable] = np.nan_to_num(squares - scaled_means**2) * scaled.scale[variables] ** 2
    return means, np.maximum(variances, 0.0)
