"""The case of a saved result. What formats 1 and 2 meant is said in today's terms.

Format 3 kept their keys, and changed what some tables mean:

    In the case                     Formats 1 and 2                 Format 3
    limits with *_MIN ≥ *_MAX       leave the control alone         fix it if equal, else are refused
    a bus with another's FUSED_TO   has its voltage, nothing else   counts in full
    a concave piecewise cost        the maximum of its segments     is refused
    a net's `controllable` steps    stay where they are             are not held

A migration changes the tables so that they state the problem that was solved. Its
variables and constraints keep their names, so the certificate saved with it still fits.
"""

import math
from collections.abc import Mapping
from typing import Any

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.case_json import StoredCase, case_from_stored
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import CONTROLS, FIXED_INJECTIONS
from acopf_lasserre.grid.costs import has_concave_cost
from acopf_lasserre.json_input import validated

SAME_MEANING_SINCE = 3  # the first format, of results and of certificates, that needs no migration

_RANGES = [(table, f"{name}_MIN", f"{name}_MAX") for table, names in CONTROLS.items() for name in names]
_STEPPED = ("trafo", "trafo3w", "shunt")
NEWEST_RESULT_FORMAT = 3


def format_of_result(document: object) -> int:
    number = document.get("format") if isinstance(document, dict) else None
    if not isinstance(number, int | float) or isinstance(number, bool) or number < 1:
        raise CaseError("not a saved result: it has no format number")
    if number not in range(1, NEWEST_RESULT_FORMAT + 1):
        known = f"this version reads up to {NEWEST_RESULT_FORMAT}; upgrade acopf_lasserre"
        raise CaseError(f"the result has format {number!r:.20}, and {known}")
    return int(number)


def case_of_result(document: Mapping[str, Any]) -> Case:
    return migrated_case(document.get("case_data"), format_of_result(document))


def migrated_case(record: object, format_number: int, place: str = "case_data") -> Case:
    """The case that `case_to_dict` stored at `place` in a result of this format."""
    stored = validated(StoredCase, record, place)
    if format_number >= SAME_MEANING_SINCE:
        return case_from_stored(stored)
    _blank_idle_ranges(stored)
    case = _with_empty_fused_buses(case_from_stored(stored))
    _hold_steps(case)
    return case.replace(max_of_segments=True) if has_concave_cost(case) else case


def changed_readings(case: Case) -> list[str]:
    """What releases before 0.3.0 would have made of this case, where that is another problem than today's."""
    readings = []
    tables = case.tables
    if any(
        (tables[table][low] == tables[table][high]).any()
        for table, low, high in _RANGES
        if low in tables[table]
    ):
        readings.append("left a control with equal limits at the case's own setting")
    branch = case.branch
    if ((branch["BR_R"] == 0) & (branch["BR_X"] == 0) & (branch["BR_STATUS"] != 0)).any():
        readings.append("merged buses on loading, and lost later edits to them and the flows between them")
    if case.source_net is not None and any(_is_stepped(case, element) for element in _STEPPED):
        readings.append("held a controllable transformer or shunt where it was")
    return readings


def _blank_idle_ranges(stored: StoredCase) -> None:
    for table, low, high in _RANGES:
        columns = stored.extensions.get(table, {})
        for row, (lowest, highest) in enumerate(
            zip(columns.get(low, ()), columns.get(high, ()), strict=False)
        ):
            if lowest >= highest:
                columns[low][row] = columns[high][row] = math.nan


def _with_empty_fused_buses(case: Case) -> Case:
    """Merging had moved everything to the host, so whatever is left is an edit that was passed over."""
    if "FUSED_TO" not in case.bus:
        return case
    bus = case.bus.copy()
    is_fused = bus["FUSED_TO"] != bus["BUS_I"]
    bus.loc[is_fused, bus.columns.intersection(["PD", "QD", "GS", "BS", *FIXED_INJECTIONS])] = 0.0
    bus[["VMIN", "VMAX"]] = bus.set_index("BUS_I").loc[bus["FUSED_TO"], ["VMIN", "VMAX"]].to_numpy()
    switched_off = {}
    for table, status in (("gen", "GEN_STATUS"), ("branch", "BR_STATUS"), ("dcline", "BR_STATUS")):
        frame = case.tables[table]
        terminals = frame.filter(["GEN_BUS", "F_BUS", "T_BUS"])
        is_cut_off = terminals.isin(bus["BUS_I"][is_fused].tolist()).any(axis=1)
        switched_off[table] = frame.assign(**{status: frame[status].mask(is_cut_off, 0.0)})
    return case.replace(bus=bus, **switched_off)


def _hold_steps(case: Case) -> None:
    """So that the source net still converts to the case's tables."""
    if case.source_net is not None:
        for element in _STEPPED:
            if _is_stepped(case, element):
                case.source_net[element]["controllable"] = False


def _is_stepped(case: Case, element: str) -> bool:
    assert case.source_net is not None
    table = case.source_net[element]
    return "controllable" in table and bool(table["controllable"].eq(True).any())
