"""Classifies handwritten digits from the labels of a few well-chosen images.

This is the experiment of Chen, Varma, Sandryhaila and Kovačević, as retold by Marques, Segarra and
Mateos. Each image has an edge from its 12 nearest, the indicator of each digit is taken to be
bandlimited, and it is reconstructed from the samples. Without a data folder it runs on the digits
that come with scikit-learn.
"""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.datasets import load_digits

import fastdigsp as fd

FILES = {"MNIST": "mnist/mnist_test.npz", "USPS": "usps/usps.npz"}
N_NEIGHBOURS = 12
COUNTS = [10, 15, 20, 30, 40, 50, 70, 100]
N_DRAWS = 20
DAMPING = 1e-4  # random samples often miss part of the band, and would then magnify errors


def load(folder: Path | None) -> dict[str, tuple[NDArray[Any], NDArray[Any]]]:
    if folder is None:
        return {"scikit-learn's digits": load_digits(return_X_y=True)}
    sets = {}
    for name, file in FILES.items():
        with np.load(folder / file) as archive:
            labels = archive["labels"]
            sets[name] = archive["images"].reshape(labels.size, -1), labels
    return sets


def accuracies(basis: fd.gft.Basis, labels: NDArray[Any]) -> pd.DataFrame:
    """For each number of samples, with as many frequencies."""
    rng = np.random.default_rng(0)
    indicators = np.where(labels[:, None] == np.arange(10), 1.0, -1.0)

    def accuracy(vectors: NDArray[Any], nodes: NDArray[Any], alpha: float = 0) -> float:
        scores = fd.sampling.reconstruct(vectors, nodes, indicators[nodes], alpha=alpha)
        return float(np.mean(scores.argmax(axis=1) == labels))

    table = {}
    for count in COUNTS:
        vectors = basis.vectors[:, :count]
        draws = (rng.choice(labels.size, count, replace=False) for _ in range(N_DRAWS))
        table[count] = {
            "chosen": accuracy(vectors, fd.sampling.select(vectors, count)),
            "random": np.mean([accuracy(vectors, nodes, DAMPING) for nodes in draws]),
        }
    return pd.DataFrame(table).T.rename_axis("samples")


def draw_embedding(ax: Any, basis: fd.gft.Basis, labels: NDArray[Any]) -> None:
    points = basis.vectors[:, 1:3].real
    chosen = fd.sampling.select(basis.vectors[:, :10], 10)
    dots = ax.scatter(*points.T, c=labels, cmap="tab10", vmin=-0.5, vmax=9.5, s=3, linewidths=0)
    ax.scatter(*points[chosen].T, c="black", s=40, edgecolors="white")
    ax.figure.colorbar(dots, ax=ax, ticks=range(10), label="digit")
    ax.set(xlabel="second eigenvector", ylabel="third eigenvector", xticks=[], yticks=[])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder that holds mnist/ and usps/")
    parser.add_argument("-o", "--output", type=Path, default=Path("digits.png"))
    options = parser.parse_args()
    for file in FILES.values():
        if options.data and not (options.data / file).is_file():
            parser.error(f"{options.data} has no file {file}")

    sets = load(options.data)
    figure, axes = plt.subplots(
        len(sets), 2, figsize=(10, 3.8 * len(sets)), squeeze=False, layout="constrained"
    )
    for (left, right), (name, (images, labels)) in zip(axes, sets.items(), strict=True):
        graph = fd.graphs.knn(images, N_NEIGHBOURS).normalized("in")
        basis = fd.gft.eigen(graph, k=max(COUNTS))
        table = accuracies(basis, labels)
        print(f"{name}: accuracy on {labels.size:,} images\n{table.round(3).to_string()}")
        draw_embedding(left, basis, labels)
        left.set_title(f"{name}, and the 10 samples chosen")
        table.plot(ax=right, marker="o", ylabel="accuracy", ylim=(0.4, 1), grid=True, title=name)
    figure.savefig(options.output, dpi=90)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
