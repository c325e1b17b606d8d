"""Write the relaxation of one round for another SDP solver."""

import os

from acopf_lasserre.budget import Budget, check_count
from acopf_lasserre.hierarchy.rules import Rule
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import ModelSource, statement_of
from acopf_lasserre.opf.search import Search
from acopf_lasserre.relaxation.build import Relaxation
from acopf_lasserre.sdp.sdpa import write_sdpa


def export_sdpa(
    case: ModelSource, path: str | os.PathLike[str], *, rounds: int = 1, rule: str | Rule = "mismatch"
) -> None:
    """Write the relaxation that `solve` reaches in one of its rounds, in SDPA's sparse format.

    The earlier rounds are solved to find its blocks; the round itself is not. The file's
    comments say how its optimal value becomes a cost. Only rounds of lifts count.

    Args:
        case: Anything that `solve` takes. An objective that is maximised is negated.
        path: The file to write, usually ending in .dat-s. An existing one is replaced whole or not at all.
        rounds: The round to write; 1 is the first-order relaxation.
        rule: Which blocks to add, as for `solve`.

    Raises:
        CaseError: The case cannot be read, or holds something that is not modelled.
        ValueError: An option makes no sense, or the solve ends before that round.
    """
    relaxation = relaxation_of_round(case, rounds, rule)
    write_sdpa(relaxation.program, path, relaxation.cost_scale)


def relaxation_of_round(
    case: ModelSource,
    rounds: int = 1,
    rule: str | Rule = "mismatch",
) -> Relaxation:
    """What `export_sdpa` writes. Its program is needed to turn another solver's answer into a proved bound."""
    check_count(rounds, "rounds")
    statement = statement_of(case)
    search = Search(lower(statement)[1], Budget(max_rounds=rounds), rule=rule, uses_ranges=False)
    hierarchy = search.hierarchy
    solved = sum(1 for _ in hierarchy.rounds(before=rounds))
    search.incumbent.drop()
    if reason := hierarchy.stop_reason:
        raise ValueError(
            f"rounds is {rounds}, but {statement.first_case.name} ends after round {solved} ({reason})"
        )
    if hierarchy.tree.root.work is None:
        raise ValueError(f"rounds is {rounds}, but by then the problem is split at its integer decisions")
    return hierarchy.root.lifting.relaxation(hierarchy.root.boxes.root)
