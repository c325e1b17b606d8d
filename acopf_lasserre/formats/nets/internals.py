"""The matrices that `runopp` would optimise, and the way back to a net's result tables.

Every use of pandapower's private functions and lookups is in this module.
"""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from pandapower import create_poly_cost
from pandapower.auxiliary import (
    _add_auxiliary_elements,
    _clean_up,
    _init_runopp_options,
    _replace_nans_with_default_limits,
    _select_is_elements_numba,
    pandapowerNet,
)
from pandapower.build_bus import _calc_pq_elements_and_add_on_ppc
from pandapower.build_gen import _build_gen_ppc
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_bus
from pandapower.results import _extract_results, init_results

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.formats.nets.checks import flag
from acopf_lasserre.formats.nets.copies import copy_of
from acopf_lasserre.formats.nets.curves import build_curves
from acopf_lasserre.formats.nets.options import NetOptions, options_of
from acopf_lasserre.grid.tables import with_cells

Label: TypeAlias = tuple[str, int]
Edits: TypeAlias = Mapping[tuple[str, str], pd.Series]  # by table and column: new cells, by index

_WINDINGS = ("trafo3w_hv", "trafo3w_mv", "trafo3w_lv")


class Matrices:
    """A net in PYPOWER's matrices, with the element behind each row. The net is not changed.

    The voltage limits of the net's own buses and the costs are not to be read from here,
    because pandapower loses some of each. A DC line is two generators, labelled
    "dcline_from" and "dcline_to". The switches in `couplers` do not fuse their buses, but
    become branches of some impedance.

    Attributes:
        bus_row: The row of `bus` for each bus of the net. Buses that switches fuse share a row.
        bus_number: For each row of `bus`, the first bus of the net in it, or else a
            number above them all.
    """

    def __init__(self, net: pandapowerNet, couplers: pd.Index | None = None) -> None:
        with warnings.catch_warnings(action="ignore"):
            self._net = _working_copy(net)
            if couplers is not None:
                self._net.switch.loc[couplers, "z_ohm"] = 1.0
            self._ppc = _pd2ppc(self._net)[0]
            while self._supply_through_dcline():
                self._ppc = _pd2ppc(self._net)[0]
        self.bus: Floats = self._ppc["bus"]
        self.gen: Floats = self._ppc["gen"]
        self.branch: Floats = self._ppc["branch"]
        self.bus_row: Ints = self._net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
        self.bus_number = self._bus_numbers(net.bus.index.to_numpy())
        self.gen_labels = self._gen_labels()
        self.branch_labels = self._branch_labels()

    def result_tables(self, objective: float) -> dict[str, pd.DataFrame]:
        """The `res_*` tables for the solution that has been written into the matrices.

        Call it once.
        """
        self._ppc["obj"] = objective
        with warnings.catch_warnings(action="ignore"):
            _extract_results(self._net, self._ppc)
            _clean_up(self._net)
        keys = [key for key in self._net if key.startswith("res_") and key != "res_cost"]
        return {key: self._net[key] for key in keys}

    @property
    def last_calculation(self) -> dict[str, object]:
        """What `runopp` leaves in a net beside the results: its matrices, and each element's rows in them."""
        return {"_ppc": self._ppc} | {key: self._net[key] for key in ("_pd2ppc_lookups", "_is_elements")}

    def fixed_demand(self) -> Floats:
        """By row of `bus`: the PD and QD of everything but loads and motors."""
        net = copy.copy(self._net)
        net.update(load=net.load.iloc[:0], motor=net.motor.iloc[:0])
        return self._demand_of(net)

    def with_powers(self, edits: Edits) -> Self:
        """For the net with other set points or limits of power, without building the network again."""
        varied = copy.copy(self)
        varied._net = edited(self._net, edits)
        varied._ppc = self._ppc | {"bus": self.bus.copy()}
        with warnings.catch_warnings(action="ignore"):
            _build_gen_ppc(varied._net, varied._ppc)
            _replace_nans_with_default_limits(varied._net, varied._ppc)
        varied.bus, varied.gen = varied._ppc["bus"], varied._ppc["gen"]
        varied.bus[:, [idx_bus.PD, idx_bus.QD]] = self._demand_of(copy.copy(varied._net))
        return varied

    def _demand_of(self, net: pandapowerNet) -> Floats:
        ppc = self._ppc | {"bus": np.zeros_like(self.bus)}
        with warnings.catch_warnings(action="ignore"):
            net["_is_elements"] = _select_is_elements_numba(net)  # at unsupplied buses too, as in `bus`
            _calc_pq_elements_and_add_on_ppc(net, ppc)
        return ppc["bus"][:, [idx_bus.PD, idx_bus.QD]]

    def _supply_through_dcline(self) -> bool:
        """Find an area that only a DC line supplies, and make that line's end its slack.

        pandapower would drop the area, and its load with it.
        """
        net = self._net
        first = len(net.gen) - 2 * len(net.dcline)
        ends = net.gen.iloc[first:]
        has_live_bus = net.bus["in_service"][ends["bus"]].to_numpy(bool)
        is_on = ends["in_service"].to_numpy(bool) & has_live_bus
        is_supplied = net._is_elements["gen"][first:]
        other_end = np.arange(len(ends)) ^ 1
        is_waiting = is_on & ~is_supplied & is_supplied[other_end] & ~ends["slack"].to_numpy(bool)
        if is_waiting.any():
            net.gen.loc[ends.index[is_waiting.argmax()], "slack"] = True
        return bool(is_waiting.any())

    def _bus_numbers(self, buses: Ints) -> Ints:
        numbers = np.full(len(self.bus), -1)
        rows, first = np.unique(self.bus_row, return_index=True)
        numbers[rows] = buses[first]
        auxiliary = np.setdiff1d(self.branch[:, :2].astype(np.int64), rows)
        numbers[auxiliary] = buses.max() + 1 + np.arange(len(auxiliary))
        return numbers

    def _gen_labels(self) -> list[Label]:
        net = self._net
        labels = []
        for group in net._gen_order:
            element = group.removesuffix("_controllable")
            in_service = net[element].index[net._is_elements[group]]
            labels += [(element, index) for index in in_service.tolist()]
        dcline_ends = self._dcline_ends()
        return [dcline_ends.get(label, label) for label in labels]

    def _dcline_ends(self) -> dict[Label, Label]:
        """pandapower appends two gens for each DC line: its to end, then its from end."""
        net = self._net
        lines = net.dcline.index.tolist()
        ends = [(f"dcline_{end}", index) for index in lines for end in ("to", "from")]
        added = net.gen.index[len(net.gen) - len(ends) :].tolist()
        return {("gen", index): end for index, end in zip(added, ends, strict=True)}

    def _branch_labels(self) -> list[Label]:
        net = self._net
        labels = []
        for element in net._pd2ppc_lookups["branch"]:
            indices = net[element].index
            if element == "switch":  # only those with an impedance are branches
                indices = indices[net._impedance_bb_switches]
            parts = _WINDINGS if element == "trafo3w" else (element,)
            labels += [(part, index) for part in parts for index in indices.tolist()]
        return labels


def record_options(net: pandapowerNet, options: NetOptions, init: str) -> None:
    """Set `net._options` as `runopp` does. Controllers read them."""
    # Compiling with numba takes longer than it saves.
    _init_runopp_options(net, init=init, numba=False, **asdict(options))


def edited(net: pandapowerNet, edits: Edits) -> pandapowerNet:
    """A net with these cells replaced, which shares its other tables."""
    net = copy.copy(net)
    for (table, column), cells in edits.items():
        net[table] = with_cells(net[table], column, cells)
    return net


def _working_copy(original: pandapowerNet) -> pandapowerNet:
    net = copy_of(original)
    for element in ("sgen", "load", "storage"):
        net[element]["controllable"] = flag(net[element], "controllable", default=False)
    # Each of these settings can make pandapower's conversion fail, and is read from the
    # net itself.
    net.ext_grid["controllable"] = True
    net.pwl_cost = net.pwl_cost.iloc[:0]
    net.poly_cost = net.poly_cost.iloc[:0].copy()
    # Without any cost, pandapower logs a warning.
    create_poly_cost(net, 0, "ext_grid", 0.0, check=False)
    if "q_capability_characteristic" not in net:
        build_curves(net)
    record_options(net, options_of(net), init="flat")
    net.gen["controllable"] = flag(net.gen, "controllable", default=True)
    _add_auxiliary_elements(net)
    net.gen.loc[net.gen.index[len(original.gen) :], "controllable"] = True
    net.gen = net.gen.drop(columns=["min_vm_pu", "max_vm_pu"], errors="ignore")
    init_results(net, "opf")
    return net
