"""Writes a sheet as Excel or Parquet, in which a cell has a type and so needs no escaping."""

from __future__ import annotations

import datetime
import importlib
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._table.spreadsheet import Label, Sheet, is_plain_number

_PACKAGES = {".xlsx": "openpyxl", ".parquet": "pyarrow"}
_MOST_ROWS = 1 << 20  # of a sheet, in Excel
_MOST_COLUMNS = 1 << 14
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]{0,14})\.[0-9]+(e[-+][0-9]+)?")


def check_package(path: Path) -> None:
    """That which writes this file must be installed."""
    if package := _PACKAGES.get(path.suffix.lower()):
        try:
            importlib.import_module(package)
        except ImportError as error:
            message = f'Writing {path} needs {package}: pip install "fastdigsp[io]"'
            raise ImportError(message, name=package) from error


def _typed(cells: Sequence[str | Label]) -> list[Any]:
    """Labels, or else numbers or dates if every cell that is not empty is one."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if len(texts) < len(cells):
        nodes = [cell if isinstance(cell, str) else cell.node for cell in cells]
        is_numeric = all(type(node) is int and abs(node) < 2**63 for node in nodes)
        return nodes if is_numeric else list(map(str, nodes))

    filled = set(texts) - {""}
    kind: Any = str
    if all(is_plain_number(text) and "." not in text for text in filled):
        kind = int
    elif all(is_plain_number(text) or _DECIMAL.fullmatch(text) for text in filled):
        kind = float
    elif all(map(_ISO_DATE.fullmatch, filled)):
        kind = datetime.datetime.fromisoformat
    with suppress(ValueError):  # no such day
        return [kind(text) if text else None for text in texts]
    return [text or None for text in texts]


def _is_complex(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.dtype.kind == "c"


def _refuse_complex(sheet: Sheet, kind: str) -> None:
    if any(map(_is_complex, sheet.columns)):
        raise ValueError(f"{kind} has no complex numbers. Write a .csv or .npy file.")


def write_parquet(file: BinaryIO, sheet: Sheet) -> None:
    import pandas as pd

    _refuse_complex(sheet, "Parquet")
    headings = sheet.header or list(map(str, range(len(sheet.columns))))
    titles = [each if isinstance(each, str) else str(each.node) for each in headings]
    if len(set(titles)) < len(titles):
        raise ValueError("Parquet needs a different heading for each column. Write a .csv file.")
    columns = (_typed(each) if isinstance(each, list) else each for each in sheet.columns)
    arrays = (getattr(column, "array", column) for column in columns)
    frame = pd.DataFrame(dict(zip(titles, arrays, strict=True)))
    if index := [title for title in titles if title in sheet.row_labels or not title]:
        frame = frame.set_index(index).rename_axis([title or None for title in index])
    frame.to_parquet(file, engine="pyarrow")


def _excel_values(column: Any) -> list[Any]:
    if isinstance(column, list):
        return _typed(column)
    if isinstance(column, np.ndarray):
        return list(column.tolist())
    return list(column.astype(object).where(column.notna(), None))


def _excel_cell(page: Any, value: Any) -> Any:
    """What Excel has no type for becomes text, and no text becomes a formula."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if value is None or value != value or value == "":
        return None
    is_number = isinstance(value, float) and abs(value) < np.inf
    is_whole = isinstance(value, int) and is_plain_number(str(int(value)))
    is_time = isinstance(value, datetime.date) and value.year >= 1900
    if is_number or is_whole or (is_time and getattr(value, "tzinfo", None) is None):
        return value
    if ILLEGAL_CHARACTERS_RE.search(str(value)):
        raise ValueError(f"Excel cannot hold the control characters of {value!r}.")
    cell = WriteOnlyCell(page, str(value))
    cell.data_type = "s"
    return cell


def write_workbook(file: BinaryIO, sheet: Sheet) -> None:
    import openpyxl

    _refuse_complex(sheet, "Excel")
    n_rows = len(sheet.columns[0]) + bool(sheet.header) if sheet.columns else 0
    if n_rows > _MOST_ROWS or len(sheet.columns) > _MOST_COLUMNS:
        raise ValueError(
            f"A sheet holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns, but the table has "
            f"{n_rows:,} and {len(sheet.columns):,}. Write a .parquet or .csv file."
        )
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet(sheet.name)
    try:
        if sheet.header:
            page.append([_excel_cell(page, _typed([each])[0]) for each in sheet.header])
        for row in zip(*map(_excel_values, sheet.columns), strict=True):
            page.append([_excel_cell(page, value) for value in row])
    finally:
        book.save(file)  # which also deletes openpyxl's temporary file
