"""Decodes bytes to UTF-8 in which every line ends with a line feed."""

import re
import unicodedata

from ..._kernels.scanner import survey, with_line_feeds
from ..._spelling import spelled
from .._reading import Reading
from .rules.encoding import guess_code_page, known_encoding

_NOT_TEXT = {
    rb"PK\x03\x04": "a document of an unknown kind. Save it as .xlsx or CSV",
    rb"\xd0\xcf\x11\xe0": "an older or encrypted Office document. Save it as .xlsx or CSV",
    rb"ARROW1\0\0": "a Feather file. Save it as Parquet",
    rb"(?s).{257}ustar(\0|  \0)": "a tar archive. Unpack it",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive. Unpack it",
    rb"\x80[\x02-\x05]": "a pickle, which could run code and so is never opened",
}


def tidy(text: str) -> str:
    """An accent or a space can be typed in two ways, which must not make two nodes."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\ufeff", "")


def _to_text(reading: Reading, data: bytes, known: str | None) -> str:
    encoding = known or "utf-8"
    try:
        return data.decode(encoding)
    except LookupError:
        raise reading.error(
            None, f"{encoding!r} is not a known text encoding. Change {spelled('encoding')}."
        ) from None
    except UnicodeDecodeError as error:
        text = guess_code_page(reading, data, error) if known is None else None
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
    known = known_encoding(reading, data)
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
