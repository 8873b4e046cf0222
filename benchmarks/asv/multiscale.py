"""Time and peak memory of the multiscale transform, for asv."""

import fastdigsp as fd

from .. import workloads
from .transforms import Once


class Building(Once):
    params = (["knn", "scale-free"],)
    param_names = ("kind",)

    def setup(self, kind: str) -> None:
        self.graph = workloads.transform_graph(kind, 100_000)

    def time_build(self, _: str) -> None:
        fd.gft.multiscale(self.graph)

    def peakmem_build(self, _: str) -> None:
        fd.gft.multiscale(self.graph)


class Passes:
    params = ([1, 64],)
    param_names = ("n_signals",)

    def setup(self, n_signals: int) -> None:
        self.transform = fd.gft.multiscale(workloads.transform_graph("knn", 100_000))
        self.x = workloads.signals(100_000, n_signals)

    def time_forward(self, _: int) -> None:
        self.transform.forward(self.x)

    def time_inverse(self, _: int) -> None:
        self.transform.inverse(self.x)
