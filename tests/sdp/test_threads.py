"""Limits on threads reach the libraries, and are given back."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import acopf_lasserre as al
from acopf_lasserre.local.polar import PolarProblem
from acopf_lasserre.sdp import threads
from acopf_lasserre.sdp.threads import blas_threads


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
    first, second = blas_threads(1), blas_threads(1)
    with threadpool_limits(3), ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        assert blas_counts() == {1}
        first.__exit__(None, None, None)
        other.submit(second.__exit__, None, None, None).result()
        assert blas_counts() == {3}


@needs_blas_control
@pytest.mark.parametrize(("allowed", "inner"), [(1, 1), (3, 2)])
def test_an_inner_limit_stays_within_the_callers(allowed, inner):
    with threadpool_limits(allowed):
        with blas_threads(1):
            with blas_threads(2):
                assert blas_counts() == {inner}
            assert blas_counts() == {1}
        assert blas_counts() == {allowed}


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
