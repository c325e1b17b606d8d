"""What a relaxation will cost, predicted from its lifts before anything is built.

Work is in seconds of one interior-point iteration on one core of a 2 GHz machine. Only
ratios matter once a round has been timed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.relaxation.chordal import ChordalExtension
from acopf_lasserre.relaxation.lift import Lift
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem

_PER_CONSTRAINT = 5e-6
_PER_LIFT = 7e-4
_PER_ENTRY = 2.5e-8  # of a dense front
_PER_FLOP = 9e-11
_BYTES_PER_ENTRY = 40
_BAND_BEYOND_WIDTH = 4  # since windows overlap


@dataclass(frozen=True)
class Effort:
    work: float
    bytes: float


def moment_count(scaled: ScaledProblem, lift: Lift) -> int:
    """About how many moments a lift has.

    With c coordinates, r real variables of weight 2 and order w, that is Σ_k C(c+k-1,
    k)² · C(r+w-k, r).
    """
    voltages = scaled.complex_among(lift.reach)
    reals = len(lift.reach) - len(voltages)
    order = lift.order
    if not voltages:
        return comb(reals + 2 * order, reals)
    aggregated = len(lift.aggregate.form) - 1 if lift.aggregate else 0
    width = max(len(voltages) - aggregated - len(scaled.null_forms_within(voltages)), 1)
    count = 0
    for k in range(order + 1):
        count += comb(width + k - 1, k) ** 2 * comb(reals + order - k, reals)
    return count


def work_of(scaled: ScaledProblem, lift: Lift) -> float:
    """Its m moments are one dense front, with m² entries and m³ / 3 flops."""
    if lift.order == 1:
        return 0.0
    moments = float(moment_count(scaled, lift))
    return _PER_LIFT + _PER_ENTRY * moments**2 + _PER_FLOP * moments**3 / 3


def other_work(scaled: ScaledProblem, lifts: Sequence[Lift]) -> float:
    """All but that of the cliques."""
    return _PER_CONSTRAINT * scaled.stated + sum(work_of(scaled, lift) for lift in lifts)


def clique_work(extension: ChordalExtension, widths: Ints | None) -> float:
    """A clique of c variables is a front of c · b moments, and eliminates about 2b of them."""
    bands = _bands(extension, widths)
    entries = (extension.sizes * bands) ** 2
    return float(entries @ (_PER_ENTRY + 2 * _PER_FLOP * bands))


def effort_of(
    scaled: ScaledProblem,
    lifts: Sequence[Lift],
    extension: ChordalExtension,
    widths: Ints | None,
) -> Effort:
    bands = _bands(extension, widths)
    clique_fronts = extension.sizes * bands
    lift_fronts = np.array([moment_count(scaled, lift) for lift in lifts if lift.order > 1], float)
    factor_entries = lift_fronts @ lift_fronts / 2 + clique_fronts @ bands
    largest_front = np.append(lift_fronts, clique_fronts).max(initial=0)
    return Effort(
        work=other_work(scaled, lifts) + clique_work(extension, widths),
        bytes=float(_BYTES_PER_ENTRY * (factor_entries + largest_front**2)),
    )


def _bands(extension: ChordalExtension, widths: Ints | None) -> Floats:
    """b: with how many of its clique a variable has a moment. That is all, unless the width is bounded."""
    sizes = extension.sizes
    if widths is None:
        return sizes.astype(float)
    clique = np.repeat(np.arange(len(sizes)), sizes)
    mean_widths = np.bincount(clique, widths[extension.members]) / sizes
    return np.minimum(sizes, mean_widths + _BAND_BEYOND_WIDTH)
