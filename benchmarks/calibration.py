"""Prints how near `fit` comes to planted taps, and how often a true model is rejected at 5%."""

import argparse
from pathlib import Path

import numpy as np

import fastdigsp as fd

from .compare.tables import heading, row

TAPS = [1, -0.6, 0.3]
RAW_TAPS = [1, 0.8, 0.5]
N_SIGNALS = 20
N_FITS = 5


def processes() -> dict[str, fd.stationary.Process]:
    Process = fd.stationary.Process
    normalized = fd.graphs.erdos_renyi(50, 0.08).normalized("in")
    raw = fd.graphs.erdos_renyi(50, 0.3)
    return {
        "FIR": Process(normalized, TAPS),
        "Autoregressive": Process(normalized, TAPS, model="ar"),
        "FIR, Bernoulli input": Process(normalized, TAPS, input="bernoulli"),
        "FIR, not normalised": Process(raw, RAW_TAPS),
        "Autoregressive, not normalised": Process(raw, RAW_TAPS, model="ar"),
    }


def print_levels(n_trials: int) -> None:
    title = f"50 nodes, {N_SIGNALS} realisations, {n_trials} trials."
    heading(title, "Process", "Taps given", "Taps fitted")
    for name, process in processes().items():
        pvalues = []
        for seed in range(n_trials):
            x = process.sample(N_SIGNALS, seed=seed)
            models = process, fd.stationary.fit(process.graph, x, len(TAPS), model=process.model)
            tests = (fd.stationary.goodness_of_fit(m, x, n_draws=99, seed=seed) for m in models)
            pvalues.append([test.pvalue for test in tests])
        row(name, *(f"{rate:.1%}" for rate in np.less_equal(pvalues, 0.05).mean(axis=0)))


def tap_error(graph: fd.Digraph, method: str | None) -> float:
    """That of the worst tap, as a mean over a few sets of realisations."""
    process = fd.stationary.Process(graph, RAW_TAPS)
    errors = []
    for seed in range(N_FITS):
        x = process.sample(N_SIGNALS, seed=seed)
        taps = fd.stationary.fit(graph, x, len(RAW_TAPS), method=method).taps
        errors.append(np.abs(taps - RAW_TAPS).max())
    return float(np.mean(errors))


def print_errors(data: Path) -> None:
    graphs = {
        "Random, 15 edges a node": fd.graphs.erdos_renyi(100, 0.15),
        "C. elegans, weighted": fd.read_graph(data / "celegans/celegansneural.gml"),
        "Email": fd.read_graph(data / "snap/email-Eu-core.txt.gz"),
        "Random, 20 edges a node": fd.graphs.erdos_renyi(2000, 0.01),
        "Wikipedia votes": fd.read_graph(data / "snap/wiki-Vote.txt.gz"),
    }
    heading(f"The error of taps {RAW_TAPS}.", "Graph", "Nodes", "Default", "moments")
    for name, graph in graphs.items():
        errors = (f"{tap_error(graph, method):.2g}" for method in (None, "moments"))
        row(name, f"{graph.n_nodes:,}", *errors)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the real graphs, for the errors")
    parser.add_argument("--trials", type=int, default=100)
    options = parser.parse_args()
    if options.data:
        print_errors(options.data)
    print_levels(options.trials)


if __name__ == "__main__":
    main()
