"""What a user chooses of a picture."""

import math
import reprlib
from dataclasses import dataclass
from numbers import Real

from matplotlib.colors import Colormap

POINT_COLORS = ("voltage", "price", "loading", "flow")


@dataclass(frozen=True)
class Look:
    """The options of `Result.plot`. Raises ValueError for a bad one."""

    color: str = "mismatch"
    cmap: str | Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None
    flows: bool = False

    def __post_init__(self) -> None:
        if self.color not in ("mismatch", *POINT_COLORS):
            choices = ", ".join(map(repr, ("mismatch", *POINT_COLORS)))
            raise ValueError(f"color must be one of {choices}, not {reprlib.repr(self.color)}")
        for name, end in (("vmin", self.vmin), ("vmax", self.vmax)):
            if end is not None and not (isinstance(end, Real) and math.isfinite(end)):
                raise ValueError(f"{name} must be a finite number, not {reprlib.repr(end)}")
        if self.vmin is not None and self.vmax is not None and self.vmin >= self.vmax:
            raise ValueError(f"vmin must be below vmax, but they are {self.vmin:g} and {self.vmax:g}")

    @property
    def has_arrows(self) -> bool:
        return self.flows or self.color == "flow"
