"""Write decided statuses into a net, with the set points at which a power flow returns to their point."""

from collections.abc import Mapping

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.formats.nets.checks import flag
from acopf_lasserre.formats.nets.internals import Label

_SWITCH_KINDS = {"line": "l", "trafo": "t"}
# With one end open, a branch still draws current through these.
_SHUNT_COLUMNS = {"line": ["c_nf_per_km", "g_us_per_km"], "trafo": ["pfe_kw", "i0_percent"]}
_DIRECTIONS = {"sgen": 1, "load": -1, "storage": -1}


def set_in_service(net: pandapowerNet, branches: Mapping[Label, bool]) -> None:
    """Without touching a line's switches, so that pandapower adds no bus behind them."""
    for (kind, index), is_closed in branches.items():
        net[kind].loc[index, "closed" if kind == "switch" else "in_service"] = is_closed


def switch_branches(net: pandapowerNet, branches: Mapping[Label, bool]) -> None:
    """By their switches. One that these cannot make currentless is also taken out of service."""
    set_in_service(net, branches)
    for (kind, index), is_closed in branches.items():
        if kind in _SWITCH_KINDS:
            is_own = (net.switch["et"] == _SWITCH_KINDS[kind]) & (net.switch["element"] == index)
            net.switch.loc[is_own, "closed"] = is_closed
            has_shunt = net[kind].loc[index].reindex(_SHUNT_COLUMNS[kind], fill_value=0).any()
            if net.switch["bus"][is_own].nunique() >= (2 if has_shunt else 1):
                net[kind].loc[index, "in_service"] = True


def turn_off(net: pandapowerNet, units: list[Label]) -> None:
    """A slack stays in service with limits of 0, since a power flow needs its reference."""
    for kind, index in units:
        if kind == "ext_grid" or flag(net[kind], "slack", default=False)[index]:
            for limit in ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"):
                net[kind].loc[index, limit] = 0.0
        else:
            net[kind].loc[index, "in_service"] = False


def write_set_points(net: pandapowerNet, vm_pu: pd.Series, gen: pd.DataFrame, dcline: pd.DataFrame) -> None:
    """From a result's tables, in which `gen` has the net's labels."""
    units = zip(gen.index, gen["bus"], gen["p_mw"], gen["q_mvar"], strict=True)
    for (kind, index), bus, p_mw, q_mvar in units:
        if kind == "ext_grid":
            net.ext_grid.loc[index, "vm_pu"] = vm_pu[bus]
        elif kind == "gen":
            net.gen.loc[index, ["p_mw", "vm_pu", "scaling"]] = [p_mw, vm_pu[bus], 1.0]
        elif sign := _DIRECTIONS.get(kind):
            net[kind].loc[index, ["p_mw", "q_mvar", "scaling"]] = [sign * p_mw, sign * q_mvar, 1.0]
    for (_, index), line in zip(dcline.index, dcline.to_dict("records"), strict=True):
        if line["in_service"]:
            sent = line["p_from_mw"] if net.dcline["p_mw"][index] > 0 else -line["p_to_mw"]
            ends = vm_pu[line["from_bus"]], vm_pu[line["to_bus"]]
            net.dcline.loc[index, ["p_mw", "vm_from_pu", "vm_to_pu"]] = [sent, *ends]
