"""Turn names, files, patterns and sweeps into a list of labelled cases."""

import fnmatch
import glob
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.catalogue import find_case, list_cases
from acopf_lasserre.formats.load import READERS, CaseSource, load_case
from acopf_lasserre.formats.sheets.csv_folder import is_csv_folder
from acopf_lasserre.grid.case import Case

Cases: TypeAlias = CaseSource | Iterable[CaseSource] | Mapping[Any, CaseSource]


@dataclass(frozen=True)
class Entry:
    """A row to be: a case, or the reason why it cannot be read."""

    label: str
    case: Case | CaseError
    load_factor: float | None = None


def select(
    cases: Cases, load_factors: Sequence[float] | None = None, flow_limit: str | None = None
) -> list[Entry]:
    """The entries in order, with distinct labels.

    Raises:
        CaseError: A case is missing, or none can be read.
    """
    if isinstance(cases, Mapping) and not _is_one_case(cases):
        entries = [Entry(str(label), _entry(source).case) for label, source in cases.items()]
    else:
        given: Any = [cases] if _is_one_case(cases) else cases
        entries = [_entry(match) for source in given for match in expand(source)]
    if not entries:
        raise CaseError("there are no cases to compare")
    errors = [entry.case for entry in entries if isinstance(entry.case, CaseError)]
    if len(errors) == len(entries):
        raise errors[0]
    entries = [_limited(entry, flow_limit) for entry in entries]
    if load_factors is not None:
        entries = [_scaled(entry, factor) for entry in entries for factor in load_factors]
    return _numbered(entries)


def expand(source: CaseSource) -> Sequence[CaseSource]:
    """The files that a pattern matches, or else the names. Anything else is kept."""
    if not isinstance(source, str) or not _is_pattern(source):
        return [source]
    matches = _matching_files(source) or _matching_names(source)
    if not matches:
        raise CaseError(f"{source}: the pattern matches no case file and no case name")
    return matches


def _is_pattern(source: str) -> bool:
    return any(char in source for char in "*?[") and not os.path.lexists(source)


def _matching_files(pattern: str) -> list[str]:
    suffixes = {reader.suffix for reader in READERS}
    paths = glob.glob(os.path.expanduser(pattern), recursive=True)  # noqa: PTH111, PTH207
    return sorted(
        path for path in paths if Path(path).suffix.lower() in suffixes or is_csv_folder(Path(path))
    )


def _matching_names(pattern: str) -> list[str]:
    names = (case.name for case in list_cases())
    return [name for name in names if fnmatch.fnmatch(name.lower(), pattern.lower())]


def _is_one_case(cases: object) -> bool:
    if isinstance(cases, Mapping):
        # A MATPOWER dict or a pandapower net, unless "bus" is only a label.
        return "bus" in cases and not isinstance(cases["bus"], Case | str | os.PathLike)
    return isinstance(cases, str) or not isinstance(cases, Iterable)


def _entry(source: CaseSource) -> Entry:
    """A mistyped name is raised now. An unreadable file must not hold up the others."""
    try:
        case = load_case(source)
    except CaseError as error:
        if not isinstance(source, str | os.PathLike) or not _exists(os.fsdecode(source)):
            raise
        return Entry(Path(source).stem, error)
    return Entry(case.name, case)


def _exists(source: str) -> bool:
    path = os.path.expanduser(source)  # noqa: PTH111
    if os.path.isfile(path) or (os.path.isdir(path) and is_csv_folder(Path(path))):  # noqa: PTH112, PTH113
        return True
    try:
        return bool(find_case(source))
    except CaseError:
        return False


def _limited(entry: Entry, flow_limit: str | None) -> Entry:
    if isinstance(entry.case, CaseError):
        return entry
    return replace(entry, case=entry.case.with_flow_limit(flow_limit))


def _scaled(entry: Entry, factor: float) -> Entry:
    case = entry.case.scale_loads(factor) if isinstance(entry.case, Case) else entry.case
    return Entry(f"{entry.label} x{factor:.10g}", case, float(factor))


def _numbered(entries: list[Entry]) -> list[Entry]:
    """A repeated label gets the first number that makes it no other entry's."""
    taken = {entry.label for entry in entries}
    labelled: dict[str, Entry] = {}
    for entry in entries:
        label = entry.label
        if label in labelled:
            label = next(new for n in count(2) if (new := f"{entry.label} ({n})") not in taken)
            taken.add(label)
        labelled[label] = replace(entry, label=label)
    return list(labelled.values())
