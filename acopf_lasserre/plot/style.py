"""The colours, figures and text handling that the plots share.

The colours are safe for colour-blind readers.
"""

import io
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from acopf_lasserre.result.wording import printable

BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"
PURPLE = "#aa3377"
SERIES = (BLUE, "#e69f00", GREEN, PURPLE, "#56b4e9", ORANGE, "#f0e442")
INK = "#222222"
DARK_GREY = "#555555"
GREY = "#9a9a9a"
PALE = "#e4e7eb"
FONT_SIZE = 9
POINTS_PER_INCH = 72
LEAST_SPAN = 1e-3  # of a scale, relative to its values, so that rounding noise does not show
_NAME_LENGTH = 60
_TRUETYPE: dict[Any, int] = {"pdf.fonttype": 42, "ps.fonttype": 42}


def new_figure(size: Sequence[float], *, managed: bool = True) -> Figure:
    """A figure of a size in inches.

    pyplot shows a managed one. Any other needs no display and no closing.
    """
    if managed:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(size[0], size[1]), layout="constrained")
    else:
        figure = Figure(figsize=(size[0], size[1]), layout="constrained")
    save_with_truetype(figure)
    return figure


def save_with_truetype(figure: Figure) -> None:
    """Keep Type 3 fonts, which journals refuse, out of what `figure.savefig` writes.

    matplotlib has only a global setting for this, which is the user's to choose.
    """
    figure.savefig = partial(_savefig, figure)  # type: ignore[method-assign]


def _savefig(figure: Figure, fname: Any, **options: Any) -> None:
    # PdfPages writes its fonts when it closes, so its pages must follow the global setting.
    with matplotlib.rc_context(None if isinstance(fname, PdfPages) else _TRUETYPE):
        type(figure).savefig(figure, fname, **options)


def encode_figure(
    figure: Figure, kind: str, metadata: Mapping[str, str | None] | None = None, *, dpi: int = 200
) -> bytes:
    """The figure as the contents of a "png", "svg" or "pdf" file."""
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=dpi, metadata=metadata)
    return content.getvalue()


def plain_ticks(axis: Axis) -> None:
    """Write the ticks of a logarithmic axis as 0.1 and 10."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def literal(text: str) -> str:
    """A user's text on one line, in which matplotlib reads no mathematics."""
    return printable(text).replace("$", r"\$")


def shortened(text: str, length: int) -> str:
    """At most `length` characters. Names tend to differ at their ends, so the middle goes."""
    if len(text) <= length:
        return text
    head = (length - 1) // 2
    return f"{text[:head]}…{text[head + 1 - length :]}"


def heading_name(name: str) -> str:
    """A case's name, for a title."""
    return literal(shortened(name, _NAME_LENGTH))
