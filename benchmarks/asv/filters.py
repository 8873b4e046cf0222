"""Time and peak memory of the filters, for asv."""

import numpy as np

import fastdigsp as fd

from .. import workloads
from ..workloads import N_TAPS, TAPS


class Polynomial:
    params = (["random", "knn", "scale-free"], [1, 16, 64], ["float32", "float64"])
    param_names = ("graph", "n_signals", "dtype")

    def setup(self, kind: str, n_signals: int, dtype: str) -> None:
        self.shift = workloads.generated(kind, 300_000)
        self.x = workloads.signals(300_000, n_signals).astype(dtype)
        self.H = fd.filters.Polynomial(self.shift, TAPS)
        self.out = self.H @ self.x

    def time_later_call(self, *_: object) -> None:
        self.H.apply(self.x, self.out)

    def time_first_call(self, *_: object) -> None:
        fd.filters.Polynomial(self.shift, TAPS) @ self.x

    def peakmem_call(self, *_: object) -> None:
        self.H.apply(self.x, self.out)


class RealGraphs:
    params = (list(workloads.REAL_GRAPHS), [1, 16])
    param_names = ("graph", "n_signals")

    def setup(self, name: str, n_signals: int) -> None:
        if not (workloads.DATA / workloads.REAL_GRAPHS[name]).exists():
            raise NotImplementedError  # asv's way to skip
        graph = workloads.real(name).normalized("out")
        self.x = workloads.signals(graph.n_nodes, n_signals)
        self.H = fd.filters.Polynomial(graph, TAPS)
        self.out = self.H @ self.x
        self.time_denoise()

    def time_later_call(self, *_: object) -> None:
        self.H.apply(self.x, self.out)

    def time_first_call(self, *_: object) -> None:
        fd.filters.Polynomial(self.H.graph.shift, TAPS) @ self.x

    def time_denoise(self, *_: object) -> None:
        fd.sampling.denoise(self.H.graph, self.x, regularizer="dirichlet", alpha=1.0)


class OtherFilters:
    params = (["bank", "chebyshev", "node-variant", "edge-variant", "recursive"], [False, True])
    param_names = ("filter", "adjoint")

    def setup(self, kind: str, adjoint: bool) -> None:
        shift = workloads.generated("knn", 300_000)
        node_taps = workloads.node_taps(shift)
        H = {
            "bank": lambda: fd.filters.Polynomial(shift, node_taps[:, :6].T),
            "chebyshev": lambda: fd.filters.Chebyshev(shift + shift.T, TAPS, interval=(-3, 3)),
            "node-variant": lambda: fd.filters.NodeVariant(shift, node_taps),
            "edge-variant": lambda: fd.filters.EdgeVariant(
                shift, node_taps[0], workloads.edge_taps(shift)
            ),
            "recursive": lambda: fd.filters.RecursiveEdgeVariant(shift, [shift] * N_TAPS),
        }[kind]()
        self.H = H.H if adjoint else H
        self.x = workloads.signals(self.H.shape[1], 16)
        self.out = self.H @ self.x

    def time_call(self, *_: object) -> None:
        self.H.apply(self.x, self.out)

    def peakmem_call(self, *_: object) -> None:
        self.H.apply(self.x, self.out)


class ShiftPowers:
    def setup(self) -> None:
        self.graph = fd.Digraph.from_shift(workloads.generated("knn", 300_000))
        self.x = workloads.signals(300_000, 16)
        fd.shift_powers(self.graph, self.x, 2)

    def time_powers(self) -> None:
        fd.shift_powers(self.graph, self.x, N_TAPS)


class SmallGraph:
    def setup(self) -> None:
        self.H = fd.filters.Polynomial(workloads.generated("random", 100), TAPS)
        self.x = self.H @ np.ones(100)

    def time_call(self) -> None:
        self.H @ self.x
