"""The colours, figures and wording that the plots share. The colours are safe for colour-blind readers."""

from collections.abc import Sequence

from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, INK, GREY, PALE = "#0072b2", "#d55e00", "#009e73", "#222222", "#9a9a9a", "#e4e7eb"
FONT_SIZE = 9


def new_figure(size: Sequence[float], *, managed: bool = True) -> Figure:
    """A figure of a size in inches. pyplot shows a managed one; any other needs no display and no closing."""
    if not managed:
        return Figure(figsize=(size[0], size[1]), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(size[0], size[1]), layout="constrained")


def literal(text: str) -> str:
    """A name from a file, on one line, so that matplotlib reads no mathematics in it."""
    return "".join(char if char.isprintable() else " " for char in text).replace("$", r"\$")


def counted(count: int, singular: str, plural: str) -> str:
    return f"{count} {singular if count == 1 else plural}"
