"""A case file as a reader receives it."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

_LINE_END = re.compile(r"\r\r\n|\r\n|\r")  # the first is CRLF converted twice
_DOS_END_MARK = "\x1a"


@dataclass(frozen=True)
class CaseFile:
    path: Path
    content: bytes

    @cached_property
    def text(self) -> str:
        """The content as Unicode text, with LF line ends. A comment in a code page cannot stop a file."""
        decoded = self.content.decode(json.detect_encoding(self.content), errors="replace")
        return _LINE_END.sub("\n", decoded).removesuffix(_DOS_END_MARK)
