"""Rule 2: the delimiter of a table."""

import re
from collections import Counter
from contextlib import suppress
from itertools import islice

from ..._reading import Reading
from ..cells import as_number
from ..rows import DELIMITERS, SAMPLE, Row, filled_lines, split

_WHOLE_NUMBERS = re.compile(r"(?:[0-9]++(?:[\t;,| ][0-9]++)++(?:\n|$))++")
_SEVERAL_NUMBERS = re.compile(r"[-+.0-9]++[\s,;']++[-+.0-9\s,;']+")


def detect_delimiter(reading: Reading, text: bytes) -> str:
    """The one that splits most rows into the same number of cells; " " is any white space."""
    is_quoted = b'"' in text[:4096]
    start = "\n".join(line for _, line in islice(filled_lines(reading, text), SAMPLE))
    if _WHOLE_NUMBERS.fullmatch(start) and len(marks := set(start) & set(DELIMITERS)) == 1:
        return marks.pop()  # no other could split anything

    def is_mixed(row: Row) -> bool:
        """Whether spaces have cut across the real cells, as in ``New York,Rome``."""
        cells = [] if is_quoted else row.cells[:SAMPLE]
        return any(re.search("[,;]", cell) and as_number(cell) is None for cell in cells)

    def merit(delimiter: str) -> tuple[int, int]:
        rows: list[Row] = []
        with suppress(ValueError):  # if it is the right delimiter, this error will come again
            rows.extend(islice(split(reading, text, delimiter), SAMPLE))
        counts = Counter(
            len(row.cells)
            for row in rows
            if len(row.cells) > 1 and not (delimiter == " " and is_mixed(row))
        )
        if not any(any(row.cells[1:]) for row in rows):
            return 0, -(SAMPLE**2) if counts or not rows else 0
        unsplit = sum(
            as_number(cell) is None and bool(_SEVERAL_NUMBERS.fullmatch(cell))
            for row in rows
            for cell in row.cells[:SAMPLE]
        )
        agreeing = max(counts.values(), default=0)
        is_enough = 2 * agreeing >= len(rows) or (agreeing > 1 and len(rows[-1].cells) > 1)
        return (agreeing if is_enough else 0), -unsplit

    return max(DELIMITERS, key=merit)
