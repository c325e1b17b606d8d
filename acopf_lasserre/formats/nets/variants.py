"""The cases of one net with some of its cells replaced, as the periods of a day are."""

from typing import Any

import numpy as np
import pandas as pd

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.nets.checks import flag
from acopf_lasserre.formats.nets.costs import POLYNOMIAL_COLUMNS
from acopf_lasserre.formats.nets.from_net import converted, coupling_switches, rebased, with_powers
from acopf_lasserre.formats.nets.internals import Edits, Matrices, edited
from acopf_lasserre.grid.case import Case

ENERGY_LIMITS = ("min_e_mwh", "max_e_mwh")
_SET_POINTS = ("p_mw", "q_mvar", "scaling")
_P_LIMITS = ("min_p_mw", "max_p_mw")
_LIMITS = (*_P_LIMITS, "min_q_mvar", "max_q_mvar")
# By table, the columns that leave the network itself as it is.
POWER_COLUMNS = {
    "load": (*_SET_POINTS, *_LIMITS),
    "sgen": (*_SET_POINTS, *_LIMITS),
    "storage": (*_SET_POINTS, *_LIMITS, *ENERGY_LIMITS),
    "gen": ("p_mw", *_LIMITS),
    "ext_grid": _LIMITS,
    "poly_cost": (*POLYNOMIAL_COLUMNS["p"], *POLYNOMIAL_COLUMNS["q"]),
}
# By table, the columns that count only if an element is not controllable, and those that count only if it is.
_CONDITIONAL = {
    "load": (_SET_POINTS, _LIMITS),
    "sgen": (_SET_POINTS, ()),  # the limits clip a set point
    "storage": (_SET_POINTS, _LIMITS),
    "gen": (("p_mw", "vm_pu"), _P_LIMITS),
    "ext_grid": (("vm_pu",), ()),
}


class NetVariants:
    """Each variant is the case that the edited net converts to, with any edits that the case itself has.

    The net is converted anew only when more than its powers differ from those of the variant before.
    """

    def __init__(self, case: Case) -> None:
        self._case = case
        self._net: Any = case.source_net
        self._original = converted(self._net, case.name)
        self._is_edited = case != self._original
        self._network_edits: Edits = {}
        self._template = self._original
        self._matrices: Matrices | None = None

    def with_edits(self, edits: Edits) -> Case:
        powers = {key: cells for key, cells in edits.items() if key[1] in POWER_COLUMNS.get(key[0], ())}
        self._set_network({key: cells for key, cells in edits.items() if key not in powers})
        varied, net = self._template, self._template.source_net
        if powers and net is not None:
            self._matrices = self._matrices or Matrices(net, coupling_switches(net))
            varied = with_powers(varied, edited(net, powers), self._matrices.with_powers(powers))
        if self._is_edited:
            return self._with_own_edits(varied)
        return varied

    def _set_network(self, edits: Edits) -> None:
        before = self._network_edits
        if edits.keys() != before.keys() or not all(cells.equals(before[k]) for k, cells in edits.items()):
            self._template = converted(edited(self._net, edits), self._case.name)
            self._network_edits, self._matrices = edits, None

    def _with_own_edits(self, varied: Case) -> Case:
        """The case's own tables, with the cells in which the variant differs from the net."""
        case, original = self._case, self._original
        before = original.tables | {"branch": rebased(original.branch, case.base_mva / original.base_mva)}
        after = varied.tables | {"branch": rebased(varied.branch, case.base_mva / varied.base_mva)}
        try:
            tables = {name: _merged(name, case.tables[name], before[name], after[name]) for name in before}
        except CaseError as error:
            raise CaseError(f"{case.name}: {error}; make that edit in the net") from None
        return case.replace(**tables, source_net=varied.source_net)


def _merged(name: str, own: pd.DataFrame, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    if before.equals(after):
        return own
    if not own.index.equals(before.index) or not before.index.equals(after.index):
        raise CaseError(f"the periods vary the net's {name} table, but the case has other rows in it")
    merged = own.copy()
    for column in before.columns.union(after.columns):
        mine, old, new = (frame.get(column, 0.0) for frame in (own, before, after))
        varies = ~_are_close(old, new)
        if (varies & ~_are_close(mine, old)).any():
            raise CaseError(f"the periods vary the net's {name} {column}, but the case's differ from them")
        if varies.any():
            merged[column] = np.where(varies, new, mine)
    return merged


def _are_close(first: Any, second: Any) -> np.ndarray:
    """Up to the digits that a saved net keeps."""
    return np.isclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True)


def ignored_by(net: Any, table: str, column: str) -> tuple[pd.Index, str]:
    """The elements in service on which a column has no effect, and why."""
    if_fixed, if_free = _CONDITIONAL.get(table, ((), ()))
    if column not in (*if_fixed, *if_free):
        return pd.Index([]), ""
    elements = net[table][net[table]["in_service"].astype(bool)]
    is_free = flag(elements, "controllable", default=table == "gen")
    if column in if_fixed:
        return elements.index[is_free], "it is controllable, so the solve sets it; vary its limits instead"
    return elements.index[~is_free], "it is not controllable, so it keeps its set point"
