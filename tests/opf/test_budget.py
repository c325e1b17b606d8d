"""Whatever ends a solve, the best point and bound survive, and so do existing files."""

import errno
import math
import os
import signal
from pathlib import Path

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.budget import Budget
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.relaxation.build import Relaxer
from acopf_lasserre.sdp.registry import SOLVERS

CASE, COST = "pglib_opf_case5_pjm", 17551.89  # its first-order bound is 5% lower


@pytest.fixture(scope="module")
def first():
    return al.solve(CASE, max_rounds=1)


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def assert_first_round_survives(result, first, reason):
    assert (result.status, result.stop_reason) == ("feasible", reason)
    assert result.objective == pytest.approx(COST, abs=0.01)
    assert result.lower_bound == pytest.approx(first.lower_bound, rel=1e-5)


@pytest.mark.parametrize(
    ("error", "reason"),
    [(MemoryError, "memory_limit"), (np.linalg.LinAlgError, "stalled"), (FloatingPointError, "stalled")],
)
def test_a_solver_failure_returns_the_best_so_far(monkeypatch, first, error, reason):
    solvers = iter([SOLVERS["auto"]])
    monkeypatch.setitem(SOLVERS, "auto", lambda *given: next(solvers, raising(error))(*given))
    assert_first_round_survives(al.solve(CASE), first, reason)


def test_a_failure_of_the_local_solver_leaves_the_bound(monkeypatch, first):
    monkeypatch.setattr(LocalSolver, "solve", raising(MemoryError))
    result = al.solve(CASE, max_rounds=1)
    assert result.status == "unknown"
    assert result.lower_bound == pytest.approx(first.lower_bound, rel=1e-4)


def test_a_lift_that_would_not_fit_is_not_built(monkeypatch, first):
    def use_up_memory(_):
        monkeypatch.setattr(Budget, "memory_bytes", lambda _: 1.0)
        monkeypatch.setattr(Relaxer, "relaxation", raising(AssertionError("the lift was built")))

    assert_first_round_survives(al.solve(CASE, callback=use_up_memory), first, "memory_limit")


def test_ctrl_c_returns_the_best_so_far(first):
    result = al.solve(CASE, callback=lambda _: signal.raise_signal(signal.SIGINT))
    assert_first_round_survives(result, first, "interrupted")


def test_an_endless_flat_start_leaves_time_for_a_bound(monkeypatch):
    clock = [0.0]

    def endless(*_, should_stop):
        while not should_stop():
            clock[0] += 1

    monkeypatch.setattr(Budget, "elapsed", property(lambda _: clock[0]))
    monkeypatch.setattr(LocalSolver, "solve", endless)
    result = al.solve(CASE, time_limit=100)
    assert result.stop_reason == "time_limit"
    assert -math.inf < result.lower_bound < COST


@pytest.mark.parametrize(
    ("method", "name"), [("save", "a.json"), ("save_case", "a.m"), ("save_certificate", "a.json")]
)
@pytest.mark.parametrize(
    ("owner", "step", "code"), [(os, "fsync", errno.ENOSPC), (Path, "replace", errno.EACCES)]
)
def test_a_failed_write_leaves_the_old_file_whole(
    monkeypatch, tmp_path, first, method, name, owner, step, code
):
    path = tmp_path / name
    path.write_text("old")
    monkeypatch.setattr(owner, step, raising(OSError(code, os.strerror(code))))
    with pytest.raises(OSError, match=name):
        getattr(first, method)(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
