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
from acopf_lasserre.formulation.injection_cuts import MARGIN, injection_cuts
from acopf_lasserre.formulation.pair_forms import current_slacks, pair_forms
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.polynomial.problem import Constraint, Kind
from acopf_lasserre.polynomial.rounded_array import RoundedArray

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
    l_i, u_i = elements.vmin[sectors.bus], elements.vmax[sectors.bus]
    l_j, u_j = elements.vmin[sectors.far], elements.vmax[sectors.far]
    low, high = sectors.low, sectors.high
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
    for k, buses in enumerate(sectors.buses):
        for corner, slack in slacks.items():
            key = Key(f"sector_cut_{corner}", sectors.element[k])
            constraint = Constraint(key, Kind.NONNEGATIVE, slack[k], spans.item(k))
            yield Cut(constraint, buses)


def current_cuts(elements: Elements) -> Iterator[Cut]:
    """A limit on the apparent power at a branch's end limits its current too.

    |S|² = w |I|² ≤ rating² gives |I|² / rating² ≤ 1 / w. On [a, b] = [vmin², vmax²] the
    convex 1 / w is below its secant, so

        1/a + 1/b - w / (a b) - |I|² / rating² ≥ 0.

    Without this cut, even the first order draws free power from a negative resistance.
    """
    rated = elements.rated_ends
    ends = rated.at(~rated.limits_current & (elements.vmin.value[rated.bus] > 0))
    vmin, vmax = elements.vmin[ends.bus], elements.vmax[ends.bus]
    a, b = vmin * vmin, vmax * vmax
    intercept = (1 + MARGIN) * (1.0 / a + 1.0 / b)
    slacks = current_slacks(ends, intercept, -1.0 / (a * b))
    has_negative_resistance = ends.own.value.real < 0
    for k, buses in enumerate(ends.buses):
        constraint = Constraint(Key("current_cut", ends.element[k]), Kind.NONNEGATIVE, slacks[k], span=1.0)
        yield Cut(constraint, buses, is_always_on=has_negative_resistance.item(k))


def ratio_cuts(elements: Elements) -> Iterator[Cut]:
    """A free ratio keeps the two voltages of its ideal transformer together.

    Let V_i / V_j have a modulus in [a, b] and an angle within δ ≤ π/2 of φ, and let
    W = V_i conj(V_j). Then (v_i - a v_j)(b v_j - v_i) ≥ 0 and the sector give

        (a + b) Re(W e^(-jφ)) ≥ (a + b) cos δ · v_i v_j ≥ cos δ (w_i + a b w_j).

    Without this cut, the first order could shrink W and so loosen every loop.
    """
    regulators, count = elements.network.regulators, len(elements.sectors)
    sectors = elements.sectors.at(np.arange(count - len(regulators.branch), count))
    a, b = RoundedArray.of_data(regulators.tap_min), RoundedArray.of_data(regulators.tap_max)
    cosine = ((sectors.high - sectors.low) * 0.5).phasor().real
    across = (a + b) * ((sectors.low + sectors.high) * -0.5).phasor()
    slacks = pair_forms(sectors, across=across, at_i=-cosine, at_j=-cosine * a * b)
    for element, buses, slack in zip(sectors.element, sectors.buses, slacks, strict=True):
        constraint = Constraint(Key("ratio_cut", element), Kind.NONNEGATIVE, slack, LEAST_SPAN)
        yield Cut(constraint, buses, is_always_on=True)


CUT_FAMILIES: tuple[CutFamily, ...] = (
    sector_cuts,
    injection_cuts,
    current_cuts,
    ratio_cuts,
)


def cuts_of(elements: Elements) -> list[Cut]:
    return [cut for family in CUT_FAMILIES for cut in with_checkpoints(family(elements))]
