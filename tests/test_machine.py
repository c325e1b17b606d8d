"""Control groups as the kernel's documentation lays them out, in a folder of the test's."""

import os
import subprocess
import sys

import pytest

import acopf_lasserre as al
from acopf_lasserre import machine

VERSION_2 = {
    "membership": "0::/slurm/job_7/step_0\n",
    "slurm/job_7/step_0/memory.max": "max\n",
    "slurm/job_7/step_0/cpu.max": "max 100000\n",
    "slurm/job_7/memory.max": "900000\n",
    "slurm/job_7/memory.current": "500000\n",
    "slurm/job_7/memory.stat": "anon 300000\ninactive_file 100000\n",
    "slurm/job_7/cpu.max": "250000 100000\n",
}
# A container sees its own group at the root, under the name that the host gives it.
VERSION_1 = {
    "membership": "5:memory:/docker/abc\n4:cpu,cpuacct:/docker/abc\n1:name=systemd:/\n",
    "memory/memory.limit_in_bytes": "900000\n",
    "memory/memory.usage_in_bytes": "500000\n",
    "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 100000\n",
    "cpu,cpuacct/cpu.cfs_quota_us": "250000\n",
    "cpu,cpuacct/cpu.cfs_period_us": "100000\n",
}


@pytest.fixture
def grant(tmp_path, monkeypatch):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(machine, "GROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    return write


@pytest.mark.parametrize(
    "files",
    [
        VERSION_1,
        VERSION_2,
        VERSION_1 | {"membership": "5:memory:/docker/abc\n4:cpuacct,cpu:/docker/abc\n"},
        VERSION_1 | {"memory/memory.stat": "total_active_file 70000\ntotal_inactive_file 30000\n"},
        VERSION_2 | {"slurm/job_7/memory.stat": "active_file 70000\ninactive_file 30000\n"},
    ],
)
def test_the_limits_of_a_group_are_seen(grant, files):
    grant(files)
    assert (machine.usable_cores(), machine.free_memory()) == (3, 500_000)


@pytest.mark.parametrize("files", [{}, VERSION_1 | {"cpu,cpuacct/cpu.cfs_quota_us": "-1\n"}])
def test_without_a_quota_every_core_counts(grant, files):
    grant(files)
    assert machine.usable_cores() == 64


def test_a_solve_stops_within_its_group(grant):
    grant(VERSION_2 | {"slurm/job_7/memory.current": "999000\n"})
    result = al.solve("wb5")
    assert (result.status, result.stop_reason) == ("feasible", "memory_limit")


def test_a_budget_counts_what_the_process_holds():
    with machine.memory_budget(1e6):
        assert machine.free_memory() == 0
    assert machine.free_memory() > 1e6


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize(
    "program",
    ["sys.exit(main(['solve', 'case9']))", "al.solve('case9')"],
    ids=["command", "python"],
)
def test_too_little_address_space_is_named(program):
    setup = "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (400_000_000,) * 2)"
    imports = "import acopf_lasserre as al; from acopf_lasserre.cli.main import main"
    command = [sys.executable, "-c", f"{setup}; {imports}; {program}"]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert finished.returncode == 1
    assert "`ulimit -v` allows 400 MB" in finished.stderr.splitlines()[-1]
