"""Prints how often `goodness_of_fit` rejects a true model at the 5% level."""

import argparse
from typing import Any

import numpy as np

import fastdigsp as fd

from .compare.tables import heading, row

TAPS = [1, -0.6, 0.3]
CASES: dict[str, dict[str, Any]] = {
    "FIR": {},
    "Autoregressive": {"model": "ar"},
    "FIR, Bernoulli input": {"input": "bernoulli"},
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    n_trials = parser.parse_args().trials
    graph = fd.graphs.erdos_renyi(50, 0.08).normalized("in")
    heading(
        f"50 nodes, 20 realisations, {n_trials} trials.", "Process", "Taps given", "Taps fitted"
    )
    for name, options in CASES.items():
        process = fd.stationary.Process(graph, TAPS, **options)
        pvalues = []
        for seed in range(n_trials):
            x = process.sample(20, seed=seed)
            models = process, fd.stationary.fit(graph, x, len(TAPS), model=process.model)
            tests = (fd.stationary.goodness_of_fit(m, x, n_draws=99, seed=seed) for m in models)
            pvalues.append([test.pvalue for test in tests])
        row(name, *(f"{rate:.1%}" for rate in np.less_equal(pvalues, 0.05).mean(axis=0)))


if __name__ == "__main__":
    main()
