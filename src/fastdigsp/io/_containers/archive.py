"""Unpacks a file, through any compressions and ZIP archives, down to what it holds."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from ..._spelling import spelled
from .._files import check_expansion, decompress, is_compressed, read_limited
from .._reading import Reading, listed

MOST_LAYERS = 4
_NOTES = ("readme", "license", "licence", "copying", "citation", "changelog")


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def opened_zip(reading: Reading, data: bytes, kind: str = "ZIP file") -> Iterator[zipfile.ZipFile]:
    """The archive, any failure of which within the block is put down to damage."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except MemoryError:
        raise
    except Exception as error:  # each method of compression has its own kinds
        if str(reading.path) in str(error):
            raise
        # A parser that trips over a misnamed element complains only of its own arguments.
        cause = "an element is unknown" if isinstance(error, TypeError) else str(error)
        cause = cause.strip().partition("\n")[0][:200].rstrip(".")
        cause = "a number is not one" if cause.startswith("invalid literal") else cause
        raise ValueError(f"{reading.path} is a damaged or truncated {kind}: {cause}.") from None


def _is_clutter(name: str) -> bool:
    """Folders, and what a file manager leaves in them."""
    return name.endswith("/") or name.startswith("__MACOSX/") or PurePosixPath(name).name[:1] == "."


def _is_one_document(names: list[str]) -> bool:
    """Workbooks and NumPy's files are archives too, and have readers of their own."""
    marks = {"[Content_Types].xml", "mimetype", "fastdigsp.json"}
    return bool(marks & set(names)) or (bool(names) and all(n.endswith(".npy") for n in names))


def _choose(reading: Reading, names: list[str]) -> str:
    wanted = None if "member" in reading.used else reading.take("member")
    if wanted is None:
        found = [name for name in names if not PurePosixPath(name).name.lower().startswith(_NOTES)]
    else:
        found = [name for name in names if name == wanted]
        found = found or [name for name in names if PurePosixPath(name).name == wanted]
    if len(found) == 1:
        return found[0]
    if not found and wanted is None:
        raise ValueError(f"{reading.path} is a ZIP archive that holds no data.")
    raise reading.error(None, f"set {spelled('member')} to one of its files: {listed(names)}.")


def _extract(reading: Reading, data: bytes) -> bytes | None:
    """The file that an archive holds; None if the archive is itself a document."""
    with opened_zip(reading, data) as archive:
        names = [name for name in archive.namelist() if not _is_clutter(name)]
        if _is_one_document(names):
            return None
        part = archive.getinfo(_choose(reading, names))
        if part.flag_bits & 1:
            raise ValueError(f"{reading.path} is encrypted. Unpack it with its password.")
        check_expansion(reading, part.file_size)
        reading.name = PurePosixPath(part.filename).name
        reading.notes["member"] = part.filename
        with archive.open(part) as stream:
            return read_limited(reading, stream)


def unpack(reading: Reading, data: bytes) -> bytes:
    """What lies inside all the layers. Nothing is written to disk."""
    for _ in range(MOST_LAYERS + 1):
        if is_compressed(data):
            data = decompress(reading, data)
        elif is_zip(data) and (inside := _extract(reading, data)) is not None:
            data = inside
        else:
            return data
    raise ValueError(f"{reading.path} is packed in over {MOST_LAYERS} layers. Unpack it first.")
