"""Time and peak memory of topology inference and stationary processes, for asv."""

import numpy as np

import fastdigsp as fd

from .. import workloads
from .transforms import Once


class Estimators(Once):
    params = (["SEM", "KernelSEM", "VAR", "CGP", "Diffusion"],)
    param_names = ("estimator",)

    def setup(self, name: str) -> None:
        workloads.inference(name, 10, 2000)[1]()
        sizes = (30, 20_000) if name == "Diffusion" else (200, 2000)
        self.fit = workloads.inference(name, *sizes)[1]

    def time_fit(self, _: str) -> None:
        self.fit()

    def peakmem_fit(self, _: str) -> None:
        self.fit()


class Granger:
    params = ([True, False],)
    param_names = ("conditional",)

    def setup(self, _: bool) -> None:
        self.X = workloads.autoregressive(30, 1000)[1]

    def time_30_nodes(self, conditional: bool) -> None:
        fd.topology.granger(self.X, 2, conditional=conditional)


class Processes(Once):
    params = (["fir", "ar"],)
    param_names = ("model",)

    def setup(self, model: str) -> None:
        graph = workloads.transform_graph("random", 20_000).normalized("in")
        self.process = fd.stationary.Process(graph, [1, -0.5, 0.25], model=model)
        self.x = self.process.sample(16)
        self.nodes = np.arange(0, graph.n_nodes, 2)
        fd.stationary.wiener(self.process, [1], nodes=[0], n_draws=0)

    def time_fit(self, model: str) -> None:
        fd.stationary.fit(self.process.graph, self.x, 3, model=model)

    def time_wiener(self, _: str) -> None:
        fd.stationary.wiener(self.process, self.x[self.nodes], nodes=self.nodes)
