"""The local solvers that a comparison is made against. Internal."""

import shutil

NO_BASELINE = "none"
BASELINES = ("matpower", "pypower", "pandapower", NO_BASELINE)
INSTALL_OCTAVE = (
    "the MATPOWER baseline needs Octave or MATLAB on PATH: install Octave with `apt install octave`, "
    "`brew install octave` or from https://octave.org, or choose the baseline pypower"
)


def find_interpreter() -> str | None:
    """The path of Octave, or else of MATLAB."""
    return next(filter(None, map(shutil.which, ("octave-cli", "octave", "matlab"))), None)


def choose_baseline(name: str | None) -> tuple[str, str]:
    """The baseline to use, and a note if it is not the usual default.

    Raises:
        ValueError: The name is unknown, or is "matpower" on a machine that cannot run it.
    """
    if name is None:
        if find_interpreter():
            return "matpower", ""
        return "pypower", "Octave was not found, so PYPOWER is the baseline"
    if name not in BASELINES:
        raise ValueError(f"baseline must be one of {', '.join(BASELINES)}, not {name!r}")
    if name == "matpower" and not find_interpreter():
        raise ValueError(INSTALL_OCTAVE)
    return name, ""
