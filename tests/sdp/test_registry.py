"""Solvers are found by name, and imported only then."""

import subprocess
import sys

import pytest

from acopf_lasserre.sdp.ipm.method import solve_ipm
from acopf_lasserre.sdp.registry import SOLVERS, solver_named
from acopf_lasserre.sdp.solver import Goal
from tests.programs import planted_program


def test_the_default_is_the_interior_point_method():
    assert solver_named("auto") is solve_ipm


def test_an_unknown_name_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match=r"one of auto, ipm, .*scs, not 'mosek'"):
        solver_named("mosek")


def test_a_missing_package_is_refused_in_one_line_that_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "scs", None)
    with pytest.raises(ValueError, match="pip install scs") as refusal:
        solver_named("scs")
    assert "\n" not in str(refusal.value)


def test_an_entry_of_the_table_is_itself_a_solver():
    program, optimum = planted_program(0)
    assert SOLVERS["clarabel"](program, Goal()).bound == pytest.approx(optimum, abs=1e-5)


def test_only_the_named_solver_is_imported():
    script = """
import sys
from acopf_lasserre.sdp.registry import solver_named
print(*sorted({"clarabel", "numba", "numpy", "scs"} & set(sys.modules)), end="|")
solver_named("clarabel")
print(*sorted({"clarabel", "scs"} & set(sys.modules)), end="")
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed == "|clarabel"
