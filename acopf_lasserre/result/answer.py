"""The answer to a study's question, which leads the summary, the Jupyter display and the report."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from acopf_lasserre.grid.element_names import element_name
from acopf_lasserre.modelling.expression import qualified
from acopf_lasserre.result.limits import ranked_limits
from acopf_lasserre.result.margin import margin_lines, margin_variables
from acopf_lasserre.result.naming import Description, describe_limit
from acopf_lasserre.result.networks import limits_that_matter
from acopf_lasserre.result.positions import position_lines
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.schedule import (
    curtailment_lines,
    curtailments,
    is_scheduled,
    period_variables,
    schedule_lines,
    series_text,
)
from acopf_lasserre.result.study import listed_networks, network_heading, network_subject
from acopf_lasserre.result.wording import counted, format_amount

MOST_LINES = 6
_LEAST_MU = 1e-8  # of the objective; a smaller multiplier is the solver's noise
_AT_LIMIT = 1e-5  # of a variable's range


class Finding(NamedTuple):
    """One part of an answer. `source` is the attribute of a result that has all that the lines tell."""

    label: str
    lines: list[str]
    source: str

    @property
    def brief(self) -> str:
        """The first few lines, and where the others are."""
        more = len(self.lines) - MOST_LINES
        rest = [f"and {more} more in result.{self.source}"] if more > 0 else []
        return "\n".join([*self.lines[:MOST_LINES], *rest])


def answer_of(result: Result) -> list[Finding]:
    """It is read from the stated model and the point alone, so a reopened result gives the same."""
    findings = _of_outages(result)
    if result.objective is not None:
        findings += _of_point(result)
    return [finding for finding in findings if finding.lines]


def gains_of(result: Result) -> pd.Series:
    """The `mu` of the model's own constraints, with 0 for what is only the solver's noise."""
    mu = result.constraints["mu"]
    return mu.mask(mu.abs() <= _LEAST_MU * result._objective_size, 0.0)


def _of_point(result: Result) -> list[Finding]:
    """What is open or off comes before the schedule, which can be long."""
    curtailed = _curtailed(result)
    findings = [
        Finding("margin", margin_lines(result), "injections"),
        Finding("open branches", _out_of_service(result, "branch"), "branch"),
        Finding("newly closed", _newly_closed(result), "branch"),
        Finding("units off", _out_of_service(result, "gen"), "gen"),
        Finding("schedule", schedule_lines(result) if _spans_periods(result) else [], "gen"),
        Finding("curtailed", curtailed, "gen"),
        Finding("steps", _steps(result), "branch and result.bus"),
    ]
    if result._model_point is not None or curtailed:
        findings += [
            Finding("variables", _variables(result), "variables"),
            Finding("binding", _binding_constraints(result), "constraints"),
            Finding("limited by", _exhausted_ranges(result) + _costly_limits(result), "binding"),
        ]
    return findings


def _spans_periods(result: Result) -> bool:
    return result._point.statement.structure.periods and len(result.networks) > 1


def _of_outages(result: Result) -> list[Finding]:
    point, statement = result._point, result._point.statement
    if (base := statement.structure.base) is None:
        return []
    if not result.networks:
        lost = network_subject(statement, result._network)
        return [Finding("lost", [lost] if lost else [], "branch")]

    outages = [name for name in result.networks if name != base]
    fatal = [name for name in result.networks if point.fatal.get(name)]
    costly = []
    tally = f"{len(outages)} studied"
    if result.objective is not None:
        costly = [name for name in outages if len(limits_that_matter(point, name, result._objective_size))]
        tally += f", all survived, {counted(len(costly), 'binds', 'bind')}"
    return [
        Finding("outages", [tally], "by_network"),
        Finding("fatal alone", [network_heading(statement, name) for name in fatal], "by_network"),
        Finding("that bind", [network_heading(statement, name) for name in costly], "by_network"),
        Finding(
            "skipped", [f"{name}, which strands load" for name in result.skipped_outages], "skipped_outages"
        ),
    ]


def _curtailed(result: Result) -> list[str]:
    """Of an outage study, in its base case. Other networks are alternatives, whose powers do not add up."""
    statement, tables = result._point.statement, curtailments(result)
    if not result.networks or statement.structure.periods:
        return curtailment_lines(list(tables.values()), statement.hours)
    if statement.structure.base is not None:
        return curtailment_lines([tables[statement.structure.base]], statement.hours)
    lines = {name: curtailment_lines([table], statement.hours) for name, table in tables.items()}
    return [f"{name}: {own[0]}" for name, own in lines.items() if own]


def _out_of_service(result: Result, table: str) -> list[str]:
    """Of the elements whose status is a decision. Nothing if there are none."""
    statement = result._point.statement
    networks_of = defaultdict(list)
    decisions = list(_decisions(result, table))
    for network, row, is_on in decisions:
        if not is_on:
            networks_of[element_name(statement.cases[network], table, row)].append(network)
    return (_with_networks(result, networks_of) or ["none"]) if decisions else []


def _newly_closed(result: Result) -> list[str]:
    networks_of = defaultdict(list)
    for network, row, is_on in _decisions(result, "branch"):
        case = result._point.statement.cases[network]
        if is_on and case.branch["BR_STATUS"].iloc[row] <= 0:
            networks_of[element_name(case, "branch", row)].append(network)
    return _with_networks(result, networks_of)


def _decisions(result: Result, table: str) -> Iterator[tuple[str, int, bool]]:
    """The network and the row of each element whose status is a decision, and whether it is in service."""
    point = result._point
    for network in result._names:
        is_on = getattr(point.tables[network], table)["in_service"].tolist()
        for row in sorted(getattr(point.statement.statuses_in(network), table)):
            yield network, row, is_on[row]


def _steps(result: Result) -> list[str]:
    point = result._point
    networks_of = defaultdict(list)
    for name in result._names:
        for line in position_lines(point.statement.cases[name], point.tables[name]):
            networks_of[line].append(name)
    return _with_networks(result, networks_of)


def _with_networks(result: Result, networks_of: dict[str, list[str]]) -> list[str]:
    """Each line, with the networks in which it holds unless that is all of them."""
    statement = result._point.statement
    return [
        line if len(names) == len(result._names) else f"{line} in {listed_networks(statement, names)}"
        for line, names in networks_of.items()
    ]


def _variables(result: Result) -> list[str]:
    """Those that no other finding puts in words. A variable of every period has one line."""
    statement = result._point.statement
    statuses = statement.statuses.values()
    told = {name for own in statuses for name in (*own.branch.values(), *own.gen.values())}
    told.update(margin_variables(statement))
    lines = []
    if _spans_periods(result):
        for name, values in period_variables(result).dropna(axis="columns").items():
            members = {qualified(period, name) for period in result.networks}
            if not (is_scheduled(str(name)) or members <= told):
                lines.append(f"{name} = {series_text(values.tolist())}")
            told |= members
        told.update(name for name in statement.variables if is_scheduled(name.partition(":")[2]))
    for name, value in result.variables.items():
        if (whole_name := qualified(result._network, name)) not in told:
            lines.append(f"{name} = {format_amount(value, size=statement.variables[whole_name].size)}")
    return lines


def _binding_constraints(result: Result) -> list[str]:
    """The model's own inequalities that cost something, the dearest first."""
    constraints = result.constraints
    gains = gains_of(result)[constraints["binding"] & (constraints["sense"] != "==")]
    costly = gains[gains.isna() | (gains > 0)].sort_values(ascending=False, kind="stable")
    return [f"{name}, mu = {mu:.6g}" for name, mu in costly.items()]


def _exhausted_ranges(result: Result) -> list[str]:
    """The variables of a margin that their own range stops, and not the network."""
    statement = result._point.statement
    lines = []
    for name in margin_variables(statement):
        lower, upper, _ = statement.variables[name]
        if upper - result.variables[name] <= _AT_LIMIT * (upper - lower):
            lines.append(f"the upper end of the range of {name} ({upper:.6g})")
    return lines


def _costly_limits(result: Result) -> list[str]:
    """The cases' own limits, the dearest first."""
    by_words: dict[str, dict[str, str]] = defaultdict(dict)
    for network, limit in _limits_by_worth(result):
        by_words[limit.words].setdefault(network, str(limit))  # of a branch's two ends, the dearer
    networks_of = {}
    for words, by_network in by_words.items():
        text, *others = set(by_network.values())
        # A limit that changes from one network to the next goes without its value.
        networks_of[words if others else text] = [name for name in result._names if name in by_network]
    return _with_networks(result, networks_of)


def _limits_by_worth(result: Result) -> Iterator[tuple[str, Description]]:
    """Each limit that costs something, with its network."""
    tables = [ranked_limits(result, name).assign(network=name) for name in result._names]
    rows = [row for table in tables for row in table.to_dict("records") if row["worth"] > 0]
    for row in sorted(rows, key=lambda row: -row["worth"]):
        case = result._point.statement.cases[row["network"]]
        yield row["network"], describe_limit(case, row["element"], row["index"], row["limit"])
