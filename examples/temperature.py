"""Denoises the mean temperatures of the 48 contiguous US states with the spread Fourier transform.

This is the experiment of Shafipour, Khodabakhsh, Mateos and Nikolova, as retold by Marques, Segarra
and Mateos. Bordering states are joined from south to north, noise is added, and only the three
lowest frequencies are kept. Without a data folder it runs on an invented map of 48 regions.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import Delaunay

import fastdigsp as fd

N_KEPT = 3
N_DRAWS = 1000
N_ORIENTATIONS = 20
DEVIATIONS = {"variance 10": 10**0.5, "deviation 10": 10.0}


class Map(NamedTuple):
    graph: fd.Digraph
    positions: NDArray[Any]
    temperatures: NDArray[Any]


def us_states(folder: Path) -> Map:
    graph = fd.read_graph(folder / "edges.csv")
    states = pd.read_csv(folder / "states.csv", index_col="abbr").loc[graph.nodes]
    positions = states[["lon", "lat"]].to_numpy() * [np.cos(np.radians(39)), 1]
    return Map(graph, positions, states["temp_f"].to_numpy())


def invented_map() -> Map:
    rng = np.random.default_rng(0)
    positions = np.indices((8, 6)).reshape(2, -1).T + rng.uniform(-0.3, 0.3, (48, 2))
    triangles = Delaunay(positions).simplices
    pairs = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    pairs = pairs[np.linalg.norm(np.subtract(*positions[pairs.T]), axis=1) < 1.6]
    south, north = np.take_along_axis(pairs, positions[pairs, 1].argsort(), axis=1).T
    temperatures = 66 - 5 * positions[:, 1] + rng.normal(0, 2, 48)
    return Map(fd.Digraph.from_edges(south, north, n_nodes=48), positions, temperatures)


def turned_at_random(graph: fd.Digraph, seed: int) -> fd.Digraph:
    ends = np.random.default_rng(seed).permuted(graph.edges()[:2], axis=0)
    return fd.Digraph.from_edges(*ends, n_nodes=graph.n_nodes)


def low_pass(basis: fd.gft.Basis, signals: NDArray[Any]) -> NDArray[Any]:
    return basis.filter(signals, np.arange(basis.graph.n_nodes) < N_KEPT)


def compare(region: Map, basis: fd.gft.Basis) -> pd.DataFrame:
    """The mean relative error, in per cent, of each way to denoise at each level of noise."""
    graph = region.graph
    truth = region.temperatures[:, None]
    noise = np.random.default_rng(0).standard_normal((graph.n_nodes, N_DRAWS))
    undirected = graph.shift + graph.adjacency
    rivals = {
        "spread, south to north": [basis],
        "spread, undirected": [fd.gft.spread(undirected)],
        f"spread, random directions (mean of {N_ORIENTATIONS})": [
            fd.gft.spread(turned_at_random(graph, seed)) for seed in range(N_ORIENTATIONS)
        ],
        "laplacian, undirected": [fd.gft.laplacian(undirected)],
    }

    def error(estimates: NDArray[Any]) -> float:
        return 100 * np.linalg.norm(estimates - truth, axis=0).mean() / np.linalg.norm(truth)

    table = {}
    for level, deviation in DEVIATIONS.items():
        noisy = truth + deviation * noise
        table[level] = {"unfiltered": error(noisy)} | {
            name: np.mean([error(low_pass(each, noisy)) for each in bases])
            for name, bases in rivals.items()
        }
    return pd.DataFrame(table)


def draw(region: Map, basis: fd.gft.Basis, path: Path) -> None:
    graph, positions, truth = region
    noisy = truth + DEVIATIONS["variance 10"] * np.random.default_rng(1).standard_normal(truth.size)
    figure, axes = plt.subplot_mosaic(
        [["map", "map"], ["spectrum", "signals"]],
        figsize=(10, 8.5),
        height_ratios=[3, 2],
        layout="constrained",
    )
    fd.plot.signal(graph, truth, positions=positions, cmap="RdYlBu_r", ax=axes["map"])
    axes["map"].set_title("Mean temperature, °F")
    signals = np.column_stack((truth, noisy))
    fd.plot.spectrum(basis, signals, labels=["true", "noisy"], ax=axes["spectrum"])
    axes["spectrum"].set_title("Spectrum in the spread basis")
    order = np.argsort(positions[:, 1])
    axes["signals"].plot(truth[order], label="true")
    axes["signals"].plot(noisy[order], ".", label="noisy")
    axes["signals"].plot(low_pass(basis, noisy)[order], label=f"{N_KEPT} lowest frequencies")
    axes["signals"].set(title="One draw at variance 10", xlabel="south to north", ylabel="°F")
    axes["signals"].legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder that holds us_states/")
    parser.add_argument("-o", "--output", type=Path, default=Path("temperature.png"))
    options = parser.parse_args()
    if options.data and not (options.data / "us_states").is_dir():
        parser.error(f"{options.data} has no folder us_states")
    region = us_states(options.data / "us_states") if options.data else invented_map()

    basis = fd.gft.spread(region.graph)
    print(
        "US states" if options.data else "An invented map", f"with {region.graph.n_edges} borders"
    )
    print(f"Dispersion: {basis.dispersion / basis.dispersion_bound:.3f} times its lower bound")
    print(f"Mean error in % over {N_DRAWS:,} draws of noise, keeping {N_KEPT} frequencies:")
    print(compare(region, basis).round(1).to_string())
    draw(region, basis, options.output)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
