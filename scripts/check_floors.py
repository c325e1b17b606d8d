"""Check the package at the lowest version of each dependency that pyproject.toml allows.

    python scripts/check_floors.py [--python 3.13] [--resolution highest]

uv installs the working tree and those versions, from wheels, in a temporary environment.
There each command runs away from the checkout.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from scripts.check_install import CHECKOUT, run

COMMANDS = [
    "solve pglib_opf_case5_pjm --json r.json --certificate c.json --save-case s.mat --report r.html",
    "verify pglib_opf_case5_pjm c.json",
    "plot r.json --plot r.png",
    "solve s.mat --solver clarabel --max-rounds 1",
    "solve case9 --solver scs",
    "solve case9 --solver admm",
    "compare wb5 --baseline pypower --csv t.csv --plot t.svg",
]
SAMPLES = ["three_winding.raw", "tables.xlsx"]  # which need the extra `formats`
PROGRAM = """
import sys

import pandapower.networks
import threadpoolctl

import acopf_lasserre as al
from acopf_lasserre.hierarchy import minimize, variables

assert al.load_result("r.json").status == "optimal"
assert al.runopp(pandapower.networks.case9()).status == "optimal"
x, y = variables(2)
assert minimize(x * y, [1 - x**2 - y**2]).status == "optimal"

# An older threadpoolctl does not recognise the BLAS in SciPy's wheels for Linux.
paths = [library["filepath"] for library in threadpoolctl.threadpool_info()]
assert sys.platform != "linux" or any("scipy.libs" in path for path in paths), paths
"""


def check(python: str, resolution: str, folder: Path) -> None:
    uv = [sys.executable, "-m", "uv", "--quiet"]
    programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    run([*uv, "venv", "--python", python, folder / "venv"], folder)
    install = [*uv, "pip", "install", "--python", folder / "venv"]
    choice = ["--resolution", resolution, "--only-binary", ":all:", "--extra", "scs", "--extra", "formats"]
    run([*install, *choice, "--requirements", CHECKOUT / "pyproject.toml"], folder)
    run([*install, "--no-deps", "--reinstall", CHECKOUT], folder)
    print(run([sys.executable, "-m", "uv", "pip", "freeze", "--python", folder / "venv"], folder))
    for command in COMMANDS:
        print(run([programs / "acopf-lasserre", *command.split()], folder), flush=True)
    for sample in SAMPLES:
        path = CHECKOUT / "tests" / "data" / "other_tools" / sample
        print(run([programs / "acopf-lasserre", "solve", path, "--objective", "losses"], folder), flush=True)
    run([programs / "python", "-c", PROGRAM], folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--python", default=sys.executable, help="a version or a path (default: this one)")
    parser.add_argument("--resolution", choices=("lowest-direct", "highest"), default="lowest-direct")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="acopf-lasserre-") as folder:
        check(arguments.python, arguments.resolution, Path(folder))


if __name__ == "__main__":
    main()
