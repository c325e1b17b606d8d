"""Threads share work without changing it, and limits on them reach the libraries and are given back."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import acopf_lasserre as al
from acopf_lasserre.local.polar import PolarProblem
from acopf_lasserre.machine import usable_cores
from acopf_lasserre.sdp import threads
from acopf_lasserre.sdp.threads import in_parallel, one_blas_thread


def blas_counts():
    """Of each BLAS that was built with threads."""
    libraries = (library for library in threadpool_info() if library["user_api"] == "blas")
    return {library["num_threads"] for library in libraries if library.get("threading_layer") != "disabled"}


@pytest.fixture(autouse=True)
def every_blas():
    """The limits are set on all that are loaded by now, with that of SCS, which has no threads."""
    with suppress(ImportError):
        import_module("scs")
    threads._blas.cache_clear()


needs_blas_control = pytest.mark.skipif(not blas_counts(), reason="this BLAS has no limit to set")


@needs_blas_control
def test_solves_that_overlap_give_the_limit_back():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(3), ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        assert blas_counts() == {1}
        first.__exit__(None, None, None)
        other.submit(second.__exit__, None, None, None).result()
        assert blas_counts() == {3}


@needs_blas_control
def test_an_inner_limit_leaves_the_outer_in_place():
    with threadpool_limits(3):
        with one_blas_thread():
            with one_blas_thread():
                assert blas_counts() == {1}
            assert blas_counts() == {1}
        assert blas_counts() == {3}


@pytest.fixture
def three_threads(monkeypatch):
    with ThreadPoolExecutor(2) as pool:
        monkeypatch.setattr(threads, "thread_count", lambda: 3)
        monkeypatch.setattr(threads, "_pool", lambda process: pool)
        yield


def test_nested_work_returns_its_values_in_order(three_threads):
    table = in_parallel(lambda row: in_parallel(lambda column: 10 * row + column, range(10)), range(20))
    assert table == np.arange(200).reshape(20, 10).tolist()


@pytest.mark.parametrize("failing", range(3))
def test_a_failure_is_raised_once_no_work_is_running(three_threads, failing):
    all_started, finished = threading.Barrier(3), []

    def work(item):
        all_started.wait(timeout=60)
        if item == failing:
            raise ZeroDivisionError
        time.sleep(0.05)
        finished.append(item)

    with pytest.raises(ZeroDivisionError):
        in_parallel(work, range(3))
    assert len(finished) == 2


@pytest.mark.slow
@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
def test_a_solve_rounds_alike_on_one_core_and_on_two():
    def bounds_on(count):
        program = (
            "import acopf_lasserre as al;"
            "show = lambda record: print(record.lower_bound.hex());"
            "al.solve('pglib_opf_case118_ieee', max_rounds=2, callback=show)"
        )
        environment = os.environ | dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], str(count))
        return subprocess.check_output([sys.executable, "-c", program], env=environment).split()

    on_one = bounds_on(1)
    assert len(on_one) == 2
    assert bounds_on(2) == on_one


def test_pounce_keeps_to_the_limit(monkeypatch):
    def most_threads_with(limit):
        counts.clear()
        monkeypatch.setattr(threads, "thread_count", lambda: limit)
        al.local_optima("case118", starts=1)
        return max(counts)

    def counting(*arguments):
        counts.append(psutil.Process().num_threads())
        return hessian(*arguments)

    counts, hessian = [], PolarProblem.hessian
    monkeypatch.setattr(PolarProblem, "hessian", counting)
    monkeypatch.delenv("RAYON_NUM_THREADS", raising=False)
    assert most_threads_with(1) + 6 <= most_threads_with(9)
    assert "RAYON_NUM_THREADS" not in os.environ
