"""Time and peak memory of building, reading and measuring graphs, for asv."""

import tempfile
from pathlib import Path

import numpy as np

import fastdigsp as fd

from .. import workloads

N = 1_000_000
GENERATORS = {
    "erdos_renyi": lambda: fd.graphs.erdos_renyi(N, 12 / N),
    "block_model": lambda: fd.graphs.block_model([N // 4] * 4, (4 + 32 * np.eye(4)) / N),
    "scale_free": lambda: fd.graphs.scale_free(N, 12),
    "random_acyclic": lambda: fd.graphs.random_acyclic(N, 24 / N),
    "knn": lambda: fd.graphs.knn(np.random.default_rng(0).random((N, 3)), 12),
}


class Generators:
    params = (list(GENERATORS),)
    param_names = ("generator",)
    timeout = 300

    def time_million_nodes(self, name: str) -> None:
        GENERATORS[name]()

    def peakmem_million_nodes(self, name: str) -> None:
        GENERATORS[name]()


class SpectralRadius:
    params = (["random", "scale-free"],)
    param_names = ("graph",)

    def setup(self, kind: str) -> None:
        self.shift = workloads.generated(kind, 300_000)

    def time_radius(self, _: str) -> None:
        fd.Digraph.from_shift(self.shift).spectral_radius()


class ReadGraph:
    def setup(self) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "edges.txt")
        np.savetxt(self.path, np.random.default_rng(0).integers(N // 10, size=(N, 2)), fmt="%d")

    def teardown(self) -> None:
        self.folder.cleanup()

    def time_million_edges(self) -> None:
        fd.read_graph(self.path)

    def peakmem_million_edges(self) -> None:
        fd.read_graph(self.path)
