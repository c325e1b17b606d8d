"""The process in which runs are measured. It reads a job from each line, and answers with a row."""

import faulthandler
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import acopf_lasserre as al

from .measure import Row
from .suite import suite_named

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS")
_GRACE_SECONDS = 120


@dataclass
class Worker:
    """Runs jobs with the package in `checkout`. One process serves them all until it is closed or dies."""

    checkout: Path
    threads: int
    _process: subprocess.Popen[str] | None = None

    def run(self, suite: str, case: str, variant: str, options: dict[str, Any]) -> Row:
        process = self._process = self._process or self._start()
        print(json.dumps([suite, case, variant, options]), file=process.stdin, flush=True)
        if answer := process.stdout.readline():
            return json.loads(answer)
        self.close()
        return {"status": "failed", "error": f"the process ended with code {process.returncode}"}

    def close(self) -> None:
        if self._process:
            self._process.communicate()
        self._process = None

    def _start(self) -> subprocess.Popen[str]:
        environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(self.threads))
        environment["PYTHONPATH"] = os.pathsep.join(map(str, [self.checkout, Path(__file__).parents[1]]))
        command = [sys.executable, "-P", "-m", "benchmarks.worker"]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a solver prints is no answer
    al.solve("case9mod")  # untimed: loads the libraries and the kernels
    for line in sys.stdin:
        print(json.dumps(_row(*json.loads(line)) | {"version": al.__version__}), file=answers, flush=True)


def _row(name: str, case: str, variant: str, options: dict[str, Any]) -> Row:
    suite = suite_named(name)
    if limit := {**suite.options, **options}.get("time_limit"):
        faulthandler.dump_traceback_later(3 * limit + _GRACE_SECONDS, exit=True)  # it hangs
    try:
        return suite.run(case, variant, options)
    except Exception as error:  # the other cases still run
        return {"status": "failed", "error": f"{type(error).__name__}: {error}"}
    finally:
        faulthandler.cancel_dump_traceback_later()


if __name__ == "__main__":
    _serve()
