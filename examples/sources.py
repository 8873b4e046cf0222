"""Finds where a diffusion started, from its state at some of the nodes.

The diffusion is simulated, on the real email network of a European institute and the road network
of Chicago. Without a data folder it runs on an invented road network.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import fastdigsp as fd

FILES = "snap/email-Eu-core.txt.gz", "tntp/ChicagoSketch_net.tntp", "tntp/ChicagoSketch_node.tntp"
TAPS = [0.1, 0.3, 0.4, 0.2]  # the share of a source's mass that has taken 0, 1, 2 and 3 steps
N_SOURCES = 5
NOISE = 1e-3
SHARES = [0.1, 0.2, 0.4, 0.7, 1.0]


class Network(NamedTuple):
    name: str
    graph: fd.Digraph
    positions: NDArray[Any] | None


def real_networks(folder: Path) -> list[Network]:
    email, links, places = (folder / file for file in FILES)
    places = pd.read_csv(places, sep=r"\s+", index_col="node")
    links = pd.read_csv(links, sep=r"\s+", comment="<")
    links.columns = [*links.columns[1:], ""]  # the header starts with a lone "~"
    roads = fd.Digraph.from_edges(
        links["init_node"], links["term_node"], links["capacity"], nodes=places.index
    )
    return [
        Network("Email", fd.read_graph(email), None),
        Network("Chicago roads", roads, places[["X", "Y"]].to_numpy()),
    ]


def invented_network() -> Network:
    positions = np.random.default_rng(0).random((400, 2))
    return Network("Invented roads", fd.graphs.knn(positions, 5), positions)


def simulate(
    H: fd.filters.Polynomial, share: float, rng: np.random.Generator
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The labels of the sources, the observed positions, and the values there."""
    graph = H.graph
    x = np.zeros(H.graph.n_nodes)
    sources = rng.choice(np.flatnonzero(graph.degrees("out")), N_SOURCES, replace=False)
    x[sources] = rng.uniform(1, 2, N_SOURCES)
    nodes = rng.choice(graph.n_nodes, round(share * graph.n_nodes), replace=False)
    return graph.nodes[sources], nodes, (H @ x)[nodes] + NOISE * rng.standard_normal(nodes.size)


def hit_rates(H: fd.filters.Polynomial, n_trials: int) -> pd.DataFrame:
    """The share of the sources that are among as many nodes named."""
    rng = np.random.default_rng(0)
    records = []
    for share in np.repeat(SHARES, n_trials):
        sources, nodes, y = simulate(H, share, rng)
        options = {"nodes": nodes, "n_sources": N_SOURCES, "nonnegative": True}
        with warnings.catch_warnings():  # a failure shows in the rate
            warnings.simplefilter("ignore", fd.IdentifiabilityWarning)
            warnings.simplefilter("ignore", fd.ConvergenceWarning)
            known = fd.inverse.locate_sources(H, y, **options)
            unknown = fd.inverse.locate_sources(H.graph, y, n_taps=len(TAPS), **options)
        named = {
            "known filter": known.nodes,
            "unknown filter": unknown.nodes,
            "largest values": H.graph.nodes[nodes[np.argsort(-y)[:N_SOURCES]]],
        }
        records.append(
            {"observed": share} | {k: np.isin(sources, v).mean() for k, v in named.items()}
        )
    return pd.DataFrame(records).groupby("observed").mean()


def draw_one(ax: Any, H: fd.filters.Polynomial, positions: NDArray[Any]) -> None:
    graph = H.graph
    sources, nodes, y = simulate(H, 0.4, np.random.default_rng(1))
    found = fd.inverse.locate_sources(H, y, nodes=nodes, n_sources=N_SOURCES, nonnegative=True)
    seen = np.full(graph.n_nodes, np.nan)
    seen[nodes] = np.maximum(y, 0)
    fd.plot.signal(graph, seen, positions=positions, cmap="YlOrRd", ax=ax)
    ring = {"s": 150, "facecolors": "none", "edgecolors": "black", "zorder": 5}
    ax.scatter(*positions[graph.positions(sources)].T, label="source", **ring)
    ax.scatter(*positions[graph.positions(found.nodes)].T, marker="x", zorder=5, label="named")
    ax.legend(loc="upper right")
    ax.set_title("One diffusion, seen at 40% of the nodes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder that holds snap/ and tntp/")
    parser.add_argument("--trials", type=int, default=10, help="diffusions at each share observed")
    parser.add_argument("-o", "--output", type=Path, default=Path("sources.png"))
    options = parser.parse_args()
    for file in FILES:
        if options.data and not (options.data / file).is_file():
            parser.error(f"{options.data} has no file {file}")
    if options.trials < 1:
        parser.error("--trials must be at least 1")

    networks = real_networks(options.data) if options.data else [invented_network()]
    figure, axes = plt.subplot_mosaic(
        [[network.name, "map"] for network in networks],
        figsize=(11, 1 + 3 * len(networks)),
        width_ratios=[2, 3],
        layout="constrained",
    )
    for name, graph, positions in networks:
        H = fd.filters.Polynomial(graph.normalized("out"), TAPS)
        table = hit_rates(H, options.trials)
        print(
            f"{name}, {graph.n_nodes:,} nodes: share of sources found\n{table.round(2).to_string()}"
        )
        table.plot(
            ax=axes[name],
            marker="o",
            title=name,
            xlabel="share of nodes observed",
            ylabel="share of sources found",
            ylim=(0, 1.03),
            grid=True,
        )
        if positions is not None:
            draw_one(axes["map"], H, positions)
    figure.savefig(options.output, dpi=90)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
