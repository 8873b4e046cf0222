"""Time and peak memory of variation, retractions and Fourier transforms, for asv."""

import fastdigsp as fd

from .. import workloads


class Variation:
    params = (["dirichlet", "total", "directed", "directed_with_gradient", "cut"], [1, 64])
    param_names = ("measure", "n_signals")

    def setup(self, name: str, n_signals: int) -> None:
        self.arguments = (
            workloads.transform_graph("random", 20_000),
            workloads.signals(20_000, n_signals),
        )
        self.measure = getattr(fd.variation, name)
        self.measure(*self.arguments)

    def time_call(self, *_: object) -> None:
        self.measure(*self.arguments)


class Retraction:
    params = ([(10_000, 32, 8), (256, 256, 32)], ["qr", "polar", "cayley"])
    param_names = ("shape", "method")

    def setup(self, shape: tuple[int, int, int], _: str) -> None:
        self.points, self.tangents = workloads.stiefel_batch(shape)

    def time_retract(self, _: object, method: str) -> None:
        fd.stiefel.retract(self.points, self.tangents, method)


class Once:
    """For work that takes long enough to be timed by one call."""

    number = repeat = rounds = 1
    warmup_time = 0
    timeout = 900


class FullBasis(Once):
    params = (list(workloads.TRANSFORMS),)
    param_names = ("transform",)

    def setup(self, _: str) -> None:
        self.graph = workloads.transform_graph("random", 500)

    def time_500_nodes(self, name: str) -> None:
        workloads.TRANSFORMS[name](self.graph)


class Spread(Once):
    params = ([500, 2000],)
    param_names = ("n_nodes",)

    def setup(self, n_nodes: int) -> None:
        self.graph = workloads.transform_graph("random", n_nodes)

    def time_default(self, _: int) -> None:
        fd.gft.spread(self.graph)

    def peakmem_default(self, _: int) -> None:
        fd.gft.spread(self.graph)

    def track_dispersion_over_bound(self, _: int) -> float:
        basis = fd.gft.spread(self.graph)
        return basis.dispersion / basis.dispersion_bound


class PartialBasis(Once):
    params = (["cycle", "random"], ["eigen", "schur", "chung", "magnetic"])
    param_names = ("graph", "transform")

    def setup(self, kind: str, _: str) -> None:
        self.graph = workloads.transform_graph(kind, 100_000)

    def time_50_vectors(self, _: str, name: str) -> None:
        getattr(fd.gft, name)(self.graph, k=50)

    def peakmem_50_vectors(self, _: str, name: str) -> None:
        getattr(fd.gft, name)(self.graph, k=50)
