"""Time and peak memory of the PyGSP backend and of streaming, for asv."""

import tempfile
from pathlib import Path

import numpy as np

import fastdigsp as fd

from .. import workloads
from ..compare.pygsp import pygsp_graph
from .transforms import Once


class Backend:
    params = ([1, 6], [1, 16])
    param_names = ("n_filters", "n_signals")

    def setup(self, n_filters: int, n_signals: int) -> None:
        try:
            self.acceleration = fd.interop.accelerate_pygsp()
        except ImportError:
            raise NotImplementedError from None  # asv's way to skip
        import pygsp

        self.bank = pygsp.filters.Heat(pygsp_graph("knn", 50_000), list(range(1, n_filters + 1)))
        self.x = workloads.signals(50_000, n_signals)

    def time_order_30(self, *_: int) -> None:
        self.bank.filter(self.x)


class Stream(Once):
    def setup(self) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.H = fd.filters.Polynomial(workloads.generated("knn", 100_000), workloads.TAPS)
        self.paths = [Path(self.folder.name) / name for name in ("x.npy", "y.npy")]
        np.lib.format.open_memmap(self.paths[0], "w+", float, (100_000, 500)).flush()

    def teardown(self) -> None:
        self.folder.cleanup()

    def time_400_megabytes(self) -> None:
        fd.batch.apply(self.H, *self.paths, memory_limit="128MB")

    def peakmem_400_megabytes(self) -> None:
        fd.batch.apply(self.H, *self.paths, memory_limit="128MB")
