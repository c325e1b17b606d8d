"""A case file as a reader receives it."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from acopf_lasserre.formats.text import decoded

_LINE_END = re.compile(r"\r\r\n|\r\n|\r")  # the first is CRLF converted twice
_DOS_END_MARK = "\x1a"


@dataclass(frozen=True)
class CaseFile:
    path: Path
    content: bytes

    @cached_property
    def text(self) -> str:
        """The content as text, with LF line ends."""
        return _LINE_END.sub("\n", str(decoded(self.content))).removesuffix(_DOS_END_MARK)
