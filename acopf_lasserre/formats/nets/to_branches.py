"""A case's branches as pandapower's lines, transformers, impedances and switches, by row."""

import numpy as np
import pandapower as pp
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.formats.nets.extra_columns import write_branch_limits
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.network import Branches
from acopf_lasserre.grid.table_view import UNLIMITED_RATING_MVA, TableView


def add_branches(net: pandapowerNet, case: Case, live: Branches, couplers: TableView) -> None:
    """Add every branch to a net that has the case's buses."""
    every = TableView.every(case.name, "branch", case.branch)
    is_on = np.isin(every.row, live.row)
    from_kv, to_kv = _base_kv(net, every)
    is_impedance = is_on & ((every["BR_R_ASYM"] != 0) | (every["BR_X_ASYM"] != 0))
    is_trafo = ~np.isin(every["TAP"], (0, 1)) | (from_kv != to_kv)
    is_trafo |= (every["SHIFT"] != 0) | (every["BR_G_ASYM"] != 0) | (every["BR_B_ASYM"] != 0)

    lines = every.where(~is_trafo & ~is_impedance & ~couplers.mask)
    trafos = every.where(is_trafo & ~is_impedance & ~couplers.mask)
    if len(lines):
        _add_lines(net, lines, is_on[lines.row])
    if len(trafos):
        _add_trafos(net, trafos, is_on[trafos.row])
    _add_impedances(net, every.where(is_impedance), live.admittance[is_impedance[live.row]])
    write_branch_limits(net, every)
    if len(couplers):
        pp.create_switches(net, *_ends(couplers), et="b", index=couplers.row)
        _add_charging(net, "switch", couplers, np.ones(len(couplers)), np.ones(len(couplers), bool))


def _base_kv(net: pandapowerNet, branch: TableView) -> list[Floats]:
    return [net.bus["vn_kv"][buses].to_numpy() for buses in _ends(branch)]


def _ends(branch: TableView) -> list[Ints]:
    return [branch[end].astype(np.int64) for end in ("F_BUS", "T_BUS")]


def _rating_mva(branch: TableView) -> Floats:
    """NaN where there is no limit."""
    return np.where(np.isfinite(branch.ratings), branch.ratings, np.nan)


def _add_lines(net: pandapowerNet, branch: TableView, is_on: Bools) -> None:
    kv, _ = _base_kv(net, branch)
    rating = _rating_mva(branch)
    ohm = kv**2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        *_ends(branch),
        length_km=1.0,
        r_ohm_per_km=branch["BR_R"] * ohm,
        x_ohm_per_km=branch["BR_X"] * ohm,
        c_nf_per_km=branch["BR_B"] / ohm / (2 * np.pi * net.f_hz) * 1e9,
        g_us_per_km=branch["BR_G"] / ohm * 1e6,
        max_i_ka=rating / (np.sqrt(3) * kv),
        max_loading_percent=np.where(np.isnan(rating), np.nan, 100.0),
        index=branch.row,
        in_service=is_on,
    )


def _add_trafos(net: pandapowerNet, branch: TableView, is_on: Bools) -> None:
    """The from end is the `hv_bus`."""
    from_kv, to_kv = _base_kv(net, branch)
    rating = _rating_mva(branch)
    tap = np.where(branch["TAP"] == 0, 1.0, branch["TAP"])
    sn_mva = np.where(np.isnan(rating), net.sn_mva, rating)
    percent = 100 * sn_mva / net.sn_mva
    impedance = np.copysign(np.hypot(branch["BR_R"], branch["BR_X"]), branch["BR_X"])
    pp.create_transformers_from_parameters(
        net,
        *_ends(branch),
        sn_mva=sn_mva,
        vn_hv_kv=from_kv * tap,
        vn_lv_kv=to_kv,
        vkr_percent=branch["BR_R"] * percent,
        vk_percent=impedance * percent,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=branch["SHIFT"],
        max_loading_percent=np.where(np.isnan(rating), np.nan, 100.0),
        index=branch.row,
        in_service=is_on,
    )
    _add_charging(net, "trafo", branch, tap, is_on)


def _add_charging(net: pandapowerNet, element: str, branch: TableView, tap: Floats, is_on: Bools) -> None:
    """pandapower's transformers and switches cannot be capacitive, so shunts hold their charging."""
    half = (branch["BR_G"] + 1j * branch["BR_B"]) / 2
    at_from = half / tap**2
    at_to = half + (branch["BR_G_ASYM"] + 1j * branch["BR_B_ASYM"]) / 2
    for buses, shunt in zip(_ends(branch), (at_from, at_to), strict=True):
        keep = is_on & (shunt != 0)
        if keep.any():
            power = shunt[keep].conj() * net.sn_mva
            names = [f"{element} {row}" for row in branch.row[keep]]
            pp.create_shunts(net, buses[keep], power.imag, power.real, name=names)


def _add_impedances(net: pandapowerNet, branch: TableView, admittance: Complexes) -> None:
    """An impedance has four free admittances, per unit of its limit `sn_mva`."""
    ratings = np.nan_to_num(_rating_mva(branch), nan=UNLIMITED_RATING_MVA)
    columns = branch.row, branch["F_BUS"], branch["T_BUS"], ratings, admittance
    for row, start, end, sn_mva, matrix in zip(*columns, strict=True):
        y = matrix * net.sn_mva / sn_mva
        forward = -1 / y[0, 1]
        backward = -1 / y[1, 0]
        at_from, at_to = y.sum(axis=1)
        pp.create_impedance(
            net,
            int(start),
            int(end),
            rft_pu=forward.real,
            xft_pu=forward.imag,
            rtf_pu=backward.real,
            xtf_pu=backward.imag,
            gf_pu=at_from.real,
            bf_pu=at_from.imag,
            gt_pu=at_to.real,
            bt_pu=at_to.imag,
            sn_mva=sn_mva,
            index=row,
        )
