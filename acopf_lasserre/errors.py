"""Errors that report bad input, or a machine that cannot run a solve."""

import warnings


class CaseError(ValueError):
    """A case cannot be found, read or modelled.

    The message is one line: where, then why.
    """

    def __init__(self, message: str) -> None:
        super().__init__(one_line(message))


class CaseWarning(UserWarning):
    """A case was read, but something that its source states is not part of the problem."""


class CertificateError(ValueError):
    """A file is not a certificate that can be read."""


class MachineError(RuntimeError):
    """The machine, a library on it or a cluster cannot do the work, whatever the input."""


def warn(source: str, cause: str) -> None:
    """Issue a `CaseWarning` of one line: where, then what."""
    warnings.warn(one_line(f"{source}: {cause}"), CaseWarning, stacklevel=2)


def one_line(message: str) -> str:
    """File names and quoted input may hold line breaks or terminal control codes."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in message)
