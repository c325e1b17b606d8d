"""A status follows from the final, confirmed bounds, and says what is open."""

import subprocess
import sys

import pytest

import acopf_lasserre as al
from acopf_lasserre.budget import Budget
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.opf.incumbent import Incumbent

OPEN_AFTER_ONE_ROUND = "pglib_opf_case5_pjm"

FIRST_SOLVE = """
import sys, time
import acopf_lasserre as al

# On this clock only the import of a library takes time: a minute each.
SLOW = ("pandapower", "numba", "pounce", "acopf_lasserre.sdp.ipm.method")
time.perf_counter = lambda: 60.0 * sum(name in sys.modules for name in SLOW)
print(al.solve("case14", time_limit=1).status)
"""


def test_a_point_that_arrives_with_the_time_limit_still_closes_the_gap(monkeypatch):
    """On a large network the local solve runs beside a round, and is collected after the last."""
    clock = [0.0]
    monkeypatch.setattr(Budget, "elapsed", property(lambda _: clock[0]))
    monkeypatch.setattr(Incumbent, "run", lambda *_: None)
    monkeypatch.setattr(Incumbent, "collect", lambda search: search._keep(search._local.solve()))
    result = al.solve("case9", time_limit=100, callback=lambda _: clock.insert(0, 1e6))
    assert (result.status, result.stop_reason, result.explanation) == ("optimal", "gap", "")
    assert result.objective == pytest.approx(5296.6865, rel=1e-6)  # MATPOWER's


@pytest.mark.slow
def test_first_imports_do_not_count_against_the_time_limit():
    ran = subprocess.run([sys.executable, "-c", FIRST_SOLVE], capture_output=True, text=True, check=True)
    assert ran.stdout.strip() == "optimal"


def test_an_open_gap_is_explained_with_what_to_try():
    result = al.solve(OPEN_AFTER_ONE_ROUND, max_rounds=1)
    assert result.status == "feasible"
    assert "by at most 5.2" in result.explanation  # the published gap of the first order
    assert "allow more rounds" in result.explanation


def test_a_solve_without_a_point_says_that_feasibility_is_open(monkeypatch):
    monkeypatch.setattr(LocalSolver, "solve", lambda *_, **__: None)
    result = al.solve(OPEN_AFTER_ONE_ROUND, max_rounds=1)
    assert result.status == "unknown"
    assert "open whether any point is feasible" in result.explanation
