"""The order in which fronts are factored, and how threads share them."""

import heapq

from acopf_lasserre.sdp.kkt.tree import Front
from acopf_lasserre.sdp.threads import thread_count

# Work is counted in floating-point operations.
_PARALLEL_WORK = 2e8
_WORK_PER_ENTRY = 200
_LARGEST_SHARE = 0.9  # of one thread's fair part


def schedule(fronts: list[Front]) -> tuple[list[list[int]], list[int]]:
    """Independent subtrees, largest first, for the threads; then the trunk above them.

    The root of the largest subtree moves to the trunk, until none is too large for a
    thread.
    """
    subtree_work = _subtree_work(fronts)
    roots = [index for index, front in enumerate(fronts) if front.parent is None]
    remaining = sum(subtree_work[root] for root in roots)
    if remaining < _PARALLEL_WORK or thread_count() == 1:
        return [_postorder(fronts, roots)], []

    largest_first = sorted((-subtree_work[root], root) for root in roots)  # a heap
    trunk = []
    while True:
        _, root = largest_first[0]
        is_too_large = subtree_work[root] > _LARGEST_SHARE * remaining / thread_count()
        if not (is_too_large and fronts[root].children):
            break
        heapq.heappop(largest_first)
        trunk.append(root)
        remaining -= _work(fronts[root])
        for child in fronts[root].children:
            heapq.heappush(largest_first, (-subtree_work[child], child))
    subtrees = [_postorder(fronts, [root]) for _, root in sorted(largest_first)]
    return subtrees, sorted(trunk)


def dealt_out(fronts: list[Front], subtrees: list[list[int]]) -> list[list[int]]:
    """The subtrees joined into one run of fronts for each thread, with factors of about equal size."""
    count = min(thread_count(), len(subtrees))
    shares: list[list[int]] = [[] for _ in range(count)]
    entries = [0] * count
    for subtree in subtrees:
        lightest = entries.index(min(entries))
        shares[lightest] += subtree
        entries[lightest] += sum(fronts[node].factor_entries for node in subtree)
    return shares


def _work(front: Front) -> float:
    return front.flops + _WORK_PER_ENTRY * len(front.unknowns) ** 2


def _subtree_work(fronts: list[Front]) -> list[float]:
    work = [_work(front) for front in fronts]
    for index, front in enumerate(fronts):
        if front.parent is not None:
            work[front.parent] += work[index]
    return work


def _postorder(fronts: list[Front], roots: list[int]) -> list[int]:
    """Depth first, so that few finished fronts wait for their parents."""
    order = []
    stack = list(roots)
    while stack:
        index = stack.pop()
        order.append(index)
        stack += fronts[index].children
    return order[::-1]
