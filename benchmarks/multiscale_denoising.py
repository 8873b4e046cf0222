"""Prints how well the multiscale transform denoises, beside `spread` and bases without direction.

Each cell is the error after denoising over the error before. Every method gets the cut-off or the
threshold that suits it best, which is chosen with the clean signals in hand, and is the same for
all signals. The table therefore compares bases, and flatters each of them alike.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fastdigsp as fd

from . import workloads
from .compare.tables import heading, row

N_DRAWS = 2000  # of noise, for a graph with one signal
N_NUMBERINGS = 10
THRESHOLDS = np.arange(0, 4, 0.05)  # in standard deviations of the noise


def problems(folder: Path) -> Iterator[tuple[str, Any, Any, tuple[float, ...]]]:
    """A name, a shift, clean signals, and standard deviations of noise."""
    states = pd.read_csv(folder / "us_states" / "states.csv")
    edges = pd.read_csv(folder / "us_states" / "edges.csv")
    graph = fd.Digraph.from_pandas(edges, nodes=states["abbr"])
    temperatures = np.tile(states[["temp_f"]].to_numpy(), N_DRAWS)
    yield "Mean temperatures of the US states, in °F", graph.shift, temperatures, (3, 10)

    adjacency = np.load(folder / "metr_la" / "adjacency.npz")["adjacency"]
    graph = fd.Digraph.from_adjacency(adjacency.astype(float))
    speeds = np.load(folder / "metr_la" / "speeds_week.npz")["speed"].astype(float)
    yield "A week of speeds on METR-LA, in mph", graph.shift, speeds, (10, 20)


def bases(shift: Any) -> dict[str, Any]:
    """The sum of both directions has the same blocks, whose bases ignore direction."""
    both_ways = shift + shift.T
    return {
        "`multiscale`": fd.gft.multiscale(shift),
        "The same blocks, without direction": fd.gft.multiscale(both_ways),
        "`spread`": fd.gft.spread(shift, progress=False),
        "`laplacian`, without direction": fd.gft.laplacian(both_ways),
    }


def low_pass_error(clean: Any, noise: Any) -> float:
    """The least squared error from keeping the first coefficients."""
    lost = np.square(clean).sum() - np.cumsum(np.square(clean).sum(axis=1))
    let_in = np.cumsum(np.square(noise).sum(axis=1))
    return float((lost + let_in).min())


def shrinkage_error(clean: Any, noise: Any) -> float:
    """The least squared error from soft thresholding all coefficients but the first."""
    noisy = (clean + noise)[1:]
    errors = [
        np.square(noise[1:] - np.clip(noisy, -threshold, threshold)).sum()
        for threshold in noise.std() * THRESHOLDS
    ]
    return float(min(errors) + np.square(noise[0]).sum())


def ratios(basis: Any, x: Any, unit_noise: Any, deviations: tuple[float, ...]) -> list[float]:
    clean = basis.forward(x)
    noise = basis.forward(unit_noise)
    return [
        np.sqrt(method(clean, deviation * noise)) / np.linalg.norm(deviation * noise)
        for method in (low_pass_error, shrinkage_error)
        for deviation in deviations
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.multiscale_denoising", description=__doc__
    )
    parser.add_argument("--data", type=Path, default=workloads.DATA, help="the folder of real data")
    rng = np.random.default_rng(0)
    for name, shift, x, deviations in problems(parser.parse_args().data):
        results: dict[str, list[list[float]]] = {}
        for _ in range(N_NUMBERINGS):
            order = rng.permutation(len(x))
            noise = rng.standard_normal(x.shape)
            for kind, basis in bases(shift[order][:, order]).items():
                results.setdefault(kind, []).append(ratios(basis, x[order], noise, deviations))

        heading(
            f"{name}: mean ± standard deviation over {N_NUMBERINGS} numberings of the nodes.",
            "Basis",
            *(f"{how}, noise {size}" for how in ("Low pass", "Shrinkage") for size in deviations),
        )
        for kind, table in results.items():
            row(kind, *(f"{cells.mean():.2f} ± {cells.std():.2f}" for cells in np.transpose(table)))


if __name__ == "__main__":
    main()
