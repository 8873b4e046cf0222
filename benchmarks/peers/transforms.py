"""Directed variation, retractions and spectral dispersion in other libraries, at their best."""

import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

import fastdigsp as fd

from .filters import N_THREADS, Array, Loop


def scipy_variation(
    graph: fd.Digraph, layout: str = "csc"
) -> Callable[[Array], tuple[Array, Array]]:
    """Roots of the weights are folded into the incidence matrix, which saves two passes."""
    sources, targets, weights = graph.edges()
    edges = np.arange(graph.n_edges)
    roots = np.sqrt(weights)
    entries = np.r_[roots, -roots], (np.r_[edges, edges], np.r_[sources, targets])
    incidence = sp.csr_array(entries, shape=(graph.n_edges, graph.n_nodes))
    adjoint = (2 * incidence).T.asformat(layout)

    def value_and_gradient(x: Array) -> tuple[Array, Array]:
        falls = incidence @ x
        np.maximum(falls, 0, out=falls)
        return np.einsum("ij,ij->j", falls, falls), adjoint @ falls

    return value_and_gradient


def _retractions(xp: Any, method: str) -> list[Callable[[Any, Any], Any]]:
    """NumPy and PyTorch spell these alike."""

    def by_qr(x: Any, v: Any) -> Any:
        q, r = xp.linalg.qr(x + v)
        q *= xp.sign(r.diagonal(0, -2, -1))[:, None, :]
        return q

    def by_svd(x: Any, v: Any) -> Any:
        u, _, vh = xp.linalg.svd(x + v, full_matrices=False)
        return u @ vh

    def by_eigh(x: Any, v: Any) -> Any:
        a = x + v
        values, vectors = xp.linalg.eigh(a.swapaxes(-1, -2) @ a)
        return a @ ((vectors / xp.sqrt(values)[:, None, :]) @ vectors.swapaxes(-1, -2))

    return [by_qr] if method == "qr" else [by_svd, by_eigh]


def retraction_loops(points: Array, tangents: Array, method: str) -> dict[str, list[Loop]]:
    def loops(xp: Any, x: Any, v: Any) -> list[Loop]:
        return [lambda f=f: f(x, v) for f in _retractions(xp, method)]

    result = {"NumPy": loops(np, points, tangents)}
    if importlib.util.find_spec("torch"):
        import torch

        torch.set_num_threads(N_THREADS)
        result["PyTorch"] = loops(torch, torch.from_numpy(points), torch.from_numpy(tangents))
    return result


def pymanopt_spread(graph: fd.Digraph, start: Array, seconds: float) -> float:
    """The dispersion that conjugate gradient reaches; the first and last columns stay fixed."""
    import pymanopt

    variation = scipy_variation(graph)
    ends = start[:, [0, -1]]
    highest = variation(ends)[0][1]

    class BesideEnds(pymanopt.manifolds.Stiefel):
        """Left alone, rounding errors along the fixed columns would grow at every step."""

        def retraction(self, point: Array, tangent_vector: Array) -> Array:
            return super().retraction(
                point - ends @ (ends.T @ (point + tangent_vector)), tangent_vector
            )

    manifold = BesideEnds(len(start), len(start) - 2)
    last: dict[str, Any] = {"point": None}

    def evaluate(point: Array) -> dict[str, Any]:  # once for the value and the gradient
        if point is not last["point"]:
            frequencies, slopes = variation(point)
            order = np.argsort(frequencies)
            gaps = np.diff(np.r_[0, frequencies[order], highest])
            pulls = -2 * np.diff(gaps)[np.argsort(order)]
            last.update(point=point, value=gaps @ gaps, slopes=slopes, pulls=pulls)
        return last

    @pymanopt.function.numpy(manifold)
    def cost(point: Array) -> float:
        return evaluate(point)["value"]

    @pymanopt.function.numpy(manifold)
    def gradient(point: Array) -> Array:
        slopes = evaluate(point)["slopes"] * last["pulls"]
        return slopes - ends @ (ends.T @ slopes)

    optimizer = pymanopt.optimizers.ConjugateGradient(
        max_time=seconds,
        max_iterations=10**9,
        min_gradient_norm=0,
        min_step_size=1e-14,
        max_cost_evaluations=10**9,
        verbosity=0,
    )
    problem = pymanopt.Problem(manifold, cost, euclidean_gradient=gradient)
    found = optimizer.run(problem, initial_point=np.ascontiguousarray(start[:, 1:-1])).point
    if np.abs(ends.T @ found).max() > 1e-8:
        raise SystemExit("Pymanopt's basis is not orthogonal to the two fixed vectors.")
    return cost(found)
