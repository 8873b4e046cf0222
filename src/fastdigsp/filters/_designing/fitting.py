"""Least-squares filters: at points of the complex plane, or on examples of input and output.

A long polynomial can fit perfectly and still be useless, as its recurrence magnifies rounding. So
each is run on the graph, and cut to the length at which it does best.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._checks import check_memory
from ..._solvers.eigen.functions import norm
from ..._solvers.linear.krylov.basis import Arnoldi, Expansion, nearest_polynomial
from ..._types import Array
from ...graph import Digraph
from ...graph._samples import double_dtype
from .._edge_variant import EdgeVariant
from .._linear import LinearFilter
from .._orthogonal import OrthogonalPolynomial
from .._polynomial import NodeVariant, Polynomial, shift_powers

ROUNDING = 1e-13  # a relative error that is not worth lowering
_PROBE_ENTRIES = 1 << 16
_FEWEST_PROBES = 4
_RANGE = 1e270  # of the powers of the shift, which leaves room for the size of a signal


def shift_of(graph: Digraph) -> Callable[[Array], Array]:
    return Polynomial(graph, [0, 1]).apply


def _n_probes(n_nodes: int) -> int:
    return max(_PROBE_ENTRIES // n_nodes, _FEWEST_PROBES)


def probe_signals(graph: Digraph) -> Array:
    """Signals on which errors are those of the Frobenius norm: exactly, up to 256 nodes."""
    n = graph.n_nodes
    count = min(_n_probes(n), n)
    x = np.random.default_rng(0).standard_normal((n, count))
    return (np.linalg.qr(x)[0] if count == n else x).astype(double_dtype(graph.dtype))


class Examples(NamedTuple):
    """Signals as columns, and what a filter should make of them."""

    signals: Array
    targets: Array
    doubt: float = 0.0  # the relative error of the targets

    def error_of(self, outputs: Array) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            error = norm(outputs - self.targets) / (norm(self.targets) or 1)
        return np.inf if np.isnan(error) else max(error, self.doubt)

    def mixed(self) -> Examples:
        """A few random combinations. They are rounded in other ways than these were."""
        n, count = self.signals.shape
        noise = np.random.default_rng(0).standard_normal((count, min(_n_probes(n), count)))
        turn = np.linalg.qr(noise)[0]
        return Examples(self.signals @ turn, self.targets @ turn, self.doubt)


def _partial_sums(found: Expansion, product: Callable[[Array], Array], x: Array) -> Iterator[Array]:
    """What the first term makes of x, then the first two, and so on, as a filter would run them."""
    count = found.coefficients.size
    dtype = np.result_type(x, found.recurrence)
    check_memory(count * x.size * dtype.itemsize, "Checking the filter", "Lower n_taps.")
    terms = np.empty((count, x.size), dtype=dtype)
    terms[0] = x.ravel()
    total = found.coefficients[0] * x
    yield total

    for k, column in enumerate(found.recurrence.T, start=1):
        with np.errstate(over="ignore", invalid="ignore"):
            shifted = product(terms[k - 1].reshape(x.shape)).ravel()
            terms[k] = (shifted - column[:k] @ terms[:k]) / column[k]
            total = total + found.coefficients[k] * terms[k].reshape(x.shape)
        yield total


def errors_on(examples: Examples, found: Expansion, product: Callable[[Array], Array]) -> Array:
    """The relative error at each length."""
    sums = _partial_sums(found, product, examples.signals)
    return np.array([examples.error_of(total) for total in sums])


def drifts(found: Expansion, graph: Digraph) -> Array:
    """At each length, how far rounding moves the output for a signal of unit size."""
    x = probe_signals(graph)[:, :_FEWEST_PROBES]
    factor = 0.7  # which changes every rounding error
    sums = _partial_sums(found, shift_of(graph), np.hstack((x, factor * x)))
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = [norm(one - other / factor) for one, other in (np.hsplit(both, 2) for both in sums)]
    return np.nan_to_num(gaps, nan=np.inf, posinf=np.inf) / norm(x)


def best_length(errors: Array) -> int:
    """The longest that is about as good as any; or the shortest, if only rounding is left."""
    least = errors.min()
    lengths = 1 + np.flatnonzero(errors <= 2 * least)
    return int(lengths[0] if least <= ROUNDING else lengths[-1])


def _bears_single_precision(H: LinearFilter, tol: float) -> bool:
    x = np.random.default_rng(0).standard_normal((H.graph.n_nodes, 2), dtype=np.float32)
    exact = H.apply(x.astype(float))
    try:
        single = H.apply(x)
    except OverflowError:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        return norm(single - exact) <= tol * norm(exact)


def as_filter(graph: Digraph, found: Expansion, length: int, error: float) -> OrthogonalPolynomial:
    """The first terms. It runs in double precision if single would add much to its `error`."""
    weights = found.coefficients[:length]
    recurrence = found.recurrence[:length, : length - 1]
    H = OrthogonalPolynomial(graph, weights, recurrence)
    if _bears_single_precision(H, max(0.1 * error, 1e-5)):
        return H
    return OrthogonalPolynomial(graph, weights, recurrence, in_double=True)


def nearest(
    examples: Examples, product: Callable[[Array], Array], n_taps: int, real: bool
) -> Expansion:
    """The p for which ``p(product)`` takes the signals nearest to the targets."""
    x = examples.signals
    targets = examples.targets
    if not real:
        x = x.astype(np.result_type(x, targets), copy=False)
    elif x.dtype.kind != "c":
        targets = targets.real
    is_split = real and x.dtype.kind == "c"

    check_memory(n_taps * x.nbytes, f"Fitting {n_taps:,} taps", "Lower n_taps.")
    krylov = Arnoldi(
        lambda row: product(row.reshape(x.shape)).reshape(1, -1),
        x.reshape(1, -1),
        is_split,
        room=min(n_taps, 2 * x.size + 1),
    )
    size = norm(targets) or 1
    wanted = Arnoldi.as_rows((targets / size).astype(x.dtype, copy=False), is_split).ravel()
    found = nearest_polynomial(krylov, wanted, min(n_taps, 2 * x.size), tol=1e-15)
    return found._replace(coefficients=size * found.coefficients)


def polynomial(graph: Digraph, examples: Examples, n_taps: int, real: bool) -> OrthogonalPolynomial:
    product = shift_of(graph)
    found = nearest(examples, product, n_taps, real)
    errors = errors_on(examples.mixed(), found, product)
    length = best_length(errors)
    return as_filter(graph, found, length, errors[length - 1])


def _least_squares(regressors: Array, targets: Array) -> Array:
    """The weights of the rows of each matrix. Rows are scaled first, as powers differ in size."""
    sizes = np.abs(regressors).max(axis=-1)
    sizes[sizes < 1 / _RANGE] = np.inf
    left, singular, right = np.linalg.svd(regressors / sizes[..., None], full_matrices=False)
    singular[singular <= ROUNDING * singular[..., :1]] = np.inf

    # One factor at a time: their product, the pseudo-inverse, would lose as many digits as it has.
    parts = (right.conj() @ targets[..., None])[..., 0] / singular
    return (left.conj() @ parts[..., None])[..., 0] / sizes


def _powers(graph: Digraph, x: Array, n_taps: int) -> Array:
    """As many as stay in range."""
    with np.errstate(over="ignore", invalid="ignore"):
        powers = shift_powers(graph, x, n_taps)
    is_in_range = [np.abs(power).max() < _RANGE for power in powers]
    return powers[: np.r_[is_in_range, False].argmin()]


def node_variant(graph: Digraph, examples: Examples, n_taps: int) -> LinearFilter:
    powers = _powers(graph, examples.signals, n_taps)
    return NodeVariant(graph, _least_squares(powers.swapaxes(0, 1), examples.targets).T)


def edge_variant(graph: Digraph, examples: Examples, n_taps: int) -> LinearFilter:
    """Nodes with equally many in-neighbours are solved for together."""
    shift = graph.shift
    targets = examples.targets
    powers = _powers(graph, examples.signals, n_taps)
    n_lags = len(powers) - 1
    width = targets.shape[1]

    own = np.empty(graph.n_nodes, dtype=targets.dtype)
    taps = np.empty((n_lags, graph.n_edges), dtype=targets.dtype)
    degrees = np.diff(shift.indptr)
    for degree in np.unique(degrees):
        group = np.flatnonzero(degrees == degree)
        for nodes in np.array_split(group, 1 + (group.size * int(degree) * n_lags * width >> 22)):
            edges = shift.indptr[nodes, None] + np.arange(degree)
            heard = np.moveaxis(powers[:-1, shift.indices[edges]], 0, 1)
            heard = heard.reshape(nodes.size, n_lags * degree, width)

            found = _least_squares(np.hstack((powers[0, nodes, None], heard)), targets[nodes])
            own[nodes] = found[:, 0]
            taps[:, edges] = np.moveaxis(found[:, 1:].reshape(nodes.size, n_lags, degree), 1, 0)
    return EdgeVariant(graph, own, taps / shift.data)
