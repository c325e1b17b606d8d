"""Split a PSS/E RAW file into records with named fields.

powerio cannot be left to do this. It finds the sections by their comments, which are optional,
takes a file that is cut short as whole, and reads every revision before 32 wrongly or not at all.
"""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.exchange.raw_layouts import (
    DEFAULTS,
    REVISIONS,
    SECTION_NAMES,
    fields_of,
    sections_of,
)
from acopf_lasserre.formats.size_limits import MAX_RAW_LINE_LENGTH, MAX_RAW_LINES

_BEFORE_COMMENT = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/'"])*+""")
_FIELD = re.compile(r"""\s*+(?=.)('[^']*'|"[^"]*"|[^\s,'"]*)\s*,?""")
_REVISION_IN_COMMENT = re.compile(r"PSS\S{0,6}E[- ](\d\d)", re.IGNORECASE)
_CONVERTER_LINES = {"two-terminal DC": 2, "VSC DC line": 2}  # that follow a record's first


class _Line(NamedTuple):
    number: int
    fields: list[str]
    comment: str

    @property
    def ends_file(self) -> bool:
        return self.fields[0].upper() == "Q"

    @property
    def ends_section(self) -> bool:
        return self.fields[0] == "0" and not re.search(r"\d", "".join(self.fields[1:2]))


@dataclass(frozen=True)
class Record:
    """`parts` are the further lines of a transformer: its impedances, then its windings."""

    line: int
    fields: dict[str, str]
    parts: tuple["Record", ...] = ()

    def __getitem__(self, name: str) -> float:
        return self.get(name, DEFAULTS.get(name, 0.0))

    def get(self, name: str, default: float) -> float:
        text = self.fields.get(name)
        if not text:
            return default
        try:
            number = float(text.upper().replace("D", "E"))  # Fortran's exponent
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise CaseError(f"line {self.line}: {name} is {text[:20]!r}, not a number")
        return number


class RawFile(NamedTuple):
    header: Record
    sections: dict[str, list[Record]]  # every section of any revision


def split_raw(text: str) -> RawFile:
    if "\0" in text:
        raise CaseError("this is a binary file, not PSS/E RAW; save text as UTF-8")
    if text.count("\n") > MAX_RAW_LINES:
        raise CaseError(f"the file exceeds the limit of {MAX_RAW_LINES:,} lines")
    numbered = (each for each in enumerate(io.StringIO(text), 1) if not each[1].lstrip().startswith("@!"))
    first = _split(*next((each for each in numbered if each[1].strip()), (1, "")))
    header = _record(first, "header", REVISIONS.start)
    revision = _revision(header, first.comment)
    after_titles = islice(numbered, 2, None)
    lines: Iterator[_Line] = (line for each in after_titles if (line := _split(*each)).fields)
    if revision >= 34:
        lines = _without_system_data(lines)
    return RawFile(header, _sections(lines, revision))


def _split(number: int, text: str) -> _Line:
    if len(text) > MAX_RAW_LINE_LENGTH:
        raise CaseError(f"line {number} exceeds the limit of {MAX_RAW_LINE_LENGTH:,} characters")
    comment = _BEFORE_COMMENT.sub("", text, count=1)
    if comment.startswith(("'", '"')):
        raise CaseError(f"line {number}: a quote is never closed")
    fields = _FIELD.findall(text.removesuffix(comment).strip())
    return _Line(number, [field.strip("'\"").strip() for field in fields], comment)


def _record(line: _Line, kind: str, revision: int, parts: tuple[Record, ...] = ()) -> Record:
    return Record(line.number, dict(zip(fields_of(kind, revision), line.fields, strict=False)), parts)


def _revision(header: Record, comment: str) -> int:
    if header.fields.get("IC") == "1":
        raise CaseError(f"line {header.line}: IC is 1, so the file holds changes to a case, not a whole one")
    if header.fields.get("IC") != "0":
        raise CaseError(
            f"line {header.line}: a PSS/E RAW file starts with 0, the base power and the revision"
        )
    in_comment = _REVISION_IN_COMMENT.search(comment)
    revision = header["REV"] or (int(in_comment[1]) if in_comment else 0)
    if not revision:
        raise CaseError(f"line {header.line}: the PSS/E revision is not stated; write it as in 0, 100.0, 33")
    if int(revision) not in REVISIONS:
        known = f"{REVISIONS[0]} to {REVISIONS[-1]}"
        raise CaseError(f"line {header.line}: PSS/E revision {revision:g} is not read, only {known}")
    return int(revision)


def _without_system_data(lines: Iterator[_Line]) -> Iterator[_Line]:
    """Solver settings, which start with a keyword, may come before the buses."""
    for line in lines:
        if line.ends_section:
            break
        if not line.fields[0][:1].isalpha():
            return chain([line], lines)
    return lines


def _sections(lines: Iterator[_Line], revision: int) -> dict[str, list[Record]]:
    sections: dict[str, list[Record]] = {section: [] for section in SECTION_NAMES}
    order = sections_of(revision)
    opening = ""
    for place, section in enumerate(order):
        records = sections[section]
        while (line := next(lines, None)) and not (line.ends_section or line.ends_file):
            records.append(_whole_record(line, lines, section, revision))
        if line is None and (records or place <= order.index("switched shunt")):
            raise CaseError(
                f"the file is cut short in its {section} data; if it is whole, end it with a line Q"
            )
        closing = line.comment.upper() if line else ""
        if records:
            comments = opening + closing.partition("BEGIN")[0]
            _check_comments(comments, section, records[0].line, revision)
        if line is None or line.ends_file:
            break
        opening = "".join(closing.partition("BEGIN")[1:])
    return sections


def _check_comments(comments: str, section: str, line: int, revision: int) -> None:
    """A missing section, or a wrong revision, would give the records another meaning."""
    for named, words in SECTION_NAMES.items():
        if named != section and re.search(words, comments):
            raise CaseError(
                f"line {line}: revision {revision} has {section} data here, but a comment calls it "
                f"{named} data; check the revision, and that a line 0 ends each section, empty ones too"
            )


def _whole_record(first: _Line, lines: Iterator[_Line], section: str, revision: int) -> Record:
    kinds = ["converter"] * _CONVERTER_LINES.get(section, 0)
    if section == "transformer":
        windings = 3 if _record(first, section, revision)["K"] else 2
        kinds = ["impedances", *["winding"] * windings]
    parts = tuple(_record(line, kind, revision) for kind, line in zip(kinds, lines, strict=False))
    if len(parts) < len(kinds):
        raise CaseError(f"line {first.number}: the file is cut short in this {section} record")
    return _record(first, section, revision, parts)
