"""A net's controllable transformers and shunts as columns of a case, and their positions back in the net."""

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.formats.nets.checks import flag, refuse
from acopf_lasserre.grid.columns import BANK_COLUMNS, CHANGER_COLUMNS, FIXED_INJECTIONS, BusType
from acopf_lasserre.grid.tables import label_index

_TYPES = ("Ratio", "Symmetrical", "Ideal")  # pandapower models the first two alike
_TAP_NUMBERS = ["tap_pos", "tap_min", "tap_max", "tap_neutral", "tap_step_percent", "tap_step_degree"]


def with_tap_changers(net: pandapowerNet, branch: pd.DataFrame) -> pd.DataFrame:
    trafo = _controllable(net.trafo)
    if trafo.empty:
        return branch
    tap = trafo.reindex(columns=_TAP_NUMBERS).apply(pd.to_numeric, errors="coerce").astype(float)
    tap = tap.fillna({"tap_pos": tap["tap_neutral"], "tap_step_percent": 0.0, "tap_step_degree": 0.0})
    tap = tap.assign(tap_min=np.ceil(tap["tap_min"]), tap_max=np.floor(tap["tap_max"]))
    kind, side = (
        trafo.reindex(columns=[name])[name].astype(object) for name in ("tap_changer_type", "tap_side")
    )
    is_ideal = kind.isin(["Ideal"])
    has_percent, has_degree = tap["tap_step_percent"] != 0, tap["tap_step_degree"] != 0
    faults = {
        "the steps of a tap_dependency_table are not modelled": flag(
            trafo, "tap_dependency_table", default=False
        ),
        "its tap_changer_type is not 'Ratio', 'Symmetrical' or 'Ideal'": ~kind.isin(_TYPES),
        "its tap_side is not 'hv' or 'lv'": ~side.isin(["hv", "lv"]),
        **{f"its {name} is not a finite number": ~np.isfinite(tap[name]) for name in _TAP_NUMBERS[::-1]},
        "no whole position lies from tap_min to tap_max": tap["tap_min"] > tap["tap_max"],
        "it has no tap_step_percent": ~has_percent & ~(is_ideal & has_degree),
    }
    for cause, is_bad in faults.items():
        refuse("trafo", is_bad, f"controllable, but {cause}")
    changers = tap.assign(is_ideal=is_ideal, at_to=side.isin(["lv"])).astype(float)
    labels = label_index([("trafo", index) for index in trafo.index])
    return branch.join(pd.DataFrame(changers.to_numpy(), labels, list(CHANGER_COLUMNS)))


def with_banks(
    net: pandapowerNet, bus: pd.DataFrame, branch: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row holds one bank. Each further one at a bus gets a bus of its own, behind a coupler with its label."""
    banks = _banks(net)
    if banks.empty:
        return bus, branch
    is_further = banks["bus"].duplicated()
    bus = bus.join(banks[~is_further].set_index("bus"), on="BUS_I")
    for index, bank in banks[is_further].iterrows():
        host = np.flatnonzero(bus["BUS_I"] == bank["bus"]).item()
        shunt = {name: bank["BANK_STEP"] * bank[f"BANK_{name}"] for name in ("GS", "BS")}
        bus.loc[host, list(shunt)] -= list(shunt.values())
        own = bus.iloc[[host]].assign(BUS_I=bus["BUS_I"].max() + 1, **shunt, **bank[list(BANK_COLUMNS)])
        own[own.columns.intersection(["PD", "QD", *FIXED_INJECTIONS])] = 0.0
        own["BUS_TYPE"] = own["BUS_TYPE"].where(own["BUS_TYPE"] == BusType.NONE, BusType.PQ)
        coupler = pd.DataFrame(0.0, label_index([("shunt", index)]), branch.columns)
        coupler = coupler.assign(F_BUS=bank["bus"], T_BUS=own["BUS_I"].item(), BR_STATUS=1.0)
        bus, branch = pd.concat([bus, own], ignore_index=True), pd.concat([branch, coupler])
    return bus, branch


def write_positions(net: pandapowerNet, branch: pd.DataFrame, bus: pd.DataFrame) -> None:
    """Set `tap_pos` and `step` of the controllable elements from these tables of a result."""
    tap_pos, step = branch.reindex(columns=["tap_pos"])["tap_pos"], bus.reindex(columns=["step"])["step"]
    taps = {index: tap_pos.get(("trafo", index)) for index in _controllable(net.trafo).index}
    steps = {
        index: step.get(branch["to_bus"].get(("shunt", index), own_bus))
        for index, own_bus in _controllable(net.shunt)["bus"].items()
    }
    for element, column, positions in (("trafo", "tap_pos", taps), ("shunt", "step", steps)):
        known = pd.Series(positions, dtype=float).dropna()
        if len(known):
            net[element].loc[known.index, column] = known.astype(net[element][column].dtype)


def _banks(net: pandapowerNet) -> pd.DataFrame:
    """By shunt, its `bus` and its columns of the case."""
    shunt = _controllable(net.shunt)
    last = pd.to_numeric(shunt.reindex(columns=["max_step"])["max_step"], errors="coerce").astype(float)
    faults = {
        "the steps of a step_dependency_table are not modelled": flag(
            shunt, "step_dependency_table", default=False
        ),
        "its max_step is not a number from 0": ~last.between(0, np.inf, inclusive="left"),
        "its p_mw and q_mvar per step are 0": (shunt["p_mw"] == 0) & (shunt["q_mvar"] == 0),
    }
    for cause, is_bad in faults.items():
        refuse("shunt", is_bad, f"controllable, but {cause}")
    bus_kv = shunt["bus"].map(net.bus["vn_kv"])
    at_one_pu = (bus_kv / shunt["vn_kv"].fillna(bus_kv)) ** 2
    columns = shunt["step"], np.floor(last), shunt["p_mw"] * at_one_pu, -shunt["q_mvar"] * at_one_pu
    banks = pd.DataFrame(dict(zip(BANK_COLUMNS, columns, strict=True)), dtype=float)
    return banks.assign(bus=shunt["bus"].astype(np.int64))


def _controllable(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["in_service"].astype(bool) & flag(table, "controllable", default=False)]
