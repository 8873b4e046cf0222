"""The tables for the lowest frequencies of large graphs."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from threadpoolctl import threadpool_limits

import fastdigsp as fd

from .. import workloads
from ..peers import partial_bases as peers
from ..peers.filters import N_THREADS, Array
from . import measure
from .tables import heading, row

K = 32
TOL = 1e-8
_KNN = "nearest neighbours"
_SHIFTS = ["Slashdot", "cnr-2000", _KNN]
_LONG = 5.0  # seconds; a peer that takes longer is timed once
_COLUMNS = "Graph", "Transform", "Seconds", "Residual", "Fastest peer", "Its seconds", "Ratio"
_LOBPCG = "LOBPCG", peers.lobpcg_lowest
_ARPACK = "ARPACK", peers.arpack_lowest
_INVERTED = "shift-invert ARPACK", peers.arpack_inverted
#: The likely winner is first, since the others are stopped once they have lost.
_MAGNETIC = {
    "Gnutella31": [_ARPACK, _LOBPCG],
    "hep-ph": [_LOBPCG, _ARPACK],
    "Chicago regional": [_INVERTED],
}
_CHUNG = {"Gnutella31": [_ARPACK, _LOBPCG], "hep-ph": [_ARPACK, _LOBPCG]}


def _largest_components(names: list[str], options: argparse.Namespace) -> Iterator[tuple[str, Any]]:
    """The shifts of the largest weakly connected ones."""
    for name in names:
        if name == _KNN:
            shift = fd.graphs.knn(np.random.default_rng(0).random((50_000, 3)), 12).shift
        elif (options.data / workloads.REAL_GRAPHS[name]).exists():
            shift = workloads.real(name, options.data).shift
        else:
            print(f"({name} is left out: its file is not in {options.data})")
            continue
        labels = connected_components(shift, connection="weak")[1]
        is_kept = labels == np.bincount(labels).argmax()
        yield name, sp.csr_array(shift[is_kept][:, is_kept])


def _median(call: Callable[[], Any], n_rounds: int) -> tuple[Any, float]:
    result, first = measure.timed(call)
    others = [measure.seconds(call) for _ in range(n_rounds - 1) if first < _LONG]
    return result, float(np.median([first, *others]))


def _ours(kind: str, shift: Any, n_rounds: int) -> tuple[fd.gft.Basis, float]:
    """On a new graph each time, so that not even its spectral radius is known."""
    transform = getattr(fd.gft, kind)
    transform(fd.graphs.knn(np.random.default_rng(0).random((1000, 2)), 8), 2)  # the imports
    return _median(lambda: transform(fd.Digraph.from_shift(shift), K, tol=TOL), n_rounds)


def _peer(call: Callable[[], Any], n_rounds: int) -> tuple[Any, float]:
    """With every BLAS thread and, unless it is long, with one, which is sometimes quicker."""
    result, seconds = _median(call, n_rounds)
    if seconds < _LONG and N_THREADS > 1:
        with threadpool_limits(1, "blas"):
            seconds = min(seconds, _median(call, n_rounds)[1])
    return result, seconds


def _residual(matrix: Any, vectors: Array, values: Array | None) -> float:
    """Of eigenvectors or, without their values, of the subspace of orthonormal columns."""
    image = matrix @ vectors
    expected = vectors @ (vectors.conj().T @ image) if values is None else vectors * values
    return float((np.linalg.norm(image - expected, axis=0) / np.linalg.norm(vectors, axis=0)).max())


def _check(name: str, basis: fd.gft.Basis, found: peers.Pairs, scale: float) -> None:
    """That the eigenvalues are ours, and the vectors lie in our span."""
    distances = np.abs(found.values[:, None] - basis.eigenvalues)
    if max(distances.min(axis=1).max(), distances[:, : K - 1].min(axis=0).max()) > 1e-6 * scale:
        raise SystemExit(f"{name} and fastdigsp found different eigenvalues.")
    outside = found.vectors - basis.inverse(basis.forward(found.vectors))
    if np.linalg.norm(outside, axis=0).max() > 0.05:  # the residual over the gap at k, at most
        raise SystemExit(f"{name} and fastdigsp found different subspaces.")


def _report(name: str, kind: str, ours: float, residual: float, peer: str, theirs: float) -> None:
    if residual > TOL:
        raise SystemExit(f"The residual of {kind} on {name} is {residual:.1e}.")
    cells = f"{ours:.2f}", f"{residual:.0e}", peer, f"{theirs:.2f}", f"**{theirs / ours:.1f}**"
    row(name, kind, *cells)


def shifts(options: argparse.Namespace) -> None:
    heading(
        f"The {K} lowest frequencies of the shift, to a residual of {TOL:g} of its radius.",
        *_COLUMNS,
    )
    for name, shift in _largest_components(_SHIFTS, options):
        right, right_seconds = _peer(partial(peers.arpack_rightmost, shift, K, TOL), options.rounds)
        left, left_seconds = _peer(partial(peers.arpack_rightmost, shift.T, K, TOL), options.rounds)
        radius = float(np.abs(right.values).max())

        basis, seconds = _ours("schur", shift, options.rounds)
        _check("ARPACK", basis, right, radius)
        residual = _residual(shift, basis.vectors, None) / radius
        _report(name, "schur", seconds, residual, "ARPACK", right_seconds)

        basis, seconds = _ours("eigen", shift, options.rounds)
        _check("ARPACK", basis, right, radius)
        if np.abs(left.values[:, None] - basis.eigenvalues).min(axis=1).max() > 1e-6 * radius:
            raise SystemExit("ARPACK's left eigenvalues are not ours.")
        residual = _residual(shift, basis.vectors, basis.eigenvalues) / radius
        _report(name, "eigen", seconds, residual, "ARPACK, twice", right_seconds + left_seconds)


def _laplacian(shift: Any, kind: str) -> tuple[Any, float]:
    """And the bound on its norm to which `Basis.residual` is relative."""
    matrix = fd.Digraph.from_shift(shift).laplacian(kind).shift
    return matrix, 2.0 if kind == "chung" else float(abs(matrix).sum(axis=1).max())


def _solve(solver: Callable[..., peers.Pairs], shift: Any, kind: str, limit: float) -> peers.Pairs:
    """The peer has the Laplacian from us, and in its own time."""
    deadline = time.perf_counter() + limit

    def check() -> None:
        if time.perf_counter() > deadline:
            raise peers.OutOfTime

    return solver(*_laplacian(shift, kind), K, TOL, check)


def _laplacians(kind: str, solvers: dict[str, list[Any]], options: argparse.Namespace) -> None:
    heading(
        f"The {K} lowest frequencies of a Laplacian, to a residual of {TOL:g} of its norm.",
        *_COLUMNS,
    )
    for name, shift in _largest_components(list(solvers), options):
        matrix, bound = _laplacian(shift, kind)
        basis, seconds = _ours(kind, shift, options.rounds)
        best = "none finished", np.inf
        for peer, solver in solvers[name]:
            try:
                found, theirs = _peer(partial(_solve, solver, shift, kind, best[1]), options.rounds)
            except peers.OutOfTime:
                continue
            _check(peer, basis, found, bound)
            best = min(best, (peer, theirs), key=lambda entry: entry[1])
        residual = _residual(matrix, basis.vectors, basis.eigenvalues) / bound
        _report(name, kind, seconds, residual, *best)


magnetic = partial(_laplacians, "magnetic", _MAGNETIC)
chung = partial(_laplacians, "chung", _CHUNG)
