"""The program of a supervised process: calls come on stdin, and replies go to stdout."""

import contextlib
import os
import pickle
import queue
import sys
import threading
from typing import BinaryIO

import psutil


def kill_descendants(pid: int) -> None:
    with contextlib.suppress(psutil.Error):
        for descendant in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                descendant.kill()


def serve() -> None:
    """Answer each call with (value, None) or (None, cause)."""
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a solver prints must not mix with the replies
    sys.path[:] = pickle.load(requests)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    while True:
        try:
            function = pickle.loads(calls.get())
            reply = pickle.dumps((function(), None))
        except Exception as error:
            reply = pickle.dumps((None, f"{type(error).__name__}: {error}"))
        replies.write(reply)
        replies.flush()


def _listen(requests: BinaryIO, calls: queue.SimpleQueue[bytes]) -> None:
    """The input ends when the supervisor does, even a killed one.

    No work may outlive it.
    """
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        kill_descendants(os.getpid())
        os._exit(0)


if __name__ == "__main__":
    serve()
