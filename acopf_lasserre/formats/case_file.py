"""A case file as a reader receives it."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import charset_normalizer

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]  # the last decodes any bytes
_LINE_END = re.compile(r"\r\r\n|\r\n|\r")  # the first is CRLF converted twice
_DOS_END_MARK = "\x1a"


@dataclass(frozen=True)
class CaseFile:
    path: Path
    content: bytes

    @cached_property
    def text(self) -> str:
        """The content as text, with LF line ends."""
        # Tables and banners are not prose. With no sample to judge, the first encoding that is valid wins.
        decoded = charset_normalizer.from_bytes(
            self.content, steps=1, chunk_size=0, cp_isolation=_ENCODINGS, preemptive_behaviour=False
        ).best()
        return _LINE_END.sub("\n", str(decoded)).removesuffix(_DOS_END_MARK)
