"""The rival of a sparse answer: that the input is dense, and y only looks like noise for that.

A large residual cannot tell the two apart, since a few sources in much noise leave one too. But
white noise is spread evenly over the singular vectors of A, and the output of a dense input follows
the singular values. So the rival is ``y ~ N(0, s² (A A^H + ridge I))``, scored as a support is: by
minus twice its log-likelihood, beside that of white noise.
"""

from typing import NamedTuple

import numpy as np

from ...._kernels.regression.proximal import inner
from ...._types import Array
from ...linear.conjugate_gradient import Solution, least_squares
from ...linear.linear_map import LinearMap

_RIDGES = 10.0 ** np.arange(-24, 4.1, 0.5)  # beside the mean eigenvalue of A A^H
_DECISIVE = 12.0  # a difference of scores that chance gives about once in a thousand times
_SLIGHT = 2.0  # a difference that says little
_MOST_ENTRIES = 1 << 21  # of a map that may be formed and factorised
_N_PROBES = 4
_N_SCREENING_STEPS = 6
_N_STEPS = 60


def _cost_of_values(error: Array, size: Array, m: int) -> Array:
    """A support's score pays for where its entries are. A likelihood pays for their values too."""
    gain = m * np.maximum(1 - error, 0) / np.maximum(error, 1e-300)
    return size * np.log1p(gain / np.maximum(size, 1))


class Evidence(NamedTuple):
    """What speaks for a dense input, with an entry for each signal."""

    score: Array  # with the likeliest noise
    noiseless_score: Array
    noise: Array  # the least variance that the noise may have, beside that of the input
    is_coloured: Array  # whether y lies more along the weak singular vectors than noise could

    def pooled(self) -> "Evidence":
        """That of all the signals together."""
        return Evidence(
            self.score.sum(),
            self.noiseless_score.sum(),
            self.noise.max(),
            np.array(self.is_coloured.any()),
        )

    def outweighs(self, score: Array, error: Array, size: Array, m: int) -> Array:
        """Whether to doubt a fit of `size` entries to m values, which leaves the share `error`.

        A fit that explains most of the data stands until it is beaten. Any other must win.
        """
        score = score + _cost_of_values(error, size, m)
        is_beaten = self.score < score - _DECISIVE
        is_matched = self.noiseless_score < score + _DECISIVE / 2
        return is_beaten | ((error > 0.5) & (is_matched | self.is_coloured))

    def lead(self, score: Array, error: Array, size: Array, m: int) -> Array:
        """By how much an input that is dense, and in little noise, beats such a fit."""
        rival = score + _cost_of_values(error, size, m)
        return rival - np.minimum(self.noiseless_score, self.score + _DECISIVE / 2)


def judge(leads: Array, sizes: Array) -> tuple[Array, Array]:
    """For each signal, whether a dense input is credible, and whether it is proven.

    Against a fit with entries it needs more, since the sources that the noise hid look dense.
    Signals that are in doubt one by one may leave none together.
    """
    is_shared = leads.clip(max=_DECISIVE / 2).sum() > _DECISIVE
    is_credible = leads > np.where(sizes > 0, _DECISIVE, -_SLIGHT)
    return is_shared | is_credible, is_shared | (leads > _SLIGHT)


class _Measure(NamedTuple):
    """How vectors spread over the eigenvalues of ``A A^H``. Each row of `shares` sums to 1."""

    values: Array
    shares: Array

    def mean_of(self, function: np.ufunc, ridges: Array) -> Array:
        """The mean of ``function(value + ridge)``, for each ridge and vector."""
        return np.array([(self.shares * function(self.values + r)).sum(axis=1) for r in ridges])


def _evidence(spectrum: _Measure, data: _Measure, m: int, unit: float) -> Evidence:
    log_determinant = spectrum.mean_of(np.log, _RIDGES).mean(axis=1, keepdims=True)
    scores = m * (np.log(data.mean_of(np.reciprocal, _RIDGES)) + log_determinant)
    best = scores.min(axis=0)
    least_ridge = _RIDGES[(scores <= best + _DECISIVE).argmax(axis=0)]

    mean = (spectrum.shares * spectrum.values).sum(axis=1).mean()
    variance = (spectrum.shares * (spectrum.values - mean) ** 2).sum(axis=1).mean()
    shortfall = mean - (data.shares * data.values).sum(axis=1)
    is_coloured = shortfall > 5 * np.sqrt(2 * variance / m) + 1e-9
    return Evidence(best, scores[0], least_ridge * unit, is_coloured)


def _lanczos(A: LinearMap, vectors: Array, unit: float, n_steps: int) -> Array:
    """For each column, the tridiagonal matrix of ``A A^H / unit`` in its Krylov basis."""
    tridiagonals = np.zeros((vectors.shape[1], n_steps + 1, n_steps + 1))
    now = vectors / np.sqrt(inner(vectors, vectors))
    previous = np.zeros_like(now)
    for k in range(n_steps):
        image = A.forward(A.adjoint(now))
        image /= unit
        diagonal = inner(now, image)
        image -= diagonal * now
        image -= previous
        length = np.sqrt(inner(image, image))
        length[length < 1e-10] = 0  # the basis is complete

        tridiagonals[:, k, k] = diagonal
        tridiagonals[:, k + 1, k] = length
        previous = length * now
        now = image / np.where(length > 0, length, np.inf)
    return tridiagonals[:, :-1, :-1]


def _gauss_rule(tridiagonals: Array) -> _Measure:
    values, vectors = np.linalg.eigh(tridiagonals)
    return _Measure(np.maximum(values, 1e-15 * values.max()), vectors[:, 0] ** 2)


def _by_quadrature(A: LinearMap, y: Array, unit: float, steps: list[int]) -> list[Evidence]:
    """The evidence after each of these numbers of steps, with random signs for the spectrum."""
    m = len(y)
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (m, _N_PROBES))
    tridiagonals = _lanczos(A, np.hstack((probes, y)), unit, max(steps))
    evidence = []
    for k in steps:
        spectrum = _gauss_rule(tridiagonals[:_N_PROBES, :k, :k])
        data = _gauss_rule(tridiagonals[_N_PROBES:, :k, :k])
        evidence.append(_evidence(spectrum, data, m, unit))
    return evidence


def _by_factorisation(matrix: Array, y: Array, unit: float) -> Evidence:
    m = len(y)
    left, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    parts = left.conj().T @ y
    outside = y - left @ parts
    values = np.r_[singular**2 / unit, 0][None]
    counts = np.r_[np.ones(singular.size), m - singular.size][None]
    energies = np.vstack((np.abs(parts) ** 2, inner(outside, outside))) / inner(y, y)
    return _evidence(_Measure(values, counts / m), _Measure(values, energies.T), m, unit)


def _formed(A: LinearMap) -> Array | None:
    m, n = A.shape
    if m * n > _MOST_ENTRIES:
        return None
    if m < n:
        return A.adjoint(np.eye(m, dtype=A.dtype)).conj().T
    return A.forward(np.eye(n, dtype=A.dtype))


def weigh(A: LinearMap, y: Array, norms: Array, scores: Array) -> Evidence:
    """The evidence in each column of `y`, none of them zero.

    It is rough unless it may rival the `scores` of the sparse fits.
    """
    unit = float(np.square(norms).sum() / len(y)) or 1.0
    steps = [_N_SCREENING_STEPS // 2, _N_SCREENING_STEPS]
    early, late = _by_quadrature(A, y, unit, steps)
    at_best = late.score - 3 * np.abs(late.score - early.score)
    if (at_best > scores + 2 * _DECISIVE).all():
        return late

    matrix = _formed(A)
    if matrix is None:
        return _by_quadrature(A, y, unit, [_N_STEPS])[0]
    return _by_factorisation(matrix, y, unit)


class Inverse(NamedTuple):
    fit: Solution
    is_determined: Array  # for each signal, whether A has full rank and noise does not swamp x


def invert(
    A: LinearMap, y: Array, norms: Array, noise: Array, *, tol: float, max_iter: int
) -> Inverse:
    """Least squares in all of x. A known output and white noise go along, to see how it fares."""
    m, n = A.shape
    n_signals = y.shape[1]
    if m < n or not norms.all():
        zeros = np.zeros((n, n_signals), dtype=A.dtype)
        return Inverse(Solution(zeros, np.ones(n_signals, bool), 0), np.zeros(n_signals, bool))

    rng = np.random.default_rng(0)
    planted = rng.standard_normal((n, 1)).astype(A.dtype)
    data = np.hstack((y, A.forward(planted), rng.standard_normal((m, 1))))
    matrix = _formed(A)
    if matrix is None:
        everywhere = np.ones((n, data.shape[1]), dtype=bool)
        x, converged, n_iter = least_squares(A, data, everywhere, norms, tol=tol, max_iter=max_iter)
    else:
        x = np.linalg.lstsq(matrix / norms, data, rcond=1e-13)[0] / norms[:, None]
        converged = np.ones(data.shape[1], dtype=bool)
        n_iter = 0

    lost = np.abs(x[:, -2] - planted[:, 0])
    has_full_rank = np.linalg.norm(lost) < 0.01
    amplification = np.mean(np.abs(x[:, -1]) ** 2)
    is_determined = has_full_rank & (noise * amplification < 0.25)

    x = x[:, :-2]
    rounding = min(100 * lost.max(), 1e-6) * np.sqrt(np.mean(np.abs(x) ** 2, axis=0))
    x = np.where(np.abs(x) > rounding, x, 0)
    return Inverse(Solution(x, converged[:-2], n_iter), is_determined)
