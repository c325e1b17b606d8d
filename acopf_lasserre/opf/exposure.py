"""Where a relaxation would profit from current that does not exist.

A current I through a corridor of impedance r + jx consumes (r + jx) |I|². At the prices
λ_P + jλ_Q, that earns money wherever r λ_P + x λ_Q < 0, as it does next to a voltage that
wants to fall. Lifts that stop such a current only move it to the next corridor that pays.
"""

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.formulation import OpfProblem


def exposures(problem: OpfProblem, prices: Complexes) -> Floats:
    """For each bus, Σ max(0, -(r λ_P + x λ_Q)) · I_max over its corridors."""
    by_bus = np.zeros(len(prices))
    for corridor in problem.corridors:
        ends = [problem.place_of(corridor.first), problem.place_of(corridor.second)]
        price = (prices[ends[0]] + prices[ends[1]]) / 2
        profit = -(price.conjugate() / corridor.admittance).real
        if profit > 0:
            widest_drop = problem.spread(corridor.second, corridor.first, corridor.ratio)
            by_bus[ends] += profit * abs(corridor.admittance) * widest_drop
    return by_bus
