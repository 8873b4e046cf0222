"""An output that is written in a folder of its own, with a record from which to resume."""

from __future__ import annotations

import errno
import json
import math
import os
import shutil
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._kernels.runtime.pool import spread
from .._spelling import spelled
from .._types import Array
from ..io._files import replacing
from ._files import stores
from ._files.checksums import Ledger, checksums
from ._files.sinks import NpySink, Sink, ZarrSink

_VERSION = 2  # version 1 had no checksums
_TILE_BYTES = 1 << 18  # what is transposed while it is in cache


def check_destination(
    path: Path, source: Path | None, suffixes: tuple[str, ...] = (".npy", ".zarr")
) -> None:
    suffix = path.suffix.lower()
    if suffix not in suffixes:
        raise ValueError(f"The output {path} must end in {' or '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise ValueError(f"The folder of the output {path} does not exist.")
    if source is not None:
        ours = path.resolve()
        theirs = source.resolve()
        is_nested = ours.is_relative_to(theirs) or theirs.is_relative_to(ours)
        if is_nested or (path.exists() and path.samefile(source)):
            raise ValueError(f"The output {path} is also an input. Choose another name.")
    if suffix != ".zarr" and path.exists() and not path.is_file():
        raise ValueError(f"The output {path} exists and is not a regular file.")
    if suffix == ".zarr" and path.exists():
        node = stores.node_at(path)
        if node is None or node.is_group:
            raise ValueError(f"The output {path} exists and is not a Zarr array.")


def _lock(file: BinaryIO, path: Path) -> None:
    """Held until the file is closed or the process ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise ValueError(f"Another job is writing {path}.") from None


class Job:
    """The first `done` columns have reached the disk. The ledger says what they were made from.

    Before a chunk is written, its entries of `input_checksums` must be set.
    """

    def __init__(self, path: Path, identity: dict[str, Any]) -> None:
        self.identity = identity
        self.dtype = np.dtype(identity["dtype"])
        self.input_checksums = np.zeros(math.prod(identity["shape"][1:]), np.uint64)
        self.has_checksums = True
        self.path = Path(os.path.realpath(path))
        self.done = 0
        self.folder = self.path.with_name(f".{self.path.name[:200]}.partial")
        self._record = self.folder / "job.json"
        self._data = self.folder / "data"
        self._is_zarr = path.suffix.lower() == ".zarr"
        self._saving: Future[None] | None = None
        self._copy: Array | None = None

    def _recall(self) -> int:
        if not self._record.exists():
            return 0
        try:
            record = json.loads(self._record.read_bytes())
            changed = [name for name, value in self.identity.items() if record[name] != value]
            cause = f"has another {changed[0]}" if changed else None
            if record["version"] not in (1, _VERSION):
                cause = "has another version"
            self.has_checksums = record["version"] != 1
            done = min(max(int(record["done"]), 0), self.input_checksums.size)
        except (KeyError, TypeError, ValueError):
            cause = "has a damaged record"
            done = 0
        if cause:
            raise ValueError(
                f"The unfinished job for {self.path} {cause}, so it cannot be resumed. To start "
                f"again, set {spelled('restart')} or delete {self.folder}."
            )
        return done

    def _check_room(self, n_bytes: int) -> None:
        missing = n_bytes - (self._data.stat().st_size if self._data.is_file() else 0)
        free = shutil.disk_usage(self.folder).free
        if missing > free:
            cause = f"it needs {missing:,} more bytes, and the disk has {free:,}"
            raise OSError(errno.ENOSPC, f"{os.strerror(errno.ENOSPC)}: {cause}")

    def _save(self, first: int, values: Array) -> None:
        self._sink.write(first, values)
        self._sink.flush()
        stop = first + values.shape[1]
        self.ledger.write(first, self.input_checksums[first:stop], checksums(values))
        done = max(stop, self.done)
        with replacing(self._record) as file:
            file.write(json.dumps({"version": _VERSION, **self.identity, "done": done}).encode())
        self.done = done

    def _settle(self) -> None:
        saving = self._saving
        self._saving = None
        if saving:
            saving.result()

    def read(self, columns: slice) -> Array:
        return self._sink.read(columns)

    def write(self, first: int, values: Array) -> None:
        """A copy goes to the disk while the next columns are computed."""
        self._settle()
        if self._copy is None or self._copy.shape[1] < values.shape[1]:
            self._copy = None  # so that there are never two
            self._copy = np.empty(values.shape, values.dtype, "C" if self._is_zarr else "F")
        copy = self._copy[:, : values.shape[1]]
        height = max(_TILE_BYTES // values[0].nbytes, 16)
        tiles = [slice(top, top + height) for top in range(0, len(values), height)]

        def fill(first: int) -> None:
            for rows in tiles[first : first + 64]:
                copy[rows] = values[rows]

        spread(fill, range(0, len(tiles), 64))
        self._saving = self._saver.submit(self._save, first, copy)

    def _publish(self) -> None:
        self._sink.finish()
        if self._is_zarr and self.path.exists():  # a folder cannot be replaced in one step
            shutil.rmtree(self.folder / "older", ignore_errors=True)
            self.path.replace(self.folder / "older")
        elif self.path.exists():
            shutil.copymode(self.path, self._data)
        self._data.replace(self.path)

    def _restore_older(self) -> None:
        if (self.folder / "older").exists() and not self.path.exists():
            (self.folder / "older").replace(self.path)

    def _open_sink(self, width: int) -> None:
        """A job that starts from nothing first clears what an older one left."""
        if not self.done:
            self._record.unlink(missing_ok=True)
            shutil.rmtree(self._data, ignore_errors=True)
            self._data.unlink(missing_ok=True)
        shape = tuple(self.identity["shape"])
        self._sink: Sink
        if self._is_zarr:
            self._sink = ZarrSink(self._data, shape, self.dtype, width, self.path)
        else:
            self._check_room(math.prod(shape) * self.dtype.itemsize)
            self._sink = NpySink(self._data, shape, self.dtype)
        self.ledger = Ledger(self.folder / "checksums")
        self.done = self._sink.usable(self.done)

    @contextmanager
    def running(self, width: int, restart: bool) -> Iterator[None]:
        """The output takes its name if the block ends without an error."""
        is_spent = False
        try:
            self.folder.mkdir(exist_ok=True)
            with (self.folder / "lock").open("ab") as lock:
                _lock(lock, self.path)
                self._restore_older()
                self.done = 0 if restart else self._recall()
                try:
                    self._open_sink(width)
                    with ThreadPoolExecutor(1) as self._saver:
                        yield
                        self._settle()
                    self._publish()
                    is_spent = True
                finally:
                    self._restore_older()
                    is_spent |= not self.done
        except OSError as error:
            kept = " The finished signals are kept: run it again to go on." if self.done else ""
            message = f"{self.path} was not written: {error.strerror or error}.{kept}"
            raise (OSError(error.errno, message) if error.errno else OSError(message)) from None
        finally:
            if is_spent:
                shutil.rmtree(self.folder, ignore_errors=True)
        if self._is_zarr:
            stores.announce(self.path)
