"""Split MATLAB text into tokens.

Inside [] and {}, spaces that separate elements become "," and line ends become ";", so the parser
never sees white space. A bracket that holds only plain numbers becomes a single TABLE token.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.grid.matlab.limits import MAX_ARRAY_ELEMENTS, MAX_TOKENS, MatlabError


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
    table: NDArray[np.float64] | None = None


_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_SPACE = re.compile(r"(?:[ \t\f\xa0]++|[%#][^\n]*+|\.\.\.[^\n]*+\n?(?:[ \t]*+[%#][^\n]*+\n)*+)*+")
_TOKEN = re.compile(
    r"""(?P<NUMBER>(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?)
    |(?P<NAME>[A-Za-z][A-Za-z0-9_]*+)
    |(?P<STRING>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
    |(?P<SYMBOL>\.[*/^']|[<>=~!]=|&&|\|\||[-+*/^<>=~!&|:,;.()\[\]{}\n])""",
    re.VERBOSE,
)
_ELEMENT_START = re.compile(r"""[\w'"(\[{]|\.[0-9]|[-+](?![ \t]|\.\.\.)|[~!](?!=)""")
_PLAIN_TABLE = re.compile(r"\[((?:[-+0-9.eE \t\n,;]++|%[^\n]*+|[Ii]nf)*+)\]")
_COMMENT = re.compile(r"%[^\n]*+")
_STRAY_COMMA = re.compile(r"[,;\n][ \t]*+,")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def tokenize(text: str) -> Iterator[Token]:
    """The tokens of a text with "\\n" line ends, closed by END_OF_FILE."""
    text = _blank_block_comments(text)
    position, line, after_value = 0, 1, False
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
        if in_list and after_value and start > position and _ELEMENT_START.match(text, start):
            yield Token(Kind.SYMBOL, ",", line)
            after_value = False
        token, position = _read_token(text, start, line, after_value)
        line += text.count("\n", start, position)
        if token.kind is Kind.SYMBOL:
            _track_brackets(brackets, token)
        after_value = token.kind is not Kind.SYMBOL or token.text in (")", "]", "}", "'", ".'")
        yield token._replace(text=";") if in_list and token.text == "\n" else token
    raise MatlabError(f"the file exceeds the limit of {MAX_TOKENS:,} tokens outside plain tables", line)


def _blank_block_comments(text: str) -> str:
    """Turn the lines of %{ … %} blocks, which nest, into empty comments."""
    if "%{" not in text and "#{" not in text:
        return text
    pieces, depth, kept = [], 0, 0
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


def _read_token(text: str, start: int, line: int, after_value: bool) -> tuple[Token, int]:
    if after_value and text[start] == "'":
        return Token(Kind.SYMBOL, "'", line), start + 1
    if (plain := _PLAIN_TABLE.match(text, start)) and (table := _read_table(plain[1], line)) is not None:
        return Token(Kind.TABLE, "[", line, table), plain.end()
    match = _TOKEN.match(text, start)
    if match is None:
        cause = "this text is never closed" if text[start] in "'\"" else f"unexpected {text[start]!r}"
        raise MatlabError(cause, line)
    return Token(Kind[str(match.lastgroup)], match[0], line), match.end()


def _read_table(body: str, line: int) -> NDArray[np.float64] | None:
    """The fast path. None leaves anything doubtful, such as "1 - 2" or uneven rows, to the parser."""
    body = _COMMENT.sub("", body)
    if "," in body and _STRAY_COMMA.search("\n" + body):
        return None
    body = body.replace(",", " ").replace(";", "\n")
    if not body.strip():
        return np.empty((0, 0))
    if len(body) > 2 * MAX_ARRAY_ELEMENTS and _count_numbers(body) > MAX_ARRAY_ELEMENTS:
        raise MatlabError(f"this table exceeds the limit of {MAX_ARRAY_ELEMENTS:,} elements", line)
    try:
        return np.loadtxt(body.split("\n"), ndmin=2, comments=None)
    except ValueError:
        return None


def _count_numbers(body: str) -> int:
    filled = np.frombuffer(f" {body}".encode(), dtype=np.uint8) > ord(" ")
    return int(np.count_nonzero(filled[1:] > filled[:-1]))


def _track_brackets(brackets: list[Token], token: Token) -> None:
    if token.text in _CLOSERS:
        brackets.append(token)
    elif token.text in _CLOSERS.values() and (not brackets or _CLOSERS[brackets.pop().text] != token.text):
        raise MatlabError(f"this '{token.text}' matches no opening bracket", token.line)
