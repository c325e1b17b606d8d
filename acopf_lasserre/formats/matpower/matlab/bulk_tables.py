"""Read runs of plain numbers or names in bulk, which is nearly all of a case file.

Each reader returns the array and the position after it, or None to leave the text to the
parser.
"""

import re
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.formats.size_limits import MAX_ARRAY_ELEMENTS, MatlabError

Found: TypeAlias = tuple[NDArray[Any], int] | None

# The words that are read as numbers here, so a file cannot be allowed to redefine them.
NUMBER_WORDS = ("Inf", "inf", "NaN", "nan")

_WORD = "|".join(NUMBER_WORDS)
_COMMENT = re.compile(r"[%#][^\n]*+")
_GAP = rf"(?:[ \t\n;]++|{_COMMENT.pattern})*+"
_TABLE = re.compile(rf"\[((?:[-+0-9.eE \t\n,;]++|{_COMMENT.pattern}|{_WORD})*+)\]")
_STRAY_COMMA = re.compile(r"[,;\n][ \t]*+,")
_NUMBER = rf"[-+]?+(?:(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+|{_WORD})"
_ROW = re.compile(
    rf"{_GAP}({_NUMBER}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_NUMBER})*+)[ \t]*+,?+[ \t]*+(?=[;\n%#\]])"
)
_TEXT = r"'(?:[^'\n]++|'')*+'"
_NAMES = re.compile(rf"\{{{_GAP}(?:{_TEXT}[ \t]*+(?=[;\n%#}}]){_GAP})++\}}")
_NAME_OR_COMMENT = re.compile(rf"({_TEXT})|{_COMMENT.pattern}")
_SPACED_NUMBERS = re.compile(r"[0-9][ \t]++-?[0-9]")
_SHORTEST_CASE_ROW = 10


def read_table(text: str, start: int, line: int) -> Found:
    """A whole [...] of numbers.

    Anything doubtful, such as "1 - 2" or uneven rows, gives None.
    """
    match = _TABLE.match(text, start)
    if match is None:
        return None
    body = _COMMENT.sub("", match[1])
    if len(body) > 2 * MAX_ARRAY_ELEMENTS:
        _check_count(_count_words(body), line)
    if "," in body:
        if _STRAY_COMMA.search("\n" + body):
            return None
        _refuse_decimal_commas(body, line)
    body = body.replace(",", " ").replace(";", "\n")
    if not body.strip():
        return np.empty((0, 0)), match.end()
    try:
        return np.loadtxt(body.split("\n"), ndmin=2, comments=None), match.end()
    except ValueError:
        return None


def read_rows(text: str, start: int, line: int) -> Found:
    """Consecutive rows of equally many numbers, in a table that `read_table` gave up on."""
    rows: list[str] = []
    width = 0
    end = start
    while match := _ROW.match(text, end):
        row = match[1].replace(",", " ")
        count = _count_words(row) if len(row) > MAX_ARRAY_ELEMENTS else len(row.split())
        if rows and count != width:
            break
        rows.append(row)
        width = count
        end = match.end()
        _check_count(len(rows) * width, line)
    return (np.loadtxt(rows, ndmin=2, comments=None), end) if rows else None


def read_names(text: str, start: int, line: int) -> Found:
    """A whole {...} with one quoted text in each row."""
    match = _NAMES.match(text, start)
    if match is None:
        return None
    quoted = filter(None, _NAME_OR_COMMENT.findall(match[0]))
    names = [name[1:-1].replace("''", "'") for name in quoted]
    _check_count(len(names), line)
    return np.array(names, dtype=object)[:, None], match.end()


def _refuse_decimal_commas(body: str, line: int) -> None:
    """MATLAB reads "1,06 0,94" as four numbers, which shifts the columns without an error."""
    if "." in body or not _SPACED_NUMBERS.search(body):
        return
    if _count_words(body) < _SHORTEST_CASE_ROW:
        return
    if comma := re.search(r"[0-9],[0-9]", body):
        cause = "commas and spaces both separate numbers; if these are decimal commas, write points"
        raise MatlabError(cause, line + body.count("\n", 0, comma.start()))


def _count_words(body: str) -> int:
    """Counts without making a string of each."""
    is_word = np.ones(256, dtype=bool)
    is_word[list(b" \t\n,;")] = False
    filled = is_word[np.frombuffer(f" {body}".encode(), dtype=np.uint8)]
    return int(np.count_nonzero(filled[1:] > filled[:-1]))


def _check_count(elements: int, line: int) -> None:
    if elements > MAX_ARRAY_ELEMENTS:
        raise MatlabError(f"this table exceeds the limit of {MAX_ARRAY_ELEMENTS:,} elements", line)
