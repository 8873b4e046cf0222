"""The dictionary of attributes with which NetworkX ends the line of an edge."""

import re

from .._reading import Reading
from .._table.rules.roles import weight_attribute

_DICTIONARY = re.compile(rb"""(?m)^([^{\n]*+(?<=[ \t,;|]))(\{(?:['"].*)?\})[ \t]*+$""")
_TEXT = rb"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
#: A key with the start of its value, a bracket, or a text that may hold either.
_PIECE = re.compile(
    rb"(?P<key>%s):\s*+(?:np\.\w++\()?(?P<value>%s|\([^(),]*+\)|[^,{}()\[\]]*+)|(?P<bracket>[{}])|%s|['\"].*"
    % (_TEXT, _TEXT, _TEXT)
)


def parse_attributes(dictionary: bytes) -> dict[str, str]:
    """Its keys and their plain values, as text. Nothing is evaluated."""
    found = {}
    depth = 0
    for piece in _PIECE.finditer(dictionary):
        if piece["bracket"]:
            depth += 1 if piece["bracket"] == b"{" else -1
        elif piece["key"] and depth == 1:
            value = piece["value"].decode().strip("'\" ")
            found[piece["key"][1:-1].decode()] = {"True": "1", "False": "0"}.get(value, value)
    return found


def find_weights(reading: Reading, dictionaries: list[bytes]) -> dict[bytes, str]:
    """The weight in each distinct dictionary, or 1."""
    parsed = {text: parse_attributes(text) for text in dict.fromkeys(dictionaries)}
    examples = {key: value for found in parsed.values() for key, value in found.items()}
    names = weight_attribute(reading, examples)
    return {
        text: next((found[name] or "?" for name in names if name in found), "1")
        for text, found in parsed.items()
    }


def unpack_attributes(reading: Reading, text: bytes) -> bytes:
    """The text with the weight in place of each dictionary."""
    if not text[-200:].rstrip().endswith(b"}"):
        return text
    dictionaries = [line[2] for line in _DICTIONARY.finditer(text)]
    if not dictionaries:
        return text
    weights = find_weights(reading, dictionaries)
    # The dictionaries settle what a bare table would leave to be guessed.
    reading.weight = None
    if reading.columns is None:
        reading.columns = 0, 1, 2
    if reading.header is None and text.partition(b"\n")[0].rstrip().endswith(b"}"):
        reading.header = False
    return _DICTIONARY.sub(lambda line: line[1] + weights[line[2]].encode(), text)
