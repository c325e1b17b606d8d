"""What a net states and its problem leaves out, as `runopp` does. Each earns a warning."""

from collections.abc import Iterator

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.formats.nets.checks import flag
from acopf_lasserre.grid.element_names import listed

_SHOWN = 5  # indices in one message
_INJECTIONS = ("load", "motor", "ward", "xward", "storage", "sgen", "gen")


def omissions(net: pandapowerNet, supplied: pd.Index) -> Iterator[str]:
    """One message for each kind. `supplied` holds the buses that take part."""
    kinds = (*_unsupplied(net, supplied), *_energy(net), *_idle_costs(net))
    for element, is_affected, cause in kinds:
        indices = net[element].index[is_affected & net[element]["in_service"].astype(bool)]
        if len(indices):
            yield f"{element} {listed(indices.tolist(), _SHOWN)}: {cause}"


_Kind = tuple[str, pd.Series, str]  # the element, its affected rows, and the cause


def _unsupplied(net: pandapowerNet, supplied: pd.Index) -> Iterator[_Kind]:
    """A bus that is switched off was meant to lose its elements."""
    cut_off = net.bus.index[net.bus["in_service"].astype(bool)].difference(supplied)
    cause = "left out, since no path leads from the bus to an ext_grid or a slack gen"
    for element in _INJECTIONS:
        yield element, net[element]["bus"].isin(cut_off), cause


def _energy(net: pandapowerNet) -> Iterator[_Kind]:
    """One instant has no energy balance, which matters when a unit is empty or full."""
    columns = ["p_mw", "min_p_mw", "max_p_mw", "soc_percent", "min_e_mwh", "max_e_mwh"]
    unit = net.storage.reindex(columns=columns).astype(float)
    is_free = flag(net.storage, "controllable", default=False)
    may_discharge = ~(unit["min_p_mw"].where(is_free, unit["p_mw"]) >= 0)
    may_charge = ~(unit["max_p_mw"].where(is_free, unit["p_mw"]) <= 0)
    stored_mwh = unit["soc_percent"] / 100 * unit["max_e_mwh"]
    is_empty = stored_mwh <= unit["min_e_mwh"].fillna(0.0)
    is_full = unit["soc_percent"] >= 100
    ignored = "since stored energy is not modelled"
    yield "storage", is_empty & may_discharge, f"empty, yet allowed to discharge, {ignored}"
    yield "storage", is_full & may_charge, f"full, yet allowed to charge, {ignored}"


def _idle_costs(net: pandapowerNet) -> Iterator[_Kind]:
    for element in ("sgen", "load", "storage"):
        table = net[element]
        is_fixed = ~flag(table, "controllable", default=False)
        for costs in (net.poly_cost, net.pwl_cost):
            is_priced = table.index.isin(costs["element"][costs["et"] == element])
            yield element, is_fixed & is_priced, "not controllable, so the cost is left out"
