"""Sampling of signals that lie in the span of a few known vectors."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_count, as_numbers, as_real, check_choice
from .._kernels.runtime.blas import serial_blas
from .._progress import Progress
from .._solvers.linear.row_selection import RULES
from .._types import Array
from .._warnings import IdentifiabilityWarning, warn
from ..filters import Polynomial
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._marks import mark_positions
from ..graph._samples import (
    as_columns,
    as_observations,
    as_sample_nodes,
    check_observed,
    double_dtype,
    like,
)
from ..graph._signals import as_signals
from ._band import Vectors, as_band, real_if


def select(
    vectors: Vectors,
    n_samples: int,
    *,
    method: str = "singular",
    candidates: Any = None,
    progress: bool | None = None,
) -> NDArray[np.intp]:
    """The positions of nodes whose values best determine a signal in the span of `vectors`.

    They are chosen one at a time, so the first m are the choice for ``n_samples=m``.

    Parameters
    ----------
    vectors : Basis or (N, K) array
        Independent columns.
    n_samples : int
        At least K are needed for `reconstruct`.
    method : {"singular", "mse", "qr"}
        ``"singular"`` most raises the smallest singular value of ``vectors[nodes]``, which bounds
        the worst error. ``"mse"`` most lowers the mean squared error under white noise. ``"qr"``
        takes the pivots of a QR factorisation, and after K goes on raising the determinant.
    candidates : sequence of positions, or a mask, optional
        The nodes that may be chosen; all by default.
    progress : bool, optional

    Returns
    -------
    (n_samples,) array
        Positions, which can be passed on as `nodes` whatever the graph's labels are.

    Warns
    -----
    IdentifiabilityWarning
        If the vectors of a Basis only tell the components of its graph apart.

    Examples
    --------
    >>> basis = fd.gft.eigen(fd.graphs.cycle(12), k=3)
    >>> np.sort(fd.sampling.select(basis, 3))  # evenly spaced, as in time
    array([0, 4, 8])
    """
    band = as_band(vectors)
    n_samples = as_count(n_samples, "n_samples")
    check_choice(method, "method", tuple(RULES))
    n_nodes, size = band.vectors.shape
    if size > n_nodes:
        raise ValueError(f"vectors has shape {band.vectors.shape}, and looks transposed.")

    pool = np.arange(n_nodes)
    if candidates is not None:
        pool = as_sample_nodes(candidates, n_nodes, band.graph, "candidates")
    if n_samples > pool.size:
        raise ValueError(f"n_samples is {n_samples}, but only {pool.size} nodes can be chosen.")

    rows = (band.orthonormal() if method == "mse" else band.vectors)[pool]
    rows /= np.abs(rows).max() or 1
    values = np.linalg.svd(rows, compute_uv=False)
    rank = np.count_nonzero(values > 1e-3 * band.cutoff * values[0])
    idleness = band.idleness()
    if rank < min(size, n_samples):
        advice = idleness or "Allow more candidates, or use fewer vectors."
        raise np.linalg.LinAlgError(
            f"No samples can determine the signal: on the nodes that can be chosen, the {size} "
            f"vectors have rank {rank}. {advice}"
        )
    if idleness:
        warn(idleness, IdentifiabilityWarning)

    chosen = []
    with serial_blas(), Progress("select", progress) as bar:
        for row in islice(RULES[method](rows), n_samples):
            chosen.append(row)
            bar.step()
    may_be_confused = band.graph is None or band.graph._has_numeric_labels
    return mark_positions(pool[chosen]) if may_be_confused else pool[chosen]


def reconstruct(vectors: Vectors, nodes: Any, values: ArrayLike, *, alpha: float = 0.0) -> Array:
    """The signal in the span of `vectors` that minimises ``|x[nodes] - values|² + alpha |x|²``.

    Parameters
    ----------
    vectors : Basis or (N, K) array
        Real or complex, and not necessarily orthogonal.
    nodes : sequence of M positions, or a mask
    values : (M,) or (M, n_signals) array
    alpha : float
        Damps the noise. Its best value is the noise's variance over that of a coefficient.

    Returns
    -------
    (N,) or (N, n_signals) array
        Real if `values` is: where the span is not its own conjugate, that is the real part.

    Raises
    ------
    numpy.linalg.LinAlgError
        If `alpha` is 0 and the samples cannot determine the signal.

    Warns
    -----
    IdentifiabilityWarning
        If the answer is over 100 times as large as the samples, or misses them because the vectors
        of a Basis only tell the components of its graph apart.

    Examples
    --------
    >>> basis = fd.gft.eigen(fd.graphs.cycle(6), k=3)
    >>> fd.sampling.reconstruct(basis, [0, 2, 4], [3, 0, 0]).round(9) + 0
    array([ 3.,  2.,  0., -1.,  0.,  2.])
    """
    band = as_band(vectors)
    alpha = as_real(alpha, "alpha", 0)
    values, rows = as_observations(values, nodes, len(band.vectors), band.graph, "values")
    basis = band.orthonormal()
    columns = as_columns(values, double_dtype(values.dtype))
    rows = np.arange(len(basis)) if rows is None else rows
    x = real_if(values, basis @ band.fit(basis, rows, basis[rows], columns, alpha))
    band.warn_if_poor(x, rows, columns)
    return like(values, x)


def aggregate(graph: GraphLike, x: ArrayLike, nodes: Any, n_shifts: int) -> Array:
    """What some nodes see as a signal spreads: ``x, S x, ..., S^(n_shifts - 1) x`` at `nodes`.

    Returns
    -------
    (n_shifts, M) or (n_shifts, M, n_signals) array

    Examples
    --------
    >>> fd.sampling.aggregate(fd.graphs.cycle(4), [10, 11, 12, 13], [3], 3).ravel()
    array([13., 12., 11.])
    """
    graph = as_digraph(graph)
    signals = as_signals(x, graph)
    rows = as_sample_nodes(nodes, graph.n_nodes, graph)
    shift = Polynomial(graph, [0, 1])
    seen = [signals[rows]]
    for _ in range(as_count(n_shifts, "n_shifts") - 1):
        signals = shift @ signals
        seen.append(signals[rows])
    return np.stack(seen)


def _shifted(graph: Digraph, basis: Array, cutoff: float) -> Iterator[tuple[Array, float]]:
    """Each further shift of the basis, divided by its gain, until only rounding error is left."""
    shift = Polynomial(graph, [0, 1])
    sizes = abs(graph.shift)
    while True:
        image = shift @ basis
        length = float(np.linalg.norm(image))
        if length <= 1e-3 * cutoff * np.linalg.norm(sizes @ np.abs(basis)):
            return
        gain = length / np.sqrt(basis.shape[1])
        basis = image / gain
        yield basis, gain


def reconstruct_aggregated(
    graph: GraphLike, vectors: Vectors, nodes: Any, values: ArrayLike, *, alpha: float = 0.0
) -> Array:
    """The signal in the span of `vectors` from what `aggregate` gives.

    One node is enough for K eigenvectors with distinct eigenvalues, none of them zero there. But
    each further shift adds less that is new, so several nodes bear noise far better. Each shift is
    divided by its gain on the span before the least-squares fit.

    Parameters
    ----------
    graph : Digraph or shift matrix
    vectors, nodes, alpha
        As for `reconstruct`.
    values : (n_shifts, M) or (n_shifts, M, n_signals) array

    Examples
    --------
    >>> graph = fd.graphs.cycle(6)
    >>> seen = fd.sampling.aggregate(graph, [3, 2, 0, -1, 0, 2], [0], 3)
    >>> fd.sampling.reconstruct_aggregated(graph, fd.gft.eigen(graph, k=3), [0], seen).round(9) + 0
    array([ 3.,  2.,  0., -1.,  0.,  2.])
    """
    graph = as_digraph(graph)
    band = as_band(vectors, graph)
    alpha = as_real(alpha, "alpha", 0)
    rows = as_sample_nodes(nodes, graph.n_nodes, graph)
    values = as_numbers(values, "values")
    if values.ndim not in (2, 3) or values.shape[1] != rows.size or not len(values):
        raise ValueError(
            f"values must have shape (n_shifts, {rows.size}) or (n_shifts, {rows.size}, "
            f"n_signals), but its shape is {values.shape}."
        )
    check_observed(values, "values")

    basis = band.orthonormal()
    seen = [basis[rows]]
    scaled = values.astype(double_dtype(values.dtype))
    for k, (power, gain) in enumerate(islice(_shifted(graph, basis, band.cutoff), len(values) - 1)):
        scaled[k + 1 :] = scaled[k + 1 :] / gain
        seen.append(power[rows])

    n_rows = len(seen) * rows.size
    columns = scaled[: len(seen)].reshape(n_rows, values[0].size // rows.size)
    x = basis @ band.fit(basis, rows, np.concatenate(seen), columns, alpha)
    return like(values[0], real_if(values, x))
