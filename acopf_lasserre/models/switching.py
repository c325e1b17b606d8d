"""Optimal transmission switching: which branches to open."""

import reprlib
from collections.abc import Hashable, Iterable
from numbers import Integral

from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.modelling.statuses import has_open_end, is_part


def switching(
    case: CaseSource, branches: Iterable[Hashable] | None = None, *, max_open: int | None = None
) -> Model:
    """Least cost, where some branches may open. Each island stays connected.

    `result.branch["in_service"]` shows the decisions. The binaries are the variables "closed[label]".

    Args:
        case: Anything that `load_case` takes.
        branches: Labels of `case.branch`. One that is out of service may close. By default they are all
            in service, except a net's lines with an open switch, its trafo3w and its xward.
        max_open: The most of these branches that may be open at once, as the constraint "max_open".

    Raises:
        CaseError: The case cannot be read.
        KeyError: A label is unknown.
        ValueError: A branch is repeated or cannot be switched, or `max_open` is not a whole number from 0.
    """
    is_count = isinstance(max_open, Integral) and not isinstance(max_open, bool) and max_open >= 0
    if max_open is not None and not is_count:
        raise ValueError(f"max_open must be a whole number from 0, or None, not {reprlib.repr(max_open)}")
    case = load_case(case)
    model = Model(case)
    try:
        closed = model.switch(_closed_branches(case) if branches is None else branches)
    except ValueError as error:
        hint = "; or list the others as `branches`" if branches is None else ""
        raise ValueError(f"{error}{hint}") from None
    if max_open is not None and max_open < len(closed):
        model.add(closed.sum() >= len(closed) - max_open, name="max_open")
    return model


def _closed_branches(case: Case) -> list[Hashable]:
    closed = in_service(case).closed
    return case.branch.index[closed.row[~(has_open_end(case, closed) | is_part(case, closed))]].tolist()
