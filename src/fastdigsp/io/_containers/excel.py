"""Excel workbooks, by openpyxl. A sheet becomes the text that it would be saved as."""

import io
import re
import warnings
import zipfile
from datetime import datetime, time
from itertools import islice
from typing import Any

from ..._spelling import spelled
from .._files import check_expansion, read_limited
from .._reading import Reading, listed
from .archive import is_zip, opened_zip
from .frame import as_text
from .packages import require

_MOST_ROWS = 1 << 20  # of a sheet, in Excel
_NEEDS_QUOTES = re.compile(r'["\t\n\r]')
#: A formula that no spreadsheet has calculated, unless its result is the empty text.
_UNCALCULATED = re.compile(
    rb'<c r="(\w++)"(?![^<>]*t="str")[^<>]*+><f\b[^<>]*+>(?:[^<>]*+</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(reading: Reading, data: bytes) -> bool:
    if not is_zip(data):
        return False
    with opened_zip(reading, data) as archive:
        return any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in archive.namelist())


def _check_parts(reading: Reading, archive: zipfile.ZipFile) -> dict[str, str]:
    """Refuse what would expand too far. Returns each part's first formula without a value."""
    check_expansion(reading, sum(part.file_size for part in archive.infolist()))
    formulas = {}
    for part in archive.infolist():
        with archive.open(part) as stream:
            content = read_limited(reading, stream)
        if b"<!ENTITY" in content.replace(b"\0", b""):  # in UTF-16 too
            raise reading.error(
                None, "XML entities are not expanded, since they can exhaust the memory."
            )
        if b"<f" in content and (found := _UNCALCULATED.search(content)):
            formulas[part.filename] = found[1].decode()
    return formulas


def _rows(reading: Reading, sheet: Any) -> list[list[Any]]:
    """The rows, without the empty cells at their ends."""
    sheet.reset_dimensions()  # some programs declare too few cells, and some far too many
    rows = []
    n_cells = 0
    for values in sheet.iter_rows(values_only=True):
        n_cells += len(values)
        row = list(values)
        while row and row[-1] in (None, ""):
            row.pop()
        rows.append(row)
        if len(rows) > _MOST_ROWS:
            raise reading.error(None, f"a sheet cannot have over {_MOST_ROWS:,} rows.")
        if len(values) > 1000:
            check_expansion(reading, 8 * n_cells)
    return rows


def _promise(sheet: Any) -> int:
    """0 for an empty sheet, 1 for one column of text, as notes are, and 2 for any other."""
    sheet.reset_dimensions()
    promise = 0
    for values in islice(sheet.iter_rows(values_only=True), _MOST_ROWS):
        n_filled = len(values) - values.count(None)
        if n_filled > 1 or (n_filled and not any(isinstance(value, str) for value in values)):
            return 2
        promise |= n_filled
    return promise


def _choose(reading: Reading, sheets: list[Any]) -> Any:
    """The sheet asked for, or else the only one in sight that holds a table."""
    wanted = reading.take("sheet")
    if wanted is None:
        promises = list(map(_promise, sheets))
        best = max([1, *promises])
        found = [sheet for sheet, promise in zip(sheets, promises, strict=True) if promise == best]
        found = [sheet for sheet in found if sheet.sheet_state == "visible"] or found
        if not found:
            raise ValueError(f"{reading.path} holds no data.")
    else:
        found = [sheet for sheet in sheets if sheet.title.casefold() == str(wanted).casefold()]
        if not isinstance(wanted, str) or not found:
            found = [sheet for k, sheet in enumerate(sheets) if str(k) == str(wanted)] or found
    if len(found) != 1:
        titles = listed(sheet.title for sheet in sheets)
        raise reading.error(None, f"set {spelled('sheet')} to one of its sheets: {titles}.")
    return found[0]


def _has_times(rows: list[list[Any]]) -> bool:
    """A spreadsheet keeps a day as its midnight."""
    return any(isinstance(v, datetime) and v.time() != time() for row in rows for v in row)


def _cell(value: Any, decimal: str, has_times: bool) -> str:
    text = as_text(value.date() if isinstance(value, datetime) and not has_times else value)
    if isinstance(value, float):
        return text.replace(".", decimal)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def read_workbook(reading: Reading, data: bytes) -> str:
    """One sheet, with a line for each row and tabs between the cells."""
    openpyxl = require(reading, "openpyxl", "an Excel workbook")
    reading.notes["container"] = "Excel"
    with opened_zip(reading, data, "workbook") as archive, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it would not keep
        formulas = _check_parts(reading, archive)
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        sheet = _choose(reading, book.worksheets)
        if place := formulas.get(getattr(sheet, "_worksheet_path", "")):
            raise reading.error(
                None, f"the formula in {place} has no value. Open it in a spreadsheet and save it."
            )
        rows = _rows(reading, sheet)
    reading.notes["sheet"] = sheet.title
    width = max(map(len, rows), default=0)
    n_letters = sum(len(v) for row in rows for v in row if isinstance(v, str))  # cells share texts
    check_expansion(reading, 8 * width * sum(map(bool, rows)) + n_letters)
    decimal = reading.decimal or "."
    has_times = _has_times(rows)
    return "".join(
        "\t".join([_cell(value, decimal, has_times) for value in row] + [""] * (width - len(row)))
        + "\n"
        if row
        else "\n"
        for row in rows
    )
