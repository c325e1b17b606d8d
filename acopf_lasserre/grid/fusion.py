"""Merge the buses that branches without impedance join.

Such a branch only says that its ends have one voltage. One bus of each group takes the
load, shunts, generators and branches of all, and the tightest of their voltage limits. The
others stay in the table as isolated buses, with FUSED_TO naming it. The flow through the
branch is lost, so one with a rating cannot be merged.

A proof takes each number of a case to be a decimal, rounded once. Loads and shunts may
cancel, so they are summed exactly, as decimals, and only the sum is rounded.
"""

import sys
from collections import defaultdict
from fractions import Fraction

import pandas as pd

from acopf_lasserre.arrays import Bools
from acopf_lasserre.errors import CaseError, warn
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import ADMITTANCE_EXTENSIONS, FIXED_INJECTIONS, BusType
from acopf_lasserre.grid.graph import islands

_SUMMED = ["PD", "QD", "GS", "BS", *FIXED_INJECTIONS]


def ideal_ties(branch: pd.DataFrame) -> Bools:
    """The closed branches that impose nothing but equal voltages."""
    zeros = ["BR_R", "BR_X", "RATE_A", "SHIFT", *ADMITTANCE_EXTENSIONS]
    zeros += ["TAP_MIN", "TAP_MAX", "SHIFT_MIN", "SHIFT_MAX"]
    is_bare = (branch.filter(zeros) == 0).all(axis=1) & branch["TAP"].isin([0, 1])
    allows_equal_angles = (branch["ANGMIN"] <= 0) & (branch["ANGMAX"] >= 0)
    return (is_bare & allows_equal_angles & (branch["BR_STATUS"] == 1)).to_numpy()


def fused(case: Case, is_tie: Bools) -> Case:
    """Merge the ends of these branches, which the case has out of service."""
    bus = case.bus.set_index("BUS_I")
    connected = bus.index[bus["BUS_TYPE"] != BusType.NONE]
    has_live_ends = case.branch[["F_BUS", "T_BUS"]].isin(connected.tolist()).all(axis=1)
    ties = case.branch[is_tie & has_live_ends]
    if ties.empty:
        return case
    if "BS_MIN" in bus:
        raise CaseError(f"{case.name}: beside free shunts, a branch needs an impedance")
    host = _hosts(bus, ties)
    _check_references(case.name, bus, host)
    powers = _summed_powers(bus, host, ties, case.base_mva)
    warn(
        case.name,
        f"branch row {(is_tie & has_live_ends).argmax() + 1} and any other without impedance "
        f"({len(ties)} in all) are switched off, and the buses that they join are merged",
    )

    def reconnected(table: pd.DataFrame, *terminals: str) -> pd.DataFrame:
        return table.assign(**{name: table[name].map(host) for name in terminals})

    branch = reconnected(case.branch, "F_BUS", "T_BUS")
    branch.loc[is_tie] = case.branch.loc[is_tie]
    return case.replace(
        bus=_merged_buses(bus, host).assign(**powers).reset_index(),
        gen=reconnected(case.gen, "GEN_BUS"),
        branch=branch,
        dcline=reconnected(case.dcline, "F_BUS", "T_BUS"),
    )


def _hosts(bus: pd.DataFrame, ties: pd.DataFrame) -> pd.Series:
    """For each bus, the first of its group with the highest type: REF, then PV, then PQ."""
    numbers = pd.Index(ties[["F_BUS", "T_BUS"]].to_numpy().ravel())
    ends = bus.index.get_indexer(numbers).reshape(-1, 2)
    group = islands(len(bus), ends)
    return bus["BUS_TYPE"].groupby(group).transform("idxmax")


def _check_references(name: str, bus: pd.DataFrame, host: pd.Series) -> None:
    disagrees = (bus["BUS_TYPE"] == BusType.REF) & (bus["VA"] != host.map(bus["VA"]))
    if disagrees.any():
        number = bus.index[disagrees][0]
        raise CaseError(
            f"{name}: no impedance separates the reference buses {host[number]} and {number}, "
            "but their angles differ"
        )


def _merged_buses(bus: pd.DataFrame, host: pd.Series) -> pd.DataFrame:
    groups = bus.groupby(host)
    return bus.assign(
        BUS_TYPE=bus["BUS_TYPE"].where(host == bus.index, BusType.NONE),
        VMIN=groups["VMIN"].transform("max"),
        VMAX=groups["VMAX"].transform("min"),
        FUSED_TO=bus["FUSED_TO"].map(host) if "FUSED_TO" in bus else host,
    )


def _summed_powers(
    bus: pd.DataFrame, host: pd.Series, ties: pd.DataFrame, base_mva: float
) -> dict[str, pd.Series]:
    """By column, with each group's total at its host. The ties' charging counts as a shunt."""
    tie_hosts = ties["F_BUS"].map(host)
    is_tied = host.isin(tie_hosts)
    powers = {}
    for column in bus.columns.intersection(_SUMMED):
        totals: dict[int, Fraction] = defaultdict(Fraction)
        for number, power in zip(host[is_tied], bus[column][is_tied], strict=True):
            totals[number] += _decimal(power)
        if column == "BS":
            for number, charging in zip(tie_hosts, ties["BR_B"], strict=True):
                totals[number] += _decimal(charging) * _decimal(base_mva)
        at_hosts = pd.Series({number: _double(total) for number, total in totals.items()})
        powers[column] = bus[column].mask(is_tied, at_hosts.reindex(bus.index, fill_value=0.0))
    return powers


def _decimal(number: float) -> Fraction:
    """The shortest that reads as this double: the one that was written, if that has up to 15 digits."""
    return Fraction(repr(number))


def _double(total: Fraction) -> float:
    """An overflow is left to the case's validation."""
    return float(total) if abs(total) <= sys.float_info.max else float("inf")
