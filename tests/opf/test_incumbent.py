"""Local solves that run beside the relaxation, here on networks that only count as large."""

import threading

import pytest

import acopf_lasserre as al
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.opf import incumbent, job

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def every_network_is_large(monkeypatch):
    monkeypatch.setattr(incumbent, "_LARGE", 0)


@pytest.fixture(params=[1, 2])
def cores(request, monkeypatch):
    monkeypatch.setattr(job, "thread_count", lambda: request.param)
    return request.param


@pytest.fixture
def threads(monkeypatch):
    """The thread of each local solve."""
    found = []
    solve = LocalSolver.solve

    def recorded(*arguments, **options):
        found.append(threading.current_thread())
        return solve(*arguments, **options)

    monkeypatch.setattr(LocalSolver, "solve", recorded)
    return found


@pytest.mark.parametrize(("name", "optimum"), [("wb5", 946.5835), ("case9mod", 3087.8422)])
def test_the_rounds_are_the_same_on_one_core_and_two(monkeypatch, name, optimum):
    runs = []
    for count in (1, 2):
        monkeypatch.setattr(job, "thread_count", lambda count=count: count)
        result = al.solve(name, time_limit=None)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=1e-6)
        runs.append(result.rounds[["lower_bound", "objective", "iterations"]])
    assert runs[0].equals(runs[1])


def test_a_second_core_takes_the_local_solve(cores, threads):
    assert al.solve("case9").status == "optimal"
    assert [thread is threading.main_thread() for thread in threads] == [cores == 1]


def test_one_core_skips_a_solve_that_the_next_round_makes_needless(monkeypatch, threads):
    monkeypatch.setattr(job, "thread_count", lambda: 1)
    result = al.solve("pglib_opf_case3_lmbd")
    assert (result.status, len(result.records), len(threads)) == ("optimal", 2, 1)


def test_the_last_round_still_gives_its_point(cores):
    assert al.solve("wb5", max_rounds=1).objective == pytest.approx(946.5835, rel=1e-6)


def test_a_point_survives_a_first_round_that_fails(cores, monkeypatch):
    def too_large(*_):
        raise MemoryError

    monkeypatch.setattr("acopf_lasserre.hierarchy.lifting.Lifting.relaxation", too_large)
    result = al.solve("case9")
    assert (result.status, result.stop_reason) == ("feasible", "memory_limit")


def test_no_thread_outlives_a_callback_that_raises(cores, threads):
    with pytest.raises(ZeroDivisionError):
        al.solve("pglib_opf_case5_pjm", callback=lambda _: 1 / 0)
    for thread in set(threads) - {threading.main_thread()}:
        thread.join(10)
        assert not thread.is_alive()


def test_dropping_a_job_stops_its_work(monkeypatch):
    monkeypatch.setattr(job, "thread_count", lambda: 2)

    def endless(should_stop):
        while not should_stop():
            threading.Event().wait(0.001)
        return "stopped"

    running = job.Job(endless, lambda: False)
    running.drop()
    assert running.value() == "stopped"
