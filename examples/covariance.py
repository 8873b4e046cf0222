"""Estimates the covariance of a stationary process from few realisations.

Marques, Segarra and Mateos say that fitting the taps beats the sample covariance. The process is
simulated, on the cortical network of the macaque. Without a data folder the graph is invented.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.covariance import oas

import fastdigsp as fd

FILE = "macaque/edges.csv"
TAPS = [1, 1.5, 0.8]
COUNTS = [2, 5, 10, 30, 100, 300, 1000]


def errors(process: fd.stationary.Process, n_trials: int) -> pd.DataFrame:
    """The mean relative error of each estimate, in the Frobenius norm."""
    rng = np.random.default_rng(0)
    truth = process.covariance()
    records = []
    for count in np.repeat(COUNTS, n_trials):
        x = process.sample(count, seed=rng)
        estimates = {"sample": x @ x.T / count, "shrunk": oas(x.T, assume_centered=True)[0]}
        for method in "moments", "likelihood":
            fit = fd.stationary.fit(process.graph, x, len(TAPS), method=method)
            estimates[method] = fit.process.covariance()
        distances = {name: np.linalg.norm(each - truth) for name, each in estimates.items()}
        records.append({"realisations": count} | distances)
    return pd.DataFrame(records).groupby("realisations").mean() / np.linalg.norm(truth)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder that holds macaque/")
    parser.add_argument("--trials", type=int, default=30, help="sets of each size")
    parser.add_argument("-o", "--output", type=Path, default=Path("covariance.png"))
    options = parser.parse_args()
    if options.data and not (options.data / FILE).is_file():
        parser.error(f"{options.data} has no file {FILE}")
    if options.trials < 1:
        parser.error("--trials must be at least 1")

    graph = fd.read_graph(options.data / FILE) if options.data else fd.graphs.erdos_renyi(45, 0.1)
    table = errors(fd.stationary.Process(graph.normalized("in"), TAPS), options.trials)
    print(
        f"Relative error of the covariance of {graph.n_nodes} nodes\n{table.round(3).to_string()}"
    )
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    table.plot(ax=ax, loglog=True, marker="o", grid=True, ylabel="relative error of the covariance")
    figure.savefig(options.output, dpi=90)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
