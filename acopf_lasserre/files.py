"""Read a file within a size limit, and write one whole or not at all."""

import errno
import gzip
import os
import shutil
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

_CHUNK_BYTES = 1 << 16


def read_bounded(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    """The contents of a file or a pipe.

    Raises:
        OSError: It cannot be read, or is larger than `max_bytes`. `strerror` says which.
    """
    with Path(path).open("rb") as stream:
        stated_size = os.fstat(stream.fileno()).st_size  # 0 for a pipe or a device
        if stated_size > max_bytes:
            raise _too_large(path, max_bytes)
        return _read_to_end(stream, path, max_bytes, stated_size)


def read_gzip_bounded(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    """The same for a gzip file. The limit is on its unpacked contents."""
    try:
        with gzip.open(path) as stream:
            return _read_to_end(stream, path, max_bytes, stated_size=0)
    except (gzip.BadGzipFile, EOFError, zlib.error) as fault:
        cause = f"this is not a gzip file, or is damaged: {fault}"
        raise OSError(errno.EINVAL, cause, os.fspath(path)) from None


def _read_to_end(
    stream: BufferedIOBase, path: str | os.PathLike[str], max_bytes: int, stated_size: int
) -> bytes:
    # `read(n)` allocates n bytes at once, so never ask for the limit itself.
    chunks = []
    total = 0
    while chunk := stream.read(max(stated_size - total, _CHUNK_BYTES)):
        total += len(chunk)
        if total > max_bytes:
            raise _too_large(path, max_bytes)
        chunks.append(chunk)
    return b"".join(chunks)


@contextmanager
def reading(path: str | os.PathLike[str], error: type[ValueError]) -> Iterator[None]:
    """Raise whatever stops the file from being read as `error`, with the path in front."""
    try:
        yield
    except OSError as fault:
        raise error(f"{path}: {fault.strerror}") from None
    except MemoryError:
        raise error(f"{path}: too large for the memory available") from None
    except error as fault:
        raise error(f"{path}: {fault}") from None


def _too_large(path: str | os.PathLike[str], max_bytes: int) -> OSError:
    mebibytes, remainder = divmod(max_bytes, 1 << 20)
    limit = f"{max_bytes} bytes" if remainder else f"{mebibytes} MiB"
    cause = f"the file is larger than the limit of {limit}"
    return OSError(errno.EFBIG, cause, os.fspath(path))


def write_atomically(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Write `data`, with text as UTF-8.

    Links are followed, and the file keeps its permissions.
    """
    content = data.encode() if isinstance(data, str) else data
    path = Path(path)
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except OSError as error:  # name the caller's file, not the temporary one
        raise OSError(error.errno, error.strerror, str(path)) from None


def _replace(target: Path, content: bytes) -> None:
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
