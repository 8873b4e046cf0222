"""The arrays of an HDF5 file, by h5py. Damage can crash or stall it, so it runs apart."""

import io
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._types import Array
from .._files import arrays_too_large
from .._reading import Reading
from .packages import require
from .process import convert

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass
class Item:
    """A dataset, or a group, which has no shape. Its name is its path without the first slash."""

    reading: Reading
    name: str
    shape: tuple[int, ...] | None
    attributes: dict[str, Any]
    values: Array | None
    refusal: str | None
    children: dict[str, "Item"] = field(default_factory=dict)

    def load(self) -> Array:
        if self.values is not None:
            return self.values
        if self.refusal:
            raise self.reading.error(None, f"{self.name!r} cannot be read: {self.refusal}.")
        raise arrays_too_large(self.reading)

    def child(self, name: str) -> "Item":
        if name not in self.children:
            raise self.reading.error(None, f"{self.name!r} is damaged: it lacks {name!r}.")
        return self.children[name]


def is_hdf5(data: bytes) -> bool:
    """The signature may follow a block of 512 bytes, or of that times a power of two."""
    return any(data.startswith(_SIGNATURE, at) for at in (0, *(512 << k for k in range(16))))


def read_items(reading: Reading, data: bytes, kind: str = "an HDF5 file") -> dict[str, Item]:
    """Every group and dataset by name, each group before its members. The root's name is empty."""
    require(reading, "h5py", kind)
    program = Path(__file__).with_name("hdf5_converter.py")
    stream = io.BytesIO(convert(reading, program, data, "HDF5 file"))
    items: dict[str, Item] = {}
    while line := stream.readline():
        entry = json.loads(line)
        name = entry["name"][1:]
        shape = tuple(entry["shape"]) if "shape" in entry else None
        values = None
        if entry["has_values"]:
            values = np.lib.format.read_array(stream, max_header_size=1 << 24)
        refusal = entry.get("refusal", None if "size" in entry else "it is not an array")
        items[name] = Item(reading, name, shape, entry.get("attributes", {}), values, refusal)
        if name:
            parent, _, key = name.rpartition("/")
            items[parent].children[key] = items[name]
    return items
