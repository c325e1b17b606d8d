"""A pandapower net as a case, with the meaning that `runopp` gives it."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.pypower import idx_brch, idx_bus

from acopf_lasserre.errors import CaseError, warn
from acopf_lasserre.formats.nets.buses import bus_names, bus_table, coordinates
from acopf_lasserre.formats.nets.checks import check_net
from acopf_lasserre.formats.nets.copies import copy_of
from acopf_lasserre.formats.nets.costs import cost_tables
from acopf_lasserre.formats.nets.extra_columns import with_branch_limits
from acopf_lasserre.formats.nets.internals import Matrices
from acopf_lasserre.formats.nets.omissions import omissions
from acopf_lasserre.formats.nets.steps import with_banks, with_tap_changers
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import ADMITTANCE_EXTENSIONS, BRANCH, DCLINE, FIXED_INJECTIONS, GEN, BusType
from acopf_lasserre.grid.graph import islands
from acopf_lasserre.grid.tables import label_index

_NO_LIMIT_MW = 1e9  # what pandapower puts for a missing limit


def case_from_net(net: pandapowerNet, name: str | None = None) -> Case:
    """The problem of a net, which is not changed.

    Raises `CaseError` for what is not modelled, and warns of what `runopp` leaves out too.
    """
    case = converted(net, name or str(net.get("name") or "net"))
    is_supplied = case.bus["BUS_TYPE"] != BusType.NONE
    for omission in omissions(net, pd.Index(case.bus["BUS_I"][is_supplied])):
        warn(case.name, omission)
    return case


def converted(net: pandapowerNet, name: str) -> Case:
    """The problem of a net, without warnings."""
    try:
        fields = _case_fields(net)
    except CaseError as error:
        raise CaseError(f"{name}: {error}") from None
    except Exception as error:  # pandapower raises many kinds, warnings among them
        cause = f"{type(error).__name__}: {error}"
        raise CaseError(f"{name}: the net cannot be converted: {cause}") from error
    return Case(name, **fields)


def _case_fields(net: pandapowerNet) -> dict[str, Any]:
    check_net(net)
    couplers = coupling_switches(net)
    first = first_of_group(net, couplers)
    matrices = Matrices(net, couplers)
    bus = bus_table(net, matrices, first)
    injections = _injections(matrices)
    gen = _gen_table(injections)
    dcline = _dcline_table(net, matrices, injections)
    gencost, dclinecost = cost_tables(net, gen.index.tolist(), dcline)
    base_mva = _base_power(net, bus, gen, first)
    branch = with_branch_limits(net, _branch_table(matrices))
    branch = rebased(with_couplers(branch, couplers), base_mva / net.sn_mva)
    bus, branch = with_banks(net, bus, branch)
    return {
        "base_mva": base_mva,
        "bus": bus,
        "gen": gen,
        "branch": with_tap_changers(net, branch),
        "gencost": gencost,
        "dcline": dcline,
        "dclinecost": dclinecost,
        "bus_names": bus_names(net, len(bus)),
        "coordinates": coordinates(net),
        "source_net": copy_of(net),
    }


def with_powers(case: Case, net: pandapowerNet, matrices: Matrices) -> Case:
    """The problem of a net that differs from the case's only in powers, their limits and their costs."""
    own = matrices.bus_row
    bus = case.bus.drop(columns=list(FIXED_INJECTIONS), errors="ignore")
    padding = (0, len(bus) - len(own)), (0, 0)  # the buses that pandapower adds have no load
    bus[["PD", "QD"]] = np.pad(matrices.bus[own][:, [idx_bus.PD, idx_bus.QD]], padding)
    if (fixed := matrices.fixed_demand()).any():
        bus[list(FIXED_INJECTIONS)] = np.pad(fixed[own], padding)
    gen = _gen_table(_injections(matrices))
    if _base_power(net, bus, gen, first_of_group(net, coupling_switches(net))) != case.base_mva:
        return converted(net, case.name)
    gencost, dclinecost = cost_tables(net, gen.index.tolist(), case.dcline)
    return case.replace(bus=bus, gen=gen, gencost=gencost, dclinecost=dclinecost, source_net=net)


def _base_power(net: pandapowerNet, bus: pd.DataFrame, gen: pd.DataFrame, first: pd.Series) -> float:
    """The net's base, raised to 10 or 100 MVA if its powers reach that.

    pandapower's default of 1 MVA gives a transmission grid per-unit values that are too
    large for the SDP solver.
    """
    supplied = bus[bus["BUS_TYPE"] != BusType.NONE]
    loads_mw = supplied["PD"].groupby(supplied["BUS_I"].map(first).fillna(supplied["BUS_I"])).sum()
    largest = np.abs(np.r_[loads_mw, gen["PG"]]).max()
    return max([net.sn_mva, *(base for base in (10.0, 100.0) if base <= largest)])


def rebased(branch: pd.DataFrame, ratio: float) -> pd.DataFrame:
    """The branches per unit of a base power `ratio` times as large."""
    factors = {"BR_R": ratio, "BR_X": ratio, "BR_G": 1 / ratio, "BR_B": 1 / ratio}
    return branch * [factors.get(name.removesuffix("_ASYM"), 1.0) for name in branch.columns]


def _injections(matrices: Matrices) -> pd.DataFrame:
    names = list(GEN.names[: GEN.required])
    labels = label_index(matrices.gen_labels)
    gen = pd.DataFrame(matrices.gen[:, : len(names)], labels, names, copy=True)
    gen["GEN_BUS"] = matrices.bus_number[gen["GEN_BUS"].to_numpy(dtype=np.int64)]
    for lower, upper in (("PMIN", "PMAX"), ("QMIN", "QMAX")):
        gen[lower] = gen[lower].where(gen[lower] > -_NO_LIMIT_MW, -np.inf)
        gen[upper] = gen[upper].where(gen[upper] < _NO_LIMIT_MW, np.inf)
    return gen.fillna({"PG": 0.0, "QG": 0.0, "VG": 1.0, "MBASE": 1.0})


def _gen_table(injections: pd.DataFrame) -> pd.DataFrame:
    return _with_free_q(injections[[not element.startswith("dcline") for element, _ in injections.index]])


def _with_free_q(gen: pd.DataFrame) -> pd.DataFrame:
    """Mark the rows to which MATPOWER, unlike `runopp`, would give a constant power factor."""
    has_reactive_range = (gen["QMIN"] != 0) | (gen["QMAX"] != 0)
    is_load = (gen["PMIN"] < 0) & (gen["PMAX"] == 0) & has_reactive_range
    return gen.assign(FREE_Q=is_load) if is_load.any() else gen


def _branch_table(matrices: Matrices) -> pd.DataFrame:
    columns: dict[str, np.ndarray] = {
        name: matrices.branch[:, getattr(idx_brch, name)].real for name in BRANCH.names
    }
    for name in ADMITTANCE_EXTENSIONS:
        if (values := matrices.branch[:, getattr(idx_brch, name)].real).any():
            columns[name] = values
    for end in ("F_BUS", "T_BUS"):
        columns[end] = matrices.bus_number[columns[end].astype(np.int64)]
    branch = pd.DataFrame(columns, label_index(matrices.branch_labels)).fillna({"RATE_A": 0.0})
    is_off = branch["BR_STATUS"] == 0
    branch.loc[is_off] = branch.loc[is_off].fillna(0.0)
    return branch.assign(RATE_IS_CURRENT=1.0)


def _dcline_table(
    net: pandapowerNet,
    matrices: Matrices,
    injections: pd.DataFrame,
) -> pd.DataFrame:
    number_of = dict(zip(net.bus.index, matrices.bus_number[matrices.bus_row], strict=True))
    ends = dict(zip(matrices.gen_labels, injections.to_dict("records"), strict=True))
    rows = []
    for index, line in net.dcline.iterrows():
        row = dict.fromkeys(DCLINE.names, 0.0)
        row["F_BUS"] = number_of[line["from_bus"]]
        row["T_BUS"] = number_of[line["to_bus"]]
        at_from = ends.get(("dcline_from", index))
        at_to = ends.get(("dcline_to", index))
        rows.append(row | _dcline_columns(line, at_from, at_to))
    labels = label_index([("dcline", index) for index in net.dcline.index])
    return pd.DataFrame(rows, labels, list(DCLINE.names))


def _dcline_columns(
    line: pd.Series,
    at_from: dict | None,
    at_to: dict | None,
) -> dict[str, float]:
    """A DC line's losses and, if the generators at both its ends are on, its limits.

    Power flows forwards if `p_mw` is positive, and otherwise backwards. Either way,
    sent = factor · delivered + loss_mw. A case states that as PT = gain · PF - LOSS0,
    where both are negative for a backward flow.
    """
    factor = 1 + line["loss_percent"] / 100
    is_forward = line["p_mw"] > 0
    gain = 1 / factor if is_forward else factor
    fixed_loss = line["loss_mw"] / factor if is_forward else line["loss_mw"]
    columns = {"LOSS0": fixed_loss, "LOSS1": 1 - gain}
    if not (at_from and at_to):
        return columns

    def as_limit(pf: float) -> float:
        """A case applies a negative limit to PT."""
        return pf if pf >= 0 else gain * pf - fixed_loss

    least_pf = max(-at_from["PMAX"], (at_to["PMIN"] + fixed_loss) / gain)
    most_pf = min(-at_from["PMIN"], (at_to["PMAX"] + fixed_loss) / gain)
    columns |= {"PMIN": as_limit(least_pf), "PMAX": as_limit(most_pf)}
    columns |= {"BR_STATUS": 1.0, "PF": -at_from["PG"], "PT": at_to["PG"]}
    for side, gen in (("F", at_from), ("T", at_to)):
        columns[f"V{side}"] = gen["VG"]
        columns[f"QMIN{side}"] = gen["QMIN"]
        columns[f"QMAX{side}"] = gen["QMAX"]
    return columns


def coupling_switches(net: pandapowerNet) -> pd.Index:
    """Those that pandapower would fuse the buses of."""
    switch = net.switch
    live = net.bus.index[net.bus["in_service"].astype(bool)]
    is_closed = (switch["et"] == "b") & switch["closed"].astype(bool) & (switch["z_ohm"] <= 0)
    return switch.index[is_closed & switch["bus"].isin(live) & switch["element"].isin(live)]


def first_of_group(net: pandapowerNet, couplers: pd.Index) -> pd.Series:
    """For each bus of the net, the first of those that these switches join it to, or itself."""
    buses = net.bus.index
    if couplers.empty:
        return buses.to_series()
    ends = net.switch.loc[couplers, ["bus", "element"]].to_numpy(np.int64)
    group = islands(len(buses), buses.get_indexer(ends.ravel()).reshape(-1, 2))
    return buses.to_series().groupby(group).transform("first")


def with_couplers(branch: pd.DataFrame, couplers: pd.Index) -> pd.DataFrame:
    """The branch table with these switches last, and without impedance or rating."""
    is_coupler = branch.index.isin([("switch", index) for index in couplers])
    if not is_coupler.any():
        return branch
    bare = branch[is_coupler].assign(BR_R=0.0, BR_X=0.0, RATE_A=0.0, RATE_B=0.0, RATE_C=0.0)
    return pd.concat([branch[~is_coupler], bare])
