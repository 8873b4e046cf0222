"""Rule 1: the encoding of a text."""

import codecs
import re

from ...._spelling import spelled
from ..._reading import Reading

_MARKS = [  # UTF-32 first, since its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_DECLARATION = re.compile(rb"""<\?xml[^>]{0,80}?encoding\s*=\s*["']([\w.-]+)""")
_CODE_PAGE = "cp1252"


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


def known_encoding(reading: Reading, data: bytes) -> str | None:
    return _marked_encoding(data) or reading.encoding or _evident_encoding(data)


def guess_code_page(reading: Reading, data: bytes, error: UnicodeDecodeError) -> str | None:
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
