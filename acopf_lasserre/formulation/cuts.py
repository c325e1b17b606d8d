"""Inequalities that the constraints imply but their first-order relaxation does not.

A family is a function from the `Elements` to its `Cut`s, listed in `CUT_FAMILIES`. The
checker trusts every cut, so its docstring derives it. Certificates cite a cut by its
name, so none may change its meaning or its scale: a better cut gets a new name.

Below, v = |V| and w = |V|². The secant of x² on [a, b] is (a + b) x - a b ≥ x².
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from acopf_lasserre.checkpoints import with_checkpoints
from acopf_lasserre.formulation.constraints import LEAST_SPAN
from acopf_lasserre.formulation.elements import Cut, Elements
from acopf_lasserre.formulation.forms import MARGIN, pair_form
from acopf_lasserre.formulation.injection_cuts import injection_cuts
from acopf_lasserre.formulation.pairs import current_slacks, pair_forms, sector_ends, voltage_ranges
from acopf_lasserre.polynomial.problem import Constraint, Kind
from acopf_lasserre.polynomial.rounded import cos, datum, phasor

CutFamily = Callable[[Elements], Iterable[Cut]]


def sector_cuts(elements: Elements) -> Iterator[Cut]:
    """The lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck.

    They keep W = V_i conj(V_j) away from zero. Let its angle be within δ ≤ π/2 of φ, let
    v be in [l, u], and let σ = l + u. With (c_i, c_j) the corner (u_i, u_j) or (l_i,
    l_j),

        Re(W e^(-jφ)) ≥ cos δ · v_i v_j               the sector
        v_i v_j ≥ c_j v_i + c_i v_j - c_i c_j         McCormick: (v_i - c_i)(v_j - c_j) ≥ 0
        σ v ≥ w + l u                                 the secant of v²

    Chained and multiplied by σ_i σ_j, with + for the upper corner and - for the lower,
    these give

        σ_i σ_j Re(W e^(-jφ)) - cos δ (c_j σ_j w_i + c_i σ_i w_j)
            ± cos δ · c_i c_j (u_i u_j - l_i l_j) ≥ 0.
    """
    sectors = elements.sectors
    l_i, u_i = voltage_ranges(elements.buses, [sector.bus for sector in sectors])
    l_j, u_j = voltage_ranges(elements.buses, [sector.far for sector in sectors])
    low, high = sector_ends(sectors)
    cosine = ((high - low) * 0.5).phasor().real
    sigma_i = l_i + u_i
    sigma_j = l_j + u_j
    width = u_i * u_j - l_i * l_j
    spans = sigma_i.value * sigma_j.value * np.maximum(1 - cosine.value, LEAST_SPAN)
    slacks = {
        corner: pair_forms(
            sectors,
            across=sigma_i * sigma_j * ((low + high) * -0.5).phasor(),
            at_i=-cosine * c_j * sigma_j,
            at_j=-cosine * c_i * sigma_i,
            constant=sign * cosine * c_i * c_j * width + MARGIN * sigma_i * sigma_j,
        )
        for corner, c_i, c_j, sign in [("high", u_i, u_j, 1.0), ("low", l_i, l_j, -1.0)]
    }
    for k, sector in enumerate(sectors):
        for corner, slack in slacks.items():
            name = f"sector_cut_{corner}{sector.label}"
            constraint = Constraint(name, Kind.NONNEGATIVE, slack[k], spans.item(k))
            yield Cut(constraint, (sector.bus, sector.far))


def current_cuts(elements: Elements) -> Iterator[Cut]:
    """A limit on the apparent power at a branch's end limits its current too.

    |S|² = w |I|² ≤ rating² gives |I|² / rating² ≤ 1 / w. On [a, b] = [vmin², vmax²] the
    convex 1 / w is below its secant, so

        1/a + 1/b - w / (a b) - |I|² / rating² ≥ 0.

    Without this cut, even the first order draws free power from a negative resistance.
    """
    buses = elements.buses
    ends = [end for end in elements.ends if not end.limits_current and buses[end.bus].vmin > 0]
    vmin, vmax = voltage_ranges(buses, [end.bus for end in ends])
    a, b = vmin * vmin, vmax * vmax
    intercept = (1 + MARGIN) * (1.0 / a + 1.0 / b)
    for end, slack in zip(ends, current_slacks(ends, intercept, -1.0 / (a * b)), strict=True):
        constraint = Constraint(f"current_cut_{end.label}", Kind.NONNEGATIVE, slack, span=1.0)
        yield Cut(constraint, (end.bus, end.far), is_always_on=end.has_negative_resistance)


def ratio_cuts(elements: Elements) -> Iterator[Cut]:
    """A free ratio keeps the two voltages of its ideal transformer together.

    Let V_i / V_j have a modulus in [a, b] and an angle within δ ≤ π/2 of φ, and let
    W = V_i conj(V_j). Then (v_i - a v_j)(b v_j - v_i) ≥ 0 and the sector give

        (a + b) Re(W e^(-jφ)) ≥ (a + b) cos δ · v_i v_j ≥ cos δ (w_i + a b w_j).

    Without this cut, the first order could shrink W and so loosen every loop.
    """
    for regulator in elements.regulators:
        sector = regulator.sector
        a, b = datum(regulator.tap_min), datum(regulator.tap_max)
        low, high = sector.ends
        cosine = cos((high - low) / 2.0)
        across = (a + b) * phasor(-(low + high) / 2.0)
        slack = pair_form(sector.bus, sector.far, across=across, at_i=-cosine, at_j=-cosine * a * b)
        constraint = Constraint(f"ratio_cut{sector.label}", Kind.NONNEGATIVE, slack, LEAST_SPAN)
        yield Cut(constraint, (sector.bus, sector.far), is_always_on=True)


CUT_FAMILIES: tuple[CutFamily, ...] = (
    sector_cuts,
    injection_cuts,
    current_cuts,
    ratio_cuts,
)


def cuts_of(elements: Elements) -> list[Cut]:
    return [cut for family in CUT_FAMILIES for cut in with_checkpoints(family(elements))]
