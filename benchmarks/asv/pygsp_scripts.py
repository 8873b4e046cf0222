"""Time of the calls that a PyGSP script makes around its filters, with the backend, for asv."""

import numpy as np

import fastdigsp as fd


class Script:
    def setup(self) -> None:
        try:
            self.acceleration = fd.interop.accelerate_pygsp()
        except ImportError:
            raise NotImplementedError from None  # asv's way to skip
        import pygsp

        self.pygsp = pygsp
        self.points = np.random.default_rng(0).random((50_000, 3))
        self.G = pygsp.graphs.NNGraph(self.points)
        self.labels = (4 * self.points[:, 0]).astype(int)

    def teardown(self) -> None:
        self.acceleration.undo()

    def time_neighbour_graph_and_lmax(self) -> None:
        self.pygsp.graphs.NNGraph(self.points).estimate_lmax()

    def time_interpolation(self) -> None:
        self.pygsp.learning.classification_tikhonov(self.G, self.labels, np.arange(50_000) < 5000)
