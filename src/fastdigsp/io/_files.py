"""Files as bytes: decompression on the way in, atomic replacement on the way out."""

import importlib
import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader, BytesIO
from pathlib import Path
from typing import IO, BinaryIO, TypeAlias

from .._checks import check_memory
from .._container import most_memory
from .._kernels.scanner import load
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
_ARRAY_ALLOWANCE = 3
#: Of lists in GML and JSON, elements in XML, groups in HDF5, and structs and cells in MATLAB.
MOST_DEPTH = 100


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {type(path).__name__}.")
    return Path(path)


def too_expanded(reading: Reading) -> MemoryError:
    return MemoryError(
        f"{reading.path} expands over {_MOST_EXPANSION} times. If you trust it, unpack it first, "
        "or save it without compression."
    )


def most_array_bytes(reading: Reading) -> int:
    """Arrays of zeros shrink more than text does, and are held three times on their way in."""
    memory, _ = most_memory()
    return int(min(_ARRAY_ALLOWANCE * reading.most_bytes, memory / 3))


def arrays_too_large(reading: Reading) -> MemoryError:
    return MemoryError(
        f"{reading.path} expands to over {most_array_bytes(reading) / 2**20:,.0f} MiB of arrays, "
        "which is the limit for a file of its size on this machine. Save the matrix alone, as a "
        "sparse one."
    )


def too_deep(reading: Reading, line: int | None = None) -> ValueError:
    return reading.error(line, f"it is nested over {MOST_DEPTH} levels deep.")


def check_expansion(reading: Reading, n_bytes: int) -> None:
    """Refuse content that is out of proportion to the file, or too large to parse."""
    if n_bytes > reading.most_bytes:
        raise too_expanded(reading)
    check_memory(_PARSING_OVERHEAD * n_bytes, f"Reading {reading.path}")


def read_limited(reading: Reading, stream: IO[bytes]) -> bytes:
    """All of a stream, whatever size it declares, unless that is too much."""
    chunks = []
    size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        chunks.append(chunk)
        size += len(chunk)
        check_expansion(reading, size)
    return b"".join(chunks)


def is_compressed(data: bytes) -> bool:
    return any(data.startswith(marks) for _, marks in _COMPRESSIONS.values())


def decompress(reading: Reading, data: bytes) -> bytes:
    """The data without one layer of compression, if it has any."""
    for kind, (module, marks) in _COMPRESSIONS.items():
        if data.startswith(marks):
            reading.notes["compression"] = kind
            reading.name = re.sub(r"(?i)\.(gz|bz2|xz)$", "", reading.name)
            try:
                with importlib.import_module(module).open(BytesIO(data)) as stream:
                    return read_limited(reading, stream)
            except MemoryError:
                raise
            except Exception as error:  # each module has its own kinds
                raise ValueError(
                    f"{reading.path} is a damaged or truncated {kind} file: {error}."
                ) from None
    return data


def read_bytes(reading: Reading, file: BufferedReader) -> bytes:
    """All of a file or pipe, decompressed if need be. Its size sets the limit on expansion."""
    status = os.fstat(file.fileno())
    if stat.S_ISREG(status.st_mode):
        check_memory(2 * status.st_size, f"Reading {reading.path}")
        data = load(file, status.st_size)
    else:
        data = read_limited(reading, file)
    reading.most_bytes = max(_MOST_EXPANSION * len(data), _FREE_BYTES)
    return decompress(reading, data)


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
