"""The weighted lasso for a few unknowns whose columns may be nearly dependent.

First-order methods crawl there and Gram matrices lose the answer, so this follows the central path
of a logarithmic barrier by Newton steps, each a least-squares problem.
"""

import numpy as np

from ..._types import Array


def _smoothed(sizes: Array, mu: float) -> tuple[Array, Array]:
    """``t = mu + hypot(mu, size)`` minimises ``t - mu log(t² - size²)``. Returns t and the root."""
    root = np.hypot(mu, sizes)
    return mu + root, root


def small_lasso(matrix: Array, b: Array, weights: Array) -> tuple[Array, bool, int]:
    """Minimise ``|b - matrix x|² + sum of weights |x|``. Returns x, success and the steps taken.

    The columns and `b` should have norms near 1.
    """
    n = matrix.shape[1]
    is_complex = matrix.dtype.kind == "c"
    d = 1 + is_complex
    real = matrix
    target = b
    if is_complex:  # columns 2j and 2j + 1 take the real and imaginary parts of x[j]
        pairs = np.stack((matrix, 1j * matrix), axis=2).reshape(-1, 2 * n)
        real = np.vstack((pairs.real, pairs.imag))
        target = np.r_[b.real, b.imag]
    # An entry whose weight exceeds any slope that the loss can have is zero at any higher weight.
    weights = np.minimum(weights, 4 * np.linalg.norm(matrix, axis=0) * np.linalg.norm(b) + 1e-300)

    def value(x: Array, mu: float) -> float:
        t = _smoothed(weights * np.linalg.norm(x, axis=1), mu)[0]
        return float(np.square(real @ x.ravel() - target).sum() + (t - mu * np.log(t / mu)).sum())

    x = np.zeros((n, d))
    mu = float(target @ target)
    n_iter = 0
    is_centred = True
    floor = 1e-26 * mu
    while mu > floor and mu > 1e-14 * value(x, mu):
        mu /= 10
        for _ in range(50):
            n_iter += 1
            sizes = np.linalg.norm(x, axis=1)
            t, root = _smoothed(weights * sizes, mu)
            # The barrier's Hessian is across² in general, and along² in the direction of x[j].
            across = weights / np.sqrt(2 * t)
            along = across * np.sqrt(mu / root)
            unit = x / np.where(sizes > 0, sizes, 1)[:, None]
            outer = unit[:, :, None] * unit[:, None, :]
            blocks = across[:, None, None] * (np.eye(d) - outer) + along[:, None, None] * outer
            roots = np.einsum("jk,jab->jakb", np.eye(n), blocks).reshape(n * d, n * d)
            system = np.vstack((real, roots))
            pull = (across * np.sqrt(root / mu))[:, None] * x
            right = np.r_[target - real @ x.ravel(), -pull.ravel()]
            scale = np.linalg.norm(system, axis=0) + 1e-300
            move = np.linalg.lstsq(system / scale, right, rcond=None)[0] / scale
            gain, before, length = np.square(system @ move).sum(), value(x, mu), 1.0
            move = move.reshape(n, d)
            is_centred = gain <= max(1e-3 * mu, 1e-14 * before)
            if is_centred:
                x = x + move
                break
            while length > 1e-9 and value(x + length * move, mu) > before - 0.2 * length * gain:
                length /= 2
            if length <= 1e-9:  # rounding hides any further gain
                is_centred = gain <= 1e-6 * before + floor
                break
            x = x + length * move
    # On the path, an entry bound for zero costs about mu, and any other stays well above it.
    sizes = np.linalg.norm(x, axis=1)
    x[(weights * sizes < 1e3 * mu) & (sizes**2 < 1e3 * mu) & (weights > 0)] = 0
    return (x[:, 0] + 1j * x[:, 1] if is_complex else x[:, 0]), bool(is_centred), n_iter
