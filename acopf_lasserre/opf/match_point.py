"""A point from elsewhere, as an operating point of a case.

The two must have the same buses, joined in the same way, and generators at the same
buses. Loads, limits, costs and impedances may differ. Buses correspond by number, or
else by position, since pandapower's copies of MATPOWER's cases count from 0.
"""

from collections import Counter, defaultdict, deque
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.build_controls import extended_point
from acopf_lasserre.grid.build_couplers import rated_flows
from acopf_lasserre.grid.build_network import loss_network_of
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.controls import free_controls, with_settings, without_controls
from acopf_lasserre.grid.feasibility import FEASIBILITY_TOLERANCE
from acopf_lasserre.grid.in_service import TableView, in_service
from acopf_lasserre.grid.network import Network, OperatingPoint
from acopf_lasserre.grid.positions import at_positions, stepped_controls
from acopf_lasserre.grid.tables import has_labels, label_note, row_name
from acopf_lasserre.local.polar import PolarProblem
from acopf_lasserre.local.starts import Start, joined_start, start_at
from acopf_lasserre.modelling.expression import VARIABLE, Quantity
from acopf_lasserre.modelling.inverse import Inverse
from acopf_lasserre.modelling.stack import Part
from acopf_lasserre.modelling.statement import Statuses
from acopf_lasserre.opf.read_point import PointSource, State, as_result, state_of

Terminals = tuple[int, ...]  # the buses of an element, by the source's numbers


class _MisfitError(Exception):
    """Why a state does not belong to a case."""


def starting_point(inverse: Inverse, source: PointSource | OperatingPoint) -> OperatingPoint:
    """Every network starts at the source's point, or at that of its namesake in a result."""
    result = as_result(source)
    starts = []
    variables: dict[Any, float] = {}
    for part in inverse.parts:
        own = result or source
        if result and part.name in result.networks:
            own = result[part.name]
        point = given_point(part.case, part.network, own)
        if (statuses := inverse.statement.statuses.get(part.name)) and not isinstance(own, OperatingPoint):
            variables |= _their_statuses(part, statuses, point, state_of(own).case)
        starts.append(Start(np.angle(point.voltage), np.abs(point.voltage), point.dispatch))
    angle, magnitude, dispatch = joined_start(starts, inverse.network)
    variables |= result.variables.to_dict() if result else {}
    for name, value in variables.items():
        if place := inverse.places.get(Quantity(VARIABLE, str(name))):
            dispatch[place.position] = value / place.unit
    point = OperatingPoint(magnitude * np.exp(1j * angle), dispatch, np.nan)
    return replace(point, objective=inverse.violations(point).cost)


def given_point(case: Case, network: Network, source: PointSource | OperatingPoint) -> OperatingPoint:
    """The source's point, feasible or not, with each island turned to its reference angle.

    Raises:
        CaseError: The source cannot be read, holds no solution, or is of another network.
    """
    if isinstance(source, OperatingPoint):  # its objective may be that of another problem
        return OperatingPoint(source.voltage, source.dispatch, PolarProblem(network).cost(source.dispatch))
    state = state_of(source)
    try:
        numbers = _their_numbers(case, state.case)
        _check_branches(case, state.case, numbers)
        dispatch = _dispatch(case, state, numbers)
        live = in_service(case)
        if free_controls(live) or stepped_controls(live):
            case_as_set = _at_their_settings(case, state.case, numbers)
            live = in_service(case_as_set)
            voltage = _voltage(loss_network_of(without_controls(case_as_set)), state, numbers)
            voltage, dispatch = extended_point(network, live, voltage, dispatch)
        else:
            voltage = _voltage(network, state, numbers)
        dispatch = np.append(dispatch, rated_flows(live, OperatingPoint(voltage, dispatch, np.nan)))
    except _MisfitError as misfit:
        raise CaseError(f"{state.case.name}: not a point of {case.name}: {misfit}") from None
    angle = start_at(network, voltage, dispatch).angle
    voltage = np.abs(voltage) * np.exp(1j * angle)
    return OperatingPoint(voltage, dispatch, PolarProblem(network).cost(dispatch))


def _their_statuses(part: Part, statuses: Statuses, point: OperatingPoint, theirs: Case) -> dict[str, float]:
    """By binary: a branch is closed if the source has it in service, and a unit is on if it has an output."""
    outputs, _ = part.live.split(point.dispatch)
    running = part.live.gen.row[outputs.any(axis=0)]
    values = {binary: float(row in running) for row, binary in statuses.gen.items()}

    numbers = _their_numbers(part.case, theirs)
    our_ends = [frozenset(numbers[bus] for bus in ends) for ends in _branch_ends(part.case.branch)]
    their_ends = [frozenset(ends) for ends in _branch_ends(theirs.branch)]
    their_closed = in_service(theirs).closed.row.tolist()
    if our_ends == their_ends:
        return values | {binary: float(row in their_closed) for row, binary in statuses.branch.items()}
    unmatched = Counter(their_ends[row] for row in their_closed)
    unmatched.subtract(our_ends[row] for row in part.live.closed.without(list(statuses.branch)).row)
    for row, binary in statuses.branch.items():
        values[binary] = float(unmatched[our_ends[row]] > 0)
        unmatched[our_ends[row]] -= 1
    return values


def _their_numbers(ours: Case, theirs: Case) -> dict[int, int]:
    """The source's number for each of our buses."""
    our_buses = ours.bus["BUS_I"].tolist()
    their_buses = theirs.bus["BUS_I"].tolist()
    if len(our_buses) != len(their_buses):
        raise _MisfitError(f"it has {len(their_buses)} buses, not {len(our_buses)}")
    if set(our_buses) == set(their_buses):
        return {bus: bus for bus in our_buses}
    return dict(zip(our_buses, their_buses, strict=True))


def _check_branches(ours: Case, theirs: Case, numbers: dict[int, int]) -> None:
    """Each branch in service must be in the other case too, where it may be switched off."""
    our_numbers = {their: our for our, their in numbers.items()}
    if missing := _first_unmatched_branch(ours, theirs, numbers):
        raise _MisfitError("it has no branch between buses {} and {}".format(*missing))
    if extra := _first_unmatched_branch(theirs, ours, our_numbers):
        raise _MisfitError("it has an extra branch between its buses {} and {}".format(*extra))


def _first_unmatched_branch(case: Case, other: Case, numbers: dict[int, int]) -> list[int] | None:
    """The ends of a branch in service that `other` lacks. `numbers` leads from `case` to `other`."""
    joined_in_other = {frozenset(ends) for ends in _branch_ends(other.branch)}
    live_branches = case.branch.iloc[in_service(case).branch.row]
    unmatched = [
        sorted(ends)
        for ends in _branch_ends(live_branches)
        if frozenset(numbers[bus] for bus in ends) not in joined_in_other
    ]
    return min(unmatched, default=None)


def _branch_ends(branch: pd.DataFrame) -> list[list[int]]:
    return branch[["F_BUS", "T_BUS"]].to_numpy().tolist()


def _at_their_settings(ours: Case, theirs: Case, numbers: dict[int, int]) -> Case:
    """Our case with the source's TAP, SHIFT and BS wherever these are free or stepped."""
    live = in_service(ours)
    our_ends = [tuple(numbers[bus] for bus in ends) for ends in _branch_ends(ours.branch)]
    their_ends = [tuple(ends) for ends in _branch_ends(theirs.branch)]
    partners = live.branch.row
    if our_ends != their_ends:
        partners = _partners_by_bus(live.branch, in_service(theirs).branch, our_ends, their_ends)
    theirs = without_controls(theirs)
    tap, shift = theirs.branch[["TAP", "SHIFT"]].to_numpy()[partners].T
    their_buses = [numbers[int(bus)] for bus in live.own_bus["BUS_I"]]
    shunts = theirs.bus.set_index("BUS_I").loc[their_buses]
    their_rows = {
        "branch": theirs.branch.iloc[partners].set_axis(live.branch.row),
        "bus": shunts.set_axis(live.own_bus.row),
    }
    positions = [
        control.position_at(their_rows[control.table].loc[control.row].to_dict())  # type: ignore[arg-type]
        for control in stepped_controls(live)
    ]
    live = at_positions(live, positions)
    return ours.replace(
        branch=with_settings(live.branch, TAP=tap, SHIFT=shift).table,
        bus=with_settings(live.own_bus, BS=shunts["BS"].to_numpy()).table,
    )


def _voltage(network: Network, state: State, numbers: dict[int, int]) -> Complexes:
    their_buses = pd.Index([numbers[bus] for bus in network.buses.number.tolist()])
    their_rows = pd.Index(state.case.bus["BUS_I"]).get_indexer(their_buses)
    voltage = state.voltage[their_rows]

    is_missing = ~np.isfinite(voltage)
    is_required = np.ones(len(voltage), dtype=bool)
    if state.case.source_net is not None:  # `res_bus` omits star points and open line ends
        is_required = their_buses.isin(state.case.source_net.bus.index)
    lacking = network.buses.number[is_missing & is_required]
    if len(lacking):
        raise _MisfitError(f"it has no voltage at bus {lacking[0]}")
    if is_missing.any():
        voltage[is_missing] = _inner_voltage(network, voltage, is_missing)
    return voltage


def _inner_voltage(network: Network, voltage: Complexes, is_inner: Bools) -> Complexes:
    """Inner buses i draw no current, so Y_ii V_i = -Y_io V_o, with o the other buses."""
    inner = np.flatnonzero(is_inner)
    outer = np.flatnonzero(~is_inner)
    rows = network.admittance[inner]
    return spsolve(sparse.csc_array(rows[:, inner]), -(rows[:, outer] @ voltage[outer]))


def _dispatch(case: Case, state: State, numbers: dict[int, int]) -> Floats:
    ours = in_service(case)
    theirs = in_service(state.case)
    output = state.generation
    their_generation = np.column_stack([output.real, output.imag]) / case.base_mva
    their_transfer = state.transfer / case.base_mva
    generation = _matched(ours.gen, theirs.gen, ["GEN_BUS"], their_generation, numbers)
    transfer = _matched(ours.dcline, theirs.dcline, ["F_BUS", "T_BUS"], their_transfer, numbers)
    return np.concatenate([generation.T.ravel(), transfer.T.ravel()])


def _matched(
    ours: TableView,
    theirs: TableView,
    bus_columns: list[str],
    powers: Floats,
    numbers: dict[int, int],
) -> Floats:
    """`powers` has a row for each row of their table, and the answer one for each of ours in service."""
    our_buses = ours.table[bus_columns].to_numpy().tolist()
    their_buses = theirs.table[bus_columns].to_numpy().tolist()
    our_terminals = [tuple(numbers[bus] for bus in buses) for buses in our_buses]
    their_terminals = [tuple(buses) for buses in their_buses]
    powers = np.where(theirs.mask[:, None], powers, 0.0)

    # A net, whose rows have labels, groups its elements by kind. A plain case does not.
    is_regrouped = has_labels(theirs.table) and not has_labels(ours.table)
    if our_terminals == their_terminals and not is_regrouped:
        partners = ours.row
    else:
        partners = _partners_by_bus(ours, theirs, our_terminals, their_terminals)
        for row in np.setdiff1d(theirs.row, partners):
            if np.abs(powers[row]).max() > FEASIBILITY_TOLERANCE:
                bus = their_terminals[row][0]
                raise _MisfitError(f"it has an extra {ours.name} at its bus {bus}")

    lacking = ours.row[~np.isfinite(powers[partners]).all(axis=1)]
    if len(lacking):
        raise _MisfitError(f"it has no power for {row_name(ours.name, ours.table, lacking[0])}")
    return powers[partners]


def _partners_by_bus(
    ours: TableView,
    theirs: TableView,
    our_terminals: list[Terminals],
    their_terminals: list[Terminals],
) -> Ints:
    """Their row for each of ours in service: the k-th element at a bus pairs with the k-th."""
    by_index = has_labels(theirs.table)
    waiting: dict[Terminals, deque[int]] = defaultdict(deque)
    for row in _in_turn(theirs, by_index):
        waiting[their_terminals[row]].append(row)

    partner = {}
    for row in _in_turn(ours, by_index and has_labels(ours.table)):
        terminals = our_terminals[row]
        if not waiting[terminals]:
            name = row_name(ours.name, ours.table, row)
            note = label_note(ours.name, ours.table, row)
            raise _MisfitError(f"it has nothing for {name}, at its bus {terminals[0]}{note}")
        partner[row] = waiting[terminals].popleft()
    return np.array([partner[row] for row in ours.row.tolist()], dtype=np.int64)


def _in_turn(rows: TableView, by_index: bool) -> list[int]:
    """The rows in service: in the table's order, or by the index in their (kind, index) labels."""
    if by_index:
        return sorted(rows.row.tolist(), key=lambda row: rows.table.index[row][::-1])
    return rows.row.tolist()
