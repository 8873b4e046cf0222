"""What the text of one cell means."""

import re
from collections.abc import Sequence

from ..._types import Array
from ...graph._labels import as_labels

SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)")
#: How pandas, R, spreadsheets and databases write a missing value, in lower case.
GAPS = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"])
_BROKEN_NUMBER = re.compile(
    r"[-+($€£ ]*+[0-9.][0-9.,' ]*+\D{0,4}|#[A-Z0/]+[!?]?|na|n/a|null|none|true|false|[-?]+",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"[+-]?(0|[1-9][0-9]{0,400})(\.0*)?|-?[0-9](\.[0-9]+)?[eE]\+[0-9]+")


def as_number(cell: str) -> complex | None:
    """The number in a cell, with a decimal point or comma; None for anything else."""
    # Python would also take 1_000, a lone j, and (1.5), which in a spreadsheet is negative.
    if "_" in cell or cell in ("j", "J") or ("(" in cell and "j" not in cell):
        return None
    try:
        return complex(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None


def is_like_number(cell: str) -> bool:
    """Whether it is a number, or one that is missing, grouped or has a unit, as against a word."""
    return as_number(cell) is not None or bool(_BROKEN_NUMBER.fullmatch(cell))


def as_whole(cell: str) -> int | None:
    """The integer in a cell, also as ``3.0`` or ``3.0e+00``. An id such as ``007`` is text."""
    if not _WHOLE.fullmatch(cell):
        return None
    if "e" not in cell.lower():
        return int(cell.partition(".")[0])
    value = float(cell)
    return int(value) if value.is_integer() and abs(value) < 2**53 else None


def normalized_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "", cell).casefold()


def is_fraction(cell: str) -> bool:
    return (
        not cell.lstrip("+-").isdigit() and as_whole(cell) is None and as_number(cell) is not None
    )


def typed_labels(names: Sequence[str], as_text: bool) -> Array:
    """Integers if all the names are whole numbers, and otherwise the names."""
    wholes = []
    for name in [] if as_text else names:
        whole = as_whole(name)
        if whole is None:
            break
        wholes.append(whole)
    return as_labels(wholes if len(wholes) == len(names) else names, "The node labels")
