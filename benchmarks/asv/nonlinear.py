"""Time and peak memory of nonlinear filters, functions of the shift and layers, for asv."""

import importlib.util

import fastdigsp as fd

from .. import workloads
from ..compare.nonlinear import layer_steps
from .transforms import Once


class Neighbourhoods:
    params = (["median", "weighted_median", "maximum"], [1, 16])
    param_names = ("filter", "n_signals")

    def setup(self, name: str, n_signals: int) -> None:
        self.graph = fd.graphs.scale_free(100_000, 10)
        self.x = workloads.signals(100_000, n_signals)
        getattr(fd.filters, name)(self.graph, self.x)

    def time_one_hop(self, name: str, _: int) -> None:
        getattr(fd.filters, name)(self.graph, self.x)


class Functions(Once):
    def setup(self) -> None:
        self.graph = workloads.transform_graph("random", 100_000).normalized("in")
        self.x = workloads.signals(100_000, 8) ** 2

    def time_heat(self) -> None:
        fd.filters.heat(self.graph, self.x, 10)

    def time_pagerank(self) -> None:
        fd.filters.pagerank(self.graph, self.x)


class Layer:
    params = (["random", "knn"],)
    param_names = ("graph",)

    def setup(self, kind: str) -> None:
        if not importlib.util.find_spec("torch"):
            raise NotImplementedError  # asv's way to skip
        self.step = layer_steps(kind)["ours"]

    def time_forward_and_backward(self, _: str) -> None:
        self.step()

    def peakmem_forward_and_backward(self, _: str) -> None:
        self.step()
