"""The linear structural equation model."""

from __future__ import annotations

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._checks import check_choice
from .._progress import Progress
from .._types import Array
from ._data.inputs import Inputs, as_inputs
from ._data.tables import as_absent, as_table, check_informative
from ._estimator import RegressionEstimator
from ._methods.two_stage import regress_on_others, two_stage


class _Samples(NamedTuple):
    x: Array
    labels: Array | None
    inputs: Inputs
    barred: Array  # a mask of the edges that may not be found


class StructuralEstimator(RegressionEstimator):
    """What `SEM` and `KernelSEM` share: each node is a function of the others, plus its input."""

    absent: Any

    def _endogenous(self, x: Array) -> Array:
        """What the other nodes contribute to each."""
        raise NotImplementedError

    def _read(self, X: Any, y: Any, exogenous: Any) -> _Samples:
        table = as_table(X)
        x = table.values
        labels = table.labels
        check_informative(table)
        inputs = Inputs(as_inputs(exogenous, y, X, labels, x.shape), x.shape, self.fit_intercept)
        barred = as_absent(self.absent, labels, x.shape[1])
        np.fill_diagonal(barred, True)
        return _Samples(x, labels, inputs, barred)

    def _keep_inputs(
        self, inputs: Inputs, centred: Array, own: Array | None, coefficients: Any, means: Array
    ) -> None:
        """`means` are those of what the other nodes leave of each."""
        taken = 0 if own is None else coefficients.multiply(own).sum(axis=1)
        self.input_weights_ = (inputs.shares(centred) - taken) * inputs.gains
        self.intercept_ = means - self.input_weights_ * inputs.means
        self._input_means = inputs.means

    def predict(self, X: Any, y: Any = None, *, exogenous: Any = None) -> NDArray[np.float64]:
        """Each node from the others and its input. Inputs that are not given take their means."""
        x = self._in_node_order(as_table(X))
        inputs = as_inputs(exogenous, y, X, self.graph_._labels, x.shape)
        inputs = self._input_means if inputs is None else inputs
        return self._endogenous(x) + self.input_weights_ * inputs + self.intercept_

    def score(self, X: Any, y: Any = None, *, exogenous: Any = None) -> float:
        """The mean over the nodes of the R² of `predict`."""
        predicted = self.predict(X, y, exogenous=exogenous)
        return self._explained(self._in_node_order(as_table(X)), predicted)


class SEM(StructuralEstimator):
    """The model ``x = S x + input_weights * u + noise``, with a sparse S whose diagonal is zero.

    It minimises ``|X - X S^T - U diag(input_weights)|² / (2 n_samples) + alpha |S|₁``. The inputs
    are what show direction: that of an edge between two nodes without any is not identified, and
    draws an `IdentifiabilityWarning`.

    Parameters
    ----------
    alpha : float, optional
        By default each node takes the support on its lasso path that `criterion` likes best, and is
        refitted on it without a penalty.
    method : {"auto", "least_squares", "two_stage"}
        Least squares is biased, since a node's noise reaches the nodes that it is regressed on.
        ``"two_stage"`` first projects X on all the inputs, which removes that bias if there are
        many more samples than inputs. ``"auto"`` takes it when `alpha` is not given, half the nodes
        have inputs, and there are twice as many samples.
    criterion : {"ebic", "bic", "aic"}
        From the sparsest to the densest.
    absent : (N, N) mask laid out as the shift, or a Digraph, optional
        Edges known not to exist.
    nonnegative : bool
    fit_intercept : bool
    tol : float
        Stop when no coefficient moves the fit by this much, relative to the root of the objective.
        Along a path, which only proposes supports, it is ten times looser.
    max_iter : int
        The most sweeps for a node at one alpha.
    progress : bool, optional

    Attributes
    ----------
    shift_ : (N, N) array
        ``[j, i]`` is the effect of node i on node j.
    graph_ : Digraph
        Labelled by the columns of a DataFrame.
    scores_ : (N, N) array
        The evidence for every edge, found or not, on the scale of a t statistic.
    input_weights_, intercept_ : (N,) arrays
    alpha_ : float or (N,) array
        Those chosen are for standardised regressors.
    method_ : str
    objective_ : float
        The minimum, or without `alpha` the criterion.
    converged_ : bool
        Whether every node met `tol`, at every alpha that was tried.
    n_iter_ : int
        The most sweeps that any of those took.

    Examples
    --------
    >>> graph = fd.Digraph.from_edges([0, 1, 2], [1, 2, 0], 0.5)
    >>> X, U = fd.topology.simulate_sem(graph, 2000)
    >>> fd.topology.SEM().fit(X, exogenous=U).shift_.round(1)
    array([[0. , 0. , 0.5],
           [0.5, 0. , 0. ],
           [0. , 0.5, 0. ]])
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        method: str = "auto",
        criterion: str = "ebic",
        absent: Any = None,
        nonnegative: bool = False,
        fit_intercept: bool = True,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        progress: bool | None = None,
    ) -> None:
        self.alpha = alpha
        self.method = method
        self.criterion = criterion
        self.absent = absent
        self.nonnegative = nonnegative
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.progress = progress

    def _endogenous(self, x: Array) -> Array:
        return (self.graph_.shift @ x.T).T

    def _choose_method(self, inputs: Inputs) -> str:
        n_samples, n_nodes = inputs.values.shape
        n_inputs = np.count_nonzero(inputs.gains)
        method = self.method
        if method == "auto":
            is_ample = n_nodes <= 2 * n_inputs <= n_samples
            method = "two_stage" if self.alpha is None and is_ample else "least_squares"
        if method == "two_stage" and not 0 < n_inputs < n_samples - 1:
            raise ValueError(
                f"two_stage needs exogenous inputs, and more samples than inputs; there are "
                f"{n_inputs} inputs and {n_samples} samples."
            )
        return method

    def fit(self, X: Any, y: Any = None, *, exogenous: Any = None) -> Self:
        """Infer the graph.

        Parameters
        ----------
        X : (n_samples, N) array or DataFrame
        y : optional
            Another place for `exogenous`, from which a grid search passes it on to `score` too.
            A one-dimensional target, as in a pipeline, is ignored.
        exogenous : (n_samples, N) array or DataFrame, optional
            Column i drives node i, and is constant if there is no such input.
        """
        settings = self._settings()
        check_choice(self.method, "method", ("auto", "least_squares", "two_stage"))
        x, labels, inputs, barred = self._read(X, y, exogenous)
        method = self._choose_method(inputs)

        centred, means = self._centred(x)
        with Progress("SEM", self.progress) as bar:
            if method == "two_stage":
                fit, own, blind = two_stage(centred, inputs, barred, settings, bar)
            else:
                moments = inputs.moments(centred, centred)
                fit = regress_on_others(moments, barred, settings, bar)
                own = moments.own
                blind = None

        self.method_ = method
        shift = fit.coefficients
        self._keep_graph(shift, labels)
        self._keep_inputs(inputs, centred, own, shift, means - shift @ means)
        inputs.warn_of_direction(self.graph_, blind)
        self._keep_outcome(fit)
        return self
