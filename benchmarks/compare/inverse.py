"""The tables for sampling and deconvolution."""

import argparse
from functools import partial
from typing import Any

import numpy as np

import fastdigsp as fd

from .. import workloads
from ..peers import inverse as inverse_peers
from . import measure
from .tables import heading, milliseconds, row

SHARES = 0.1, 0.01  # of the largest useful alpha


def _lasso(H: Any, y: Any, alpha: float, tol: float) -> Any:
    """From the bare matrix, so that preparing the graph counts, as forming H does for a peer."""
    H = fd.filters.Polynomial(H.graph.shift, H.taps)
    return fd.inverse.deconvolve(H, y, alpha=alpha, tol=tol).x


def _lasso_objective(H: Any, y: Any, alpha: float, x: Any) -> Any:
    return np.square(y - H @ x).sum(axis=0) + alpha * np.abs(x).sum(axis=0)


def deconvolve(options: argparse.Namespace) -> None:
    heading(
        "deconvolve: 5,000 nodes, 4 taps, 32 signals with 50 sources each.",
        "Graph",
        "alpha / largest",
        "ms",
        *inverse_peers.LASSOS,
        "Fastest peer",
        "ms at the default tol",
    )
    for kind in options.kinds:
        H, _, y = workloads.diffusion(kind, 5000, 4, 32)
        for share in SHARES:
            alpha = share * 2 * np.abs(H.T @ y).max()
            solvers = {"ours": partial(_lasso, H, y, alpha)} | {
                name: partial(peer, H.graph.to_scipy("shift"), H.taps, y, alpha)
                for name, peer in inverse_peers.LASSOS.items()
            }
            objective = partial(_lasso_objective, H, y, alpha)
            ours, *peers = measure.race_to_optimum(solvers, objective, options.rounds).values()
            default = np.median([measure.seconds(partial(solvers["ours"], 1e-5)) for _ in range(5)])
            row(
                kind,
                share,
                milliseconds(ours),
                *(f"{t / ours:.1f}" for t in peers),
                f"**{min(peers) / ours:.1f}**",
                milliseconds(default),
            )


def _lifted(shift: Any, y: Any, n_taps: int, alpha: float, tol: float) -> Any:
    return fd.inverse.blind_deconvolve(
        shift, y, n_taps, alpha_nuclear=alpha, alpha_rows=alpha, tol=tol
    ).lifted


def _lifted_objective(shift: Any, y: Any, alpha: float, Z: Any) -> float:
    output = np.zeros(len(y))
    for column in Z.T[::-1]:
        output = shift @ output + column
    norms = np.linalg.norm(Z, "nuc") + np.linalg.norm(Z, axis=1).sum()
    return np.square(y - output).sum() + alpha * norms


def blind(options: argparse.Namespace) -> None:
    heading(
        "The convex problem of blind_deconvolve: 200 nodes, 3 taps, 8 sources.",
        "Graph",
        "alpha / largest y",
        "ms",
        "CVXPY with SCS",
        "ms at the default tol",
    )
    for kind in options.kinds:
        H, _, y = workloads.diffusion(kind, 200, 3, 1, share=0.04)
        shift = H.graph.to_scipy("shift")
        for share in SHARES:
            alpha = share * np.abs(y).max()
            solvers = {
                "ours": partial(_lifted, shift, y, 3, alpha),
                "CVXPY": partial(inverse_peers.cvxpy_lifted, shift, y, 3, alpha),
            }
            objective = partial(_lifted_objective, shift, y, alpha)
            ours, peer = measure.race_to_optimum(
                solvers, objective, min(options.rounds, 3)
            ).values()
            default = np.median([measure.seconds(partial(solvers["ours"], 1e-4)) for _ in range(5)])
            row(kind, share, milliseconds(ours), f"**{peer / ours:,.0f}**", milliseconds(default))


def large(options: argparse.Namespace) -> None:
    heading(
        "100,000 nodes, 3 taps, 1,000 sources, one signal. Error is the sine of the angle to x.",
        "Graph",
        "Call",
        "Weights",
        "Seconds",
        "MB",
        "Error",
    )
    small, _, y = workloads.diffusion("random", 200, 3, 1)
    fd.inverse.blind_deconvolve(small.graph, y, 3)  # loads the compiled code
    for kind in options.kinds:
        H, x, y = workloads.diffusion(kind, 100_000, 3, 1)
        alpha = 0.01 * np.abs(y).max()
        known = partial(fd.inverse.deconvolve, H, y)
        unknown = partial(fd.inverse.blind_deconvolve, H.graph, y, 3)
        for call, given in (known, {"alpha": alpha}), (unknown, {"alpha_rows": alpha}):
            for name, weights in ("given", given), ("default", {}):
                result, seconds, megabytes = measure.cost(partial(call, **weights))
                cosine = x @ result.x / np.linalg.norm(x) / np.linalg.norm(result.x)
                row(
                    kind,
                    call.func.__name__,
                    name + " (not converged)" * (not result.converged),
                    f"{seconds:.1f}",
                    f"{megabytes:.0f}",
                    f"{np.sqrt(1 - cosine**2):.3f}",
                )


def select(options: argparse.Namespace) -> None:
    heading(
        "select: 50 of 10,000 nodes, 50 vectors.",
        "Vectors",
        "Method",
        "ms",
        "Batched SVDs",
        "Smallest singular value, over the peer's",
    )
    for kind in options.kinds:
        vectors = workloads.band(kind, 10_000, 50)
        greedy, peer, _ = measure.cost(partial(inverse_peers.greedy_by_svd, vectors, 50))
        for method in "singular", "mse", "qr":
            call = partial(fd.sampling.select, vectors, 50, method=method)
            ours = np.median([measure.seconds(call) for _ in range(options.rounds)])
            values = [np.linalg.norm(vectors[nodes], -2) for nodes in (call(), greedy)]
            row(
                kind,
                method,
                milliseconds(ours),
                f"**{peer / ours:,.0f}**",
                f"{np.divide(*values):.3f}",
            )
