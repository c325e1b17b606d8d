"""Read the state of a network that was solved elsewhere, in that source's own rows and numbers."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.errors import CaseError
from acopf_lasserre.files import read_bounded
from acopf_lasserre.formats.case_file import CaseFile
from acopf_lasserre.formats.json_file import holds_saved_result
from acopf_lasserre.formats.load import CaseSource, read_tables
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.flows import branch_flows
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.tables import case_at_settings

PointSource: TypeAlias = CaseSource | Result

_CONSUMERS = ("load", "storage")


@dataclass(frozen=True, eq=False)
class State:
    """A value for each row of the tables of `case`, NaN where the source has none.

    `voltage` is per unit and `generation` in MVA. `transfer` has MATPOWER's columns PF,
    PT, QF and QT.
    """

    case: Case
    voltage: Complexes
    generation: Complexes
    transfer: Floats


def state_of(source: PointSource) -> State:
    """Raises CaseError if the source cannot be read or holds no solution."""
    if result := as_result(source):
        return _from_result(result)
    assert not isinstance(source, Result)
    case = read_tables(source)
    assert isinstance(case, Case)  # only a saved result holds a model
    if case.source_net is None:
        return _from_case(case)
    # A `Case` that was edited, or whose net was never solved, speaks through its own columns.
    if isinstance(source, Case) and not _is_solved_net(case):
        return _from_case(case)
    return _from_net(case)


def as_result(source: object) -> Result | None:
    """The source as a result, if it is one or the path of one."""
    if isinstance(source, str | os.PathLike):
        from acopf_lasserre.result.json_file import load_result  # its schemas are slow to build

        path = os.path.expanduser(source)  # noqa: PTH111
        return load_result(path) if _is_saved_result(path) else None
    return source if isinstance(source, Result) else None


def _from_result(result: Result) -> State:
    if result.networks:
        raise CaseError(f"the result has several networks; choose one, as in result[{result.networks[0]!r}]")
    if result.objective is None:
        raise CaseError(f"{result.case.name}: the result holds no point: its status is {result.status}")
    tables = result.tables
    case = case_at_settings(result.case, tables)
    return _from_tables(case, tables.bus, _powers(tables.gen), tables.dcline)


def _from_case(case: Case) -> State:
    return State(
        case,
        _phasors(case.bus["VM"], case.bus["VA"]),
        (case.gen["PG"] + 1j * case.gen["QG"]).to_numpy(),
        case.dcline[["PF", "PT", "QF", "QT"]].to_numpy(dtype=float),
    )


def _is_saved_result(path: str) -> bool:
    from acopf_lasserre.result.json_file import MAX_RESULT_BYTES

    try:
        if not Path(path).is_file():
            return False
        return holds_saved_result(CaseFile(Path(path), read_bounded(path, MAX_RESULT_BYTES)))
    except (OSError, ValueError):  # `read_tables` says what is wrong
        return False


def _is_solved_net(case: Case) -> bool:
    # pandapower takes seconds to import.
    from acopf_lasserre.formats.nets.to_net import matches_source

    return _has_results(case) and matches_source(case)


def _has_results(case: Case) -> bool:
    table = (case.source_net or {}).get("res_bus")
    return table is not None and "vm_pu" in table and bool(table["vm_pu"].notna().any())


def _from_net(case: Case) -> State:
    net = case.source_net
    if net is None or not _has_results(case):
        raise CaseError(f"{case.name}: the net holds no solution; run a power flow or an OPF on it first")
    generation = np.zeros(len(case.gen), dtype=np.complex128)
    elements = case.gen.index.get_level_values(0)
    indices = case.gen.index.get_level_values(-1)
    for element in elements.unique():
        rows = elements == element
        table = net.get(f"res_{element}", pd.DataFrame()).reindex(indices[rows])
        sign = -1 if element in _CONSUMERS else 1
        generation[rows] = sign * _powers(table)
    dcline = net.get("res_dcline", pd.DataFrame()).reindex(net.dcline.index)
    state = _from_tables(case, net.res_bus.reindex(case.bus["BUS_I"]), generation, dcline)
    return _with_xward_sources(state, net.res_xward) if "xward" in elements else state


def _with_xward_sources(state: State, res_xward: pd.DataFrame) -> State:
    """`res_xward` has the inner bus's voltage. Its source feeds the branch that ends there."""
    case = state.case
    live = in_service(case)
    rows = np.flatnonzero(case.gen.index.get_level_values(0) == "xward")
    labels = case.gen.index[rows]
    inner = res_xward.reindex(labels.get_level_values(-1))
    buses = pd.Index(case.bus["BUS_I"]).get_indexer(pd.Index(case.gen["GEN_BUS"].iloc[rows]))
    voltage = state.voltage.copy()
    voltage[buses] = _phasors(inner["vm_internal_pu"], inner["va_internal_degree"])
    with np.errstate(invalid="ignore"):  # other inner buses have no voltage yet
        at_to_ends = branch_flows(live, voltage[live.bus.row])[:, 1] * case.base_mva
    generation = state.generation.copy()
    generation[rows] = pd.Series(at_to_ends, case.branch.index[live.branch.row]).reindex(labels)
    return replace(state, voltage=voltage, generation=generation)


def _from_tables(case: Case, bus: pd.DataFrame, generation: Complexes, dcline: pd.DataFrame) -> State:
    """From pandapower's columns, in which a DC line draws power at both ends."""
    columns = ["p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar"]
    drawn = dcline.reindex(columns=columns).to_numpy(dtype=float)
    transfer = drawn * [1, -1, -1, -1]  # MATPOWER counts all but PF into the bus
    return State(case, _phasors(bus["vm_pu"], bus["va_degree"]), generation, transfer)


def _powers(table: pd.DataFrame) -> Complexes:
    p, q = table.reindex(columns=["p_mw", "q_mvar"]).to_numpy(dtype=float).T
    return p + 1j * q


def _phasors(magnitude: pd.Series, degrees: pd.Series) -> Complexes:
    angle = np.radians(degrees.to_numpy(dtype=float))
    return magnitude.to_numpy(dtype=float) * np.exp(1j * angle)
