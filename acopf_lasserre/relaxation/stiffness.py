"""Clusters of complex variables that stiff corridors keep nearly equal.

Across a corridor of admittance y, the difference ρ z_a - z_b is about 1 / |y|. At |y| = 1e4, a
limit on the current acts on the eighth digit of the moments, and its multiplier is 1e8. So
the solver is advised to take differences for its coordinates; see `stiff_basis.py`.
"""

from dataclasses import dataclass

import numpy as np

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.polynomial.letters import plain_letter
from acopf_lasserre.polynomial.problem import Corridor, Problem
from acopf_lasserre.polynomial.terms import Terms

LARGEST_CLUSTER = 8  # variables; a chain of differences is as long, and adds fill
STIFF_SCALE = 0.02  # a corridor across which the variables differ by less is stiff
LARGE_CURRENT = 30.0  # stands in for the limit of a corridor that has none, or a vast one
_LEAST_SCALE = 1e-6  # its square is still well above rounding


@dataclass(frozen=True, eq=False)
class Differences:
    """u = (z - ratio · z[parent]) / scale. A root is its own parent, with a ratio of 0."""

    parent: Ints
    ratio: Complexes
    scale: Floats

    def forms(self, chosen: Ints, is_taken: Bools | bool = True) -> Terms:
        """u at these positions, or z where the difference is not taken."""
        parents = np.where(is_taken, self.parent[chosen], chosen)
        ratios = np.where(is_taken, self.ratio[chosen], 0)
        scales = np.where(is_taken, self.scale[chosen], 1)
        own = Terms.monomials(plain_letter(chosen)[:, None])
        inherited = Terms.monomials(plain_letter(parents)[:, None]).scaled(ratios)
        return (own - inherited).scaled(1 / scales)


class Clusters:
    """Joined from the stiffest corridor up, as in Kruskal's algorithm.

    The distance of two members is the scale of the corridor that brought them together.
    """

    def __init__(self, problem: Problem) -> None:
        count = len(problem.variables)
        self._cluster = np.arange(count)
        self._seat = np.zeros(count, np.int64)  # within the cluster
        self._level = np.ones(count, np.complex128)  # z / level is nearly equal in a cluster
        self._distances = np.zeros((count, LARGEST_CLUSTER))  # to each seat
        self._members = [[variable] for variable in range(count)]

        scales = np.array([_scale_of(corridor, problem) for corridor in problem.corridors])
        stiff = np.flatnonzero(scales < STIFF_SCALE)
        for index in stiff[np.argsort(scales[stiff], kind="stable")].tolist():
            self._join(problem.corridors[index], scales[index], LARGEST_CLUSTER)

    @property
    def exist(self) -> bool:
        return bool(self._seat.any())

    def differences(self, variables: Ints, offers: tuple[Ints, Ints], position: Ints) -> Differences:
        """Among these variables, each takes the nearest of the parents offered to it.

        An offer is a pair of indices (child, parent) into `variables`. A parent must come later
        in the elimination, whose order is `position`: that way it adds little fill.
        """
        child, parent = (variables[indices] for indices in offers)
        is_possible = (self._cluster[child] == self._cluster[parent]) & (position[child] < position[parent])
        child, parent = child[is_possible], parent[is_possible]
        children, parents = (indices[is_possible] for indices in offers)
        distances = self._distances[child, self._seat[parent]]
        nearest_first = np.lexsort((-position[parent], distances))
        taking, first_offer = np.unique(children[nearest_first], return_index=True)
        taken = nearest_first[first_offer]

        count = len(variables)
        found = Differences(np.arange(count), np.zeros(count, np.complex128), np.ones(count))
        found.parent[taking] = parents[taken]
        found.ratio[taking] = self._level[child[taken]] / self._level[parent[taken]]
        found.scale[taking] = distances[taken]
        return found

    def _join(self, corridor: Corridor, scale: float, most_members: int) -> None:
        first = self._members[self._cluster[corridor.first]]
        second = self._members[self._cluster[corridor.second]]
        held, total = len(first), len(first) + len(second)
        if first is second or total > most_members:
            return
        self._level[second] *= corridor.ratio * self._level[corridor.first] / self._level[corridor.second]
        self._cluster[second] = self._cluster[corridor.first]
        self._seat[second] += held
        self._distances[second, held:total] = self._distances[second, : len(second)]
        self._distances[second, :held] = scale
        self._distances[first, held:total] = scale
        first += second


def _scale_of(corridor: Corridor, problem: Problem) -> float:
    """About the most that |ρ z_first - z_second| can be."""
    at_large_current = LARGE_CURRENT / abs(corridor.admittance)
    return max(
        min(at_large_current, problem.spread(corridor.second, corridor.first, corridor.ratio)), _LEAST_SCALE
    )
