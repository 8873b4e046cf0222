"""An orthonormal basis of the shift's lowest frequencies, which exists where eigenvectors fail."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._kernels.runtime.blas import serial_blas
from .._kernels.subspace import tall
from .._progress import Progress
from .._solvers.eigen.canonical import make_canonical, runs, tie_numbers
from .._solvers.eigen.partial.components import support, sweep
from .._solvers.eigen.partial.nearest_eigenvalues import most_vectors, nearest_subspace
from .._solvers.eigen.partial.operator import Operator
from .._solvers.eigen.schur import Ranking, eigenvalues_of, leading
from .._types import Array
from .._warnings import ConvergenceWarning, warn
from ..graph._digraph import GraphLike, as_digraph
from ._basis import Basis, check_partial
from ._preparation import (
    DENSE_AT_LAST,
    SOLVER_NOISE,
    Size,
    choose_size,
    spectral_shift,
    warn_unconverged,
    weight_noise,
)

_N_COPIES = 8
_MOST_MODULUS = 1.001  # of an eigenvalue of the shift itself, relative to the spectral radius


class _Form(NamedTuple):
    """``matrix @ vectors = vectors @ triangle``, to within `error` in each column."""

    vectors: Array
    triangle: Array
    error: float
    converged: bool = True
    n_iter: int = 0

    @property
    def is_genuine(self) -> bool:
        """Whether no eigenvalue is plainly one that rounding has made."""
        return not self.n_iter or bool(np.abs(eigenvalues_of(self.triangle)).max() <= _MOST_MODULUS)


def _ranks(triangle: Array, closeness: float) -> tuple[Array, Array]:
    """Of the frequencies, and of the eigenvalues in their order. Ties and real pairs share one."""
    values = eigenvalues_of(triangle)
    heights = values.imag if triangle.dtype.kind == "c" else np.abs(values.imag)
    ties = tie_numbers(np.abs(1 - values), closeness)
    keys = np.c_[ties, tie_numbers(-values.real, closeness), tie_numbers(heights, closeness)]
    return ties, np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def _measured(operator: Operator, vectors: Array, triangle: Array) -> _Form:
    errors = np.linalg.norm(operator @ vectors - vectors @ triangle, axis=0)
    return _Form(vectors, triangle, float(errors.max()))


def _iterate(
    operator: Operator, k: int, tol: float | None, ranking: Ranking, progress: Progress
) -> _Form:
    found = nearest_subspace(operator, k, np.empty((operator.n, 0)), tol, progress)
    within = operator.restricted(found.vectors)
    turn, triangle = leading(within.matrix, k, ranking)
    vectors = tall.combine(found.vectors, turn)
    return _Form(vectors, triangle, within.spilled(turn), found.converged, found.n_steps)


def _sparse(operator: Operator, size: Size, ranking: Ranking, progress: Progress) -> _Form:
    """Far from normality the solver's own measure is too kind, and it is then asked for more."""
    most_error = size.most_residual * operator.norm
    with serial_blas():
        form = _iterate(operator, size.k, size.tol, ranking, progress)
        if form.converged and form.is_genuine and form.error > most_error:
            form = _iterate(operator, size.k, size.second_tol, ranking, progress)
    return form._replace(converged=form.converged and form.is_genuine and form.error <= most_error)


def _whole(operator: Operator, size: Size, ranking: Ranking, progress: Progress) -> _Form:
    if operator.n > most_vectors(size.k):
        if operator.n > DENSE_AT_LAST:
            return _sparse(operator, size, ranking, progress)
        with suppress(np.linalg.LinAlgError):
            form = _sparse(operator, size, ranking, progress)
            if form.converged:
                return form
    return _measured(operator, *leading(operator.toarray(), size.k, ranking))


def _solve(operator: Operator, size: Size, ranking: Ranking, progress: Progress) -> _Form:
    """Only on the nodes that the subspace reaches."""
    if not size.is_sparse:
        return _whole(operator, size, ranking, progress)
    nodes, cuts = support(operator.matrix, size.k)
    if cuts is None and nodes.size == operator.n:
        return _whole(operator, size, ranking, progress)

    part = Operator(operator.matrix[nodes][:, nodes])
    if cuts is None:
        form = _whole(part, size, ranking, progress)
    else:
        with serial_blas():
            form = _measured(part, *sweep(part.matrix, cuts, size.k, ranking, progress))
    vectors = np.zeros((operator.n, len(form.triangle)), form.vectors.dtype)
    vectors[nodes] = form.vectors
    return form._replace(vectors=vectors)


def _free_blocks(triangle: Array, groups: Array, noise: float) -> list[slice]:
    """The columns that may be mixed at will: those of one eigenspace, or of one real pair."""
    blocks = []
    for group in runs(groups):
        block = triangle[group, group]
        if np.abs(block - block[0, 0] * np.eye(len(block))).max() <= noise:
            blocks.append(group)
        else:
            firsts = group.start + np.flatnonzero(block.diagonal(-1))
            blocks += [slice(first, first + 2) for first in firsts]
    return blocks


def schur(
    graph: GraphLike,
    k: int | None = None,
    *,
    tol: float | None = None,
    progress: bool | None = None,
) -> Basis:
    r"""An orthonormal basis of the subspace that the k lowest frequencies of the shift span.

    Use it to analyse, compress or sample in the band of `eigen` where that refuses the graph, or
    where its vectors are nearly parallel. The Schur vectors :math:`Q` exist for every shift:

    .. math:: S Q = Q T, \qquad Q^H Q = I,

    where :math:`T` is upper triangular, with the eigenvalues on its diagonal in order of the
    frequency :math:`|1 - \lambda / \rho|`. So the first j vectors span what the first j
    eigenvectors do, and any polynomial filter keeps a signal within that span. The vectors after
    the first need not be eigenvectors, and ``basis.filter`` is not a function of the shift.

    A real shift has real vectors. A conjugate pair of eigenvalues then shares two of them, which
    form one of the ``groups`` and a 2 × 2 block of :math:`T`.

    Parameters
    ----------
    graph : Digraph or shift matrix
        With any weights.
    k : int, optional
        The number of frequencies; all by default. A large graph then needs no N × N array. A
        conjugate pair is never split, so there may be k + 1.
    tol : float, optional
        The `Basis.residual` that the sparse solver must reach, from 1e-14 to 0.1. By default it
        goes on to near rounding.
    progress : bool, optional
        Whether the sparse solver shows a bar; by default, only on a terminal.

    Returns
    -------
    Basis
        Its ``eigenvalues`` are those of the shift. They are exact for a matrix within ``residual``
        of it, so those that are defective, or nearly so, have fewer correct digits.

    Raises
    ------
    numpy.linalg.LinAlgError
        If a large strong component drains into a part where signals grow until they overflow.

    Warns
    -----
    ConvergenceWarning
        If the solver stops short, or finds eigenvalues that only rounding has made.
    IdentifiabilityWarning
        If the vectors only tell the components of the graph apart.

    See Also
    --------
    eigen : The eigenvectors themselves, which diagonalise every polynomial filter.
    projectors : The oblique split into all the generalised eigenspaces.

    References
    ----------
    G. W. Stewart, "A Krylov-Schur algorithm for large eigenproblems", SIAM Journal on Matrix
    Analysis and Applications, 2001.

    Examples
    --------
    A loop feeds a path, so the shift has too few eigenvectors.

    >>> graph = fd.Digraph.from_edges([0, 0, 1], [0, 1, 2])
    >>> basis = fd.gft.schur(graph, 2)
    >>> basis.eigenvalues.round(9) + 0
    array([1., 0.])
    >>> basis.filter([2, 2, 5], 1).round(9)  # it lies in the band
    array([2., 2., 5.])
    """
    graph = as_digraph(graph)
    size = choose_size(graph, k, _N_COPIES, tol)
    shift, scale = spectral_shift(graph)
    operator = Operator(shift)
    norm = operator.norm or 1.0
    closeness = 10 * SOLVER_NOISE * norm + 4 * weight_noise(graph)
    with Progress("schur", progress) as bar:
        form = _solve(operator, size, lambda triangle: _ranks(triangle, closeness)[1], bar)

    values = eigenvalues_of(form.triangle)
    ties, ranks = _ranks(form.triangle, closeness)
    frequencies = (np.bincount(ties, np.abs(1 - values)) / np.bincount(ties))[ties]
    frequencies[frequencies <= closeness] = 0
    groups = np.r_[0, np.cumsum(np.diff(ranks) != 0)]
    make_canonical(form.vectors, _free_blocks(form.triangle, groups, 10 * closeness))

    if not form.is_genuine:
        warn(
            "Some of these eigenvalues are not the shift's own: it is so far from normal that "
            "rounding makes them, as it does along a long acyclic stretch. The vectors are those "
            "of a matrix within the residual. Try a smaller k, or magnetic or chung.",
            ConvergenceWarning,
        )
    elif not form.converged:
        warn_unconverged(form.error / norm)
    basis = Basis(
        kind="schur",
        graph=graph,
        vectors=form.vectors,
        frequencies=np.maximum.accumulate(frequencies),  # reordering moves a defective one
        groups=groups,
        eigenvalues=scale * (values if values.imag.any() else values.real),
        residual=form.error / norm,
        converged=bool(form.converged),
        n_iter=form.n_iter,
    )
    check_partial(basis)
    return basis
