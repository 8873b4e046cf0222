"""Time and peak memory of PageRank and rational filters on real graphs, for asv."""

import numpy as np

import fastdigsp as fd

from .. import workloads


def _real(name: str) -> fd.Digraph:
    if not (workloads.DATA / (workloads.REAL_GRAPHS | workloads.RIVERS)[name]).exists():
        raise NotImplementedError  # asv's way to skip
    return workloads.real(name)


class PageRank:
    params = (list(workloads.REAL_GRAPHS),)
    param_names = ("graph",)

    def setup(self, name: str) -> None:
        self.graph = _real(name)
        self.restarts = np.abs(workloads.signals(self.graph.n_nodes, 16))
        fd.filters.pagerank(self.graph)

    def time_one(self, _: str) -> None:
        fd.filters.pagerank(self.graph)

    def time_copy_and_first_call(self, _: str) -> None:
        fd.filters.pagerank(self.graph.shift)

    def time_batch(self, _: str) -> None:
        fd.filters.pagerank(self.graph, self.restarts)

    def peakmem_batch(self, _: str) -> None:
        fd.filters.pagerank(self.graph, self.restarts)

    def time_damping_near_one(self, _: str) -> None:
        fd.filters.pagerank(self.graph, damping=0.9999)


class River:
    params = ([1, 8],)
    param_names = ("n_signals",)

    def setup(self, n_signals: int) -> None:
        graph = _real("Rhine")
        self.H = fd.filters.Rational(graph, [1], [1, -1])
        self.x = workloads.signals(graph.n_nodes, n_signals)
        self.H.apply(self.x)

    def time_accumulation(self, _: int) -> None:
        self.H.apply(self.x)
