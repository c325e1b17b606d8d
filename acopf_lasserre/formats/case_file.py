"""A case file as a reader receives it."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import charset_normalizer

_LINE_END = re.compile(r"\r\r\n|\r\n|\r")  # the first is CRLF converted twice
_DOS_END_MARK = "\x1a"


@dataclass(frozen=True)
class CaseFile:
    path: Path
    content: bytes

    @cached_property
    def text(self) -> str:
        """The content as text, with LF line ends. A binary file has none."""
        decoded = str(charset_normalizer.from_bytes(self.content).best() or "")
        return _LINE_END.sub("\n", decoded).removesuffix(_DOS_END_MARK)
