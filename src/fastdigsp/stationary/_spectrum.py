"""The power spectral density, which exists where the shift is a normal matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .. import gft
from .._results import BaseResult
from .._types import Array
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._samples import as_columns, double_dtype
from ._fit import ProcessFit, as_realizations
from ._process import Process
from ._wiener import as_process


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(BaseResult):
    """What `psd` returns, low frequency first, as in `fd.gft.eigen`.

    Attributes
    ----------
    density : (N,) array
        The covariance is ``vectors @ diag(density) @ vectors^H``.
    eigenvalues, frequencies : (N,) arrays
    vectors : (N, N) array
        Orthonormal eigenvectors of the shift.
    """

    density: Array
    eigenvalues: Array
    frequencies: Array
    vectors: Array


def _slack(*dtypes: np.dtype[Any]) -> float:
    return max(1e-9, *(100 * float(np.finfo(dtype).eps) for dtype in dtypes))


def _check_normal(graph: Digraph) -> None:
    S = graph.shift.astype(double_dtype(graph.dtype))
    S = S / (np.abs(S.data).max(initial=0) or 1)
    probes = np.random.default_rng(0).standard_normal((graph.n_nodes, 8))
    back = S.conj().T
    one = S @ (back @ probes)
    other = back @ (S @ probes)
    gap = np.linalg.norm(one - other)
    if gap > _slack(graph.dtype) * np.linalg.norm(one):
        raise ValueError(
            "A power spectral density needs a normal shift, but S S^H and S^H S differ by "
            f"{gap / np.linalg.norm(one):.2g} of their size, so no covariance shares its "
            "eigenvectors. Describe the process by its taps instead, with fd.stationary.fit."
        )


def _averaged(density: Array, eigenvalues: Array, slack: float) -> Array:
    """Over each eigenspace, within which the choice of vectors is arbitrary."""
    points = np.column_stack((eigenvalues.real, eigenvalues.imag))
    pairs = KDTree(points).query_pairs(slack * np.abs(eigenvalues).max(), output_type="ndarray")
    links = sp.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    groups = sp.csgraph.connected_components(links, directed=False)[1]
    return (np.bincount(groups, density) / np.bincount(groups))[groups]


def psd(graph: GraphLike | Process | ProcessFit, signals: ArrayLike | None = None) -> Spectrum:
    """The variance at each frequency: of a process exactly, or the periodogram of signals.

    The shift must be normal, as it is for a circulant, an undirected graph or a magnetic Laplacian.

    Parameters
    ----------
    graph : Digraph or shift matrix; or a Process, or the result of `fit`
    signals : (N,) or (N, n_signals) array
        With a graph, zero-mean realisations on it.

    Examples
    --------
    >>> fd.stationary.psd(fd.stationary.Process(fd.graphs.cycle(4), [1, 1])).density.round(9)
    array([4., 2., 2., 0.])
    """
    if isinstance(graph, Process | ProcessFit) == (signals is not None):
        raise TypeError("Give a graph and signals on it, or a process alone.")
    process = as_process(graph) if signals is None else None
    digraph = process.graph if process else as_digraph(graph)
    values = None if signals is None else as_realizations(signals, digraph)
    _check_normal(digraph)

    basis = gft.eigen(digraph)
    assert basis.eigenvalues is not None
    vectors, triangle = np.linalg.qr(basis.vectors.astype(double_dtype(basis.vectors.dtype)))
    vectors *= np.diag(triangle) / np.abs(np.diag(triangle))

    if process:
        image = process._times_covariance(vectors)
        dtype = process.filter.dtype
        density = np.maximum(np.einsum("ij,ij->j", vectors.conj(), image).real, 0)
        slack = 100 * _slack(digraph.dtype, dtype)
        if np.linalg.norm(image - vectors * density) > slack * np.linalg.norm(image):
            raise ValueError(
                "This process has no power spectral density: its covariance does not share the "
                "eigenvectors of the shift. That takes a polynomial filter and a white input."
            )
    else:
        assert values is not None
        spectra = vectors.conj().T @ as_columns(values, values.dtype)
        dtype = values.dtype
        density = np.square(np.abs(spectra)).mean(axis=1)
        density = _averaged(density, basis.eigenvalues, _slack(digraph.dtype))
    density = density.astype(np.finfo(dtype).dtype)
    return Spectrum(density, basis.eigenvalues, basis.frequencies, vectors)
