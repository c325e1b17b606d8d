"""Compiled kernels on disk, in the folders that numba chooses.

numba's own files will not do. They are stamped with the kernel's file alone, though its
machine code holds the helpers and constants of other files. They have no checksum. And an
index is written before its data, so a process that ends between the two leaves old code
under a new stamp.

Here each compiled signature is one file: a SHA-256 digest, then the pickled code. The
digest covers the code and the sources that it was compiled from. A file that is damaged or
out of date fails the same test, and is compiled again.
"""

import ast
import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from acopf_lasserre.compiling import COMPILATION
from acopf_lasserre.files import write_atomically

_DIGEST_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """Raises RuntimeError if no folder can be written."""

    def __init__(self, kernel: Callable[..., Any]) -> None:
        super().__init__(kernel)
        stem = Path(self.cache_path, self._impl.filename_base)
        self._cache_file: Any = _StampedFiles(stem, _stamp(kernel))

    def load_overload(self, signature: Any, context: Any) -> Any:
        with COMPILATION.loading():
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # such as a full disk: the next run compiles again
            super().save_overload(signature, compiled)


class _StampedFiles:
    """In place of numba's index and data files. Its `key` is the signature and the processor."""

    def __init__(self, stem: Path, stamp: bytes) -> None:
        self._stem = stem
        self._stamp = stamp

    def load(self, key: tuple) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        digest, pickled = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        return pickle.loads(pickled) if digest == self._digest(key, pickled) else None

    def save(self, key: tuple, code: Any) -> None:
        pickled = dumps(code)
        write_atomically(self._path(key), self._digest(key, pickled) + pickled)

    def _path(self, key: tuple) -> Path:
        signature, processor, *_ = key
        variant = hashlib.sha256(repr((signature, processor)).encode()).hexdigest()[:12]
        return Path(f"{self._stem}.{variant}.nbk")

    def _digest(self, key: tuple, pickled: bytes) -> bytes:
        return hashlib.sha256(self._stamp + repr(key).encode() + pickled).digest()


def _stamp(kernel: Callable[..., Any]) -> bytes:
    """Of numba's version, the kernel's file, and all that this imports from its own package."""
    file = Path(inspect.getfile(kernel))
    modules = kernel.__module__.split(".")
    root = file.parents[len(modules) - 1]
    sources = {file}
    waiting = [file]
    while waiting:
        found = set(_imported_files(waiting.pop(), root, package=modules[0])) - sources
        sources |= found
        waiting += found
    return hashlib.sha256(b"".join([numba.__version__.encode(), *map(_content, sorted(sources))])).digest()


@cache
def _imported_files(file: Path, root: Path, package: str) -> list[Path]:
    names = [name.split(".") for name in _imported_names(ast.parse(_content(file)))]
    paths = [root.joinpath(*name).with_suffix(".py") for name in names if name[0] == package]
    return [path for path in paths if path.is_file()]


def _imported_names(module: ast.Module) -> Iterator[str]:
    """In `from a import b`, either may be a module. The package has no relative imports."""
    for statement in module.body:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            yield statement.module
            yield from (f"{statement.module}.{alias.name}" for alias in statement.names)


@cache
def _content(file: Path) -> bytes:
    return file.read_bytes()
