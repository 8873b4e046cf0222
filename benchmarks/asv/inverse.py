"""Time and peak memory of sampling and deconvolution, for asv."""

import numpy as np

import fastdigsp as fd

from .. import workloads
from .transforms import Once


class Deconvolve:
    params = (["random", "knn"], [0.5, None])
    param_names = ("graph", "alpha")
    timeout = 300

    def setup(self, kind: str, alpha: float | None) -> None:
        self.H, _, self.y = workloads.diffusion(kind, 5000, 4, 32)
        fd.inverse.deconvolve(self.H, self.y[:, 0], alpha=alpha)

    def time_32_signals(self, _: str, alpha: float | None) -> None:
        fd.inverse.deconvolve(self.H, self.y, alpha=alpha)


class Blind(Once):
    params = ([200, 100_000], [0.05, None])
    param_names = ("n_nodes", "alpha")

    def setup(self, n_nodes: int, alpha: float | None) -> None:
        small, _, y = workloads.diffusion("random", 200, 3, 1)
        fd.inverse.blind_deconvolve(small.graph, y, 3, alpha_rows=alpha)
        self.H, _, self.y = workloads.diffusion("random", n_nodes, 3, 1)

    def time_3_taps(self, _: int, alpha: float | None) -> None:
        fd.inverse.blind_deconvolve(self.H.graph, self.y, 3, alpha_rows=alpha)

    def peakmem_3_taps(self, _: int, alpha: float | None) -> None:
        fd.inverse.blind_deconvolve(self.H.graph, self.y, 3, alpha_rows=alpha)


class Select:
    params = (["singular", "mse", "qr"],)
    param_names = ("method",)

    def setup(self, _: str) -> None:
        self.vectors = workloads.band("random", 10_000, 50)

    def time_50_of_10000(self, method: str) -> None:
        fd.sampling.select(self.vectors, 50, method=method)


class Denoise(Once):
    params = (["quadratic", "total", "directed"],)
    param_names = ("regularizer",)

    def setup(self, regularizer: str) -> None:
        fd.sampling.denoise(fd.graphs.cycle(9), np.arange(9), regularizer=regularizer, alpha=1)
        self.graph = workloads.transform_graph("knn", 20_000)
        self.y = workloads.signals(20_000, 1)

    def time_20000_nodes(self, regularizer: str) -> None:
        fd.sampling.denoise(self.graph, self.y, regularizer=regularizer, alpha=1)
