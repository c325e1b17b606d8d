"""Split MATLAB text into tokens.

Inside [] and {}, spaces that separate elements become "," and line ends become ";", so
the parser never sees white space. A run of plain numbers or names becomes a single TABLE
token.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import Any, NamedTuple

from numpy.typing import NDArray

from acopf_lasserre.formats.matpower.matlab import bulk_tables
from acopf_lasserre.formats.size_limits import MAX_TOKENS, MatlabError


class Kind(Enum):
    NUMBER = auto()
    NAME = auto()
    STRING = auto()
    TABLE = auto()
    SYMBOL = auto()
    END_OF_FILE = auto()


class Token(NamedTuple):
    kind: Kind
    text: str
    line: int
    table: NDArray[Any] | None = None


_STRAY_MARK = "ï»¿"  # UTF-8's byte-order mark, in a file edited further as Windows-1252
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_SPACE = re.compile(r"(?:[ \t\f\xa0]++|[%#][^\n]*+|\.\.\.[^\n]*+\n?(?:[ \t]*+[%#][^\n]*+\n)*+)*+")
_BLANK_LINES = re.compile(r"(?:[ \t\n]++|[%#][^\n]*+)*+")
_TOKEN = re.compile(
    r"""(?P<NUMBER>(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?)
    |(?P<NAME>[A-Za-z][A-Za-z0-9_]*+)
    |(?P<STRING>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
    |(?P<SYMBOL>\.[*/^']|[<>=~!]=|&&|\|\||[-+*/^<>=~!&|:,;.()\[\]{}\n])""",
    re.VERBOSE,
)
_ELEMENT_START = re.compile(r"""[\w'"(\[{]|\.[0-9]|[-+](?![ \t]|\.\.\.)|[~!](?!=)""")
_VALUE_ENDS = (")", "]", "}", "'", ".'")
_BULK_READERS = {"[": bulk_tables.read_table, "{": bulk_tables.read_names}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def tokenize(text: str) -> Iterator[Token]:
    """The tokens of a text with "\\n" line ends, closed by END_OF_FILE."""
    text = _blank_block_comments(text.removeprefix(_STRAY_MARK))
    position = 0
    line = 1
    after_value = False  # then a quote transposes, and a space may separate elements
    at_row_start = False
    brackets: list[Token] = []
    for _ in range(MAX_TOKENS):
        start = space.end() if (space := _SPACE.match(text, position)) else position
        line += text.count("\n", position, start)
        if start == len(text):
            if brackets:
                raise MatlabError(f"this '{brackets[-1].text}' is never closed", brackets[-1].line)
            yield Token(Kind.END_OF_FILE, "", line)
            return
        in_list = bool(brackets) and brackets[-1].text != "("
        after_space = start > position
        if in_list and after_value and after_space and _ELEMENT_START.match(text, start):
            yield Token(Kind.SYMBOL, ",", line)
            after_value = False
        token, position = _read_token(text, start, line, after_value, at_row_start)
        if token.text == "\n" and (blank := _BLANK_LINES.match(text, position)):
            position = blank.end()
        line += text.count("\n", start, position)
        if token.kind is Kind.SYMBOL:
            _track_brackets(brackets, token)
        after_value = token.kind is not Kind.SYMBOL or token.text in _VALUE_ENDS
        in_matrix = bool(brackets) and brackets[-1].text == "["
        at_row_start = in_matrix and token.text in ("[", ";", "\n")
        yield token._replace(text=";") if in_list and token.text == "\n" else token
    raise MatlabError(f"the file exceeds the limit of {MAX_TOKENS:,} tokens outside plain tables", line)


def _blank_block_comments(text: str) -> str:
    """Turn the lines of %{ … %} blocks, which nest, into empty comments."""
    if "%{" not in text and "#{" not in text:
        return text
    pieces = []
    depth = 0
    kept = 0  # the text before this is in `pieces`
    for mark in _BLOCK_COMMENT_MARK.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                pieces.append(text[kept : mark.start()])
                kept = mark.start()
            depth += 1
        elif depth > 0:
            depth -= 1
            if depth == 0:
                pieces.append("%\n" * text.count("\n", kept, mark.end()) + "%")
                kept = mark.end()
    if depth:
        raise MatlabError("this block comment is never closed", text.count("\n", 0, kept) + 1)
    return "".join(pieces) + text[kept:]


def _read_token(
    text: str,
    start: int,
    line: int,
    after_value: bool,
    at_row_start: bool,
) -> tuple[Token, int]:
    if after_value and text[start] == "'":
        return Token(Kind.SYMBOL, "'", line), start + 1
    if not after_value and (at_row_start or text[start] in "[{"):
        reader = _BULK_READERS.get(text[start], bulk_tables.read_rows)
        if text[start] not in ";\n" and (found := reader(text, start, line)):
            table, end = found
            return Token(Kind.TABLE, "[", line, table), end
    match = _TOKEN.match(text, start)
    if match is None:
        raise MatlabError(_why_unexpected(text[start]), line)
    return Token(Kind[str(match.lastgroup)], match[0], line), match.end()


def _why_unexpected(char: str) -> str:
    if char in "'\"":
        return "this text is never closed"
    if char == "@":
        return "function handles are not supported"
    return f"unexpected {char!r}"


def _track_brackets(brackets: list[Token], token: Token) -> None:
    if token.text in _CLOSERS:
        brackets.append(token)
    elif token.text in _CLOSERS.values():
        expected = _CLOSERS[brackets.pop().text] if brackets else None
        if token.text != expected:
            raise MatlabError(f"this '{token.text}' matches no opening bracket", token.line)
