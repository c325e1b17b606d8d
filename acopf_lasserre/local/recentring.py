"""A network's rows, written anew for the neighbourhood of a point.

A row's weights are about 1 over the whole range of its variables, so near a point it can be
flat to within the solver's tolerance, or drown in the rounding of terms that cancel. Here its
polynomial is expanded about the point exactly, fixed variables become numbers, and it is
divided by its scale there.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np

from acopf_lasserre.arrays import Bools, Floats
from acopf_lasserre.grid.choices import without_effect
from acopf_lasserre.grid.network import Form, Network, OperatingPoint, SideConstraint
from acopf_lasserre.local.polar import PolarProblem
from acopf_lasserre.modelling.columns import ExactForm
from acopf_lasserre.modelling.inverse import Inverse

_Monomials = Mapping[tuple[int, ...], Fraction]

_ROOM = 100.0  # the solver's tolerance is 1000 times finer than the check's


def row_scales(inverse: Inverse, point: OperatingPoint) -> Floats:
    """For each row, how large it is near the point, up to 1."""
    scales = np.ones(len(inverse.network.rows))
    if not inverse.rows:
        return scales
    reading = inverse.reading(point)
    for name, (position, whole_scale) in inverse.rows.items():
        relation = inverse.statement.constraints[name]
        steepest, finest = reading.scales_of(relation)
        size = max(min(steepest, _ROOM * finest), abs(relation.slack.value(reading)))
        if 0 < size < whole_scale:
            scales[position] = size / whole_scale
    return scales


def in_broken_constraints(inverse: Inverse, point: OperatingPoint) -> set[int]:
    """The positions of the variables in the user's constraints that a point with integers breaks."""
    if not inverse.statement.integers:
        return set()
    broken = inverse.violations(point).violated.query("element == 'constraint'")["limit"]
    forms = (
        inverse.network.rows[inverse.rows[name].position].form for name in broken if name in inverse.rows
    )
    return {position for form in forms for monomial in form.monomials for position in monomial}


def recentred(network: Network, centre: Floats, is_fixed: Bools, scales: Floats) -> PolarProblem:
    """The programme with each row divided by its entry of `scales`. One of fixed variables alone is dropped."""
    pairs = zip(network.rows, scales.tolist(), strict=True)
    rows = tuple(_recentred_row(row, centre, is_fixed, scale) for row, scale in pairs)
    return PolarProblem(replace(network, rows=rows), centre)


def _recentred_row(row: SideConstraint, centre: Floats, is_fixed: Bools, scale: float) -> SideConstraint:
    form = row.form
    if isinstance(form, ExactForm):
        exact = form.exact_monomials
    else:
        exact = {positions: Fraction(weight) for positions, weight in form.monomials.items()}
    shifted = _about(exact, centre, is_fixed)
    if not (any(shifted) or form.has_voltages):
        return without_effect(row)
    scaled = Form(
        monomials={positions: float(weight) / scale for positions, weight in shifted.items()},
        squares={bus: weight / scale for bus, weight in form.squares.items()},
        flows={end: weight / scale for end, weight in form.flows.items()},
        crosses={buses: weight / scale for buses, weight in form.crosses.items()},
    )
    return replace(row, form=scaled)


def _about(monomials: _Monomials, centre: Floats, is_fixed: Bools) -> _Monomials:
    """In d = x - centre, by the binomial theorem. A fixed variable has d = 0."""
    shifted: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
    for positions, weight in monomials.items():
        expansions = [
            [
                ((k,) * kept, math.comb(power, kept) * Fraction(centre.item(k)) ** (power - kept))
                for kept in range(1 if is_fixed[k] else power + 1)
            ]
            for k, power in Counter(positions).items()
        ]
        for choice in product(*expansions):
            factors = tuple(k for repeated, _ in choice for k in repeated)
            shifted[factors] += weight * math.prod(coefficient for _, coefficient in choice)
    return {positions: weight for positions, weight in shifted.items() if weight}
