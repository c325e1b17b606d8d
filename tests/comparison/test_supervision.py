"""Crashes and limits in a child process, and a cluster that loses a worker or its scheduler."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial

import psutil
import pytest

import acopf_lasserre as al
from acopf_lasserre.cli.main import main
from acopf_lasserre.comparison import compare as runner
from acopf_lasserre.comparison.workers import executors
from acopf_lasserre.comparison.workers.supervisor import (
    CallError,
    CallTimeoutError,
    borrowed_child,
    call_in_new_child,
)

pytestmark = pytest.mark.slow

ENVIRONMENT = {
    **os.environ,
    "OMP_NUM_THREADS": "7",
}  # unlike any comparison's, so no child is shared with one


@pytest.mark.parametrize(
    ("function", "limits", "cause"),
    [
        (partial(os._exit, 3), {}, "crashed with exit code 3"),
        (partial(int, "x"), {}, "ValueError: invalid literal"),
        (partial(time.sleep, 60), {"seconds": 0.2}, "time limit"),
        (
            partial(exec, "x = b'x' * 10**8; import time; time.sleep(60)", {}),
            {"memory_gb": 0.08},
            "memory limit",
        ),
    ],
)
def test_a_failed_call_gives_its_cause_and_ends_the_process(function, limits, cause):
    with pytest.raises(CallError, match=cause), borrowed_child(ENVIRONMENT, int) as child:
        child.call(function, **limits)
    assert not child.is_alive


def test_a_program_that_a_call_starts_is_killed_with_it(tmp_path):
    pid_file = tmp_path / "pid"
    script = (
        "import os, sys, time; print(os.getpid(), file=open(sys.argv[1], 'w'), flush=True); time.sleep(60)"
    )
    with pytest.raises(CallTimeoutError):
        call_in_new_child(partial(subprocess.run, [sys.executable, "-S", "-c", script, pid_file]), 3)
    with suppress(psutil.NoSuchProcess):
        _, left = psutil.wait_procs([psutil.Process(int(pid_file.read_text()))], timeout=1)
        assert all(process.status() == psutil.STATUS_ZOMBIE for process in left)


def test_a_healthy_process_is_reused_and_may_print():
    pids = set()
    for _ in range(2):
        with borrowed_child(ENVIRONMENT, int) as child:
            child.call(partial(print, "noise", flush=True))
            pids.add(child.call(os.getpid))
    assert len(pids) == 1


def test_a_cluster_that_loses_a_worker_gives_every_row():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=0, **local) as cluster, ExitStack() as stack:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
        workers = {}
        for name in "ab":
            workers[name] = stack.enter_context(subprocess.Popen([*command, f"--name={name}"]))
            stack.callback(workers[name].kill)
        cluster.wait_for_workers(2, timeout=60)
        orphans = []

        def kill_a_busy_worker(row, done, total):
            if done == 1:
                busy = next(
                    worker for worker in list(cluster.scheduler.workers.values()) if worker.processing
                )
                orphans.extend(psutil.Process(workers[busy.name].pid).children())
                workers[busy.name].kill()

        factors = [0.7, 0.8, 0.9, 1, 1.1, 1.2]
        table = al.compare(
            "case9",
            baseline="pypower",
            load_factors=factors,
            scheduler=cluster.scheduler_address,
            callback=kill_a_busy_worker,
        )
        assert sum(worker.poll() is None for worker in workers.values()) == 1
    assert table["case"].tolist() == [f"case9 x{factor}" for factor in factors]
    assert set(table["verdict"]) == {"baseline proved optimal"}
    assert all(orphan.status() == psutil.STATUS_ZOMBIE for orphan in psutil.wait_procs(orphans, timeout=2)[1])


def test_a_lost_scheduler_fails_the_command(tmp_path, monkeypatch, capsys):
    pytest.importorskip("distributed")
    contact = tmp_path / "scheduler.json"
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with ExitStack() as stack:

        def start(program, *options):
            command = [sys.executable, "-m", f"distributed.cli.{program}", *local, *options]
            process = stack.enter_context(subprocess.Popen([*command, f"--scheduler-file={contact}"]))
            stack.callback(process.kill)
            return process.pid

        scheduler = start("dask_scheduler", "--port=0")
        start("dask_worker", "--nthreads=1", "--no-nanny")

        def kill_the_scheduler(*_):
            psutil.Process(scheduler).kill()

        monkeypatch.setattr(runner, "run_task", kill_the_scheduler)
        monkeypatch.setattr(executors, "_CONNECT_SECONDS", 5)
        deadline = time.monotonic() + 60
        while not (contact.exists() and contact.read_text()) and time.monotonic() < deadline:
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        code = main(["compare", "wb2", "wb5", "--baseline=none", f"--scheduler={address}"])
    printed = capsys.readouterr()
    assert code == 1
    assert "wb5" in printed.out
    assert "scheduler was lost or cancelled its work, with 2 of the cases unfinished" in printed.err
