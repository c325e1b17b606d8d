"""Writing to the terminal or a pipe, and the number formats that people see."""

import math
import os

from rich.console import Console
from rich.text import Text


class Terminal(Console):
    """A console that reads no markup and falls silent when its reader goes away."""

    def __init__(self, *, stderr: bool = False, quiet: bool = False) -> None:
        super().__init__(stderr=stderr, quiet=quiet, markup=False, emoji=False, highlight=False)

    def say(self, text: str, style: str = "") -> None:
        """Print exactly one line. Control characters, and any that the stream cannot encode, are escaped."""
        printable = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
        encodable = printable.encode(self.encoding, "backslashreplace").decode(self.encoding)
        self.print(Text(encodable, style), soft_wrap=True)

    def dump(self, text: str) -> None:
        """Write machine-readable text untouched."""
        try:
            self.file.write(text)
            self.file.flush()
        except BrokenPipeError:
            self.on_broken_pipe()

    def on_broken_pipe(self) -> None:
        """Carry on without output: the files that were asked for must still be written."""
        self.quiet = True
        with open(os.devnull, "wb") as sink:  # noqa: PTH123
            os.dup2(sink.fileno(), self.file.fileno())


def format_cost(cost: float | None) -> str:
    return "-" if cost is None else f"{cost:.8g}"


def format_gap(gap: float | None) -> str:
    """A fraction as percent. A gap that is small but open never reads as zero."""
    if gap is None or not math.isfinite(gap):
        return "-"
    return f"{100 * gap:.1e}%" if 0 < gap < 1e-6 else f"{gap:.4%}"
