"""The tables for topology inference and stationary processes."""

import argparse
import contextlib
import io
from functools import partial
from typing import Any

import numpy as np

import fastdigsp as fd

from .. import workloads
from ..peers import topology as topology_peers
from . import measure
from .tables import heading, milliseconds, row

SHARES = 0.2, 0.05  # of the median node's largest useful alpha


def _sem(X: Any, U: Any, alpha: float, tol: float) -> Any:
    return fd.topology.SEM(alpha, fit_intercept=False, tol=tol).fit(X, exogenous=U).shift_


def _sem_objective(X: Any, U: Any, alpha: float, shift: Any) -> Any:
    rest = X - X @ shift.T
    rest -= U * (U * rest).sum(axis=0) / np.square(U).sum(axis=0)
    return np.square(rest).mean(axis=0) / 2 + alpha * np.abs(shift).sum(axis=1)


def _race(solvers: dict[str, Any], objective: Any, share: float, n_rounds: int) -> None:
    ours, *peers = measure.race_to_optimum(solvers, objective, min(n_rounds, 3)).values()
    finest = solvers["ours"](1e-6)
    default = np.median([measure.seconds(partial(solvers["ours"], 1e-4)) for _ in range(5)])
    row(
        share,
        f"{np.count_nonzero(finest) / len(finest):.0f}",
        milliseconds(ours),
        *(f"{peer / ours:.1f}" for peer in peers),
        milliseconds(default),
    )


def _race_heading(title: str, *peers: str) -> None:
    heading(title, "alpha / largest", "Non-zeros a node", "ms", *peers, "ms at the default tol")


def sem(options: argparse.Namespace) -> None:
    _race_heading("SEM: 300 nodes, 1,000 samples.", *topology_peers.SEMS)
    X, U = (values - values.mean(axis=0) for values in workloads.structural(300, 1000)[1])
    covariance = X.T @ X / len(X)
    largest = np.median(np.abs(covariance - np.diag(np.diag(covariance))).max(axis=1))
    for share in SHARES:
        fits = {"ours": _sem} | topology_peers.SEMS
        solvers = {name: partial(fit, X, U, share * largest) for name, fit in fits.items()}
        _race(solvers, partial(_sem_objective, X, U, share * largest), share, options.rounds)


def _var(X: Any, order: int, alpha: float, tol: float) -> Any:
    coefs = fd.topology.VAR(order, alpha, fit_intercept=False, tol=tol).fit(X).coefs_
    return coefs.transpose(1, 2, 0).reshape(X.shape[1], -1)


def _var_objective(past: Any, present: Any, alpha: float, rows: Any) -> Any:
    norms = np.linalg.norm(rows.reshape(len(rows), len(rows), -1), axis=2).sum(axis=1)
    return np.square(present - past @ rows.T).mean(axis=0) / 2 + alpha * norms


def var(options: argparse.Namespace) -> None:
    if not topology_peers.HAS_SKGLM:
        return print("\nThe table of VAR needs skglm.")
    _race_heading("VAR by the group lasso: 200 nodes, order 3, 2,000 samples.", "skglm")
    X = workloads.autoregressive(200, 2000)[1]
    past, present = topology_peers.lags(X, 3)
    pulls = np.linalg.norm((present.T @ past).reshape(200, 200, 3), axis=2) / len(past)
    for share in 2 * SHARES[0], SHARES[0]:
        alpha = share * np.median(pulls.max(axis=1))
        fits = {"ours": _var, "skglm": topology_peers.skglm_var}
        solvers = {name: partial(fit, X, 3, alpha) for name, fit in fits.items()}
        _race(solvers, partial(_var_objective, past, present, alpha), share, options.rounds)


def granger(options: argparse.Namespace) -> None:
    if not topology_peers.HAS_STATSMODELS:
        return print("\nThe table of granger needs statsmodels.")
    heading("granger: all pairs of 30 nodes, order 2, 1,000 samples.", "Test", "ms", "statsmodels")
    X = workloads.autoregressive(30, 1000)[1]
    for conditional in True, False:
        call = partial(fd.topology.granger, X, 2, conditional=conditional)
        with contextlib.redirect_stdout(io.StringIO()):
            topology_peers.statsmodels_granger(X[:, :2], 2, conditional)  # its imports
            expected, peer = measure.timed(
                partial(topology_peers.statsmodels_granger, X, 2, conditional)
            )
        if not np.allclose(call().statistics, expected, rtol=1e-6, atol=1e-9):
            raise SystemExit("statsmodels and fastdigsp differ.")
        ours = np.median([measure.seconds(call) for _ in range(5 * options.rounds)])
        row(
            "conditional" if conditional else "pairwise",
            milliseconds(ours),
            f"**{peer / ours:,.0f}**",
        )


def networks(_: argparse.Namespace) -> None:
    heading(
        "Default settings, 3 edges a node.", "Estimator", "Nodes", "Samples", "Seconds", "MB", "F1"
    )
    for name, n_nodes, n_samples in workloads.LARGE_NETWORKS:
        workloads.inference(name, 10, 2000)[1]()  # imports scikit-learn
        graph, fit = workloads.inference(name, n_nodes, n_samples)
        model, seconds, megabytes = measure.cost(fit)
        f1 = fd.topology.edge_metrics(graph, model).f1
        del model
        row(
            name,
            f"{n_nodes:,}",
            f"{n_samples:,}",
            f"{seconds:.1f}",
            f"{megabytes:,.0f}",
            f"{f1:.3f}",
        )


def processes(_: argparse.Namespace) -> None:
    heading(
        "A process of 3 taps on 100,000 nodes, with 16 realisations.",
        "Model",
        "fit, seconds",
        "MB",
        "Largest error of a tap",
        "wiener from half the nodes, seconds",
        "With variances",
    )
    graph = workloads.transform_graph("random", 100_000).normalized("in")
    taps = [1, -0.5, 0.25]
    nodes = np.arange(0, graph.n_nodes, 2)
    for model in "fir", "ar":
        x = fd.stationary.Process(graph, taps, model=model).sample(16)
        fit, seconds, megabytes = measure.cost(partial(fd.stationary.fit, graph, x, 3, model=model))
        restore = partial(fd.stationary.wiener, fit, x[nodes], nodes=nodes)
        restore(n_draws=0, tol=0.1)
        row(
            model,
            f"{seconds:.1f}",
            f"{megabytes:.0f}",
            f"{np.abs(fit.taps - taps).max():.3f}",
            *(f"{measure.seconds(partial(restore, n_draws=count)):.1f}" for count in (0, None)),
        )
