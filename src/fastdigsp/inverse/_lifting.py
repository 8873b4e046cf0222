"""The convex relaxation of blind deconvolution, in the matrices ``Z = x taps^T``."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._progress import Progress
from .._solvers.linear.linear_map import LinearMap
from .._solvers.sparse.penalties import LowRankSparse
from .._solvers.sparse.proximal_gradient import proximal_gradient
from .._types import Array
from ._models import Mixture

_SHARE = 0.1  # the default weights, beside the one at which Z is zero
_SOFTNESS = 0.1  # reweighting halves the weight of a row this long beside the longest


class Lifted(NamedTuple):
    Z: Array  # (n_families, n_taps, N, n_signals), in the units of the model's gains
    objective: float
    converged: bool
    n_iter: int


def _as_one_problem(A: LinearMap, n_signals: int) -> LinearMap:
    return LinearMap(
        lambda z: A.forward(z.reshape(-1, n_signals)).reshape(-1, 1),
        lambda y: A.adjoint(y.reshape(-1, n_signals)).reshape(-1, 1),
        (A.shape[0] * n_signals, A.shape[1] * n_signals),
        A.dtype,
    )


def solve_lifted(
    model: Mixture,
    y: Array,
    alphas: tuple[float, float] | None,
    n_reweights: int,
    *,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Lifted:
    """`alphas` weigh the nuclear norm and the rows. Without them the columns are balanced first."""
    A = model.lifted()
    n_signals = y.shape[1]
    gains = model.gains[[family[0] for family in model.families], :, None]
    shape = *gains.shape[:2], model.graphs[0].n_nodes
    factors = np.ones(shape)
    step = 1.0
    if alphas is None:
        # Scaling the rows and columns of Z keeps its rank and its support.
        norms = np.linalg.norm(A.column_norms(16).reshape(shape) / gains, axis=1, keepdims=True)
        factors = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 1e-9 * norms.max())
        factors = np.broadcast_to(factors, shape)
        A = A.scaled((factors / gains).ravel())
        pull = np.linalg.norm(A.adjoint(y).reshape(*shape, n_signals), axis=1)
        alphas = (2 * _SHARE * pull.max(),) * 2

    alpha = max(alphas)
    size = shape[2] * n_signals
    nuclear, rows = np.divide(alphas, alpha) if alpha else (0.0, 1.0)
    weights = np.ones((shape[0], size))
    start = None
    n_iter = 0

    for _ in range(n_reweights + 1):
        penalty = LowRankSparse(float(nuclear), rows * weights, shape[1], step, A.dtype)
        start, objective, converged, n_steps = proximal_gradient(
            _as_one_problem(A, n_signals),
            y.reshape(-1, 1),
            penalty,
            np.array(alpha),
            start=start,
            tol=tol,
            max_iter=max_iter - n_iter,
            progress=progress,
        )
        n_iter += n_steps
        if n_iter >= max_iter and not converged[0]:
            break
        lengths = np.linalg.norm(start.reshape(*shape[:2], size), axis=1)
        weights = 1 / (1 + lengths / max(_SOFTNESS * lengths.max(), 1e-300))

    assert start is not None
    Z = start.reshape(*shape, n_signals) * factors[..., None]
    return Lifted(Z, float(objective[0]), bool(converged[0]), n_iter)


def _principal(rows: Array) -> Array:
    """The unit h for which ``x h^T`` is nearest to `rows`."""
    if not rows.any():
        return np.eye(rows.shape[1], dtype=rows.dtype)[0]
    return np.linalg.svd(rows[rows.any(axis=1)], full_matrices=False)[2][0]


def _cluster(rows: Array, count: int) -> tuple[Array, Array]:
    """`count` lines through the origin that the rows lie near, and the line of each row."""
    is_active = rows.any(axis=1)
    active = rows[is_active]
    squares = np.square(np.abs(rows[is_active])).sum(axis=1)
    lines = np.eye(count, rows.shape[1], dtype=rows.dtype)
    lines[rows.shape[1] :, 0] = 1
    best = lines
    least = np.inf
    for first in np.argsort(-squares)[:8]:
        lines = active[[first]] / np.sqrt(squares[first])
        while len(lines) < count:
            farthest = (squares - np.abs(active @ lines.conj().T).max(axis=1) ** 2).argmax()
            lines = np.vstack((lines, active[farthest] / np.sqrt(squares[farthest])))
        for _ in range(10):
            owners = np.abs(active @ lines.conj().T).argmax(axis=1)
            lines = np.array([_principal(active[owners == k]) for k in range(count)])
        error = (squares - np.abs(active @ lines.conj().T).max(axis=1) ** 2).sum()
        if error < least:
            best = lines
            least = error
    return best, np.abs(rows @ best.conj().T).argmax(axis=1)


def factorize(model: Mixture, Z: Array) -> tuple[Array, Array]:
    """The stacked inputs and the unit taps whose products are nearest to `Z`."""
    n_taps, n_nodes, n_signals = Z.shape[1:]
    x = np.zeros((len(model.graphs), n_nodes * n_signals), dtype=Z.dtype)
    taps = np.zeros((len(model.graphs), n_taps), dtype=Z.dtype)
    for family, block in zip(model.families, Z, strict=True):
        rows = block.reshape(n_taps, -1).T
        if len(family) == 1:
            lines = _principal(rows)[None]
            owners = np.zeros(len(rows))
        else:
            lines, owners = _cluster(rows, len(family))
        taps[family] = lines
        x[family] = (lines.conj() @ rows.T) * (owners == np.arange(len(family))[:, None])
    return x.reshape(-1, n_signals), taps
