"""A `bilinear.Model` with a given weight on the 1-norm of x, solved for x and the taps in turn."""

import numpy as np

from ...._progress import Progress
from ...._types import Array
from ...linear.conjugate_gradient import inverse_squares
from ..penalties import AbsoluteSum
from ..working_set import minimize_lasso
from .bilinear import Estimate, Limits, Model, rescaled


def _shrunk_taps(design: Array, y: Array, weight: float) -> Array:
    """Minimise ``|y - design h|² + weight |h|₂``: a ridge whose size depends on its own answer."""
    from scipy.optimize import brentq  # slow to import, and no other inverse method needs it

    left, values, right = np.linalg.svd(design, full_matrices=False)
    pull = values * (left.conj().T @ y)
    if 2 * np.linalg.norm(pull) <= weight:
        return np.zeros(design.shape[1], dtype=design.dtype)

    def excess(ridge: float) -> float:
        return float(2 * ridge * np.linalg.norm(pull / (values**2 + ridge)) - weight)

    low = 1e-30 * values[0] ** 2
    high = 1e17 * values[0] ** 2
    if excess(low) >= 0 or excess(high) <= 0:
        ridge = low if excess(low) >= 0 else high
    else:
        ridge = np.exp(brentq(lambda t: excess(np.exp(t)), *np.log([low, high])))
    return right.conj().T @ (pull / (values**2 + ridge))


def _best_taps(model: Model, y: Array, x: Array, taps: Array, alpha: float) -> tuple[Array, Array]:
    """The best unit taps for x, and x scaled to go with them. If those are zero, nothing moves."""
    if not x.any():
        return x, taps
    design = model.responses(x).reshape(y.size, -1)
    new = _shrunk_taps(design, y.ravel(), alpha * np.abs(x).sum())[None]
    return rescaled(x, new, np.linalg.norm(new, axis=1)) if new.any() else (x, taps)


def alternate(
    model: Model, y: Array, taps: Array, alpha: float, limits: Limits, progress: Progress
) -> Estimate:
    """Minimise ``|y - A(taps) x|² + alpha |x|₁ |taps|₂`` in x and one row of taps in turn.

    It stops when the best taps for x are within the tolerance of the last. The error returned is
    the objective.
    """
    finest = max(limits.tol, 1e-12)
    start = None
    change = 1.0
    for n_iter in range(1, limits.max_iter + 1):
        A = model.operator(taps)
        penalty = AbsoluteSum(np.ones(A.shape[1]), inverse_squares(A.column_norms(8)))
        accuracy = max(0.1 * change, finest)
        inputs = minimize_lasso(
            A,
            y,
            penalty,
            np.array(alpha),
            start=start,
            tol=min(accuracy, 1e-2),
            max_iter=10_000,
            progress=progress,
        )

        start, new_taps = _best_taps(model, y, inputs.x, taps, alpha)
        change = float(np.linalg.norm(new_taps - taps))

        converged = change <= limits.tol and accuracy <= finest and bool(inputs.converged.all())
        if converged or n_iter == limits.max_iter:
            break
        taps = new_taps
    return Estimate(inputs.x, taps, float(inputs.objective.sum()), converged, n_iter)
