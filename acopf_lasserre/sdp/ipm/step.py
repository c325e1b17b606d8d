"""One step of Mehrotra's predictor-corrector method.

In the scaled space S̃ = Z̃ = Λ, so the duality gap is ‖Λ‖². A direction is chosen by its
target ΔS̃ + ΔZ̃: the predictor's is -Λ, and the corrector's is μ Λ⁻¹ - Λ less the
predictor's second-order term.
"""

from dataclasses import replace

import numpy as np

from acopf_lasserre.sdp.cone.cone import Scaling
from acopf_lasserre.sdp.ipm.analysis import Analysis
from acopf_lasserre.sdp.ipm.centrality import Reach, centred
from acopf_lasserre.sdp.ipm.iterate import Iterate
from acopf_lasserre.sdp.ipm.newton import Newton, Search
from acopf_lasserre.sdp.progress import Residuals

_PREDICTOR_TOLERANCE = 0.1  # of the direction's error, as a share of the duality gap
_LEAST_CENTRING = 0.02
_MOST_CENTRING = 0.1  # if there are centrality correctors to make up for it
_PACE = 0.2  # the cost of the primal residual that a step leaves, over the gap that it leaves
_LAGGING = 0.7  # with the residual's cost above this share of the gap, μ must rise
_RAISED_GAP = 3.0  # times the residual's cost
_MOST_RISE = 10.0
_MOST_HALVINGS = 4


def take_step(
    analysis: Analysis,
    point: Iterate,
    residuals: Residuals,
    correctors: int,
) -> Iterate | None:
    """The next iterate, or None if the direction has failed. The system must be factored at `point`."""
    newton = Newton(analysis, point)
    predictor = newton.search(residuals, -point.scaling.scaled_point, _PREDICTOR_TOLERANCE)
    centring = _centring(point.scaling, predictor, _MOST_CENTRING if correctors else 1.0)
    centring, removed = _paced(point, residuals, centring)
    mu = centring * point.scaling.mu
    paced = replace(residuals, cone=removed * residuals.cone, rows=removed * residuals.rows)
    search = _corrector(newton, paced, predictor, mu)

    if not (newton.is_accurate(search) or analysis.system.is_regularised):
        return None
    if not np.isfinite(search.direction.error).all():
        return None
    # Once the system is regularised, a direction takes too many refinements to spend on these.
    reach = centred(newton, search, mu, 0 if analysis.system.is_regularised else correctors)
    return _advance(point, search, reach)


def _centring(scaling: Scaling, predictor: Search, most_centring: float) -> float:
    """σ, where √σ is the share of the gap that the predictor would leave."""
    ds, dz = predictor.scaled_s, predictor.scaled_z
    s = scaling.scaled_point + scaling.longest_step(ds, 1.0) * ds
    z = scaling.scaled_point + scaling.longest_step(dz, 1.0) * dz
    gap_left = float(s @ z) / scaling.gap if scaling.gap else 0.0
    return min(max(gap_left**2, _LEAST_CENTRING), most_centring)


def _paced(point: Iterate, residuals: Residuals, centring: float) -> tuple[float, float]:
    """σ, and the share of the primal residual to remove, so that the two keep pace.

    Lifted relaxations have almost no interior. If the residual vanishes long before μ
    does, the multipliers grow without bound and the proof is lost in rounding. But a
    residual that is worth as much as the gap shows that they must grow, and that takes
    many short steps unless μ rises too.
    """
    residual_cost = residuals.cost(point.z, point.multipliers)
    if not (residual_cost > 0 and point.scaling.gap > 0):
        return centring, 1.0
    lag = residual_cost / point.scaling.gap
    if lag > _LAGGING:
        return min(_RAISED_GAP * lag, _MOST_RISE), 1.0
    return centring, max(0.0, 1.0 - _PACE * centring / lag)


def _corrector(newton: Newton, residuals: Residuals, predictor: Search, mu: float) -> Search:
    """The direction to the point of the central path at μ."""
    scaling = newton.scaling
    centring = scaling.cone.diagonal(mu / scaling.spectrum) - scaling.scaled_point
    target = centring - scaling.second_order(predictor.scaled_s, predictor.scaled_z)
    return newton.search(residuals, target)


def _advance(point: Iterate, search: Search, reach: Reach) -> Iterate | None:
    """Go 90% to 95% of the way to the boundary, or half as far if rounding oversteps it."""
    direction = search.direction
    fraction = 0.9 + 0.05 * min(*reach, 1.0)
    primal, dual = (min(1.0, fraction * length) for length in reach)
    for _ in range(_MOST_HALVINGS):
        s = point.s + primal * direction.s
        z = point.z + dual * direction.z
        scaling = point.scaling.cone.scaling(s, z)
        if scaling is not None:
            multipliers = point.multipliers + dual * direction.multipliers
            y = point.y + primal * direction.y
            return Iterate(y, s, z, multipliers, scaling, (1 - dual) * point.dual_share)
        primal /= 2
        dual /= 2
    return None
