"""Time of bands, spectral densities and the causal transform, for asv."""

import fastdigsp as fd

from .. import workloads


class Bands:
    params = (["knn", "scale-free"], ["magnetic", "chung"])
    param_names = ("graph", "kind")

    def setup(self, graph: str, kind: str) -> None:
        self.graph = workloads.transform_graph(graph, 50_000)
        self.x = workloads.signals(50_000, 1)
        self.frame = fd.gft.bands(self.graph, 6, kind=kind)
        self.frame.forward(self.x)

    def time_density(self, _: str, kind: str) -> None:
        fd.gft.spectral_density(self.graph, kind=kind)

    def time_building(self, _: str, kind: str) -> None:
        fd.gft.bands(self.graph, 6, kind=kind)

    def time_forward(self, *_: object) -> None:
        self.frame.forward(self.x)


class Causal:
    def setup(self) -> None:
        self.transform = fd.gft.causal(fd.graphs.path(500_000))
        self.x = workloads.signals(500_000, 1)
        self.time_round_trip()

    def time_round_trip(self) -> None:
        self.transform.inverse(self.transform.forward(self.x))
