"""Where to fit a polynomial to a frequency response, and what its error then is.

Gains at the eigenvalues decide a filter only on a normal shift. So a fit is judged against the
operator ``response(S)`` wherever that can be found, and made again on test signals if it fails.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._checks import as_finite, as_nonnegative
from ..._solvers.eigen.functions import norm
from ..._types import Array
from ..._warnings import IdentifiabilityWarning, warn
from ...graph import Digraph
from ...graph._shifts import in_double
from .._orthogonal import OrthogonalPolynomial
from . import fitting
from .fitting import Examples
from .reference import norm_bound, reference

DENSE = 2000  # up to this many nodes, N × N arrays are formed


class Request(NamedTuple):
    """The arguments of `design`."""

    response: Any
    weights: Any
    n_taps: int
    real: bool


class Fit(NamedTuple):
    filter: OrthogonalPolynomial
    error: float


def disc_points(centre: complex, radius: float, n_taps: int) -> Array:
    """Rings that each stand for the same area."""
    count = max(4 * n_taps, 128)
    turns = np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)
    return centre + radius * np.outer(np.sqrt(np.arange(1, 25) / 24), turns).ravel()


def _are_eigenvalues(z: Array, graph: Digraph) -> bool:
    """Whether they have the number, the sum and the sum of squares of the shift's."""
    if z.size != graph.n_nodes:
        return False
    scale = norm_bound(graph)
    shift = in_double(graph.shift) / scale
    gaps = (
        (z / scale).sum() - shift.trace(),
        np.square(z / scale).sum() - shift.multiply(shift.T).sum(),
    )
    return max(map(abs, gaps)) <= 1e-5


class Gains(NamedTuple):
    """Gains wanted at points: on a diagonal shift, the roots of the weights go to the targets."""

    points: Array
    examples: Examples

    @classmethod
    def at(cls, z: Array, request: Request) -> Gains:
        response = request.response
        weights = request.weights
        with np.errstate(all="ignore"):
            gains = as_finite(response(z.copy()) if callable(response) else response, "response")
        if gains.size not in (1, z.size):
            raise ValueError(
                f"response must give a gain for each of {z.size} points, not {gains.size}."
            )

        trust = weights(z.copy()) if callable(weights) else weights
        roots = np.sqrt(as_nonnegative(np.squeeze(trust), "weights", z.size, "point"))
        if not roots.any():
            raise ValueError("There is no point with a positive weight.")
        roots = (roots / roots.max()).astype(complex)
        return cls(z, Examples(roots, roots * gains.ravel()))

    @property
    def evenness(self) -> float:
        """1 if all points weigh the same, and 0 if one does not count."""
        return float(self.examples.signals.real.min())

    @property
    def typical(self) -> float:
        return norm(self.examples.targets) / norm(self.examples.signals) or 1.0

    def product(self, values: Array) -> Array:
        return self.points * values


def _fit_gains(graph: Digraph, gains: Gains, exact: Examples | None, request: Request) -> Fit:
    """At the points. Its error is the one there, unless it does worse than that on the graph."""
    found = fitting.nearest(gains.examples, gains.product, request.n_taps, request.real)
    in_gains = fitting.errors_on(gains.examples, found, gains.product)
    errors = np.hypot(in_gains, fitting.drifts(found, graph) / gains.typical)
    if exact is not None and gains.evenness:
        on_graph = fitting.errors_on(exact, found, fitting.shift_of(graph))
        errors = np.maximum(errors, gains.evenness * on_graph)

    length = fitting.best_length(errors)
    error = errors[length - 1]
    return Fit(fitting.as_filter(graph, found, length, error), error)


def _measured(H: OrthogonalPolynomial, examples: Examples) -> Fit:
    return Fit(H, examples.error_of(H.apply(examples.signals)))


def _fit_signals(graph: Digraph, exact: Examples, request: Request) -> Fit:
    return _measured(fitting.polynomial(graph, exact, request.n_taps, request.real), exact.mixed())


def _fit_operator(graph: Digraph, gains: Gains, exact: Examples, request: Request) -> Fit:
    """At the points if they tell the truth about the graph, and otherwise on test signals."""
    found = fitting.nearest(gains.examples, gains.product, request.n_taps, request.real)
    errors = fitting.errors_on(exact, found, fitting.shift_of(graph))
    length = fitting.best_length(errors) if errors.min() <= fitting.ROUNDING else errors.size
    H = fitting.as_filter(graph, found, length, errors[length - 1])
    first = _measured(H, exact)

    promised = found.residual if graph.n_nodes <= DENSE else 0
    if first.error <= max(3 * promised, 2 * exact.doubt, fitting.ROUNDING):
        return first

    # Where the gains cannot all be met, a fit on signals gives them up for the few directions that
    # an ill-conditioned operator magnifies. It must then be clearly better.
    second = _fit_signals(graph, exact, request)
    margin = 2 if promised > 1e-3 else 1
    return second if margin * second.error < first.error else first


def _fit_spectrum(graph: Digraph, gains: Gains, exact: Examples | None, request: Request) -> Fit:
    if exact is not None and gains.evenness == 1:
        fit = _fit_operator(graph, gains, exact, request)
    else:
        fit = _fit_gains(graph, gains, exact, request)
    _warn_if_blind(graph, fit, request)
    return fit


def _warn_if_blind(graph: Digraph, fit: Fit, request: Request) -> None:
    """On an acyclic graph, a response that is flat or not smooth at 0 gives just its value."""
    is_constant = not fit.filter.monomial_taps()[1:].any()
    if request.n_taps == 1 or not is_constant or not graph.n_edges or graph.spectral_radius():
        return
    radius = norm_bound(graph)
    with np.errstate(all="ignore"):
        gains = np.ravel(request.response(disc_points(0, radius, 1)))
    if (gains != gains[0]).any():
        warn(
            "All the eigenvalues are zero, as on any acyclic graph, so the filter only multiplies "
            f"by response(0). To follow the response elsewhere, give disc=(0, {radius:.3g}).",
            IdentifiabilityWarning,
        )


def _at_eigenvalues(graph: Digraph, z: Array, request: Request) -> Fit:
    gains = Gains.at(z, request)
    exact = None
    if gains.evenness:
        exact = reference(graph, request.response, z, graph.n_nodes <= DENSE, request.n_taps)
    return _fit_spectrum(graph, gains, exact, request)


def _without_eigenvalues(graph: Digraph, request: Request) -> Fit:
    """The points are those of a disc that holds them."""
    spectrum = disc_points(0, graph.spectral_radius(), 1)
    exact = reference(graph, request.response, spectrum, False, request.n_taps)
    try:
        gains = Gains.at(disc_points(0, graph._spectral_scale() or 1, request.n_taps), request)
    except ValueError:  # the disc reaches far beyond the spectrum, where a response may overflow
        if exact is None or callable(request.weights) or not request.weights > 0:
            raise
        return _fit_signals(graph, exact, request)
    return _fit_spectrum(graph, gains, exact, request)


def on_disc(graph: Digraph, disc: Array, request: Request) -> Fit:
    gains = Gains.at(disc, request)
    exact = reference(graph, request.response, disc, False, request.n_taps)
    return _fit_gains(graph, gains, exact, request)


def at_points(graph: Digraph, z: Array, request: Request) -> Fit:
    if callable(request.response) and _are_eigenvalues(z, graph):
        return _at_eigenvalues(graph, z, request)
    return _fit_gains(graph, Gains.at(z, request), None, request)


def on_spectrum(graph: Digraph, request: Request) -> Fit:
    if graph.n_nodes > DENSE:
        return _without_eigenvalues(graph, request)
    eigenvalues = np.linalg.eigvals(in_double(graph.shift).toarray())
    return _at_eigenvalues(graph, eigenvalues.astype(complex), request)
