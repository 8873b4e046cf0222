"""One problem, which can be posed in other units, in another precision or on renamed nodes."""

import dataclasses
from functools import cached_property

import numpy as np
import pandas as pd

import fastdigsp as fd

TAPS = np.array([1, 0.5, 0.25])


@dataclasses.dataclass(frozen=True)
class Law:
    """A function of a `Setting` that gives the same numbers however the problem is posed."""

    invariant: object
    tol: float = 1e-6
    #: The answer draws random numbers node by node, so it depends on their order.
    is_drawn: bool = False


class Data:
    """Signals that suit a graph, in its own order and units."""

    def __init__(self, shift):
        n = len(shift)
        rng = np.random.default_rng(0)
        links = shift + shift.T
        self.shift = shift
        #: A typical gain of the shift, by which taps are scaled.
        self.gain = float(np.linalg.norm(shift, 2))
        self.step = shift / self.gain
        self.filter = np.eye(n) + 0.5 * self.step + 0.25 * self.step @ self.step

        smoothing = np.eye(n) + 2 * (np.diag(links.sum(axis=1)) - links)
        self.smooth = 10 + 20 * np.linalg.solve(smoothing, rng.standard_normal((n, 3)))
        self.noisy = self.smooth + 0.5 * rng.standard_normal((n, 3))
        self.white = rng.standard_normal((n, 60))
        self.gains = 1 + rng.random(n)
        self.points = rng.standard_normal((n, 3))
        self.observed = np.sort(rng.permutation(n)[: 2 * n // 3])

        # Sources that reach far, so that their outputs show every tap.
        reach = np.count_nonzero(self.step @ self.step, axis=0) + rng.random(n)
        self.sources = np.zeros(n)
        self.sources[np.argsort(-reach)[[0, 3]]] = 3, 2

        self.inputs = rng.standard_normal((600, n))
        self.errors = rng.standard_normal((600, n))

    @cached_property
    def series(self):
        series = self.errors.copy()
        for t in range(1, len(series)):
            series[t] += 0.8 * self.step @ series[t - 1]
        return series

    @cached_property
    def equilibria(self):
        system = np.eye(len(self.shift)) - 0.8 * self.step
        return np.linalg.solve(system, (self.inputs + 0.2 * self.errors).T).T


class Setting:
    """`Data` as a caller might hold it. The methods that end in ``_back`` undo that.

    Parameters
    ----------
    w, u : the units of the weights and of the signals
    is_permuted : whether the nodes are in another order
    names : None, "text", or "numbers" for labels from 1
    form : "array", or "pandas" or "dict" for signals by label in yet another order
    """

    def __init__(
        self, data, *, w=1.0, u=1.0, dtype=np.float64, is_permuted=False, names=None, form="array"
    ):
        n = self.n = len(data.shift)
        self.data = data
        self.w = w
        self.u = u
        self.dtype = dtype
        self.form = form
        #: Node k here is node ``order[k]`` of the data, whose node k is ``place[k]`` here.
        self.order = np.random.default_rng(1).permutation(n) if is_permuted else np.arange(n)
        self.place = np.argsort(self.order)
        labels = {None: None, "text": [f"n{k}" for k in self.order], "numbers": self.order + 1}
        self.graph = fd.Digraph.from_shift(self.matrix(w * data.shift), nodes=labels[names])
        self.names = names
        self.gain = w * data.gain
        self.taps = self.scaled_taps(TAPS)

    def scaled_taps(self, taps):
        """Those that give the same filter in any unit of weight."""
        return (taps / self.gain ** np.arange(np.shape(taps)[-1])).astype(self.dtype)

    def matrix(self, values):
        return values[self.order][:, self.order].astype(self.dtype)

    def array(self, values):
        return values[self.order].astype(self.dtype)

    def per_node(self, values, nodes=None):
        """Values without a unit, at all the nodes or at some of the data's."""
        nodes = self.order if nodes is None else nodes
        values = values[nodes].astype(self.dtype)
        if self.form == "array":
            return values
        labels = self.graph.nodes[self.place[nodes]].tolist()
        if self.form == "dict":
            return dict(zip(labels[::-1], values[::-1], strict=True))
        return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, labels).iloc[::-1]

    def signal(self, values, nodes=None):
        return self.per_node(self.u * values, nodes)

    def samples(self, values):
        """With a column for each node."""
        values = (self.u * values[:, self.order]).astype(self.dtype)
        return values if self.names is None else pd.DataFrame(values, columns=self.graph.nodes)

    def nodes_of(self, nodes):
        return self.graph.nodes[self.place[nodes]]

    @property
    def H(self):
        return fd.filters.Polynomial(self.graph, self.taps)

    @property
    def x(self):
        return self.signal(self.data.noisy[:, 0])

    @property
    def X(self):
        return self.signal(self.data.noisy)

    @property
    def nodes(self):
        return self.nodes_of(self.data.observed)

    def seen(self, values):
        return self.signal(values, self.data.observed)

    def rows_back(self, values):
        return np.asarray(values)[self.place]

    def signal_back(self, values):
        assert values.real.dtype == self.dtype, f"{values.dtype} from a signal of {self.dtype}"
        return self.rows_back(values) / self.u

    def matrix_back(self, values):
        if isinstance(values, fd.Digraph):
            values = values.shift
        return (values @ np.eye(self.n))[self.place][:, self.place]

    def taps_back(self, taps):
        return taps * self.gain ** np.arange(np.shape(taps)[-1])
