"""Prints the error of the default `impute` on real series, as a ratio to simple rivals'."""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import fastdigsp as fd

from .compare.tables import heading, row
from .workloads import DATA

Table = NDArray[np.float64]
Mask = NDArray[np.bool_]

SHARE = 0.15
RUNS = [1, 24, 96]


def series(data: Path) -> dict[str, tuple[fd.Digraph, Table]]:
    roads = np.load(data / "metr_la/adjacency.npz")["adjacency"]
    speeds = np.load(data / "metr_la/speeds_week.npz")["speed"]
    river = np.load(data / "rivers/danube.npz")
    gauges = fd.Digraph.from_edges(river["sources"], river["targets"], n_nodes=31)
    return {
        "METR-LA speeds": (fd.Digraph.from_adjacency(roads), speeds.astype(float)),
        "Danube discharges": (gauges, river["discharge"].astype(float)),
    }


def hide(shape: tuple[int, ...], run: int, seed: int) -> Mask:
    """Runs that start at random, until they cover `SHARE` of the table. They may overlap."""
    rng = np.random.default_rng(seed)
    n_runs = round(-np.log(1 - SHARE) * shape[0] * shape[1] / run)
    nodes = rng.integers(shape[0], size=(n_runs, 1))
    starts = rng.integers(shape[1] - run + 1, size=(n_runs, 1))
    gaps = np.zeros(shape, dtype=bool)
    gaps[nodes, starts + np.arange(run)] = True
    return gaps


def in_time(X: Table) -> Table:
    """Linear interpolation."""
    times = np.arange(X.shape[1])
    return np.array([np.interp(times, times[~np.isnan(x)], x[~np.isnan(x)]) for x in X])


def from_neighbours(graph: fd.Digraph, X: Table) -> Table:
    """Each node's mean, plus the weighted mean of its known neighbours' departures from theirs."""
    weights = (graph.shift + graph.shift.T).toarray()
    np.fill_diagonal(weights, 0)
    means = np.nanmean(X, axis=1, keepdims=True)
    totals = weights @ ~np.isnan(X)
    return means + weights @ np.nan_to_num(X - means) / np.where(totals > 0, totals, 1)


def errors(graph: fd.Digraph, truth: Table, gaps: Mask) -> list[float]:
    """The RMSE in the gaps of `in_time`, `from_neighbours` and `impute`."""
    X = np.where(gaps, np.nan, truth)
    guesses = in_time(X), from_neighbours(graph, X), fd.sampling.impute(graph, X).x
    return [float(np.sqrt(np.mean((guess - truth)[gaps] ** 2))) for guess in guesses]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    heading(
        f"RMSE with {SHARE:.0%} of the readings hidden, over {options.seeds} seeds",
        *("Data", "Run", "Interpolation", "Neighbours", "`impute`", "Ratio", "Worst ratio"),
    )
    for name, (graph, truth) in series(options.data).items():
        for run in RUNS:
            masks = (hide(truth.shape, run, seed) for seed in range(options.seeds))
            found = np.array([errors(graph, truth, gaps) for gaps in masks])
            ratios = found[:, 2] / found[:, :2].min(axis=1)
            figures = *found.mean(axis=0), ratios.mean(), ratios.max()
            row(name, run, *(f"{figure:.2f}" for figure in figures))


if __name__ == "__main__":
    main()
