"""The sentences of `Result.explanation`: what a solve left open, or why its two sides seem to disagree."""

import math
from collections.abc import Sequence

from acopf_lasserre.hierarchy.stopping import Bracket
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.opf.incumbent import Incumbent
from acopf_lasserre.result.wording import format_gap, format_number
from acopf_lasserre.status import StopReason

_SHOWN_NETWORKS = 10
_EDGE = "The case is at the edge of feasibility"
_REMEDIES = {
    StopReason.TIME_LIMIT: "raise the time limit",
    StopReason.ROUND_LIMIT: "allow more rounds",
    StopReason.ORDER_LIMIT: "allow a higher order",
    StopReason.MEMORY_LIMIT: "free some memory, or state a smaller problem",
    StopReason.STALLED: "narrow the ranges of outputs and variables to what they can really take",
    StopReason.INTERRUPTED: "let the solve run on",
}


def open_explanation(bracket: Bracket, reason: StopReason) -> str:
    """What is still open and what to try; nothing if the status is settled."""
    if reason not in _REMEDIES:
        return ""
    remedy = _REMEDIES[reason]
    if bracket.objective is None:
        return f"It is open whether any point is feasible. To settle it, {remedy}, or give a start."
    if bracket.lower_bound == -math.inf:
        return f"No bound is proved, so a better point may exist. To get one, {remedy}."
    return f"A better point may exist, by at most {format_gap(bracket.gap)}. To close the gap, {remedy}."


def networks_in_words(names: Sequence[str]) -> str:
    """Such as "the network '4'" or "the networks '4', '5'"."""
    noun = "network" if len(names) == 1 else "networks"
    more = f" and {len(names) - _SHOWN_NETWORKS} more" if len(names) > _SHOWN_NETWORKS else ""
    return f"the {noun} {', '.join(map(repr, names[:_SHOWN_NETWORKS]))}{more}"


def edge_explanation(inverse: Inverse, incumbent: Incumbent, bound: float) -> str:
    """Why the incumbent's objective is below the bound; nothing if it is not.

    A bound speaks of points that meet every limit exactly, and a checked point may miss each
    by a tolerance. So a case can be proved infeasible, or dearer than a point that passes.
    """
    point = incumbent.best
    if point is None or not incumbent.is_contradicted_by(bound):
        return ""
    misses = f"misses no limit by more than {inverse.violations(point).worst:.1e} per unit"
    if bound == math.inf:
        objective = inverse.statement.in_own_sense(point.objective)
        return (
            f"{_EDGE}: no point meets its limits exactly, "
            f"but one {misses}, at an objective of {format_number(objective)}."
        )
    return (
        f"{_EDGE}: the reported point {misses}, "
        f"and any that meets them exactly is worse by about {bound - point.objective:.2g} or more."
    )
