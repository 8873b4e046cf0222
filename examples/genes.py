"""Infers a gene regulatory network with linear, polynomial and Gaussian kernels.

This is the study of Shen, Baingana and Giannakis, as retold by Marques, Segarra and Mateos, on 39
genes of Brem and Kruglyak's yeast cross. Each gene's input is the genotype at its own locus.
Without a data folder it runs on invented genes.
"""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import KFold, cross_val_score

import fastdigsp as fd

FILE = "yeast_eqtl/yeast.npz"
N_GENES = 39
KERNELS = "linear", "polynomial", "gaussian"


def yeast(folder: Path) -> tuple[NDArray[Any], NDArray[Any]]:
    """The most variable genes among those with a locus; of genes that share one, the first."""
    with np.load(folder / FILE) as archive:
        expression = archive["expression"]
        genotype = archive["genotype"]
    order = np.argsort(-expression.var(axis=1), kind="stable")
    order = order[genotype[order].any(axis=1)]
    genes = order[np.sort(np.unique(genotype[order], axis=0, return_index=True)[1])[:N_GENES]]
    calls = pd.DataFrame(genotype[genes].T).replace(2, np.nan)  # the cross is haploid
    return expression[genes].T, calls.fillna(calls.mean()).to_numpy()


def invented() -> tuple[NDArray[Any], NDArray[Any]]:
    graph = fd.topology.random_network(N_GENES, 1, radius=0.8)
    return fd.topology.simulate_sem(graph, 112, function=np.abs)


def draw(ax: Any, graph: fd.Digraph, title: str) -> None:
    angles = np.linspace(0, 2 * np.pi, graph.n_nodes, endpoint=False)
    circle = np.column_stack((np.cos(angles), np.sin(angles)))
    n_targets = np.bincount(graph.edges()[0], minlength=graph.n_nodes)
    fd.plot.signal(graph, n_targets, positions=circle, cmap="YlOrRd", ax=ax)
    ax.set_title(f"{title}: {graph.n_edges} edges")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder that holds yeast_eqtl/")
    parser.add_argument("-o", "--output", type=Path, default=Path("genes.png"))
    options = parser.parse_args()
    if options.data and not (options.data / FILE).is_file():
        parser.error(f"{options.data} has no file {FILE}")

    X, U = yeast(options.data) if options.data else invented()
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    folds = KFold(5, shuffle=True, random_state=0)
    table = {}
    models = {kernel: fd.topology.KernelSEM(kernel=kernel).fit(X, U) for kernel in KERNELS}
    figure, axes = plt.subplots(1, len(KERNELS), figsize=(14, 4.4), layout="constrained")
    for ax, (kernel, model) in zip(axes, models.items(), strict=True):
        found = model.shift_ != 0
        table[kernel] = {
            "edges": found.sum(),
            "also linear": (found & (models["linear"].shift_ != 0)).sum(),
            "also reversed": (found & found.T).sum(),
            "held-out R2": cross_val_score(model, X, U, cv=folds).mean(),
        }
        draw(ax, model.graph_, f"{kernel.capitalize()} kernel")
    empty = fd.topology.SEM(absent=np.ones((N_GENES, N_GENES)))
    print(pd.DataFrame(table).T.convert_dtypes().round(3).to_string())
    print(f"With no edges, the held-out R2 is {cross_val_score(empty, X, U, cv=folds).mean():.3f}")
    figure.suptitle("The colour of a gene is the number of genes that it regulates")
    figure.savefig(options.output, dpi=80)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
