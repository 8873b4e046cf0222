"""Files as bytes: decompression and decoding on the way in, atomic replacement on the way out."""

import codecs
import gzip
import os
import secrets
import shutil
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import BinaryIO, TypeAlias

from .._checks import check_memory

PathLike: TypeAlias = str | os.PathLike[str]

_MARKS = [  # UTF-32 first, since its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_OTHER_FORMATS = {
    b"PK\x03\x04": "a ZIP archive, such as .xlsx or .npz",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x93NUMPY": "a NumPy array",
}
_PARSING_OVERHEAD = 4  # the least memory that parsing takes for each byte of text


def _decompress(path: Path, file: BinaryIO) -> bytes:
    chunks: list[bytes] = []
    try:
        with gzip.open(file) as archive:
            while chunk := archive.read(1 << 24):
                chunks.append(chunk)
                check_memory(_PARSING_OVERHEAD * len(chunks) << 24, f"Reading {path}")
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"{path} is a damaged or truncated gzip file: {error}.") from None
    return b"".join(chunks)


def read_text(path: Path, encoding: str | None) -> bytes:
    """A text file, gzipped or not, as UTF-8 in which every line ends with a line feed."""
    with path.open("rb") as file:
        return decode(path, file, encoding)


def decode(path: Path, file: BufferedReader, encoding: str | None) -> bytes:
    """As `read_text`, from a file that is already open."""
    data = _decompress(path, file) if file.peek(2)[:2] == b"\x1f\x8b" else file.read()
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"{path} is {kind}; plain or gzipped text is needed here.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and encoding is None and b"\0" in data:
        raise ValueError(
            f"{path} is not text: it holds zero bytes. If it is UTF-16 without a byte-order mark, "
            "set encoding to 'utf-16-le' or 'utf-16-be'."
        )
    if marked or encoding or not data.isascii():
        encoding = marked or encoding or "utf-8"
        try:
            # An accent can be typed in two ways, which must not make two nodes.
            text = unicodedata.normalize("NFC", data.decode(encoding))
            data = text.replace("\xa0", " ").encode()
        except LookupError:
            raise ValueError(f"encoding {encoding!r} is not a known text encoding.") from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"{path}, line {line}: the text is not {encoding}. Set encoding to the right one, "
                "such as 'cp1252'."
            ) from None
        if b"\0" in data:
            raise ValueError(f"{path} is not {encoding} text: it holds zero characters.")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data if data.endswith(b"\n") else data + b"\n"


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
