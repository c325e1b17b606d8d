"""Writing to the terminal or a pipe."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from acopf_lasserre.cli.exit_codes import UsageError
from acopf_lasserre.errors import one_line


class Terminal(Console):
    """A console that reads no markup, and falls silent when it cannot write.

    That is no error if its reader went away, or if it only shows messages.
    """

    def __init__(self, *, stderr: bool = False, quiet: bool = False) -> None:
        super().__init__(stderr=stderr, quiet=quiet, markup=False, emoji=False, highlight=False)

    def say(self, text: str, style: str = "") -> None:
        """Print exactly one line, escaping what is unprintable or cannot be encoded."""
        encodable = one_line(text).encode(self.encoding, "backslashreplace").decode(self.encoding)
        with self._writing():
            self.print(Text(encodable, style), soft_wrap=True)

    def say_fact(self, label: str, text: str) -> None:
        """Print one line of a summary."""
        self.say(f"  {label:<13} {text}")

    def dump(self, text: str) -> None:
        """Write machine-readable text untouched."""
        with self._writing():
            self.file.write(text)
            self.file.flush()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.on_broken_pipe()
            if not (self.stderr or isinstance(error, BrokenPipeError)):
                raise UsageError(f"cannot write standard output: {error.strerror}") from error

    def on_broken_pipe(self) -> None:
        """Carry on without output: the files that were asked for must still be written."""
        self.quiet = True
        with open(os.devnull, "wb") as sink:  # noqa: PTH123
            os.dup2(sink.fileno(), self.file.fileno())
