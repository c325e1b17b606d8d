"""What a result's networks stand for: periods, outages, or just networks."""

from datetime import datetime

import numpy as np

from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.modelling.statement import Label, Statement

_STATUSES = {"branch": "BR_STATUS", "gen": "GEN_STATUS"}
_MOST_NAMES = 6


def network_noun(statement: Statement) -> str:
    if statement.structure.periods:
        return "period"
    return "network" if statement.structure.base is None else "outage"


def network_title(statement: Statement, network: str) -> str:
    """Such as "period 3", "outage 2", "base case" or "network night"."""
    if statement.structure.base is None:
        return f"{network_noun(statement)} {network}"
    return "base case" if network == statement.structure.base else network


def network_subject(statement: Statement, network: str) -> str:
    """A period's label, or what an outage loses. Empty if its name says all."""
    if lost := lost_in(statement, network):
        return ", ".join(element_name(statement.cases[network], *element) for element in lost)
    label = statement.structure.labels.get(network, network)
    return "" if str(label) == network else _label_text(label)


def network_heading(statement: Statement, network: str) -> str:
    """Such as "period 3: 12:45" or "outage 2: branch 2 (5-6)"."""
    return ": ".join(filter(None, [network_title(statement, network), network_subject(statement, network)]))


def listed_networks(statement: Statement, networks: list[str]) -> str:
    """Such as "periods 0 to 3, 7"."""
    if not statement.structure.periods:
        more = f" and {len(networks) - _MOST_NAMES} more" if len(networks) > _MOST_NAMES else ""
        return ", ".join(networks[:_MOST_NAMES]) + more
    runs: list[list[int]] = []
    for period in map(int, networks):
        if runs and runs[-1][-1] == period - 1:
            runs[-1].append(period)
        else:
            runs.append([period])
    spans = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return f"{'period' if len(networks) == 1 else 'periods'} {', '.join(spans)}"


def lost_in(statement: Statement, network: str) -> list[tuple[str, int]]:
    """The table and the row of each element that an outage switches off."""
    if statement.structure.base is None:
        return []
    before, after = statement.cases[statement.structure.base], statement.cases[network]
    lost = []
    for table, status in _STATUSES.items():
        was_on, is_on = (case.tables[table][status].to_numpy() > 0 for case in (before, after))
        lost += [(table, row) for row in np.flatnonzero(was_on & ~is_on).tolist()]
    return lost


def _label_text(label: Label) -> str:
    if isinstance(label, datetime):
        return label.isoformat(" ", "seconds" if label.second else "minutes")
    return str(label)
