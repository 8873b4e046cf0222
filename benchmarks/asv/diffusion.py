"""Time and peak memory of diffusion, local PageRank and sparse signals on real graphs, for asv."""

import numpy as np
import scipy.sparse as sp

import fastdigsp as fd

from .. import workloads


def _real(name: str) -> fd.Digraph:
    if not (workloads.DATA / workloads.REAL_GRAPHS[name]).exists():
        raise NotImplementedError  # asv's way to skip
    return workloads.real(name)


class Heat:
    params = (list(workloads.REAL_GRAPHS), [1, 16])
    param_names = ("graph", "n_signals")

    def setup(self, name: str, n_signals: int) -> None:
        self.graph = _real(name).normalized("out")
        self.x = workloads.signals(self.graph.n_nodes, n_signals)
        fd.filters.heat(self.graph, self.x, 5)

    def time_heat(self, *_: object) -> None:
        fd.filters.heat(self.graph, self.x, 5)

    def peakmem_heat(self, *_: object) -> None:
        fd.filters.heat(self.graph, self.x, 5)

    def time_any_function(self, *_: object) -> None:
        fd.filters.apply_function(self.graph, np.exp, self.x)


class StiffHeat:
    params = (["Slashdot", "Chicago regional", "hep-ph"],)
    param_names = ("graph",)

    def setup(self, name: str) -> None:
        self.graph = _real(name)
        self.x = workloads.signals(self.graph.n_nodes, 1)

    def time_raw_degrees_and_a_long_time(self, _: str) -> None:
        fd.filters.heat(self.graph, self.x, 1e4)


class Local:
    params = (["Chicago regional", "cnr-2000", "hep-ph"],)
    param_names = ("graph",)

    def setup(self, name: str) -> None:
        self.graph = _real(name).normalized("out")
        chosen = np.random.default_rng(0).choice(self.graph.n_nodes, 2000, replace=False)
        self.seeds = self.graph.positions(self.graph.nodes[chosen])
        self.impulses = sp.eye_array(self.graph.n_nodes, format="csc")[:, chosen]
        self.H = fd.filters.Polynomial(self.graph, workloads.TAPS[:3])
        fd.filters.local_pagerank(self.graph, self.seeds[:1])

    def time_local_pagerank(self, _: str) -> None:
        fd.filters.local_pagerank(self.graph, self.seeds)

    def time_apply_sparse(self, _: str) -> None:
        self.H.apply_sparse(self.impulses)

    def peakmem_apply_sparse(self, _: str) -> None:
        self.H.apply_sparse(self.impulses)
