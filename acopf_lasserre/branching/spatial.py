"""Whether a split beats tightening. `left` is log(a box's gap / the gap asked for).

Tightening at a steady `rate` of gain closes a box in n = left / rate solves. If splits
were to close it in just as many, and always gained alike, a child would need n^(its left /
left). A trial split is kept if its children need fewer than n together.
"""

from collections.abc import Iterable

_MOST_LEFT = 5.0  # farther from the target, a trial is wasted
_LEAST_SOLVES = 8.0
_LEAST_RATE = 1e-4


def is_worth_a_trial(left: float, rate: float) -> bool:
    return left < _MOST_LEFT and left > _LEAST_SOLVES * rate


def split_pays(left: float, children_left: Iterable[float], rate: float) -> bool:
    solves = left / max(rate, _LEAST_RATE)
    return bool(sum(solves ** (own / left) for own in children_left) < solves)
