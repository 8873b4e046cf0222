"""Files as bytes: decompression on the way in, atomic replacement on the way out."""

import importlib
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import BinaryIO, TypeAlias

from .._checks import check_memory
from ._reading import Reading

PathLike: TypeAlias = str | os.PathLike[str]

#: For each compression, its module and the ways in which a file can start.
_COMPRESSIONS = {
    "gzip": ("gzip", (b"\x1f\x8b",)),
    "bzip2": ("bz2", tuple(b"BZh%d1AY&SY" % level for level in range(1, 10))),
    "xz": ("lzma", (b"\xfd7zXZ\0",)),
}
_PARSING_OVERHEAD = 4  # the least memory that parsing takes for each byte of text
_CHUNK_BYTES = 1 << 24
# dense tables of zeros shrink nearly that much
_MOST_EXPANSION = 500
_FREE_BYTES = 1 << 28


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {type(path).__name__}.")
    return Path(path)


def _read_all(path: Path, stream: BinaryIO, limit: float) -> bytes:
    chunks = []
    size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        chunks.append(chunk)
        size += len(chunk)
        check_memory(_PARSING_OVERHEAD * size, f"Reading {path}")
        if size > limit:
            raise MemoryError(
                f"{path} expands over {_MOST_EXPANSION} times. If you trust it, unpack it first."
            )
    return b"".join(chunks)


def read_bytes(reading: Reading, file: BufferedReader) -> bytes:
    """All of a file or pipe, decompressed if need be."""
    path = reading.path
    start = file.peek(10)
    status = os.fstat(file.fileno())
    is_regular = stat.S_ISREG(status.st_mode)
    for kind, (module, marks) in _COMPRESSIONS.items():
        if start.startswith(marks):
            reading.notes["compression"] = kind
            limit = max(_MOST_EXPANSION * status.st_size, _FREE_BYTES)
            unpack = importlib.import_module(module).open
            try:
                with unpack(file) as stream:
                    return _read_all(path, stream, limit if is_regular else float("inf"))
            except MemoryError:
                raise
            except Exception as error:  # each module has its own kinds
                raise ValueError(
                    f"{path} is a damaged or truncated {kind} file: {error}."
                ) from None
    if not is_regular:
        return _read_all(path, file, float("inf"))
    check_memory(2 * status.st_size, f"Reading {path}")
    file.seek(0, os.SEEK_END)  # empties the buffer, which would be joined to the rest by a copy
    file.seek(0)
    return file.read()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only once it is wholly written."""
    path = Path(os.path.realpath(path))
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
