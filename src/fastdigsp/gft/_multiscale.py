"""A complete orthonormal transform whose time and memory grow in proportion to the graph."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_count, check_memory
from .._kernels.multiscale.bases import LARGEST_BLOCK
from .._kernels.multiscale.cascade import Cascade, find_fault
from .._progress import Progress
from .._solvers.multiscale.hierarchy import build
from .._types import Array
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ._transform import Response, Transform, as_gains

_MOST_NODES = 1 << 29  # so that the nodes of all levels can be numbered in 32 bits


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Multiscale(Transform):
    """What `multiscale` returns: N real orthonormal vectors, low frequency first.

    It is held in double precision, and returns results in the precision of their input. Vector k
    is the `inverse` of a 1 in place k.

    Attributes
    ----------
    kind : str
        ``"multiscale"``.
    graph : Digraph
    frequencies : (N,) array
        The directed variation of each vector on the whole graph, in ascending order. The first
        vectors are constant on one weakly connected component each.
    block : int
        The limit on the size of a block.
    """

    frequencies: NDArray[np.float64]
    block: int
    # The arrays of a Cascade.
    _levels: NDArray[np.int64]
    _starts: NDArray[np.int64]
    _sources: NDArray[np.int32]
    _targets: NDArray[np.int32]
    _matrices: NDArray[np.float64]

    @property
    def n_levels(self) -> int:
        """How many times the nodes were divided into blocks."""
        return self._levels.size - 1

    @property
    def _arrays(self) -> tuple[Array, Array, Array, Array, Array]:
        return self._levels, self._starts, self._sources, self._targets, self._matrices

    @cached_property
    def _cascade(self) -> Cascade:
        return Cascade(*self._arrays)

    def _check_arrays(self) -> None:
        """Refuse arrays, such as those of a damaged file, that the kernels cannot run safely."""
        n_nodes = self.graph.n_nodes
        fault = find_fault(n_nodes, *self._arrays)
        frequencies = np.asarray(self.frequencies)
        if frequencies.shape != (n_nodes,) or frequencies.dtype != np.float64:
            fault = "it does not have one frequency for each node"
        if fault is not None:
            raise ValueError(f"This multiscale transform is damaged: {fault}.")

    def _summary(self) -> str:
        return f"transform of {self.n_levels} level{'s' * (self.n_levels > 1)}"

    def _analyze(self, signals: Array) -> Array:
        return self._cascade.apply(signals, inverse=False)

    def _synthesize(self, coefficients: Array) -> Array:
        return self._cascade.apply(coefficients, inverse=True)

    def filter(self, x: ArrayLike, response: Response) -> Array:
        """Scale each frequency component of signals by a gain.

        Parameters
        ----------
        x : (N,) or (N, n_signals) array
            A Series, DataFrame or dict is matched to the nodes by its labels.
        response : (N,) array, or a function from `frequencies` to one

        Returns
        -------
        array shaped like `x`
            In the order of ``graph.nodes``, and in the precision of `x`.

        Examples
        --------
        The first vector of a connected graph is constant, so it alone gives the mean:

        >>> T = fd.gft.multiscale(fd.graphs.path(4))
        >>> T.filter([1, 2, 3, 6], [1, 0, 0, 0]).round(9)
        array([3., 3., 3., 3.])
        """
        return self._filter(x, as_gains(response, self.frequencies))


def _check_size(graph: Digraph, block: int) -> None:
    if block > LARGEST_BLOCK:
        raise ValueError(
            f"block must be at most {LARGEST_BLOCK}, not {block}, since building takes block² "
            "steps for each node. For one dense basis of a small graph, use spread."
        )
    n_nodes = graph.n_nodes
    if n_nodes > _MOST_NODES:
        raise ValueError(f"graph must have at most {_MOST_NODES:,} nodes, not {n_nodes:,}.")
    check_memory(
        12 * n_nodes * min(block, n_nodes) + 50 * graph.n_edges,
        f"A multiscale transform of {n_nodes:,} nodes with block={block}",
        "A smaller block takes less.",
    )


def multiscale(graph: GraphLike, *, block: int = 32, progress: bool | None = None) -> Multiscale:
    r"""A complete orthonormal transform for large graphs, in time and memory linear in their size.

    Use it to compress, denoise or filter signals where a dense basis would not fit. As in a wavelet
    transform, the graph is divided into small connected blocks, and each block gets an orthonormal
    basis. Its first vector is the block's mean. The means are a signal on the graph of the blocks,
    which is divided in turn, until each component is one block.

    The frequency of a vector is its directed variation on the whole graph,

    .. math:: \mathrm{DV}(u) = \sum_{i \to j} w_{ij} \max(u_i - u_j, 0)^2.

    A block's vectors start as the eigenvectors of its symmetrised Laplacian. A few steps over
    orthonormal matrices then lower :math:`\sum_k \log \mathrm{DV}(u_k)`, so that the smooth vectors
    rise along the edges. On an undirected graph they stay eigenvectors.

    Parameters
    ----------
    graph : Digraph or shift matrix
        With non-negative weights. Self-loops have no effect.
    block : int, default 32
        The most nodes in a block, from 2 to 512. The transform holds up to about `block` numbers
        for each node. The leaves of a hub may share a block that has no edge of its own.
    progress : bool, optional
        Whether to show a bar; by default, only on a terminal.

    Returns
    -------
    Multiscale
        With ``forward(x)``, ``inverse(c)``, ``filter(x, response)`` and ``frequencies``. It depends
        on the order of the nodes only where weights and degrees tie.

    See Also
    --------
    spread : A dense basis with evenly spread directed variations, for small graphs.
    fastdigsp.variation.directed : The directed variation of any signal.

    References
    ----------
    Directed variation is from R. Shafipour, A. Khodabakhsh, G. Mateos and E. Nikolova, "A directed
    graph Fourier transform with spread frequency components", IEEE Transactions on Signal
    Processing, 2019.

    Examples
    --------
    A hundredth of the coefficients hold nearly all of a smooth signal:

    >>> T = fd.gft.multiscale(fd.graphs.path(10_000))
    >>> x = np.sin(np.arange(10_000) / 500)
    >>> c = T.forward(x)
    >>> c[np.argsort(abs(c))[:-100]] = 0
    >>> bool(np.linalg.norm(T.inverse(c) - x) < 0.05 * np.linalg.norm(x))
    True
    """
    graph = as_digraph(graph)
    block = as_count(block, "block", minimum=2)
    graph._check_nonnegative("Directed variation")
    _check_size(graph, block)

    with Progress("multiscale", progress) as bar:
        cascade, frequencies = build(graph.shift, block, bar)
    if not np.isfinite(frequencies[-1]):
        raise OverflowError("The highest frequencies overflow; scale the weights down.")
    return Multiscale(
        kind="multiscale",
        graph=graph,
        frequencies=frequencies,
        block=block,
        _levels=cascade.levels,
        _starts=cascade.starts,
        _sources=cascade.sources,
        _targets=cascade.targets,
        _matrices=cascade.matrices,
    )
