"""Feeder reconfiguration: which branches to open, so that the network is radial and loses least."""

import warnings
from typing import Any

import numpy as np

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import BusType
from acopf_lasserre.grid.controls import is_free
from acopf_lasserre.grid.element_names import element_name, listed
from acopf_lasserre.grid.in_service import InService, in_service
from acopf_lasserre.grid.positions import stepped_in
from acopf_lasserre.grid.switches import Topology
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.modelling.statement import ONLY_NETWORK, Statement, Statuses
from acopf_lasserre.modelling.statuses import rows_labelled
from acopf_lasserre.models.common import buses_in_words

_SOURCE = -1  # a node that joins the references


def reconfiguration(case: CaseSource, branches: Any = None) -> Model:
    """Minimise the losses in MW, with exactly one path from each bus to a reference.

    Each of the branches has a binary, named "closed[label]". An open one has no flow, charging or limit.
    Generation on the feeder is allowed.

    Args:
        case: Anything that `load_case` takes.
        branches: The labels of those that may open or close. By default that is every branch, in service
            or not, but for couplers and adjustable taps or shifts. In a pandapower net it is each line with a switch.

    Raises:
        CaseError: The case cannot be read, or no setting of these branches makes it radial.
        KeyError: A label is unknown.
        ValueError: One of the branches cannot be switched.
    """
    with warnings.catch_warnings():  # a bus without supply gets one, or is refused
        warnings.filterwarnings("ignore", ".*no path leads from the bus")
        case = load_case(case)
    rows = _default_rows(case) if branches is None else rows_labelled(case, "branch", branches)
    labels = case.branch.index[rows].tolist()
    if case.source_net is not None:
        from acopf_lasserre.formats.nets.candidates import unsupplied_buses, with_whole_ends  # slow to import

        case = with_whole_ends(case, set(labels))
        if stranded := unsupplied_buses(case):
            raise _unreachable(case, stranded)
    radial = Statuses(topology=Topology.RADIAL)
    model = Model(Statement({ONLY_NETWORK: case}, statuses={ONLY_NETWORK: radial}))
    model.switch(labels)
    _check_can_be_radial(case, rows_labelled(case, "branch", labels))
    model.minimize(model.losses_mw)
    return model


def _default_rows(case: Case) -> list[int]:
    net = case.source_net
    if net is None:
        branch = _with_closed(case, list(range(len(case.branch)))).branch
        stepped = [control.row for control in stepped_in(branch)]
        has_control = is_free(branch, "TAP") | is_free(branch, "SHIFT") | np.isin(branch.row, stepped)
        return branch.row[~has_control].tolist()
    has_live_ends = net.line[["from_bus", "to_bus"]].isin(net.bus.index[net.bus["in_service"]]).all(axis=1)
    has_switch = net.line.index.isin(net.switch["element"][net.switch["et"] == "l"])
    lines = {("line", index) for index in net.line.index[has_live_ends & has_switch]}
    if not lines:
        raise CaseError(f"{case.name}: no line of the net has a switch; name the candidates in `branches`")
    return [row for row, label in enumerate(case.branch.index) if label in lines]


def _with_closed(case: Case, rows: list[int]) -> InService:
    status = case.branch["BR_STATUS"].to_numpy(copy=True)
    status[rows] = 1.0
    return in_service(case.replace(branch=case.branch.assign(BR_STATUS=status)))


def _check_can_be_radial(case: Case, rows: list[int]) -> None:
    """Any forest of fixed branches grows into a radial network, if all branches together reach every bus."""
    import networkx as nx  # slow to import

    live = _with_closed(case, rows)
    numbers = live.bus["BUS_I"].astype(np.int64)
    graph = nx.MultiGraph()
    graph.add_nodes_from([_SOURCE, *range(len(numbers))])
    for bus in np.flatnonzero(live.bus["BUS_TYPE"] == BusType.REF).tolist():
        graph.add_edge(_SOURCE, bus, _SOURCE)
    graph.add_edges_from(zip(*live.ends(live.branch).T.tolist(), live.branch.row.tolist(), strict=True))
    if stranded := sorted(graph.nodes - nx.node_connected_component(graph, _SOURCE)):
        raise _unreachable(case, numbers[stranded].tolist())

    candidates = set(rows)
    graph.remove_edges_from([edge for edge in graph.edges(keys=True) if edge[-1] in candidates])
    if not nx.is_forest(graph):
        loop = nx.find_cycle(graph)
        references = sorted(numbers.item(max(start, end)) for start, end, row in loop if row == _SOURCE)
        fault = f"join the reference {buses_in_words(references)}" if references else "form a loop"
        names = [element_name(case, "branch", row) for *_, row in loop if row != _SOURCE]
        raise CaseError(f"{case.name} cannot be radial: branches that may not open {fault}: {listed(names)}")


def _unreachable(case: Case, buses: list[int]) -> CaseError:
    where = buses_in_words(buses)
    return CaseError(
        f"{case.name} cannot be radial: no branch that may close leads from a reference to {where}"
    )
