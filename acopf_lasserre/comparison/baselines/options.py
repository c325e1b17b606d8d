"""Each baseline's options, and the remedies to try when it does not converge."""

import inspect
import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from acopf_lasserre.comparison.baselines import NO_BASELINE

Options = dict[str, float | str]

_DOTTED_NAME = re.compile(r"[A-Za-z]\w*(\.[A-Za-z]\w*)*", re.ASCII)

REMEDIES: dict[str, tuple[Options, ...]] = {
    "matpower": (
        {"mips.step_control": 1},
        {"opf.start": 2},
        {"opf.start": 3},
        {"mips.step_control": 1, "opf.start": 3},
    ),
    "pypower": ({"OPF_ALG": 565},),
    "pandapower": ({"OPF_ALG": 565}, {"init": "pf"}, {"OPF_ALG": 565, "init": "pf"}),
}


def checked_options(baseline: str, options: Mapping[str, Any]) -> Options:
    """A user's options as plain numbers and words. MATPOWER checks its own names once it runs.

    Raises:
        ValueError: A name is not one of the baseline's, or a value is not a number or word.
    """
    if baseline == NO_BASELINE and options:
        raise ValueError("there are baseline options, but no baseline")
    checked: Options = {}
    for name, value in options.items():
        if not isinstance(name, str) or not _DOTTED_NAME.fullmatch(name):
            raise ValueError(f"{name!r} is not the name of a baseline option")
        checked[_spelling(baseline, name)] = _plain(name, value)
    return checked


def describe(options: Mapping[str, float | str]) -> str:
    return ", ".join(f"{name}={value}" for name, value in options.items()) or "defaults"


def _plain(name: str, value: object) -> float | str:
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    if isinstance(value, str) and re.fullmatch(r"[\w.+-]+", value, re.ASCII):
        return value
    raise ValueError(f"the baseline option {name} must be a finite number or one word, not {value!r}")


def _spelling(baseline: str, name: str) -> str:
    """PYPOWER and pandapower ignore a name that they do not know, so it is checked here."""
    if baseline == "matpower":
        return name
    if baseline == "pandapower":
        from pandapower import runopp  # takes seconds to import
        from pandapower.pypower.ppoption import ppoption

        if name in inspect.signature(runopp).parameters.keys() - {"net", "kwargs"}:
            return name
    else:
        from pypower.ppoption import ppoption

    if name.upper() not in ppoption():
        raise ValueError(f"{baseline} has no option {name!r}")
    return name.upper()
