"""The case of a net in which some lines or transformers may close.

pandapower ends a branch behind an open switch at a bus of its own, and drops each bus without supply.
A branch that may close needs its own two buses, so it is out of service instead.
"""

import copy
from collections.abc import Collection
from itertools import compress

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.nets.from_net import converted
from acopf_lasserre.formats.nets.internals import Label
from acopf_lasserre.formats.nets.to_net import matches_source
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import BusType

_KINDS = {"l": "line", "t": "trafo"}  # by the column `et` of a net's switches
_ENDS = {"line": ["from_bus", "to_bus"], "trafo": ["hv_bus", "lv_bus"]}


def with_whole_ends(case: Case, candidates: Collection[Label]) -> Case:
    """Where a bus would be without supply, every candidate is in service.

    Raises:
        CaseError: That is needed, but the case is no longer what its net converts to.
    """
    net = _net_of(case)
    branches = list(zip(net.switch["et"].map(_KINDS), net.switch["element"].tolist(), strict=True))
    is_open = np.array([label in candidates for label in branches], bool) & ~net.switch["closed"].astype(bool)
    cut = set(compress(branches, is_open))
    if not cut and not unsupplied_buses(case):
        return case
    if not matches_source(case):
        return _rejoined(case, cut)

    closed = copy.copy(net)
    closed.switch = net.switch.assign(closed=net.switch["closed"].astype(bool) | is_open)
    found = converted(_with_status(closed, cut, in_service=False), case.name)
    if unsupplied_buses(found):
        found = converted(_with_status(closed, candidates, in_service=True), case.name)
    limits_current = case.branch.get("RATE_IS_CURRENT", 0.0)  # which `flow_limit` may have changed
    return found.replace(branch=found.branch.assign(RATE_IS_CURRENT=limits_current))


def unsupplied_buses(case: Case) -> list[int]:
    """Those that are in service in the net, but no part of its case."""
    in_service = _net_of(case).bus["in_service"]
    dropped = case.bus["BUS_I"][case.bus["BUS_TYPE"] == BusType.NONE]
    return [number for number in dropped.tolist() if in_service.get(number, False)]


def _net_of(case: Case) -> pandapowerNet:
    assert case.source_net is not None
    return case.source_net


def _with_status(net: pandapowerNet, labels: Collection[Label], *, in_service: bool) -> pandapowerNet:
    changed = copy.copy(net)
    for kind in _ENDS:
        is_chosen = net[kind].index.isin([index for of, index in labels if of == kind])
        changed[kind] = net[kind].assign(in_service=net[kind]["in_service"].mask(is_chosen, in_service))
    return changed


def _rejoined(case: Case, cut: Collection[Label]) -> Case:
    """By the case's tables alone, which keeps what was edited in them."""
    if unsupplied_buses(case):
        cause = "the case differs from its net, which has buses without supply"
        raise CaseError(f"{case.name}: {cause}; make the changes in the net instead")
    net, branch = _net_of(case), case.branch.copy()
    rows = np.flatnonzero(branch.index.isin(cut))
    ends = branch.columns.get_indexer(pd.Index(["F_BUS", "T_BUS"]))
    added = np.setdiff1d(branch.iloc[rows, ends], net.bus.index)
    for row, (kind, index) in zip(rows.tolist(), branch.index[rows], strict=True):
        branch.iloc[row, ends] = net[kind].loc[index, _ENDS[kind]].tolist()
    return case.replace(
        bus=case.bus.assign(BUS_TYPE=case.bus["BUS_TYPE"].mask(case.bus["BUS_I"].isin(added), BusType.NONE)),
        branch=branch.assign(BR_STATUS=branch["BR_STATUS"].mask(branch.index.isin(cut), 0.0)),
    )
