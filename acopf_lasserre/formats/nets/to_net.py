"""A case as a pandapower net with the same bus admittance matrix."""

import json
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.nets.copies import copy_of, empty_net
from acopf_lasserre.formats.nets.costs import POLYNOMIAL_COLUMNS
from acopf_lasserre.formats.nets.extra_columns import write_flow_limits
from acopf_lasserre.formats.nets.from_net import converted
from acopf_lasserre.formats.nets.internals import Label
from acopf_lasserre.formats.nets.left_out import left_out_of_built, left_out_of_copy, record_left_out
from acopf_lasserre.formats.nets.to_branches import add_branches
from acopf_lasserre.grid.build_network import loss_network_of
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import FIXED_INJECTIONS, BusType, CostModel
from acopf_lasserre.grid.controls import refuse_free_controls, without_controls
from acopf_lasserre.grid.in_service import hosts, in_service, without_couplers
from acopf_lasserre.grid.tables import is_connected

_LIMITS = {"min_p_mw": "PMIN", "max_p_mw": "PMAX", "min_q_mvar": "QMIN", "max_q_mvar": "QMAX"}


def net_of(case: Case) -> pandapowerNet:
    """A copy of the source net if that still describes the case, or else a new net."""
    return copy_of_source(case) if matches_source(case) else build_net(case)[0]


def copy_of_source(case: Case) -> pandapowerNet:
    net = copy_of(case.source_net)
    write_flow_limits(net, case.branch)
    record_left_out(net, left_out_of_copy(case))
    return net


def matches_source(case: Case) -> bool:
    """Whether the case is what its source net converts to, up to the digits that JSON keeps."""
    if case.source_net is None:
        return False
    try:
        source = converted(case.source_net, case.name)
    except CaseError:
        return False
    if case.tables.keys() != source.tables.keys():
        return False
    if "FUSED_TO" in case.bus:  # its switches are no rows, so only the merged networks compare
        case, source = without_couplers(case), without_couplers(source)
        source = source.replace(branch=source.branch.iloc[: len(case.branch)])
    return source.base_mva == case.base_mva and all(map(_are_close, _compared(case), _compared(source)))


def _compared(case: Case) -> Iterable[pd.DataFrame]:
    """The tables without the isolated buses, which are no part of the problem."""
    return (case.tables | {"bus": case.bus[is_connected(case.bus)]}).values()


def _are_close(ours: pd.DataFrame, theirs: pd.DataFrame) -> bool:
    """Apart from the kind of rating, which a copy is given, and from which part of a demand is load."""
    ours, theirs = (
        table.drop(columns=["RATE_IS_CURRENT", *FIXED_INJECTIONS], errors="ignore")
        for table in (ours, theirs)
    )
    return (
        ours.index.equals(theirs.index)
        and ours.columns.equals(theirs.columns)
        and np.allclose(ours, theirs, rtol=1e-9, atol=1e-12, equal_nan=True)
    )


def build_net(case: Case) -> tuple[pandapowerNet, list[Label]]:
    """A net indexed by bus numbers and row positions, and each generator's element."""
    refuse_free_controls(in_service(case), "a pandapower net cannot express")
    case = without_controls(case)
    network = loss_network_of(case)
    net = empty_net(name=case.name, sn_mva=case.base_mva)
    _add_buses(net, case)
    add_branches(net, case, network.branches, in_service(case).couplers)
    references = network.buses.number[network.buses.is_reference].tolist()
    labels = _add_generators(net, case, references)
    _add_dclines(net, case)
    costs = case.gencost.to_numpy(dtype=float)
    if len(costs):
        for row, label in enumerate(labels):
            _add_costs(net, label, costs[row :: len(labels)])
    for row, cost in enumerate(case.dclinecost.to_numpy(dtype=float)):
        _add_costs(net, ("dcline", row), cost[None])
    record_left_out(net, left_out_of_built(net, case, network))
    return net, labels


def _add_buses(net: pandapowerNet, case: Case) -> None:
    bus = case.bus.set_index("BUS_I")
    pp.create_buses(
        net,
        len(bus),
        vn_kv=bus["BASE_KV"].where(bus["BASE_KV"] > 0, 1.0).to_numpy(),
        index=bus.index.to_numpy(),
        name=case.bus_names and list(case.bus_names),
        in_service=is_connected(case.bus),
        min_vm_pu=bus["VMIN"].to_numpy(),
        max_vm_pu=bus["VMAX"].to_numpy(),
    )
    if "FUSED_TO" in bus:
        fused = bus[bus["FUSED_TO"] != bus.index]
        for index, (number, host) in enumerate(fused["FUSED_TO"].items(), len(case.branch)):
            pp.create_switch(net, number, host, "b", index=index)
    if case.coordinates is not None:
        positions = case.coordinates.to_numpy().tolist()
        points = [{"coordinates": position, "type": "Point"} for position in positions]
        net.bus.loc[case.coordinates.index, "geo"] = [json.dumps(point) for point in points]
    loaded = bus[(bus["PD"] != 0) | (bus["QD"] != 0)]
    if len(loaded):
        pp.create_loads(net, loaded.index, loaded["PD"].to_numpy(), loaded["QD"].to_numpy())
    shunted = bus[(bus["GS"] != 0) | (bus["BS"] != 0)]
    if len(shunted):
        pp.create_shunts(net, shunted.index, -shunted["BS"].to_numpy(), shunted["GS"].to_numpy())


def _add_generators(net: pandapowerNet, case: Case, references: list[int]) -> list[Label]:
    """A reference's first generator is its ext_grid, and one at a PQ bus is an sgen."""
    bus = case.bus.set_index("BUS_I")
    gen = case.gen.reset_index(drop=True)
    host = hosts(case)
    at_hosts = gen.assign(GEN_BUS=gen["GEN_BUS"].map(host))
    first_at_bus = at_hosts[gen["GEN_STATUS"] > 0].drop_duplicates("GEN_BUS")
    set_point = first_at_bus.set_index("GEN_BUS")["VG"].reindex(bus.index).fillna(bus["VM"])
    slacks = first_at_bus[first_at_bus["GEN_BUS"].isin(references)]

    is_at_pq_bus = bus["BUS_TYPE"][at_hosts["GEN_BUS"]] == BusType.PQ
    elements = pd.Series(np.where(is_at_pq_bus, "sgen", "gen"), dtype=object)
    elements[slacks.index] = "ext_grid"

    gens = gen[elements == "gen"]
    if len(gens):
        vm_pu = set_point[host[gens["GEN_BUS"]]].to_numpy()
        pp.create_gens(net, vm_pu=vm_pu, **_generator_arguments(gens))
    sgens = gen[elements == "sgen"]
    if len(sgens):
        pp.create_sgens(net, q_mvar=sgens["QG"].to_numpy(), **_generator_arguments(sgens))

    slack_of = dict(zip(slacks["GEN_BUS"], slacks.index, strict=True))
    slack_limits = _limits(slacks)
    for position, number in enumerate(references):
        # A reference without a generator gets a new index, and supplies nothing.
        row = slack_of.get(number, len(gen) + position)
        limits = {name: column.get(row, 0.0) for name, column in slack_limits.items()}
        voltage = {"vm_pu": set_point[number], "va_degree": bus["VA"][number]}
        at = gen["GEN_BUS"].get(row, number)
        pp.create_ext_grid(net, at, index=row, controllable=True, **voltage, **limits)
    return list(zip(elements, range(len(gen)), strict=True))


def _generator_arguments(gen: pd.DataFrame) -> dict[str, Any]:
    """What `create_gens` and `create_sgens` both take."""
    return {
        "buses": gen["GEN_BUS"].to_numpy(),
        "p_mw": gen["PG"].to_numpy(),
        "index": gen.index.to_numpy(),
        "in_service": (gen["GEN_STATUS"] > 0).to_numpy(),
        "controllable": True,
        **{name: column.to_numpy() for name, column in _limits(gen).items()},
    }


def _limits(gen: pd.DataFrame) -> dict[str, pd.Series]:
    """Under pandapower's names, with NaN for no limit."""
    return {name: gen[column].where(np.isfinite(gen[column])) for name, column in _LIMITS.items()}


def _add_dclines(net: pandapowerNet, case: Case) -> None:
    for line in case.dcline.to_dict("records"):
        gain = 1 - line["LOSS1"]
        efficiency, fixed_loss = gain, line["LOSS0"]
        if gain > 1:  # the loss of a backward flow, which pandapower counts from the sender
            efficiency, fixed_loss = 1 / gain, fixed_loss / gain
        pp.create_dcline(
            net,
            line["F_BUS"],
            line["T_BUS"],
            p_mw=line["PF"],
            loss_percent=100 * (1 - efficiency),
            loss_mw=fixed_loss,
            vm_from_pu=line["VF"],
            vm_to_pu=line["VT"],
            max_p_mw=max(line["PMAX"], -line["PMIN"]),
            min_q_from_mvar=line["QMINF"],
            max_q_from_mvar=line["QMAXF"],
            min_q_to_mvar=line["QMINT"],
            max_q_to_mvar=line["QMAXT"],
            in_service=line["BR_STATUS"] > 0,
        )


def _add_costs(net: pandapowerNet, label: Label, rows: np.ndarray) -> None:
    """`rows` prices the element's P, and then perhaps its Q."""
    element, index = label
    coefficients: dict[str, float] = {}
    for power, row in zip("pq", rows, strict=False):
        model, _, _, ncost = row[:4]
        count = int(ncost)
        data = row[4:]
        if model == CostModel.PW_LINEAR:
            x, y = data[: 2 * count].reshape(-1, 2).T
            segments = np.column_stack([x[:-1], x[1:], np.diff(y) / np.diff(x)]).tolist()
            added = pp.create_pwl_cost(net, index, element, segments, power_type=power, check=False)
            if offset := y[0] - x[0] * segments[0][2]:
                net.pwl_cost.loc[added, "offset_eur"] = offset
        elif data[:count][:-3].any():
            warnings.warn(
                f"{element} {index}: pandapower has no cost above degree 2; it is left out", stacklevel=2
            )
        else:
            quadratic = np.r_[0.0, 0.0, 0.0, data[:count]][-3:]  # highest degree first
            coefficients |= zip(POLYNOMIAL_COLUMNS[power], quadratic, strict=True)
    if coefficients:
        coefficients.setdefault("cp1_eur_per_mw", 0.0)  # a required argument
        pp.create_poly_cost(net, index, element, **coefficients, check=False)
