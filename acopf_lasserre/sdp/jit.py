"""The decorators of the compiled kernels, which all release the interpreter lock.

Compiling is most of a first run, and its time goes with the code that numba generates.
So a helper gets no wrapper for Python, and a function that allocates nothing counts no
references.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numba import njit
from numba.core import event

from acopf_lasserre.compiling import COMPILATION
from acopf_lasserre.sdp.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """A kernel that Python calls. It is kept on disk, if there is anywhere to write."""
    return _kernel(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that neither allocates nor returns an array."""
    return _kernel(function, _nrt=False)


def helper(function: Function) -> Function:
    """A function that only kernels may call."""
    return _jit(function, no_cpython_wrapper=True)


def lean_helper(function: Function) -> Function:
    """A helper that neither allocates nor returns an array."""
    return _jit(function, no_cpython_wrapper=True, _nrt=False)


def _kernel(function: Callable[..., Any], **options: Any) -> Any:
    kernel = _jit(function, **options)
    with suppress(RuntimeError):  # no folder can be written
        kernel._cache = KernelCache(function)
    return kernel


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    fastmath = {"contract", "reassoc", "nsz"}
    options |= {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return njit(fastmath=fastmath, **options)(function)


class _Listener(event.Listener):
    def on_start(self, started: Any) -> None:
        if _is_ours(started):
            COMPILATION.begin()

    def on_end(self, ended: Any) -> None:
        if _is_ours(ended):
            COMPILATION.end()


def _is_ours(happened: Any) -> bool:
    return str(happened.data["dispatcher"].py_func.__module__).startswith("acopf_lasserre.")


event.register("numba:compile", _Listener())
