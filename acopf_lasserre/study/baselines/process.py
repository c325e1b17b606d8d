"""Run a baseline's program within a time limit, and leave nothing of it running."""

import contextlib
import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

import psutil


def run_program(command: Sequence[str], folder: Path, variables: Mapping[str, str], seconds: float) -> str:
    """Run `command` in `folder`, without a shell, and say how it ended.

    The program stays in our process group, so that whatever stops the group stops it too.

    Raises:
        subprocess.TimeoutExpired: It ran for longer than `seconds`, and was killed.
    """
    log = folder / "output.log"
    with log.open("wb") as stream:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **variables},
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=subprocess.STDOUT,
        )
        try:
            code = process.wait(seconds)
        except BaseException:
            _kill_with_children(process)
            raise
    last_line = log.read_text(errors="replace").strip().splitlines()[-1:]
    return ": ".join([f"{Path(command[0]).name} exited with code {code}", *last_line])


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    children = []
    with contextlib.suppress(psutil.NoSuchProcess):
        children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for child in children:
        with contextlib.suppress(psutil.NoSuchProcess):
            child.kill()
    process.wait()
