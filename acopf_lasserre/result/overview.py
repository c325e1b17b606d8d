"""A study's table by network, which follows its answer in the terminal, Jupyter and the report."""

import pandas as pd

from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.schedule import curtailed_mw
from acopf_lasserre.result.study import network_noun, network_subject
from acopf_lasserre.result.wording import MISSING, format_column

_DIGITS = 5
_MOST_ROWS = 24  # of a summary
_VERDICTS = {True: "yes", False: "no", None: "unsettled"}
_QUANTITIES = {
    "cost": "cost",
    "load_mw": "load (MW)",
    "generation_mw": "generation (MW)",
    "injected_mw": "injected (MW)",
    "curtailed_mw": "curtailed (MW)",
    "losses_mw": "losses (MW)",
    "lam_p_min": "lowest price",
    "lam_p_max": "highest price",
}
NUMERIC_COLUMNS = ("units off", *_QUANTITIES.values())


def overview_of(result: Result) -> pd.DataFrame:
    """The text of a row per network, by its name. A column that says nothing is left out."""
    statement, networks = result._point.statement, list(result.networks)
    is_outage_study = statement.structure.base is not None
    columns = {network_noun(statement): networks}
    subjects = [network_subject(statement, name) for name in networks]
    if any(subjects):
        columns["lost" if is_outage_study else "label"] = [subject or MISSING for subject in subjects]

    if result.objective is None:  # then `by_network` would build each network only to find blanks
        loads = [in_service(case).bus["PD"].sum() for case in statement.cases.values()]
        table = pd.DataFrame({"load_mw": loads}, networks)
        if is_outage_study:
            columns["fatal alone"] = [_VERDICTS[result._point.fatal.get(name)] for name in networks]
    else:
        table = result.by_network.assign(curtailed_mw=curtailed_mw(result))
        if not statement.structure.periods:
            columns["binds"] = [_VERDICTS[binds] for binds in table["binds"]]
        if any(units_off := [_units_off(result, name) for name in networks]):
            columns["units off"] = list(map(str, units_off))
    for name, heading in _QUANTITIES.items():
        if name in table and table[name].fillna(0.0).any():
            columns[heading] = format_column(table[name].tolist(), _DIGITS)
    return pd.DataFrame(columns, table.index)


def _units_off(result: Result, network: str) -> int:
    """Of those whose status is a decision."""
    is_on = result._point.tables[network].gen["in_service"]
    return sum(not is_on[row] for row in result._point.statement.statuses_in(network).gen)


def brief_overview(result: Result) -> tuple[pd.DataFrame, str]:
    """The first rows, and a line on where the others are. Of many, those that bind or are fatal come first."""
    table = overview_of(result)
    if len(table) <= _MOST_ROWS:
        return table, ""
    if verdicts := table.columns.intersection(["fatal alone", "binds"]).tolist():
        table = table.sort_values(verdicts[0], key=lambda cells: cells != "yes", kind="stable")
    return table.head(_MOST_ROWS), f"and {len(table) - _MOST_ROWS} more in result.by_network"
