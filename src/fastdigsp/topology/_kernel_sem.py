"""The structural equation model with a nonlinear function on each edge."""

from __future__ import annotations

from math import comb
from typing import Any, NamedTuple, Self

import numpy as np

from .._checks import as_count, as_real, check_choice
from .._progress import Progress
from .._solvers.sparse.nodewise import regress
from .._types import Array
from ._sem import StructuralEstimator

_MOST_FEATURES = 48
_EXACT = 1e-9  # the error allowed in an entry of a Gaussian kernel matrix
_FAINT = 3e-3  # with no penalty, a component with less of the variance would only fit noise


class _Features(NamedTuple):
    """Functions of one node whose inner products are its kernel."""

    kernel: str
    mean: float
    scale: float
    basis: Array  # the landmarks of a Gaussian kernel, and otherwise the powers
    mixer: Array

    def __call__(self, column: Array) -> Array:
        z = (column[:, None] - self.mean) / self.scale
        raw = np.exp(-np.square(z - self.basis) / 2) if self.kernel == "gaussian" else z**self.basis
        return raw @ self.mixer


def _landmarks(z: Array) -> tuple[Array, Array]:
    """Points chosen by pivoted Cholesky, and the matrix that takes kernel values to features."""
    factor = np.zeros((z.size, 0))
    rest = np.ones(z.size)
    chosen: list[int] = []
    while rest.max() > _EXACT and len(chosen) < _MOST_FEATURES:
        j = int(rest.argmax())
        chosen.append(j)
        column = (np.exp(-np.square(z - z[j]) / 2) - factor @ factor[j]) / np.sqrt(rest[j])
        factor = np.column_stack((factor, column))
        rest = rest - column**2
    return z[chosen], np.linalg.inv(factor[chosen]).T


class KernelSEM(StructuralEstimator):
    """The model ``x[j] = sum over i of f_ji(x[i]) + input_weights[j] * u[j] + noise``.

    Each f lies in the space of a kernel, and the penalty is `alpha` times the sum of their norms
    there, which removes whole edges (Shen, Baingana and Giannakis). A kernel of one variable has
    low numerical rank, so no n_samples × n_samples matrix is formed. The fit is by least squares,
    with its bias: in strong noise an edge is often found in both directions.

    Parameters
    ----------
    alpha : float, optional
    kernel : {"gaussian", "polynomial", "linear"}
        With a and b standardised, ``exp(-(a - b)² / (2 bandwidth²))`` or ``(1 + a b) ** degree``.
        The linear kernel takes the values as they are, and gives `SEM` by least squares.
    degree : int
    bandwidth : float
    nonnegative : bool
        For the linear kernel only.
    criterion, absent, fit_intercept, tol, max_iter, progress
        As for `SEM`.

    Attributes
    ----------
    shift_ : (N, N) array
        The standard deviation of ``f_ji(x[i])`` over that of ``x[i]``. For the linear kernel, the
        coefficient with its sign.
    graph_, scores_, input_weights_, intercept_, alpha_, objective_, converged_, n_iter_
        As for `SEM`.

    Examples
    --------
    >>> X, U = fd.topology.simulate_sem(fd.graphs.path(3), 500, function=np.cos)
    >>> fd.topology.KernelSEM().fit(X, exogenous=U).shift_ > 0.1
    array([[False, False, False],
           [ True, False, False],
           [False,  True, False]])
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        kernel: str = "gaussian",
        degree: int = 2,
        bandwidth: float = 1.0,
        criterion: str = "ebic",
        absent: Any = None,
        nonnegative: bool = False,
        fit_intercept: bool = True,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        progress: bool | None = None,
    ) -> None:
        self.alpha = alpha
        self.kernel = kernel
        self.degree = degree
        self.bandwidth = bandwidth
        self.criterion = criterion
        self.absent = absent
        self.nonnegative = nonnegative
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.progress = progress

    def _features_of(self, column: Array) -> _Features:
        if self.kernel == "linear":
            return _Features("linear", 0, 1, np.ones(1), np.ones((1, 1)))
        mean = float(column.mean())
        scale = float(column.std())
        if self.kernel == "polynomial":
            powers = np.arange(self.degree + 1)
            mixer = np.diag(np.sqrt([float(comb(self.degree, k)) for k in powers]))
            features = _Features("polynomial", mean, scale, powers, mixer)
        else:
            scale *= self.bandwidth
            features = _Features("gaussian", mean, scale, *_landmarks((column - mean) / scale))
        # Principal axes leave the kernel as it is, and let the faint ones be dropped.
        _, values, axes = np.linalg.svd(self._centred(features(column))[0], full_matrices=False)
        least = _FAINT if self.alpha is None and self.kernel == "gaussian" else 1e-14
        return features._replace(mixer=features.mixer @ axes[values**2 >= least * values[0] ** 2].T)

    def _design(self, x: Array) -> Array:
        """Shape (n_samples, N, size), padded with zeros."""
        design = np.zeros((*x.shape, max(each.mixer.shape[1] for each in self._features)))
        for i, features in enumerate(self._features):
            design[:, i, : features.mixer.shape[1]] = features(x[:, i])
        return design

    def _endogenous(self, x: Array) -> Array:
        features = self._design(x).reshape(len(x), self._coefficients.shape[1])
        return (self._coefficients @ features.T).T

    def fit(self, X: Any, y: Any = None, *, exogenous: Any = None) -> Self:
        """Infer the graph. The arguments are as for `SEM.fit`."""
        settings = self._settings()
        check_choice(self.kernel, "kernel", ("gaussian", "polynomial", "linear"))
        as_real(as_count(self.degree, "degree"), "degree", 1, 20)
        as_real(self.bandwidth, "bandwidth", 1e-3, 1e3)
        if self.nonnegative and self.kernel != "linear":
            raise ValueError("A nonlinear edge has no sign, so nonnegative needs kernel='linear'.")

        x, labels, inputs, barred = self._read(X, y, exogenous)
        self._features = [self._features_of(column) for column in x.T]
        design = self._design(x)
        size = design.shape[2]
        n_nodes = x.shape[1]

        features, feature_means = self._centred(design.reshape(len(x), -1))
        centred, means = self._centred(x)
        moments = inputs.moments(features, centred)
        with Progress("KernelSEM", self.progress) as bar:
            fit = regress(
                moments,
                settings,
                lambda nodes: np.where(barred[nodes], np.inf, 1),
                bar,
                group_size=size,
                is_divisible=True,
            )

        self._coefficients = fit.coefficients
        shift = fit.coefficients.toarray()
        if self.kernel != "linear":
            blocks = shift.reshape(n_nodes, n_nodes, size)
            spreads = [(design[:, i] @ blocks[:, i].T).std(axis=0) for i in range(n_nodes)]
            shift = np.column_stack(spreads) / x.std(axis=0)
        self._keep_graph(shift, labels)
        means = means - fit.coefficients @ feature_means
        self._keep_inputs(inputs, centred, moments.own, fit.coefficients, means)
        inputs.warn_of_direction(self.graph_)
        self._keep_outcome(fit)
        return self
