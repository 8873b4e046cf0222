"""Orthonormal bases of eigenvectors of Hermitian Laplacians."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._checks import as_real, check_flag
from .._progress import Progress
from .._solvers.eigen.canonical import make_canonical, runs, tie_numbers
from .._solvers.eigen.partial.nearest_eigenvalues import Eigenpairs, lowest_eigenpairs
from .._solvers.linear.hermitian import eigh
from .._types import Array
from ..graph import _shifts
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._labels import quote
from ._basis import Basis, check_partial
from ._preparation import (
    DENSE_AT_LAST,
    SOLVER_NOISE,
    Size,
    choose_size,
    unit_shift,
    warn_unconverged,
    weight_noise,
)


def _eigenpairs(matrix: Any, bound: float, size: Size, progress: Progress) -> Eigenpairs:
    """At least the first k, of a Hermitian matrix whose eigenvalues lie between 0 and `bound`."""
    matrix = sp.csr_array(matrix)
    n_iter = 0
    if size.is_sparse:
        pairs = lowest_eigenpairs(matrix, bound, size.k, size.tol, progress)
        is_accurate = pairs.errors[: size.k].max() <= size.most_residual * bound
        pairs = pairs._replace(converged=pairs.converged and bool(is_accurate))
        if pairs.converged or matrix.shape[0] > DENSE_AT_LAST:
            return pairs
        n_iter = pairs.n_iter

    values, vectors = eigh(matrix.toarray(), overwrite=True)
    return Eigenpairs(values, vectors, _residuals(matrix, values, vectors), True, n_iter)


def _residuals(matrix: Any, values: Array, vectors: Array) -> Array:
    return np.linalg.norm(matrix @ vectors - vectors * values, axis=0)


def _distinct(pairs: Eigenpairs, bound: float, rounding: float) -> tuple[Array, Array]:
    """The eigenvalues, with those that cannot be told apart made equal; and their groups."""
    # A residual bounds the error of its eigenvalue. One heavy edge can make any blunter bound hide
    # the low frequencies. A relative change in the weights moves each one in proportion.
    errors = np.minimum(pairs.errors, SOLVER_NOISE * bound) + np.finfo(float).eps * bound
    values = np.where(pairs.values <= errors, 0, pairs.values)
    errors += np.r_[0, errors[:-1]] + (1e-11 + 4 * rounding) * values
    groups = tie_numbers(values, errors)
    return (np.bincount(groups, values) / np.bincount(groups))[groups], groups


def _lowest(
    kind: str, graph: Digraph, matrix: Any, scale: float, size: Size, progress: bool | None
) -> Basis:
    """The first eigenvectors of a positive semi-definite matrix."""
    k = size.k
    bound = 2.0 if kind == "chung" else float(abs(matrix).sum(axis=1).max()) or 1.0
    with Progress(kind, progress) as bar:
        pairs = _eigenpairs(matrix, bound, size, bar)

    values, groups = _distinct(pairs, bound, weight_noise(graph))
    wanted = [group for group in runs(groups) if group.start < k]
    vectors = pairs.vectors[:, : wanted[-1].stop]
    make_canonical(vectors, wanted)

    # A vector that has only changed its phase has kept its error.
    errors = np.hypot(pairs.errors, values - pairs.values)[:k]
    mixed = np.flatnonzero(np.bincount(groups)[groups[:k]] > 1)
    errors[mixed] = _residuals(matrix, values[mixed], vectors[:, mixed])
    residual = float(errors.max() / bound)
    if not pairs.converged:
        warn_unconverged(residual)

    basis = Basis(
        kind=kind,
        graph=graph,
        vectors=vectors[:, :k],
        frequencies=scale * values[:k],
        groups=groups[:k],
        eigenvalues=scale * values[:k],
        residual=residual,
        converged=pairs.converged,
        n_iter=pairs.n_iter,
    )
    check_partial(basis)
    return basis


def _check_symmetric(graph: Digraph, shift: Any) -> None:
    excess = (shift - shift.T).multiply((shift + shift.T).power(-1)).tocoo()
    if excess.nnz and excess.data.max() > 1e-12 + 4 * weight_noise(graph):
        worst = excess.data.argmax()
        source = quote(graph.nodes[[excess.col[worst]]])
        target = quote(graph.nodes[[excess.row[worst]]])
        raise ValueError(
            f"laplacian needs a symmetric graph, but the edge {source} → {target} outweighs its "
            "reverse. Pass symmetrize=True to ignore direction, or keep it with magnetic, chung, "
            "spread or another transform."
        )


def laplacian(
    graph: GraphLike,
    k: int | None = None,
    *,
    symmetrize: bool = False,
    tol: float | None = None,
    progress: bool | None = None,
) -> Basis:
    """The transform for undirected graphs: eigenvectors of ``L = D - A``.

    The frequencies are the eigenvalues, which are the Dirichlet energies of the vectors.

    Parameters
    ----------
    graph : Digraph or shift matrix
        Symmetric, with non-negative weights.
    k : int, optional
        Find only the k lowest frequencies, without an N × N array on a large graph. If those just
        count the components of the graph, it warns with `IdentifiabilityWarning`.
    symmetrize : bool
        Accept any digraph, and give each pair of nodes the mean of its two weights.
    tol : float, optional
        The `Basis.residual` that the sparse solver must reach, from 1e-14 to 0.1. By default it
        goes on to near rounding.
    progress : bool, optional
        Whether the sparse solver shows a bar; by default, only on a terminal.

    Examples
    --------
    >>> fd.gft.laplacian(fd.graphs.path(3), symmetrize=True).frequencies.round(9)
    array([0. , 0.5, 1.5])
    """
    graph = as_digraph(graph)
    check_flag(symmetrize, "symmetrize")
    size = choose_size(graph, k, 5, tol)
    graph._check_nonnegative("The Laplacian transform")
    shift, scale = unit_shift(graph)
    if not symmetrize:
        _check_symmetric(graph, shift)
    matrix = _shifts.laplacian(shift, "symmetrized", graph.nodes)
    return _lowest("laplacian", graph, matrix, scale, size, progress)


def chung(
    graph: GraphLike,
    k: int | None = None,
    *,
    teleport: float | None = None,
    tol: float | None = None,
    progress: bool | None = None,
) -> Basis:
    """Real orthonormal eigenvectors of Chung's Laplacian, ``graph.laplacian("chung")``.

    Low frequencies vary little along the edges that a random walk uses most. The frequencies are
    the eigenvalues, from 0 to 2. The first vector is the square root of the walk's visits, not a
    constant.

    Parameters
    ----------
    graph : Digraph or shift matrix
        With non-negative weights.
    k, tol, progress : optional
        As for `laplacian`.
    teleport : float, optional
        The chance that the walker jumps to a uniformly random node, as it always does from a sink.
        By default 0 on a strongly connected graph, and otherwise 0.05.

    Examples
    --------
    >>> fd.gft.chung(fd.graphs.cycle(4)).frequencies.round(9)
    array([0., 1., 1., 2.])
    """
    graph = as_digraph(graph)
    size = choose_size(graph, k, 5, tol)
    teleport = None if teleport is None else as_real(teleport, "teleport", 0, 1)
    graph._check_nonnegative("The 'chung' Laplacian")
    matrix = _shifts.laplacian(unit_shift(graph)[0], "chung", graph.nodes, teleport=teleport)
    return _lowest("chung", graph, matrix, 1.0, size, progress)


def magnetic(
    graph: GraphLike,
    k: int | None = None,
    *,
    charge: float = 0.25,
    tol: float | None = None,
    progress: bool | None = None,
) -> Basis:
    """Complex orthonormal eigenvectors of ``graph.laplacian("magnetic")``.

    A smooth signal turns by ``2 pi charge`` along each one-way edge. The frequencies are the
    eigenvalues. The Laplacian is Hermitian on any graph, so sinks need no teleportation.

    Parameters
    ----------
    graph : Digraph or shift matrix
        With non-negative weights.
    k, tol, progress : optional
        As for `laplacian`.
    charge : float
        1/m favours cycles of length m, and 0 ignores direction.

    Examples
    --------
    >>> fd.gft.magnetic(fd.graphs.cycle(4), k=1).vectors[:, 0].round(9) + 0
    array([ 0.5+0.j ,  0. +0.5j, -0.5+0.j ,  0. -0.5j])
    """
    graph = as_digraph(graph)
    size = choose_size(graph, k, 10, tol)
    charge = as_real(charge, "charge")
    graph._check_nonnegative("The 'magnetic' Laplacian")
    shift, scale = unit_shift(graph)
    matrix = _shifts.laplacian(shift, "magnetic", graph.nodes, charge=charge)
    return _lowest("magnetic", graph, matrix, scale, size, progress)
