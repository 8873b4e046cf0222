"""Bases from the eigenvectors and invariant subspaces of a shift, which need not be orthogonal."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning

from .._checks import as_real
from .._progress import Progress
from .._solvers.eigen.jordan_chains import jordan_chains
from .._solvers.eigen.partial.operator import Operator
from .._solvers.eigen.stationary import stationary_distribution
from .._types import Array
from .._warnings import warn
from ..graph import _shifts
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ._basis import Basis, check_partial
from ._decomposition import Decomposer, Decomposition, Group
from ._iteration import decompose
from ._pitfalls import count_closed_sets, warn_closed_sets
from ._preparation import (
    check_dense,
    choose_size,
    spectral_shift,
    unit_shift,
    warn_unconverged,
    weight_noise,
)

_N_COPIES = 20
_MAX_CONDITION = 1e6
_HOPELESS = 1e13  # a condition number that leaves two or three digits
_ALTERNATIVES = (
    "schur(graph, k) gives an orthonormal basis of the same frequencies. These also work on any "
    "graph: projectors, or with non-negative weights magnetic, chung, random_walk, spread and "
    "min_cut. On a small graph jordan may too."
)


def _shift_decomposer(graph: Digraph, limit: float) -> tuple[Decomposer, float]:
    """For the shift as TV₁ scales it; and that scale."""
    shift, scale = spectral_shift(graph)
    operator = Operator(shift)
    decomposer = Decomposer(operator, lambda values: np.abs(1 - values), weight_noise(graph), limit)
    return decomposer, scale


def _basis(
    kind: str,
    graph: Digraph,
    found: Decomposition,
    scale: float,
    offset: float = 0.0,
    **fields: Any,
) -> Basis:
    """The eigenvalues reported are `offset` plus `scale` times those of the matrix decomposed."""
    sizes = [group.vectors.shape[1] for group in found.groups]
    values = offset + scale * np.repeat([group.eigenvalue for group in found.groups], sizes)
    return Basis(
        kind=kind,
        graph=graph,
        vectors=found.vectors,
        frequencies=np.repeat([group.frequency for group in found.groups], sizes),
        groups=np.repeat(np.arange(len(sizes)), sizes),
        eigenvalues=values if values.imag.any() else values.real,
        condition_number=found.condition_number,
        residual=float(max(group.residual for group in found.groups)),
        converged=found.converged,
        n_iter=found.n_iter,
        _dual=found.dual,
        **fields,
    )


def _check_found(basis: Basis) -> None:
    if basis.condition_number > _HOPELESS:
        raise np.linalg.LinAlgError(
            f"The left and right eigenvectors for the {basis.frequencies.size} lowest frequencies "
            "could not be matched: the eigenvalues are defective, nearly so, or too crowded. Try a "
            "smaller k, or schur, which needs no left vectors. With non-negative weights, magnetic "
            "and chung work on any graph."
        )
    if not basis.converged:
        warn_unconverged(basis.residual or 0)


def _check_diagonalizable(found: Decomposition) -> None:
    is_passed = found.first_defect < found.groups[-1].frequency * (1 - 1e-9)
    if not is_passed and all(group.is_eigenspace for group in found.groups):
        return

    n_sound = sum(
        group.vectors.shape[1]
        for group in found.groups
        if group.is_eigenspace and group.frequency < found.first_defect * (1 - 1e-6)
    )
    advice = f"eigen(graph, k={n_sound}) stops before that. " if n_sound else ""
    raise np.linalg.LinAlgError(
        f"The shift is defective or nearly so: from frequency {found.first_defect:.3g} it has "
        f"too few independent eigenvectors for a basis. {advice}{_ALTERNATIVES}"
    )


def eigen(
    graph: GraphLike,
    k: int | None = None,
    *,
    max_condition: float = _MAX_CONDITION,
    tol: float | None = None,
    progress: bool | None = None,
) -> Basis:
    """The eigenvectors V of the shift, so that ``forward(x)`` is ``inv(V) x``.

    The frequency of a vector is its total variation TV₁ for each unit of its 1-norm, which is
    ``|1 - eigenvalue / spectral_radius|``. On the directed cycle this is the unitary DFT.

    Parameters
    ----------
    graph : Digraph or shift matrix
    k : int, optional
        Find only the k lowest frequencies, without an N × N array on a large graph. The rest of the
        spectrum may then be defective. A conjugate pair is never split, so there may be k + 1.
    max_condition : float
        The largest condition number of V to accept, up to 1e13.
    tol : float, optional
        The `Basis.residual` that the sparse solver must reach, from 1e-14 to 0.1. By default it
        goes on to near rounding.
    progress : bool, optional
        Whether the sparse solver shows a bar; by default, only on a terminal.

    Raises
    ------
    numpy.linalg.LinAlgError
        A `ValueError`, if the shift is defective or nearly so, as on any acyclic graph with an
        edge. `schur` then spans the same frequencies.

    Examples
    --------
    >>> basis = fd.gft.eigen(fd.graphs.cycle(4))
    >>> basis.eigenvalues.round(9) + 0
    array([ 1.+0.j,  0.-1.j,  0.+1.j, -1.+0.j])
    """
    graph = as_digraph(graph)
    size = choose_size(graph, k, _N_COPIES, tol)
    limit = as_real(max_condition, "max_condition", 1, _HOPELESS)
    if graph.n_edges and graph.spectral_radius() == 0:
        raise np.linalg.LinAlgError(
            "The shift is defective: all its eigenvalues are zero, as on any acyclic graph, so its "
            f"eigenvectors are not a basis. {_ALTERNATIVES}"
        )

    decomposer, scale = _shift_decomposer(graph, max(limit, _MAX_CONDITION))
    with Progress("eigen", progress) as bar:
        found = decompose(decomposer, size, bar)
    _check_diagonalizable(found)

    basis = _basis("eigen", graph, found, scale)
    if limit < basis.condition_number < np.inf:
        raise np.linalg.LinAlgError(
            f"The shift is nearly defective: its eigenvectors have condition number "
            f"{basis.condition_number:.2g}, above max_condition={limit:g}. {_ALTERNATIVES}"
        )
    _check_found(basis)
    check_partial(basis)
    return basis


def projectors(graph: GraphLike, *, max_condition: float = _MAX_CONDITION) -> Basis:
    """Oblique projectors on the generalised eigenspaces of any shift, after Deri and Moura.

    ``basis.components(x)`` splits a signal into one part for each distinct eigenvalue. The parts
    add up to the signal, and do not depend on a choice of vectors. Each group of vectors is an
    orthonormal basis of one subspace, and has the frequency that `eigen` gives its eigenvalue. An
    acyclic graph has the one eigenvalue 0, and so one group.

    Parameters
    ----------
    graph : Digraph or shift matrix
    max_condition : float
        Eigenvalues are put in one group, under their mean, if they could be separated only by a
        projector with a norm above about this.

    Examples
    --------
    >>> graph = fd.Digraph.from_edges([0, 0, 1], [0, 1, 2])  # a loop feeds a path
    >>> basis = fd.gft.projectors(graph)
    >>> basis.eigenvalues, basis.groups
    (array([1., 0., 0.]), array([0, 1, 1]))
    >>> basis.components([2, 3, 5]).round(9) + 0
    array([[2., 2., 2.],
           [0., 1., 3.]])
    """
    graph = as_digraph(graph)
    check_dense(graph, _N_COPIES)
    limit = as_real(max_condition, "max_condition", 1, 1e10)
    decomposer, scale = _shift_decomposer(graph, limit)
    return _basis("projectors", graph, decomposer.dense(graph.n_nodes), scale)


def _in_chains(group: Group, decomposer: Decomposer) -> tuple[Group, Array]:
    """The same subspace with Jordan chains for its vectors, and their couplings."""
    vectors = group.vectors
    if group.is_eigenspace:
        return group, np.zeros(vectors.shape[1])

    operator = decomposer.operator
    value = group.eigenvalue if vectors.dtype.kind == "c" else group.eigenvalue.real
    nilpotent = vectors.conj().T @ (operator @ vectors - value * vectors)
    vectors, couplings = jordan_chains(nilpotent, vectors, decomposer.tolerance)

    error = operator @ vectors - value * vectors - couplings * np.roll(vectors, 1, axis=1)
    residual = np.linalg.norm(error, axis=0).max() / decomposer.norm
    return group._replace(vectors=vectors, residual=residual), couplings


def jordan(graph: GraphLike) -> Basis:
    """Generalised eigenvectors of the shift, in Jordan chains, for a small graph.

    ``basis.chains`` lists the columns of each chain, and ``basis.couplings`` is the superdiagonal
    of the Jordan form: the vectors have unit length, so it is not all ones. Frequencies are as in
    `eigen`. The Jordan form jumps under the least change of a weight, so this is the form of a
    matrix near the shift: read ``basis.residual`` and ``basis.condition_number``.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If the condition number is above 1e8, or the residual above what rounding explains.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the chains are too nearly dependent to invert. `projectors` never is.

    Examples
    --------
    >>> basis = fd.gft.jordan(fd.graphs.path(3))
    >>> basis.vectors.round(9) + 0
    array([[0., 0., 1.],
           [0., 1., 0.],
           [1., 0., 0.]])
    >>> basis.chains
    [array([0, 1, 2])]
    """
    graph = as_digraph(graph)
    check_dense(graph, _N_COPIES)
    decomposer, scale = _shift_decomposer(graph, _HOPELESS)
    found = decomposer.dense(graph.n_nodes)

    chained = [_in_chains(group, decomposer) for group in found.groups]
    groups = [group for group, _ in chained]
    links = [couplings for _, couplings in chained]
    found = Decomposition.complete(groups)
    basis = _basis("jordan", graph, found, scale, couplings=scale * np.concatenate(links))

    condition = basis.condition_number
    residual = basis.residual or 0
    report = (
        f"The Jordan chains have condition number {condition:.2g} and relative residual "
        f"{residual:.2g}. projectors gives the same subspaces stably."
    )
    if condition > _HOPELESS or residual > 1e-3:
        raise np.linalg.LinAlgError(f"No Jordan basis was found in double precision. {report}")
    if condition > 1e8 or residual > 1e-8 + 10 * decomposer.closeness:
        warn(report, LinAlgWarning)
    return basis


def _first_vectors(walk: Any, jump: float) -> tuple[Array, Array]:
    """The right and left eigenvectors outside the unit disc: one column each."""
    n = walk.shape[0]
    visits = stationary_distribution(walk.T.tocsr(), jump)
    return np.full((n, 1), n**-0.5), visits[:, None] / np.linalg.norm(visits)


def random_walk(
    graph: GraphLike,
    k: int | None = None,
    *,
    teleport: float | None = None,
    tol: float | None = None,
    progress: bool | None = None,
) -> Basis:
    """Eigenvectors of the averaging shift ``P = inv(D_in) S``, with the constant vector first.

    P is a random walk against the arrows; for one along them, as in Sevi, Rilling and Borgnat, pass
    ``graph.reverse()``. The eigenvalues are those of the Laplacian ``I - P``, and the frequencies
    are their moduli. Where P is defective, the vectors of a group span its invariant subspace, as
    in `projectors`, so every graph has a full basis.

    Parameters
    ----------
    graph : Digraph or shift matrix
        With non-negative weights.
    k, tol, progress : optional
        As for `eigen`. A defective group is not split either.
    teleport : float, optional
        The chance t, below 1, that the walker jumps to a uniformly random node, as it always does
        where no edge leads on. By default 0 on a strongly connected graph, and otherwise 0.05. The
        jumps are a rank-one term that is never stored. Every frequency but the first is then
        ``t + |eigenvalue - t|``, so their order does not depend on t.

    Examples
    --------
    >>> fd.gft.random_walk(fd.graphs.path(4), k=1).vectors[:, 0].round(9)
    array([0.5, 0.5, 0.5, 0.5])
    """
    graph = as_digraph(graph)
    size = choose_size(graph, k, _N_COPIES, tol)
    teleport = None if teleport is None else as_real(teleport, "teleport", 0, 0.999)
    graph._check_nonnegative("A random walk")

    n = graph.n_nodes
    shift = unit_shift(graph)[0]
    jump = _shifts.choose_teleport(shift, teleport)
    walk = sp.csr_array(_shifts.divide_by_degree(shift, "in", graph.nodes))
    # P / (1 - t) has one eigenvalue outside the unit disc, and the others do not depend on t.
    chances = np.where(np.diff(walk.indptr) > 0, jump, 1) / (1 - jump)
    operator = Operator(walk, (chances, np.full(n, 1 / n)) if chances.any() else None)

    def frequency(values: Array) -> Array:
        is_first = values.real > (1 + 1 / (1 - jump)) / 2
        return np.where(is_first, 0, jump + (1 - jump) * np.abs(1 - values))

    decomposer = Decomposer(operator, frequency, weight_noise(graph), _MAX_CONDITION)
    with Progress("random_walk", progress) as bar:
        known = _first_vectors(walk, jump) if size.is_sparse and jump else None
        found = decompose(decomposer, size, bar, known)

    basis = _basis("random_walk", graph, found, jump - 1, offset=1.0)
    _check_found(basis)
    n_vectors = basis.frequencies.size
    if not check_partial(basis) and 2 < n_vectors < n and basis.frequencies[-1] <= jump + 1e-9:
        count = count_closed_sets(graph)
        if count >= n_vectors - 1:
            warn_closed_sets(n_vectors, count)
    return basis
