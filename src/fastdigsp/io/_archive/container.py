"""The container of saved objects: an uncompressed ZIP of a JSON header and .npy arrays."""

import json
import math
import struct
import zipfile
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from ..._checks import check_memory
from ..._types import Array
from .._files import replacing

VERSION = 2  # the newest; a header may name an older one that is enough for it
HEADER = "fastdigsp.json"
_ALIGNMENT = 64  # of the data of each array within the file, so that it can be mapped
_LOCAL_HEADER_BYTES = 30 + 20  # ZIP's own, and its 64-bit sizes
_PADDING_TAG = 0xD935
_CHUNK_BYTES = 1 << 20
ARCHIVE_DAMAGE = (
    zipfile.BadZipFile,
    EOFError,
    NotImplementedError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
    ValueError,
    struct.error,
)


class _Refusal(Exception):
    """The file is whole, but not one that this version reads."""


def write_archive(path: Path, header: dict[str, Any], arrays: Mapping[str, Array]) -> None:
    text = json.dumps({"version": VERSION, "arrays": sorted(arrays), **header})
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(HEADER), text)
        for name, array in arrays.items():
            member = zipfile.ZipInfo(f"{name}.npy")
            padding = -(file.tell() + _LOCAL_HEADER_BYTES + len(member.filename) + 4) % _ALIGNMENT
            member.extra = struct.pack("<HH", _PADDING_TAG, padding) + bytes(padding)
            with archive.open(member, "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, array, version=(1, 0), allow_pickle=False)


def _data_offset(file: IO[bytes], member: zipfile.ZipInfo) -> int:
    file.seek(member.header_offset + 26)  # where ZIP has the lengths of the name and the extras
    return member.header_offset + 30 + int(sum(struct.unpack("<HH", file.read(4))))


def _read_array(stream: IO[bytes], member: zipfile.ZipInfo, file: IO[bytes] | None) -> Array:
    """Nothing is allocated until the declared shape is seen to match the bytes that are there.

    With `file`, the array is a map of it.
    """
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError(f"{member.filename} is not a version 1.0 array")
    shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "ifc":
        raise ValueError(f"{member.filename} holds {dtype}, not numbers")
    if math.prod(shape) * dtype.itemsize != member.file_size - stream.tell():
        raise ValueError(f"{member.filename} does not have the size that it declares")
    # The memory has its final type from the start, or SciPy would take it for a slice and copy it.
    size = math.prod(shape)
    if file and size:
        offset = _data_offset(file, member) + stream.tell()
        data = np.asarray(np.memmap(file, dtype, "r", offset, size))
    else:
        data = np.empty(size, dtype)
    for start in range(0, data.nbytes, _CHUNK_BYTES):  # reading to the end checks the CRC
        chunk = stream.read(_CHUNK_BYTES)
        if not file:
            data.view(np.uint8)[start : start + _CHUNK_BYTES] = np.frombuffer(chunk, np.uint8)
    array = data.reshape(shape, order="F" if is_fortran else "C")
    return array.astype(dtype.newbyteorder("="), copy=False)


def _read(
    archive: zipfile.ZipFile, size: int, file: IO[bytes] | None
) -> tuple[dict[str, Any], dict[str, Array]]:
    members = archive.infolist()
    if HEADER not in archive.namelist():
        raise _Refusal("is a ZIP archive that fastdigsp.save did not write")
    if any(member.compress_type != zipfile.ZIP_STORED for member in members):
        raise ValueError("its parts have been compressed")
    if (
        sum(member.file_size for member in members) > size
        or min(m.header_offset for m in members) < 0
    ):
        raise ValueError("it declares more data than it holds")
    header = json.loads(archive.read(HEADER))
    version = header.get("version") if isinstance(header, dict) else None
    if type(version) is not int or version < 1:
        raise ValueError("its header has no version")
    if version > VERSION:
        raise _Refusal(
            f"has format version {version}, and this fastdigsp reads up to {VERSION}. Upgrade it"
        )
    arrays = {}
    for member in members:
        if member.filename != HEADER:
            with archive.open(member) as stream:
                arrays[member.filename.removesuffix(".npy")] = _read_array(stream, member, file)
    if sorted(arrays) != header.get("arrays"):  # ZIP's own list of parts has no checksum
        raise ValueError("its arrays are not those that its header lists")
    return header, arrays


def is_archive(path: Path) -> bool:
    """Whether it starts as `write_archive` would start it. A pipe is left unread."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(30 + len(HEADER))
    return start.startswith(b"PK\x03\x04") and start.endswith(HEADER.encode())


def read_archive(path: Path, mmap: bool = False) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays, whose checksums are right but whose meaning is unchecked."""
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            raise ValueError(
                f"{path} was not written by fastdigsp.save. For other files, use read_graph."
            )
        size = path.stat().st_size
        check_memory(0 if mmap else size, f"Loading {path}", "Set mmap=True.")
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive, size, file if mmap else None)
        except _Refusal as refusal:
            raise ValueError(f"{path} {refusal}.") from None
        except ARCHIVE_DAMAGE as error:
            raise damaged(path, error) from None


def damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} is damaged or truncated: {str(error).rstrip('.')}.")
