"""Refuse what is not modelled in a net, and what pandapower would misread."""

import math
from numbers import Real

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.columns import split_names

MAX_INDEX = 10**8  # pandapower allocates arrays as long as the largest index

_MODELLED = split_names(
    "bus line trafo trafo3w impedance switch dcline ext_grid gen sgen load storage motor shunt ward xward"
)
_NOT_MODELLED = split_names(
    "svc tcsc ssc vsc vsc_stacked vsc_bipolar b2b_vsc "
    "line_dc source_dc load_dc asymmetric_load asymmetric_sgen"
)
_TERMINALS = split_names("bus from_bus to_bus hv_bus mv_bus lv_bus")
# The numbers that an element in service cannot do without.
_NEEDED = {
    "bus": "vn_kv",
    "line": "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km parallel",
    "trafo": "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent parallel",
    "impedance": "rft_pu xft_pu rtf_pu xtf_pu sn_mva",
    "dcline": "p_mw loss_percent loss_mw",
    "shunt": "p_mw q_mvar step",
    **dict.fromkeys(("load", "sgen", "storage"), "p_mw q_mvar scaling"),
}


def check_net(net: pandapowerNet) -> None:
    """Raise `CaseError` at the first element that cannot be part of a case."""
    if not len(net.bus):
        raise CaseError("the net has no bus")
    for name in ("f_hz", "sn_mva"):
        if not (isinstance(net[name], Real) and 0 < float(net[name]) < math.inf):
            raise CaseError(f"{name} must be a positive number, not {net[name]!r:.20}")
    for element in _MODELLED:
        _check_indices(element, net[element], net.bus.index)
    for element, columns in _NEEDED.items():
        _check_numbers(element, net[element], split_names(columns))
    for element in _NOT_MODELLED:
        if len(net.get(element, ())):
            refuse(element, net[element]["in_service"], "this kind of element is not modelled")
    slacks = net.gen["in_service"] & flag(net.gen, "slack", default=False)
    if not net.ext_grid["in_service"].any() and not slacks.any():
        raise CaseError("no ext_grid or gen with slack=True is in service")
    _check_features(net)


def _check_features(net: pandapowerNet) -> None:
    """Refuse the settings of modelled elements that are not modelled."""
    shares = net.load.filter(regex="^const_[zi]_").astype(float).fillna(0.0)
    refuse(
        "load",
        net.load["in_service"] & (shares != 0).any(axis=1),
        "voltage-dependent loads are not modelled; "
        "set the const_z and const_i columns to 0, as runopp assumes",
    )
    for element in ("trafo", "trafo3w"):
        is_tap_dependent = flag(net[element], "tap_dependent_impedance", default=False)
        refuse(
            element,
            net[element]["in_service"] & is_tap_dependent,
            "tap_dependent_impedance is not modelled; use tap_dependency_table",
        )
    refuse(
        "trafo3w",
        net.trafo3w["in_service"] & flag(net.trafo3w, "controllable", default=False),
        "controllable, but the steps of a three-winding transformer are not modelled; set it to False, "
        "and give the case's row of one winding TAP_MIN, TAP_MAX and TAP_STEP",
    )
    has_gain = (net.dcline["loss_mw"] < 0) | (net.dcline["loss_percent"] < 0)
    refuse("dcline", net.dcline["in_service"] & has_gain, "negative losses are not modelled")


def refuse(element: str, is_bad: pd.Series, cause: str) -> None:
    """Raise a `CaseError` that names the first bad element, if there is one."""
    if is_bad.any():
        first = is_bad.index[is_bad.to_numpy(dtype=bool)][0]
        raise CaseError(f"{element} {first}: {cause}")


def flag(table: pd.DataFrame, column: str, *, default: bool) -> pd.Series:
    """A column of truth values, with `default` where it or an entry is missing."""
    if column not in table:
        return pd.Series(default, index=table.index, dtype=bool)
    return table[column].astype("boolean").fillna(default).astype(bool)


def _check_indices(element: str, table: pd.DataFrame, buses: pd.Index) -> None:
    if not len(table):
        return
    index = table.index.to_series()
    if not pd.api.types.is_integer_dtype(index):
        raise CaseError(f"the index of {element} must hold whole numbers")
    refuse(element, index.duplicated(), "the index is used twice")
    refuse(element, ~index.between(0, MAX_INDEX), f"the index must lie between 0 and {MAX_INDEX}")
    for column in table.columns.intersection(list(_TERMINALS)):
        refuse(element, ~table[column].isin(buses), f"its {column} is not in the bus table")


def _check_numbers(element: str, table: pd.DataFrame, columns: tuple[str, ...]) -> None:
    """A controllable injection needs no set point."""
    is_used = table["in_service"].astype(bool)
    if "scaling" in columns:
        is_used &= ~flag(table, "controllable", default=False)
    for column in table.columns.intersection(list(columns)):
        is_number = [isinstance(cell, Real) and math.isfinite(cell) for cell in table[column]]
        is_bad = is_used & ~np.array(is_number, bool)
        refuse(element, is_bad, f"its {column} is not a finite number")
