"""Tells excerpts by Emily Brontë from those by her contemporaries, with graph networks.

This is the experiment of Ruiz, Gama, Marques and Ribeiro, as retold by Marques, Segarra and Mateos.
The graph is her word adjacency network, and an excerpt's signal counts its function words. Without
a data folder it runs on invented authors.
"""

import argparse
import gzip
import re
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

import fastdigsp as fd

TARGET = "EBronte_Wuthering.txt.gz"
# words
WINDOW = 10
EXCERPT = 1000
BLOCK = 5 * EXCERPT  # a block is wholly for training or wholly for testing
EXCERPTS_PER_BLOCK = 120
SOFTNESS = 1  # counts added to each word's deviation before dividing by it
FEATURES = 8
TAPS = 3
EPOCHS = 2
BATCH = 32

Array = NDArray[Any]


class Corpus(NamedTuple):
    """A row for each block of text, holding each word's node, or -1 if it is no function word."""

    hers: Array
    others: Array
    n_words: int


def blocks_of(words: Array) -> Array:
    return words[: words.size // BLOCK * BLOCK].reshape(-1, BLOCK)


def real_corpus(folder: Path) -> Corpus:
    nodes = {word: k for k, word in enumerate((folder / "function_words.txt").read_text().split())}
    texts = {}
    for path in sorted((folder / "texts").glob("*.txt.gz")):
        words = re.findall(r"[a-z]+", gzip.decompress(path.read_bytes()).decode().lower())
        texts[path.name] = blocks_of(np.array([nodes.get(word, -1) for word in words]))
    return Corpus(texts.pop(TARGET), np.vstack(list(texts.values())), len(nodes))


def invented_corpus() -> Corpus:
    """Authors who differ a little in how often they use each of 30 words."""
    rng = np.random.default_rng(0)
    rates = np.exp(0.25 * rng.standard_normal((4, 31))) / np.arange(1, 32)
    texts = [rng.choice(31, 10 * BLOCK, p=each / each.sum()) - 1 for each in rates]
    return Corpus(blocks_of(texts[0]), blocks_of(np.concatenate(texts[1:])), 30)


def adjacency_network(blocks: Array, n_words: int) -> fd.Digraph:
    """An edge from each function word to those that follow it within a window."""
    pairs = np.hstack(
        [[blocks[:, :-gap].ravel(), blocks[:, gap:].ravel()] for gap in range(1, WINDOW)]
    )
    return fd.Digraph.from_edges(*pairs[:, (pairs >= 0).all(axis=0)], n_nodes=n_words).normalized(
        "out"
    )


def counts(excerpts: Array, n_words: int) -> Array:
    return np.array([np.bincount(words + 1, minlength=n_words + 1)[1:] for words in excerpts])


def excerpts_of(
    hers: Array, others: Array, overlapping: bool, rng: np.random.Generator
) -> tuple[Array, Array]:
    """As many by the others as by her, and their labels."""

    def draw(blocks: Array) -> Array:
        if not overlapping:
            return rng.choice(blocks.reshape(-1, EXCERPT), hers.size // EXCERPT, replace=False)
        count = len(hers) * EXCERPTS_PER_BLOCK
        starts = rng.integers(BLOCK - EXCERPT + 1, size=(count, 1))
        return blocks[rng.integers(len(blocks), size=(count, 1)), starts + np.arange(EXCERPT)]

    words = np.vstack((draw(hers), draw(others)))
    return words, np.repeat([1, 0], len(words) // 2)


def scaled(train: Any, test: Any) -> list[tuple[Array, Array]]:
    """Unit variance would magnify the rare words, whose counts are mostly chance."""
    mean = train[0].mean(axis=0)
    scale = train[0].std(axis=0) + SOFTNESS
    return [((signals - mean) / scale, labels) for signals, labels in (train, test)]


def network_error(graph: fd.Digraph, activation: str, train: Any, test: Any) -> float:
    """One convolution, the activation, and a linear reading of all nodes."""
    layer = {"median": fd.nn.LocalMedian, "max": fd.nn.LocalMax}.get(activation)
    network = torch.nn.Sequential(
        fd.nn.GraphConv(graph, 1, FEATURES, TAPS),
        layer(graph) if layer else torch.nn.ReLU(),
        torch.nn.Flatten(),
        torch.nn.Dropout(0.5),
        torch.nn.Linear(graph.n_nodes * FEATURES, 2),
    )
    (x, y), (test_x, test_y) = (
        (torch.tensor(signals).float()[..., None], torch.tensor(labels))
        for signals, labels in (train, test)
    )
    optimizer = torch.optim.Adam(network.parameters(), 1e-3, weight_decay=1e-2)
    for _ in range(EPOCHS):
        for batch in torch.randperm(len(x)).split(BATCH):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(network(x[batch]), y[batch]).backward()
            optimizer.step()
    with torch.no_grad():
        return (network.eval()(test_x).argmax(dim=1) != test_y).float().mean().item()


def one_split(corpus: Corpus, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    errors = {}
    hers, others = (
        np.split(rng.permutation(part), [round(0.8 * len(part))]) for part in corpus[:2]
    )
    for name, overlapping in ("logistic, disjoint excerpts", False), ("logistic", True):
        drawn = (
            excerpts_of(*blocks, overlapping, rng) for blocks in zip(hers, others, strict=True)
        )
        train, test = scaled(*((counts(words, corpus.n_words), labels) for words, labels in drawn))
        errors[name] = 1 - LogisticRegression(C=0.05).fit(*train).score(*test)
    directed = adjacency_network(hers[0], corpus.n_words)
    symmetrized = fd.Digraph.from_shift((directed.shift + directed.adjacency) / 2)
    for activation in "ReLU", "median", "max":
        for name, graph in ("directed", directed), ("symmetrised", symmetrized):
            torch.manual_seed(seed)
            errors[f"{activation}, {name}"] = network_error(graph, activation, train, test)
    return errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder that holds authorship/")
    parser.add_argument("--splits", type=int, default=10)
    parser.add_argument("-o", "--output", type=Path, default=Path("authorship.png"))
    options = parser.parse_args()
    if options.data and not (options.data / "authorship/texts" / TARGET).is_file():
        parser.error(f"{options.data} has no file authorship/texts/{TARGET}")
    if options.splits < 1:
        parser.error("--splits must be at least 1")

    corpus = real_corpus(options.data / "authorship") if options.data else invented_corpus()
    errors = 100 * pd.DataFrame(one_split(corpus, seed) for seed in range(options.splits))
    table = pd.DataFrame({"mean": errors.mean(), "deviation": errors.std(ddof=0)})
    print(f"Test error in percent, over {options.splits} splits\n{table.round(1).to_string()}")
    figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
    ax.barh(table.index, table["mean"], xerr=table["deviation"], color="lightsteelblue")
    ax.plot(errors.T.to_numpy(), np.arange(len(table)), ".", color="tab:blue")
    ax.set(xlabel="test error, percent", title="Mean, standard deviation and each split")
    ax.invert_yaxis()
    figure.savefig(options.output, dpi=90)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
