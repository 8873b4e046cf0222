"""Decodes bytes to UTF-8 in which every line ends with a line feed."""

import codecs
import re
import unicodedata

from ..._kernels.scanner import survey, with_line_feeds
from ..._spelling import spelled
from .._reading import Reading

_MARKS = [  # UTF-32 first, since its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_NOT_TEXT = {
    rb"PK\x03\x04": "a ZIP archive, such as .xlsx. Unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Office document. Save it as CSV",
    rb"\x89HDF": "an HDF5 file, which cannot be read. Save it as .npz",
    rb"PAR1\x15": "a Parquet file. Read it with pandas",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive. Unpack it",
    rb"\x80[\x02-\x05]": "a pickle, which could run code and so is never opened",
}
_DECLARATION = re.compile(rb"""<\?xml[^>]{0,80}?encoding\s*=\s*["']([\w.-]+)""")
_CODE_PAGE = "cp1252"


def tidy(text: str) -> str:
    """An accent or a space can be typed in two ways, which must not make two nodes."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\ufeff", "")


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _evident_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in its zero bytes, and XML declares its own."""
    even = data[:400:2]
    odd = data[1:400:2]
    for name, high, low in ("utf-16-le", odd, even), ("utf-16-be", even, odd):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return name
    declared = _DECLARATION.match(data)
    return declared[1].decode() if declared and b"16" not in declared[1] else None


def _guess_code_page(reading: Reading, data: bytes, error: UnicodeDecodeError) -> str | None:
    """Text with any sound UTF-8 in it is damaged, and not in a code page."""
    if not data.decode("utf-8", "ignore").isascii() or re.search(rb"[\0-\x08\x0e-\x19]", data):
        return None
    try:
        text = data.decode(_CODE_PAGE)
    except UnicodeDecodeError:
        return None
    reading.doubt(
        data.count(b"\n", 0, error.start) + 1,
        f"the text is not UTF-8, so it was read as {_CODE_PAGE}, in which this line has "
        f"{text[error.start]!r}. Set {spelled('encoding')}",
    )
    reading.notes["encoding"] = f"{_CODE_PAGE} (a guess)"
    return text


def _to_text(reading: Reading, data: bytes, known: str | None) -> str:
    encoding = known or "utf-8"
    try:
        return data.decode(encoding)
    except LookupError:
        raise reading.error(
            None, f"{encoding!r} is not a known text encoding. Change {spelled('encoding')}."
        ) from None
    except UnicodeDecodeError as error:
        text = _guess_code_page(reading, data, error) if known is None else None
        if text is not None:
            return text
        raise reading.error(
            data.count(b"\n", 0, error.start) + 1,
            f"the text is not {encoding}. Set {spelled('encoding')} to the right one, "
            "such as 'cp1252'.",
        ) from None


def decode(reading: Reading, data: bytes) -> bytes:
    for start, kind in _NOT_TEXT.items():
        if re.match(start, data):
            raise ValueError(f"{reading.path} is {kind}.")
    known = _marked_encoding(data) or reading.encoding or _evident_encoding(data)
    reading.notes["encoding"] = known or "utf-8"
    found = survey(data)
    if known or not (found.has_zero or found.is_ascii):
        data = tidy(_to_text(reading, data, known)).encode(errors="replace")
        found = survey(data)
    if found.has_zero:
        raise ValueError(
            f"{reading.path} is not text, or is damaged: it holds zero bytes. If it is UTF-16 or "
            f"UTF-32, set {spelled('encoding')}."
        )
    data = with_line_feeds(data, found).removesuffix(b"\x1a")  # the end of a DOS file
    return data if data.endswith(b"\n") else data + b"\n"
