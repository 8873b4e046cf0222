"""The algebra by which covariances of inputs and outputs give the filter between them."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from ..._solvers.manifold import stiefel
from ..._types import Array


def power(matrices: Array, exponent: float) -> Array:
    """Of symmetric positive semidefinite matrices."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-15 * values[..., -1:] + 1e-300)
    return (vectors * values[..., None, :] ** exponent) @ vectors.swapaxes(-1, -2)


def polar(matrices: Array) -> Array:
    return stiefel.retract(matrices, np.zeros_like(matrices), "polar")


def first_filter(outputs: Array, inputs: Array) -> Array:
    """A start that is exact for exact covariances.

    Once both sides are whitened by their means the filter is orthogonal, and so satisfies the
    linear equations ``outputs[m] U = U inputs[m]``. Matching eigenvectors gives a guess, and
    Lanczos's method the least-squares solution.
    """
    n = outputs.shape[1]
    means = (outputs.mean(axis=0), inputs.mean(axis=0))
    left = power(means[0], -0.5)
    right = power(means[1], -0.5)
    C = left @ outputs @ left
    D = right @ inputs @ right

    P = np.linalg.eigh(C[0])[1]
    Q = np.linalg.eigh(D[0])[1]
    agreement = ((P.T @ C @ P) * (Q.T @ D @ Q)).sum(axis=0)
    np.fill_diagonal(agreement, 0)
    U = (P * np.where(np.linalg.eigh(agreement)[1][:, -1] < 0, -1, 1)) @ Q.T

    if len(C) > 2 and np.linalg.norm(C @ U - U @ D) > 1e-9 * n:
        squares = (C @ C).sum(axis=0), (D @ D).sum(axis=0)

        def normal(flat: Array) -> Array:
            V = flat.reshape(n, n)
            return (squares[0] @ V + V @ squares[1] - 2 * (C @ V @ D).sum(axis=0) + V).ravel()

        try:
            operator = LinearOperator((n * n, n * n), normal, dtype=float)
            vector = eigsh(operator, 1, which="SA", v0=U.ravel(), tol=1e-6, maxiter=100)[1]
            U = polar(vector.reshape(n, n) * np.sqrt(n))
        except ArpackNoConvergence:
            pass  # the guess will do for a start
    return power(means[0], 0.5) @ U @ right


def share_blocks(inputs: Array) -> bool:
    """Whether one basis makes all these covariances block-diagonal."""
    white = power(inputs.mean(axis=0), -0.5)
    shapes = white @ inputs @ white
    mixed = np.tensordot(np.random.default_rng(0).standard_normal(len(shapes)), shapes, 1)
    axes = np.linalg.eigh(mixed)[1]
    return connected_components(np.abs(axes.T @ shapes @ axes).max(axis=0) > 1e-9)[0] > 1
