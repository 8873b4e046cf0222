"""Parquet files, by PyArrow."""

from typing import Any

from .._files import check_expansion
from .._reading import Reading
from .frame import Frame, as_text
from .packages import require

_BYTES_IN_A_CELL = 8


def is_parquet(data: bytes) -> bool:
    """A text may also start with these letters, but no page header follows them."""
    return data.startswith(b"PAR1") and (data[4:5] in (b"\x15", b"") or data.endswith(b"PAR1"))


def _unpacked_size(metadata: Any) -> int:
    """A run of equal values takes a few bytes however long it is, so the cells count too."""
    groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
    chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
    if any(chunk.file_path for chunk in chunks):
        raise ValueError("its rows are in other files, which are never opened")
    return sum(max(c.total_uncompressed_size, _BYTES_IN_A_CELL * c.num_values) for c in chunks)


def _as_frame(table: Any) -> Frame:
    """An index that pandas saved comes first, as it would in a CSV file."""
    import pandas as pd

    frame = table.to_pandas(integer_object_nulls=True)
    index = frame.index
    is_counted = index.name is None and index.equals(pd.RangeIndex(len(frame)))
    levels = [] if is_counted else [index.get_level_values(k) for k in range(index.nlevels)]
    titles = [level.name for level in levels] + list(frame.columns)
    columns = [pd.Series(level) for level in levels] + [column for _, column in frame.items()]
    return Frame(list(map(as_text, titles)), columns)


def read_parquet(reading: Reading, data: bytes) -> Frame:
    parquet = require(reading, "pyarrow.parquet", "a Parquet file")
    arrow = require(reading, "pyarrow", "a Parquet file")
    reading.notes["container"] = "Parquet"
    try:
        metadata = parquet.read_metadata(arrow.BufferReader(data))
        check_expansion(reading, _unpacked_size(metadata))
        # As dictionaries, texts that repeat are held once.
        leaves = map(metadata.schema.column, range(metadata.num_columns))
        texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(arrow.BufferReader(data), read_dictionary=texts)
        table = file.read()
        table.validate(full=True)
        return _as_frame(table)
    except MemoryError:
        raise
    except Exception as error:  # pandas' own metadata can fail in any way
        cause = str(error).strip().partition("\n")[0][:200].rstrip(".")
        raise ValueError(
            f"{reading.path} is a damaged or truncated Parquet file: {cause}."
        ) from None
