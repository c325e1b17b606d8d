"""The case of each period, from profiles that replace columns of a case's or a net's tables."""

import difflib
import re
import reprlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from acopf_lasserre import progress
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import INTEGER_COLUMNS, LAYOUTS, split_names
from acopf_lasserre.grid.tables import with_cells
from acopf_lasserre.models.period_tables import LAYOUT, by_element, refuse_cells

if TYPE_CHECKING:
    from acopf_lasserre.formats.nets.variants import NetVariants

Column: TypeAlias = tuple[str, str]  # a table's name, and its column's
Profiles: TypeAlias = Mapping[Column, pd.DataFrame]

# Starting values and descriptions, which are no part of a period's problem.
_INERT = split_names(
    "BUS_AREA VM VA BASE_KV ZONE PG QG VG MBASE RAMP_AGC RAMP_30 RAMP_Q APF RATE_B RATE_C PF PT QF QT VF VT"
)
_FIXED_IN_NET = re.compile(r"(\w+_)?bus|element|controllable|slack|soc_percent")
_MAY_BE_INFINITE = re.compile(r"(min|max)_.*|[PQV](MIN|MAX).?|RATE_A")
_SWITCHED = ("in_service", "closed")


def name_of(column: Column) -> str:
    return f"the profile {column!r}"


def checked_profiles(case: Case, given: Any) -> dict[Column, pd.DataFrame]:
    """Each as floats, with its table's own row labels as columns. One without columns is left out."""
    if not isinstance(given, Mapping):
        example = '{("load", "p_mw"): table}'
        raise TypeError(f"profiles must be a dict such as {example}, not a {type(given).__name__}")
    profiles = {}
    for column, profile in given.items():
        if not (isinstance(column, tuple) and list(map(type, column)) == [str, str]):
            wanted = 'a table and a column, such as ("load", "p_mw") or ("bus", "PD")'
            raise TypeError(f"a key of profiles must be {wanted}, not {reprlib.repr(column)}")
        table = getattr(profile, "df", profile)  # as pandapower's DFData holds it
        if not isinstance(table, pd.DataFrame) or len(table.columns):
            profiles[column] = _checked(case, column, table)
    return profiles


def with_profiles(case: Case, profiles: Profiles) -> list[Case]:
    """One case for each row of the checked profiles. Raises ValueError for a profile that changes nothing."""
    editor = _Editor(case)
    count = len(next(iter(profiles.values())))
    rows = [{column: table.iloc[t] for column, table in profiles.items()} for t in range(count)]
    cases = [editor.with_edits(edits) for edits in progress.tracked(rows, "building periods")]
    for column in profiles:
        if _is_of_net(column):
            _check_effect(editor, column, rows, cases)
    return cases


def source_table(case: Case, column: Column) -> pd.DataFrame:
    """The table of the case or of its net that has this column."""
    name, _ = column
    net: Any = case.source_net
    if not _is_of_net(column):
        return case.tables[name]
    if net is None:
        example = "('bus', 'PD') or ('gen', 'PMAX')"
        raise ValueError(
            f"{name_of(column)}: {case.name} is no pandapower net, and has columns such as {example}"
        )
    if name.startswith(("res_", "_")) or not isinstance(net.get(name), pd.DataFrame):
        raise ValueError(f"{name_of(column)}: the net has no table of elements named {name!r}")
    return net[name]


class _Editor:
    """Replaces the cells of the net first, and then those of the case."""

    def __init__(self, case: Case) -> None:
        self.case = case

    def with_edits(self, edits: Mapping[Column, pd.Series]) -> Case:
        of_net = {column: cells for column, cells in edits.items() if _is_of_net(column)}
        try:
            case = self._variants.with_edits(of_net) if of_net else self.case
            tables = case.tables
            for (name, column), cells in edits.items():
                if (name, column) not in of_net:
                    tables[name] = with_cells(tables[name], column, cells)
            return case if len(of_net) == len(edits) else case.replace(**tables)
        except CaseError as error:
            row = next(iter(edits.values())).name
            raise CaseError(f"in the row {row} of the profiles: {error}") from None

    @cached_property
    def _variants(self) -> "NetVariants":
        from acopf_lasserre.formats.nets.variants import NetVariants  # pandapower takes seconds to import

        return NetVariants(self.case)


def _is_of_net(column: Column) -> bool:
    """A case's columns are in capitals."""
    return not (column[0] in LAYOUTS and column[1].isupper())


def _checked(case: Case, column: Column, given: Any) -> pd.DataFrame:
    where, (noun, name) = name_of(column), column
    source = source_table(case, column)
    _check_column(column, source)
    labels = source["BUS_I"].tolist() if "BUS_I" in source else source.index.tolist()
    profile = by_element(_as_frame(given, where, noun, labels), where, noun, labels)
    if name in _SWITCHED:
        refuse_cells(profile, ~profile.isin([0, 1]), where, noun, "True or False")
    if not _MAY_BE_INFINITE.fullmatch(name):
        refuse_cells(profile, np.isinf(profile), where, noun, "a finite number")
    if _is_of_net(column):
        from acopf_lasserre.formats.nets.variants import ignored_by

        ignoring, cause = ignored_by(case.source_net, noun, name)
        for label in ignoring.intersection(profile.columns):
            raise ValueError(f"{where} changes nothing for {noun} {label}: {cause}")
    row_of = {label: row for row, label in enumerate(labels)}
    return profile.set_axis(source.index[[row_of[label] for label in profile.columns]], axis="columns")


def _check_column(column: Column, source: pd.DataFrame) -> None:
    where, (table, name) = name_of(column), column
    known = [str(name) for name in source.columns]
    if _is_of_net(column):
        from acopf_lasserre.formats.nets.variants import POWER_COLUMNS

        known += POWER_COLUMNS.get(table, ())  # a net may lack its limits
    if name not in known:
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(dict.fromkeys(known))}"
        raise ValueError(f"{where}: {table} has no column {name!r}; {hint}")
    if name in _INERT:
        raise ValueError(
            f"{where} changes nothing: {name} is no part of the problem, unlike loads, limits and costs"
        )
    cells = source[name].dropna() if name in source else ()
    is_text = any(not np.isscalar(cell) or isinstance(cell, str) for cell in cells)
    if is_text or name in INTEGER_COLUMNS or _FIXED_IN_NET.fullmatch(name):
        raise ValueError(
            f"{where}: {name} cannot have a profile; give a list of cases or nets that differ in it"
        )


def _as_frame(given: Any, where: str, noun: str, labels: Sequence[Hashable]) -> pd.DataFrame:
    """A Series is the column of the only element, or of the one that it names."""
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, pd.Series) and (len(labels) == 1 or given.name is not None):
        return given.to_frame(labels[0] if len(labels) == 1 else given.name)
    raise TypeError(f"{where} must be a DataFrame, not a {type(given).__name__}: {LAYOUT.format(noun)}")


def _check_effect(
    editor: _Editor, column: Column, rows: Iterable[Mapping[Column, pd.Series]], cases: Iterable[Case]
) -> None:
    """A profile that differs from the net's own values must change the problem of some period."""
    from acopf_lasserre.formats.nets.variants import ENERGY_LIMITS

    table, name = column
    if name in ENERGY_LIMITS:
        return  # they are no part of a case
    own = source_table(editor.case, column)
    own = own[own["in_service"].astype(bool)] if "in_service" in own else own
    in_use = own.reindex(columns=[name])[name].astype(float)
    differs = False
    for edits, case in zip(rows, cases, strict=True):
        labels = edits[column].index.intersection(in_use.index)
        if (edits[column][labels] != in_use[labels]).any():
            differs = True
            if _has_effect(editor, column, edits, case):
                return
    if differs:
        raise ValueError(
            f"{name_of(column)} changes nothing: the problem does not depend on that {table}'s {name}"
        )


def _has_effect(editor: _Editor, column: Column, edits: Mapping[Column, pd.Series], case: Case) -> bool:
    try:
        without = editor.with_edits({other: cells for other, cells in edits.items() if other != column})
    except CaseError:
        return True
    return any(
        not table.drop(columns=list(_INERT), errors="ignore").equals(
            without.tables[name].drop(columns=list(_INERT), errors="ignore")
        )
        for name, table in case.tables.items()
    )
