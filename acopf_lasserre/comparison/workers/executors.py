"""Where tasks run: on threads of this process or on a Dask cluster, behind one interface."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager

_CONNECT_SECONDS = 15


class ClusterError(ConnectionError):
    """The Dask cluster cannot be used."""


@contextmanager
def open_executor(
    jobs: int,
    scheduler: str | None,
) -> Iterator[tuple[Executor, threading.Event | None]]:
    """An executor and, for local tasks, the event that tells them to stop.

    Leaving cancels what is left.
    """
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor, None
        return
    threads = ThreadPoolExecutor(jobs, thread_name_prefix="compare")
    stop = threading.Event()
    try:
        yield threads, stop
    finally:
        stop.set()
        threads.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError(
            "a scheduler needs the extra 'cluster' (pip install 'dask[distributed]')"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(f"cannot reach the Dask scheduler at {address!r}: {error}") from None
    with client:
        executor = client.get_executor(pure=False)
        try:
            yield executor
        except CancelledError:
            raise ClusterError(f"lost the Dask scheduler at {address!r}") from None
        finally:
            executor.shutdown(wait=False)
