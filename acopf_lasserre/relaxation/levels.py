"""The blocks of a level of the hierarchy: the paper's `blocks` (Algorithm 2), with its maps F and G."""

from collections.abc import Iterable
from functools import cached_property

from acopf_lasserre.polynomial.letters import ONE, variable_of
from acopf_lasserre.relaxation.chordal import chordal_extension
from acopf_lasserre.relaxation.lift import Lift, merged
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem


class Levels:
    """Level w has a moment block on each cover, and there a localising block for each constraint in it."""

    def __init__(self, scaled: ScaledProblem) -> None:
        self.scaled = scaled

    @cached_property
    def supports(self) -> list[frozenset[int]]:
        """The variables of each stated constraint."""
        return [frozenset(self.scaled.support(index)) for index in range(self.scaled.stated)]

    @cached_property
    def places(self) -> list[frozenset[int]]:
        """The map G: the places of each constraint, which in a network are its buses."""
        place_of = self.scaled.problem.place_of
        return [frozenset(map(place_of, support)) for support in self.supports]

    @cached_property
    def covers(self) -> list[frozenset[int]]:
        """The sets of variables that have a moment block, smallest first.

        For a real problem they are the cliques of its correlative sparsity. With complex
        variables those grow too large, and the covers are the maximal supports instead.
        """
        covers = self._cliques() if self.scaled.is_real_problem else self._maximal_supports()
        return sorted(covers, key=len)

    def whole(self, order: int) -> list[Lift]:
        """Every block of a level."""
        return [Lift(cover, order) for cover in self.covers]

    def is_whole(self, order: int, lifts: tuple[Lift, ...]) -> bool:
        """Whether these lifts hold every block of a level."""
        return merged(lifts, self.whole(order)) == lifts

    def blocks(self, constraint: int, order: int, lifts: Iterable[Lift] = ()) -> list[Lift]:
        """The map F: a constraint's blocks, in each cover that `lifts` have, or else in the smallest."""
        hosts = [cover for cover in self.covers if self.supports[constraint] <= cover]
        lifted = {lift.variables for lift in lifts if lift.order >= order}
        chosen = [cover for cover in hosts if cover in lifted] or hosts[:1]
        return [Lift(cover, order, frozenset({constraint})) for cover in chosen]

    def _cliques(self) -> list[frozenset[int]]:
        in_objective = [
            {variable_of(letter) for letter in monomial if letter != ONE}
            for monomial in self.scaled.objective.letters.tolist()
        ]
        extension = chordal_extension(self.scaled.count, [*self.supports, *in_objective])
        return [frozenset(clique) for clique in extension.cliques]

    def _maximal_supports(self) -> list[frozenset[int]]:
        """Each with the real variables up to two constraints away: a dispatch, then its epigraph."""
        covers: list[frozenset[int]] = []
        for support in sorted(set(self.supports), key=lambda s: (-len(s), sorted(s))):
            is_covered = any(support <= cover for cover in covers)
            if self.scaled.complex_among(support) and not is_covered:
                cover = self._with_reals(self._with_reals(support))
                covers = [other for other in covers if not other <= cover] + [cover]
        return covers

    def _with_reals(self, variables: frozenset[int]) -> frozenset[int]:
        """With the support of each constraint that touches these, if it adds only real variables."""
        scaled = self.scaled
        touching, _ = scaled.touching(variables)
        supports = [self.supports[index] for index in touching if index < scaled.stated]
        added = [support - variables for support in supports]
        return variables.union(*(new for new in added if not scaled.complex_among(new)))
