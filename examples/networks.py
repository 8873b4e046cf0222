"""Scores inferred graphs against known ones, on DREAM4, NetSim and the data of Sachs et al.

Each method ranks all ordered pairs of nodes. None sees the true graph, and none has a setting that
differs between data sets. Without a data folder it runs on an invented autoregression.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.linear_model import LassoCV
from sklearn.preprocessing import scale
from statsmodels.api import OLS, add_constant

import fastdigsp as fd

FOLDERS = "dream4", "netsim", "sachs"
RUN_LENGTH = 21  # of DREAM4
ALPHAS = np.geomspace(0.6, 0.01, 12)  # among which the plain lasso chooses

Array = NDArray[Any]
Case = tuple[str, Any, fd.Digraph]  # a data set, a list of runs or a table of samples, the truth


def real_cases(folder: Path) -> Iterator[Case]:
    for size in 10, 100:
        for k in range(1, 6):
            stem = folder / f"dream4/insilico_size{size}_{k}"
            table = pd.read_csv(f"{stem}_timeseries.tsv.gz", sep="\t")
            gold = pd.read_csv(f"{stem}_goldstandard.tsv.gz", sep="\t", header=None)
            truth = fd.Digraph.from_edges(gold[0], gold[1], gold[2], nodes=table.columns)
            yield (
                f"DREAM4, {size} genes",
                list(table.to_numpy().reshape(-1, RUN_LENGTH, size)),
                truth,
            )
    for k in range(1, 4):
        with np.load(folder / f"netsim/sim{k}.npz") as archive:
            yield "NetSim", list(archive["ts"]), fd.Digraph.from_adjacency(archive["net"][0] > 0)
    cells = pd.read_csv(folder / "sachs/data.csv.gz")
    edges = pd.read_csv(folder / "sachs/consensus_edges.csv")
    truth = fd.Digraph.from_edges(edges["Cause"], edges["Effect"], nodes=cells.columns)
    yield "Sachs", np.log(cells.to_numpy()), truth


def invented_cases() -> Iterator[Case]:
    truth = fd.topology.random_network(30, 3)
    yield "Invented", [fd.topology.simulate_var(truth.shift.toarray(), 60)], truth


def node_by_node(data: Any, strengths: Callable[[Array, Array], Array]) -> Array:
    """Regress each node on the last step of a series, or on the other nodes of a sample."""
    is_series = isinstance(data, list)
    sources = np.vstack([run[:-1] for run in data]) if is_series else data
    targets = np.vstack([run[1:] for run in data]) if is_series else data
    sources = scale(sources)
    targets = scale(targets)

    n_nodes = targets.shape[1]
    scores = np.zeros((n_nodes, n_nodes))
    for node in range(n_nodes):
        is_used = (np.arange(n_nodes) != node) | is_series
        scores[node, is_used] = strengths(sources[:, is_used], targets[:, node])
    return scores


def least_squares_t(X: Array, y: Array) -> Array:
    return OLS(y, add_constant(X)).fit().tvalues[1:]


def lasso_t(X: Array, y: Array) -> Array:
    """The t statistic of each source on what the others leave, so that zeros are ranked too."""
    coefficients = LassoCV(alphas=ALPHAS, max_iter=10_000).fit(X, y).coef_
    rest = y - X @ coefficients
    return (coefficients + X.T @ rest / len(y)) * np.sqrt(len(y)) / rest.std()


def rankings(data: Any) -> dict[str, Any]:
    topology = fd.topology
    if isinstance(data, list):
        ours = {
            "VAR": topology.VAR(1).fit(data),
            "VAR, own past free": topology.VAR(1, penalize_self=False).fit(data),
            "granger, pairwise": topology.granger(data, 1, conditional=False),
        }
    else:
        with warnings.catch_warnings():  # there are no inputs to show direction
            warnings.simplefilter("ignore", fd.IdentifiabilityWarning)
            ours = {"SEM": topology.SEM().fit(data), "KernelSEM": topology.KernelSEM().fit(data)}
    return ours | {
        "statsmodels": node_by_node(data, least_squares_t),
        "plain lasso": node_by_node(data, lasso_t),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help=f"the folder that holds {FOLDERS}")
    parser.add_argument("-o", "--output", type=Path, default=Path("networks.png"))
    options = parser.parse_args()
    for folder in FOLDERS:
        if options.data and not (options.data / folder).is_dir():
            parser.error(f"{options.data} has no folder {folder}")

    records = [
        (name, method, *fd.topology.edge_metrics(truth, ranking)[3:])
        for name, data, truth in (real_cases(options.data) if options.data else invented_cases())
        for method, ranking in rankings(data).items()
    ]
    table = pd.DataFrame(records, columns=["data", "method", "AUROC", "AUPR"])
    table = table.groupby(["data", "method"], sort=False).mean()
    print(table.round(3).to_string(sparsify=False))

    groups = table.groupby("data", sort=False)
    figure, axes = plt.subplots(
        groups.ngroups,
        figsize=(7, 0.6 + 1.8 * groups.ngroups),
        sharex=True,
        squeeze=False,
        layout="constrained",
    )
    for ax, (name, part) in zip(axes.flat, groups, strict=True):
        part.droplevel(0).plot.barh(ax=ax, title=name, xlim=(0, 1), ylabel="", legend=False)
        ax.invert_yaxis()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(options.output, dpi=90)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
