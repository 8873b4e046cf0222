"""A non-symmetric diffusion filter from covariances, and the graph behind it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_finite, as_limits, check_flag
from .._progress import Progress
from .._results import BaseResult
from .._solvers.manifold.descent import descend
from .._types import Array
from .._warnings import IdentifiabilityWarning, warn, warn_unconverged
from ..graph._labels import as_labels, match_rows
from ._commuting import commuting_shift
from ._data.tables import as_absent, as_tables, check_informative, split_tables
from ._estimator import GraphEstimator
from ._methods.covariances import first_filter, polar, power, share_blocks


@dataclass(frozen=True, eq=False, repr=False)
class DiffusionFilter(BaseResult):
    """What `diffusion_filter` returns.

    Attributes
    ----------
    filter : (N, N) array
        With the sign that makes its trace positive.
    converged : bool
    n_iter : int
    objective : float
        The mean squared disagreement of the processes about the filter, relative to its size.
    """

    filter: NDArray[np.float64]
    converged: bool
    n_iter: int
    objective: float


def _as_covariances(covariances: ArrayLike, name: str) -> Array:
    stack = as_finite(covariances, name, real=True).astype(float)
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2] or not stack.size:
        raise ValueError(f"{name} must have shape (n_processes, N, N), not {stack.shape}.")
    for k, matrix in enumerate(stack):
        values = np.linalg.eigvalsh(matrix)
        if (
            np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(values).max()
            or values[0] < -1e-6 * values[-1]
        ):
            raise ValueError(f"{name}[{k}] is not symmetric and positive semidefinite.")
        if values[0] <= 1e-12 * values[-1] and name.startswith("input"):
            raise ValueError(f"{name}[{k}] is singular, so it hides part of the filter.")
    return stack


def _by_label(matrix: Any, labels: Array, name: str) -> Any:
    if not hasattr(matrix, "iloc"):
        return matrix
    rows, columns = (match_rows(as_labels(axis, name), labels, name) for axis in matrix.axes)
    return matrix.iloc[rows, columns]


def diffusion_filter(
    output_covariances: ArrayLike,
    input_covariances: ArrayLike,
    *,
    tol: float = 1e-3,
    max_iter: int = 2000,
    progress: bool | None = None,
) -> DiffusionFilter:
    """The H with ``output_covariances[m] = H input_covariances[m] H^T`` for every process m.

    Each process alone gives ``H = output^(1/2) U input^(-1/2)`` for an unknown orthogonal U. This
    minimises their disagreement over the product of Stiefel manifolds (Shafipour, Segarra, Marques
    and Mateos). It takes three processes, whose input covariances share no block-diagonal form.

    Parameters
    ----------
    output_covariances, input_covariances : (n_processes, N, N) arrays
    tol : float
        The gradient along the manifold at which to stop, relative to the whole gradient.
    max_iter : int
    progress : bool, optional

    Examples
    --------
    >>> H, roots = np.triu(np.ones((3, 3))), np.random.default_rng(0).standard_normal((4, 3, 3))
    >>> inputs = roots @ roots.transpose(0, 2, 1)
    >>> np.allclose(fd.topology.diffusion_filter(H @ inputs @ H.T, inputs).filter, H)
    True
    """
    outputs = _as_covariances(output_covariances, "output_covariances")
    inputs = _as_covariances(input_covariances, "input_covariances")
    tol, max_iter = as_limits(tol, max_iter)
    if outputs.shape != inputs.shape:
        raise ValueError(
            "There are {} output covariances on {} nodes, ".format(*outputs.shape)
            + "but {} input covariances on {}.".format(*inputs.shape)
        )

    sizes = np.trace(inputs, axis1=1, axis2=2)[:, None, None]
    outputs = outputs / sizes
    inputs = inputs / sizes
    if share_blocks(inputs):
        warn(
            f"These {len(inputs)} input covariances do not determine the filter. It takes at least "
            "three, and in no basis may they all be diagonal or block-diagonal.",
            IdentifiabilityWarning,
        )

    start = first_filter(outputs, inputs)
    A = power(outputs, 0.5)
    B = power(inputs, -0.5)
    size = np.square(start).sum() + 1e-300

    def disagreement(points: Array) -> tuple[Array, Array]:
        filters = A @ points[0] @ B
        filters -= filters.mean(axis=0)
        scale = len(A) * size
        return np.array([np.square(filters).sum() / scale]), (2 / scale * A @ filters @ B)[None]

    points = polar(power(outputs, -0.5) @ start @ power(inputs, 0.5))[None]
    converged = True
    n_iter = 0
    with Progress("diffusion_filter", progress) as bar:
        if disagreement(points)[0][0] > 1e-20:
            descent = descend(disagreement, points, "qr", tol, max_iter, bar)
            points = descent.points
            converged = bool(descent.converged[0])
            n_iter = descent.n_iter
    warn_unconverged("diffusion_filter", n_iter, not converged)

    H = (A @ points[0] @ B).mean(axis=0)
    return DiffusionFilter(
        -H if np.trace(H) < 0 else H, converged, n_iter, float(disagreement(points)[0][0])
    )


class Diffusion(GraphEstimator):
    """The graph of processes ``x = H w`` that share a polynomial filter H, but not their inputs.

    It is `diffusion_filter` on the sample covariances, and then `commuting_shift`. Covariances hold
    little about direction, so expect to need hundreds of samples for each node.

    Parameters
    ----------
    epsilon : float, optional
    absent : (N, N) mask laid out as the shift, or a Digraph, optional
    nonnegative : bool
        As for `commuting_shift`, after giving the filter the sign that its edges mostly have.
    fit_intercept : bool
    tol, max_iter : optional
        For both of those functions, in place of their defaults.
    progress : bool, optional

    Attributes
    ----------
    filter_ : (N, N) array
    shift_ : (N, N) array
        Known only up to a factor, which `commuting_shift` fixes.
    epsilon_ : float
        The norm of their commutator.
    graph_, converged_, n_iter_
        As for `SEM`.

    Examples
    --------
    >>> graph = fd.topology.random_network(8, 2)
    >>> X, covariances = fd.topology.simulate_diffusion(graph, [1, 0.6, 0.2], 20_000)
    >>> model = fd.topology.Diffusion().fit(X, input_covariances=covariances)
    >>> fd.topology.edge_metrics(graph, model).f1
    1.0
    """

    tol: float | None = None
    max_iter: int | None = None

    def __init__(
        self,
        epsilon: float | None = None,
        *,
        absent: Any = None,
        nonnegative: bool = False,
        fit_intercept: bool = True,
        tol: float | None = None,
        max_iter: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.epsilon = epsilon
        self.absent = absent
        self.nonnegative = nonnegative
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.progress = progress

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def _covariances(
        self, runs: list[Array], labels: Array | None, y: Any, given: Any
    ) -> tuple[Array, Array]:
        check_flag(self.fit_intercept, "fit_intercept")
        if (y is None) == (given is None):
            raise TypeError("Give input_covariances once: by name, or in place of y.")
        centred = [run - run.mean(axis=0) * self.fit_intercept for run in runs]
        outputs = np.array([run.T @ run / max(len(run) - self.fit_intercept, 1) for run in centred])

        given = y if given is None else given
        name = "input_covariances"
        if labels is not None and isinstance(given, list | tuple):
            given = [_by_label(each, labels, f"{name}[{k}]") for k, each in enumerate(given)]
        inputs = _as_covariances(given, name)
        if inputs.shape != outputs.shape:
            raise ValueError(
                "X has {} processes on {} nodes, ".format(*outputs.shape)
                + f"but the shape of input_covariances is {inputs.shape}."
            )
        return outputs, inputs

    def fit(self, X: Any, y: Any = None, *, input_covariances: ArrayLike | None = None) -> Self:
        """Infer the graph.

        Parameters
        ----------
        X : list of (n_samples, N) arrays or DataFrames
            The outputs of each process.
        y : optional
            Another place for `input_covariances`, from which a grid search passes it to `score`.
        input_covariances : (n_processes, N, N) array
        """
        tables = as_tables(split_tables(X))
        runs = [table.values for table in tables]
        labels = tables[0].labels
        for k, run in enumerate(runs):
            check_informative(tables[k], f"X[{k}]")
            if len(run) <= run.shape[1]:
                raise ValueError(
                    f"X[{k}] has too few samples: {len(run)} for {run.shape[1]} nodes."
                )
        barred = as_absent(self.absent, labels, runs[0].shape[1])

        options: dict[str, Any] = {"tol": self.tol, "max_iter": self.max_iter}
        options = {name: value for name, value in options.items() if value is not None}
        options["progress"] = self.progress
        found = diffusion_filter(*self._covariances(runs, labels, y, input_covariances), **options)
        H = found.filter
        is_lowered = self.nonnegative and (H**3).sum() < (np.diag(H) ** 3).sum()
        sparse = commuting_shift(
            -H if is_lowered else H,
            epsilon=self.epsilon,
            absent=barred,
            nonnegative=self.nonnegative,
            **options,
        )

        self.filter_ = H
        self.epsilon_ = sparse.epsilon
        self.converged_ = found.converged and sparse.converged
        self.n_iter_ = found.n_iter + sparse.n_iter
        self._keep_graph(sparse.shift, labels)
        return self

    def score(self, X: Any, y: Any = None, *, input_covariances: ArrayLike | None = None) -> float:
        """The Gaussian log-likelihood of a sample, under the polynomial of `shift_` nearest to
        `filter_`. Its degree is at most 5.
        """
        runs = [self._in_node_order(table) for table in as_tables(split_tables(X))]
        outputs, inputs = self._covariances(runs, self.graph_._labels, y, input_covariances)

        shift = self.shift_ / np.linalg.norm(self.shift_, 2)
        n = self.n_features_in_
        powers = np.array([np.linalg.matrix_power(shift, k).ravel() for k in range(6)]).T
        H = (powers @ np.linalg.lstsq(powers, self.filter_.ravel(), rcond=None)[0]).reshape(n, n)

        model = H @ inputs @ H.T
        misfit = np.einsum("mij,mji->m", power(model, -1), outputs) + np.linalg.slogdet(model)[1]
        return float(-(misfit.mean() + n * np.log(2 * np.pi)) / 2)
