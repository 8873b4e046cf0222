"""Opens a table, whatever holds it."""

from collections.abc import Callable

from .._containers.archive import unpack
from .._containers.excel import is_workbook, read_workbook
from .._containers.hdf5 import is_hdf5, read_items
from .._containers.hdf5_tables import read_hdf5_table
from .._containers.parquet import is_parquet, read_parquet
from .._files import read_bytes
from .._reading import Reading
from .table import Table
from .text import decode, tidy
from .typed import TypedTable


def read_content(reading: Reading) -> bytes:
    """What a file or pipe holds, inside any compressions and archives."""
    with reading.path.open("rb") as file:
        return unpack(reading, read_bytes(reading, file))


def sheet_text(reading: Reading, data: bytes) -> bytes:
    """A sheet of a workbook, as lines with tabs between the cells."""
    reading.unit = "row"
    reading.refuse_unused("Excel", "delimiter", "encoding")
    return tidy(read_workbook(reading, data)).encode(errors="replace") + b"\n"


def open_table(
    reading: Reading, is_header: Callable[[list[str]], bool], data: bytes | None = None
) -> Table:
    """The table at `reading.path`: text, Excel, Parquet or HDF5, compressed or zipped or not.

    Every container gives the same `Table`, whose `sample` and `rows` are text, and from which
    `read_columns` takes whole columns. Numbers keep all their digits, and a missing value is an
    empty cell. A date stays a date, in ISO 8601 (``2024-01-31`` or ``2024-01-31 08:05:00``), and
    is never a count of days or nanoseconds. Where the container names the columns, the names are
    the first row and `reading.header` becomes True; an index of pandas is the first column.

    Of several tables, `reading.member` chooses a file in a ZIP archive, `reading.sheet` a sheet,
    and `reading.variable` a dataset or group of HDF5. `is_header` knows the usual names of the
    columns. `data` is the file's bytes, if they have been read already.
    """
    data = read_content(reading) if data is None else unpack(reading, data)
    table: Table
    if is_parquet(data):
        table = TypedTable(reading, read_parquet(reading, data))
    elif is_hdf5(data):
        table = TypedTable(reading, read_hdf5_table(reading, read_items(reading, data)))
    elif is_workbook(reading, data):
        table = Table(reading, sheet_text(reading, data), is_header, delimiter="\t")
    else:
        table = Table(reading, decode(reading, data), is_header)
    reading.refuse_unused(reading.notes.get("container", "text"), "member", "sheet", "variable")
    return table
