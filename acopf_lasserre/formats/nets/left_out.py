"""What a net lacks of the case or the model that it was made from.

The net keeps a table of it, which is saved with the net. Such a net serves for power flows and
as a point, but is refused as a problem.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.nets.extra_columns import has_mixed_windings
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import ADMITTANCE_EXTENSIONS, CostModel
from acopf_lasserre.grid.in_service import InService, in_service
from acopf_lasserre.grid.network import Network

_TABLE = "left_out"
_COUPLINGS = {
    "power_factor": "constant power factors",
    "pq_curve_max": "PQ curves",
    "pq_curve_min": "PQ curves",
}


def record_left_out(net: pandapowerNet, features: Iterable[str]) -> None:
    if distinct := list(dict.fromkeys([*_recorded(net), *features])):
        net[_TABLE] = pd.DataFrame({"feature": distinct}, dtype=object)


def refuse_left_out(net: pandapowerNet, name: str) -> None:
    if features := ", ".join(_recorded(net)):
        raise CaseError(
            f"{name}: this net lacks a part of the problem that it was made from: {features:.500}. "
            f'Solve the case or the model itself, or accept the net as it is with: del net["{_TABLE}"]'
        )


def _recorded(net: pandapowerNet) -> list[str]:
    record = net.get(_TABLE)
    is_record = isinstance(record, pd.DataFrame) and "feature" in record
    return list(map(str, record["feature"])) if is_record else []


def left_out_of_copy(case: Case) -> Iterator[str]:
    """What a case can have beside the tables that its source net gives."""
    if case.reserves:
        yield "reserves"
    if has_mixed_windings(case.branch):
        yield "ratings of both current and apparent power on one trafo3w"


def left_out_of_built(net: pandapowerNet, case: Case, network: Network) -> Iterator[str]:
    live = in_service(case)
    if case.reserves:
        yield "reserves"
    if len(live.user_constraints):
        yield "user constraints"
    yield from (_COUPLINGS[key.family] for key in network.couplings.keys if key.family in _COUPLINGS)
    if _has_high_degree(case.gencost, live.gen.mask) or _has_high_degree(case.dclinecost, live.dcline.mask):
        yield "costs above degree 2"
    islands = network.buses.island[network.buses.is_reference]
    if len(set(islands)) < len(islands):
        yield "the angles of further reference buses in an island"
    yield from _of_ratings(net, live)
    yield from _of_dclines(live)


def _has_high_degree(costs: pd.DataFrame, is_on: np.ndarray) -> bool:
    """`costs` has a row for the P of each element, and then perhaps one for its Q."""
    rows = costs.to_numpy(float)[np.resize(is_on, len(costs))]
    return any(
        model == CostModel.POLYNOMIAL and any(terms[: int(count)][:-3]) for model, _, _, count, *terms in rows
    )


def _of_ratings(net: pandapowerNet, live: InService) -> Iterator[str]:
    if np.isfinite(live.couplers.ratings).any():
        yield "ratings of couplers"
    # A transformer's charging becomes shunts, whose power its rating does not count.
    rated = live.branch.where(np.isin(live.branch.row, net.trafo.index) & np.isfinite(live.branch.ratings))
    if any(rated[column].any() for column in ("BR_B", *ADMITTANCE_EXTENSIONS)):
        yield "the charging within the ratings of transformers"


def _of_dclines(live: InService) -> Iterator[str]:
    """A net's DC line carries anything from 0 to its limit, in the direction of its set point."""
    dcline = live.dcline
    if np.where(dcline["PF"] > 0, dcline["PMIN"], dcline["PMAX"]).any():
        yield "lower limits on DC lines"
    if dcline["LOSS0"].any() or dcline["LOSS1"].any():  # they are written for `runpp`
        yield "the losses of DC lines as an OPF counts them"
