"""Prints the errors of the default `inpaint` and `denoise` on real data, beside simple rivals."""

import argparse
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import fastdigsp as fd

from .compare.tables import heading, row

Signals = tuple[fd.Digraph, NDArray[np.float64]]
Classes = tuple[fd.Digraph, NDArray[np.intp]]

SHARES_KNOWN = [0.2, 0.67, 0.9]
SHARES_LABELLED = [0.02, 0.05, 0.2]
NOISES = [0.03, 0.1, 0.3, 0.75, 1.5]  # as multiples of the signal's standard deviation


def signals(data: Path) -> dict[str, Signals]:
    states = pd.read_csv(data / "us_states/states.csv")
    borders = pd.read_csv(data / "us_states/edges.csv").to_numpy().T
    roads = np.load(data / "metr_la/adjacency.npz")["adjacency"]
    speeds = np.load(data / "metr_la/speeds_week.npz")["speed"]
    river = np.load(data / "rivers/danube.npz")
    flows = pd.read_csv(next(data.glob("tntp/ChicagoSketch_flow*")), sep=r"\s+").to_numpy()
    tails, heads = flows[:, :2].T.astype(int) - 1
    return {
        "US temperatures": (
            fd.Digraph.from_edges(borders[0], borders[1], nodes=states["abbr"]),
            states[["temp_f"]].to_numpy(),
        ),
        "METR-LA speeds": (fd.Digraph.from_adjacency(roads), speeds[:, ::41].astype(float)),
        "Danube discharges": (
            fd.Digraph.from_edges(river["sources"], river["targets"], nodes=np.arange(31)),
            river["discharge"][:, ::1000].astype(float),
        ),
        "Chicago inflows": (
            fd.Digraph.from_edges(tails, heads, nodes=np.arange(heads.max() + 1)),
            np.bincount(heads, flows[:, 2])[:, None].astype(float),
        ),
    }


def classes(data: Path) -> dict[str, Classes]:
    cora = fd.read_graph(data / "cora/cora.cites", reverse=True)
    topics = pd.read_csv(data / "cora/cora.content.gz", sep="\t", header=None, index_col=0)
    email = fd.read_graph(data / "snap/email-Eu-core.txt.gz")
    departments = np.loadtxt(data / "snap/email-Eu-core-department-labels.txt.gz", dtype=int)
    blogs = data / "polblogs/polblogs.gml"
    lines = (line.split() for line in blogs.read_text("utf-8").splitlines())
    leanings = [int(words[1]) for words in lines if words[:1] == ["value"]]
    return {
        "Cora topics": (cora, pd.factorize(topics.iloc[:, -1].loc[cora.nodes])[0]),
        "Email departments": (email, departments[email.nodes, 1]),
        "Political blogs": (fd.read_graph(blogs), np.array(leanings)),
    }


def links(graph: fd.Digraph) -> NDArray[np.float64]:
    weights = (graph.shift + graph.shift.T).toarray().astype(float)
    np.fill_diagonal(weights, 0)
    return weights


def inpainting_errors(graph: fd.Digraph, truth: NDArray[np.float64], share: float) -> str:
    """Ours, and that of the weighted mean of the known neighbours, or else of all that is known."""
    rng = np.random.default_rng(0)
    weights = links(graph)
    squares = []
    for _ in range(20):
        known, hidden = np.split(rng.permutation(graph.n_nodes), [int(share * graph.n_nodes)])
        near = weights[:, known]
        near[~near.any(axis=1)] = 1
        means = near @ truth[known] / near.sum(axis=1, keepdims=True)
        ours = fd.sampling.inpaint(graph, known, truth[known]).x
        squares.append([np.square(x - truth)[hidden].mean() for x in (ours, means)])
    errors = np.sqrt(np.mean(squares, axis=0))
    return " / ".join(f"{error:.3g}" if error < 1000 else f"{error:,.0f}" for error in errors)


def accuracies(graph: fd.Digraph, labels: NDArray[np.intp], share: float) -> str:
    """Ours and NetworkX's, on the nodes that some path joins to a labelled one."""
    rng = np.random.default_rng(0)
    graph = fd.Digraph.from_shift(graph.shift)
    undirected = nx.from_numpy_array(links(graph) > 0, edge_attr=None)
    parts = list(nx.connected_components(undirected))
    scores = []
    for _ in range(10):
        known = rng.permutation(graph.n_nodes)[: int(share * graph.n_nodes)]
        reached = set().union(*(part for part in parts if not part.isdisjoint(known)))
        tested = sorted(reached.difference(known))
        ours = fd.sampling.inpaint(graph, known, np.eye(labels.max() + 1)[labels[known]])

        labelled = undirected.copy()
        nx.set_node_attributes(labelled, dict(zip(known, labels[known], strict=True)), "label")
        theirs = np.array(nx.node_classification.harmonic_function(labelled))
        scores.append([(x == labels)[tested].mean() for x in (ours.x.argmax(axis=1), theirs)])
    return " / ".join(f"{score:.2f}" for score in np.mean(scores, axis=0))


def denoising_errors(graph: fd.Digraph, truth: NDArray[np.float64], level: float) -> str:
    """Ours, ours given the noise, and that of the mean of a node and its neighbours."""
    truth = np.tile(truth, (1, max(40 // truth.shape[1], 1)))
    deviations = level * truth.std(axis=0)
    y = truth + deviations * np.random.default_rng(0).standard_normal(truth.shape)
    near = links(graph) + np.eye(graph.n_nodes)
    estimates = (
        fd.sampling.denoise(graph, y).x,
        fd.sampling.denoise(graph, y, noise=deviations).x,
        near @ y / near.sum(axis=1, keepdims=True),
    )
    ratios = (np.linalg.norm(x - truth) / np.linalg.norm(y - truth) for x in estimates)
    return " / ".join(f"{ratio:.2f}" if ratio < 2 else f"{ratio:.1f}" for ratio in ratios)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.restoration", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real data")
    data = parser.parse_args().data
    sets = signals(data)
    warnings.filterwarnings("ignore", "No edges join", fd.IdentifiabilityWarning)

    heading("RMSE: inpaint / neighbours.", "Known", *(f"{each:.0%}" for each in SHARES_KNOWN))
    for name, (graph, truth) in sets.items():
        row(name, *(inpainting_errors(graph, truth, share) for share in SHARES_KNOWN))

    heading("Accuracy: inpaint / NetworkX.", "Known", *(f"{each:.0%}" for each in SHARES_LABELLED))
    for name, (graph, labels) in classes(data).items():
        row(name, *(accuracies(graph, labels, share) for share in SHARES_LABELLED))

    heading("Error left: denoise / given the noise / neighbours.", "Noise", *map(str, NOISES))
    for name, (graph, truth) in sets.items():
        row(name, *(denoising_errors(graph, truth, level) for level in NOISES))


if __name__ == "__main__":
    main()
