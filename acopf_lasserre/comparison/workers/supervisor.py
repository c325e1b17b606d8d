"""Run calls in child processes, each under its own time and memory limit.

A child is a plain subprocess, because `multiprocessing` needs a main guard and cannot
start from a Dask worker. Loading the solvers takes seconds, so `borrowed_child` keeps a
child that ends a call in good health for the next one.
"""

import atexit
import contextlib
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import cloudpickle
import psutil

from acopf_lasserre.comparison.workers import child as child_program

Value = TypeVar("Value")

_POLL_SECONDS = 0.1
_IDLE_SECONDS = 60.0
_LOG_TAIL_BYTES = 300
_KEPT_GROWTH_GB = 0.25  # a child that holds on to more would charge it to the next call


class CallError(Exception):
    """A call gave no value. The message is the cause."""


class CallTimeoutError(CallError):
    """A call passed its time limit."""


class Child:
    """A process that runs one call at a time."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.setup = _setup_of(environment)
        self.fresh_gb = 0.0  # its memory after the warm-up
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the process
        self._process = subprocess.Popen(
            [sys.executable, "-P", child_program.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=environment,
            # Ctrl-C is for the supervisor to handle, on POSIX and on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._replies: queue.SimpleQueue[tuple[Any, str | None] | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self._send(sys.path)

    def call(
        self,
        function: Callable[[], Value],
        *,
        seconds: float = math.inf,
        memory_gb: float = math.inf,
        stop: threading.Event | None = None,
    ) -> Value:
        """The value of a picklable function.

        Raises:
            CallError: It failed, passed a limit or was stopped. Close the child then.
        """
        deadline = time.monotonic() + seconds
        self._send(cloudpickle.dumps(function))  # it may hold a rule from a notebook
        while True:
            if stop is not None and stop.is_set():
                raise CallError("interrupted")
            if time.monotonic() > deadline:
                raise CallTimeoutError(f"time limit: stopped after {seconds:g} s")
            if memory_gb < math.inf and (used := self.memory_gb()) > memory_gb:
                raise CallError(f"memory limit: stopped at {used:.3g} GB, over {memory_gb:g} GB")
            try:
                reply = self._replies.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            value, cause = reply or (None, self._cause_of_death())
            if cause is not None:
                raise CallError(cause)
            return cast(Value, value)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def memory_gb(self) -> float:
        """The resident memory of the process and of all that it started, such as Octave."""
        total = 0
        with contextlib.suppress(psutil.Error):
            root = psutil.Process(self._process.pid)
            for process in (root, *root.children(recursive=True)):
                total += process.memory_info().rss
        return total / 1e9

    def close(self) -> None:
        if self.is_alive:
            with contextlib.suppress(psutil.Error):  # so that it starts nothing more
                psutil.Process(self._process.pid).suspend()
            child_program.kill_descendants(self._process.pid)
            self._process.kill()
        self._process.wait()
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        self._log.close()

    def _send(self, message: object) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # the listener reports a dead process
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as stream, contextlib.suppress(Exception):
            while True:
                self._replies.put(pickle.load(stream))
        self._replies.put(None)

    def _cause_of_death(self) -> str:
        try:
            code = self._process.wait(5)
        except subprocess.TimeoutExpired:
            return "crashed: the process sent an unreadable answer"
        cause = f"crashed with exit code {code}"
        if code < 0:
            cause = f"crashed with signal {-code} ({signal.strsignal(-code)})"
        log_size = self._log.seek(0, os.SEEK_END)
        self._log.seek(max(0, log_size - _LOG_TAIL_BYTES))
        output = last_line(self._log.read())
        return f"{cause}; last output: {output}" if output else cause


def last_line(output: bytes) -> str:
    lines = output.decode(errors="replace").strip().splitlines()
    return lines[-1] if lines else ""


def call_in_new_child(function: Callable[[], Value], seconds: float) -> Value:
    """`Child.call` in a process of its own, of which nothing is left running."""
    with contextlib.closing(Child(dict(os.environ))) as child:
        return child.call(function, seconds=seconds)


_idle: dict[Child, threading.Timer] = {}
_idle_lock = threading.Lock()


@contextlib.contextmanager
def borrowed_child(
    environment: dict[str, str], warm_up: Callable[[], object], stop: threading.Event | None = None
) -> Iterator[Child]:
    """An idle child set up alike, or a new one that has run `warm_up`.

    An exception discards it.
    """
    kept = _take_idle(environment)
    child = kept or Child(environment)
    try:
        if kept is None:
            child.call(warm_up, stop=stop)
            child.fresh_gb = child.memory_gb()
        yield child
    except BaseException:
        child.close()
        raise
    if child.memory_gb() > child.fresh_gb + _KEPT_GROWTH_GB:
        child.close()
    else:
        _keep_idle(child)


def _keep_idle(child: Child) -> None:
    timer = threading.Timer(_IDLE_SECONDS, _retire, [child])
    timer.daemon = True
    with _idle_lock:
        _idle[child] = timer
    timer.start()


def _setup_of(environment: dict[str, str]) -> dict[str, str]:
    """The variables that decide which programs a child finds and how many threads it uses."""
    endings = ("PATH", "THREADS", "MATPOWER")
    return {name: value for name, value in environment.items() if name.endswith(endings)}


def _take_idle(environment: dict[str, str]) -> Child | None:
    wanted = _setup_of(environment)
    with _idle_lock:
        for child in _idle:
            if child.setup == wanted and child.is_alive:
                _idle.pop(child).cancel()
                return child
    return None


def _retire(child: Child) -> None:
    with _idle_lock:
        timer = _idle.pop(child, None)
    if timer is not None:
        timer.cancel()
        child.close()


@atexit.register
def _retire_all() -> None:
    for child in list(_idle):
        _retire(child)
