"""Compiling is announced once, timed, and needs nowhere to write. The cache serves only current code."""

import importlib
import os
import runpy
import sys

import numba
import pytest
import scipy
from numba.core import caching

from acopf_lasserre.compiling import COMPILATION
from acopf_lasserre.errors import MachineError
from acopf_lasserre.sdp import kernel_cache, lapack
from acopf_lasserre.sdp.jit import compiled


def doubled(x):
    return 2 * x


def test_a_kernel_with_no_cache_is_announced_timed_and_runs(monkeypatch):
    def nowhere_to_write(*_):
        raise RuntimeError("cannot cache function: no locator available")

    monkeypatch.setattr(caching.CacheImpl, "__init__", nowhere_to_write)
    monkeypatch.setattr(doubled, "__module__", "acopf_lasserre.sdp.example")
    kernel, announcements, before = compiled(doubled), [], COMPILATION.seconds
    with COMPILATION.announced(lambda: announcements.append("compiling")):
        assert (kernel(2), kernel(1.5)) == (4, 3.0)
    assert announcements == ["compiling"]
    assert before < COMPILATION.seconds == COMPILATION.seconds


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A kernel whose helper is in a second file, and whose constant is in a third."""
    folder = tmp_path / "toy"
    folder.mkdir()
    jit = "from acopf_lasserre.sdp.jit import compiled, helper\n"
    sources = {
        "__init__": "",
        "kernel": jit + "from toy import helpers\n@compiled\ndef run(x): return helpers.scaled(x)",
        "helpers": jit + "from toy.constants import FACTOR\n@helper\ndef scaled(x): return FACTOR * x",
        "constants": "FACTOR = 2",
        "unrelated": "",
    }
    for name, source in sources.items():
        (folder / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert run_afresh() == (20, "compiled")
    return folder


def run_afresh(x=10):
    """As a new process would: the value, and where the code came from."""
    kernel_cache._content.cache_clear()
    kernel_cache._imported_files.cache_clear()
    kernel = importlib.import_module("toy.kernel").run
    value = kernel(x)
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    return value, "cached" if kernel.stats.cache_hits else "compiled"


def test_a_checkout_that_changes_nothing_compiles_nothing(package):
    for file in package.glob("*.py"):
        os.utime(file, (0, 0))
    (package / "unrelated.py").write_text("CHANGED = True")
    assert run_afresh(0.25) == (0.5, "compiled")
    assert [run_afresh(), run_afresh(0.25)] == [(20, "cached"), (0.5, "cached")]


@pytest.mark.parametrize(
    ("file", "old", "new", "value"), [("helpers", "*", "+", 12), ("constants", "2", "3", 30)]
)
def test_a_change_to_an_imported_file_compiles_again(package, file, old, new, value):
    path = package / f"{file}.py"
    path.write_text(path.read_text().replace(old, new))
    assert [run_afresh(), run_afresh()] == [(value, "compiled"), (value, "cached")]


@pytest.mark.parametrize(
    "damaged",
    [lambda _: b"", lambda whole: whole[:-9], lambda whole: whole[:900] + bytes(64) + whole[964:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_file_is_replaced(package, damaged):
    (file,) = (package / "__pycache__").iterdir()
    file.write_bytes(damaged(file.read_bytes()))
    assert [run_afresh(), run_afresh()] == [(20, "compiled"), (20, "cached")]


def test_a_scipy_with_wide_integers_is_refused(monkeypatch):
    configuration = {"Build Dependencies": {"blas": {"cython blas ilp64": True}}}
    monkeypatch.setattr(scipy, "show_config", lambda mode: configuration)
    with pytest.raises(MachineError, match="64-bit BLAS integers"):
        runpy.run_path(lapack.__file__)
