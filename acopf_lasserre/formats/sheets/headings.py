"""The column of a MATPOWER table that a heading stands for."""

import re
from functools import cache

from acopf_lasserre.formats.sheets.cells import key_of
from acopf_lasserre.grid.columns import LAYOUTS, split_names

NAME = "NAME"
UNUSED = ""

# The headings in the comments of MATPOWER's own case files, where they differ from its constants.
_ENDS = {"FBUS": "F_BUS", "TBUS": "T_BUS", "FROMBUS": "F_BUS", "TOBUS": "T_BUS", "STATUS": "BR_STATUS"}
_ALIASES = {
    "bus": {"TYPE": "BUS_TYPE", "AREA": "BUS_AREA"},
    "gen": {"BUS": "GEN_BUS", "STATUS": "GEN_STATUS"},
    "branch": _ENDS | {"R": "BR_R", "X": "BR_X", "B": "BR_B", "RATIO": "TAP", "ANGLE": "SHIFT"},
    "dcline": _ENDS,
    "gencost": {"N": "NCOST"},
    "dclinecost": {"N": "NCOST"},
}
_LABEL = re.compile(r"|UNNAMED\d+|INDEX|ELEMENT|ID|NO|ROW|BUS|GEN|BRANCH|DCLINE|COMMENTS?|NOTES?|DESCRIPTION")
_NAME = re.compile(r"(BUS|GEN|BRANCH)?NAME")
_RESULT = re.compile(r"LAM[PQ]|MU([VPQ]M(AX|IN)[FT]?|S[FT]|ANGM(AX|IN))|[PQ][FT]")
_COST_PARAMETER = re.compile(r"(COST|C|X|Y)\d{1,4}")
_WITH_UNIT = re.compile(r"(.+?)[(\[]([^()\[\]]+)[)\]]")
_UNITS = {
    "MW": "PD GS PG PMAX PMIN",
    "MVAR": "QD BS QG QMAX QMIN",
    "MVA": "MBASE RATE_A RATE_B RATE_C",
    "KV": "BASE_KV",
    "PU": "VM VMAX VMIN VG BR_R BR_X BR_B TAP",
    "DEG": "VA SHIFT ANGMIN ANGMAX",
}


def column_of(table: str, heading: object) -> str | None:
    """A column's name, `NAME`, `UNUSED` for a label or a result, or None if the heading is unknown.

    A unit in brackets must be MATPOWER's.
    """
    key = key_of(heading)
    if key in _columns(table):
        return _columns(table)[key]
    if LAYOUTS[table].is_cost and _COST_PARAMETER.fullmatch(key):
        return key
    if _NAME.fullmatch(key):
        return NAME
    if _LABEL.fullmatch(key) or _RESULT.fullmatch(key):
        return UNUSED
    if match := _WITH_UNIT.fullmatch(str(heading)[:100]):
        column = _columns(table).get(key_of(match[1]))
        return column if column in split_names(_UNITS.get(key_of(match[2]), "")) else None
    return None


@cache
def _columns(table: str) -> dict[str, str]:
    layout = LAYOUTS[table]
    return {key_of(name): name for name in layout.names + layout.extensions} | _ALIASES[table]
