"""The graphs, taps and signals that all benchmarks share."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fastdigsp as fd

DEGREE = 12
N_TAPS = 10
TAPS = 0.8 ** np.arange(N_TAPS)
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
REAL_GRAPHS = {
    "Slashdot": "snap/soc-Slashdot0902.txt.gz",
    "Gnutella31": "snap/p2p-Gnutella31.txt.gz",
    "wiki-Vote": "snap/wiki-Vote.txt.gz",
}


@lru_cache(maxsize=1)
def generated(kind: str, n_nodes: int) -> Any:
    """A shift with unequal weights, so that the path for unweighted graphs is not taken."""
    rng = np.random.default_rng(0)
    if kind == "knn":  # points come in random order, so the ids are shuffled
        return fd.graphs.knn(rng.random((n_nodes, 3)), DEGREE).normalized("in").to_scipy("shift")
    if kind == "random":
        shift = fd.graphs.erdos_renyi(n_nodes, DEGREE / n_nodes).to_scipy("shift")
    else:
        shift = fd.graphs.scale_free(n_nodes, DEGREE).to_scipy("shift")
    shift.data = rng.uniform(0.5, 1.5, shift.nnz) / DEGREE
    return shift


def real(path: Path) -> Any:
    return fd.read_graph(path).normalized("spectral").to_scipy("shift")


def signals(n_nodes: int, n_signals: int) -> NDArray[np.float64]:
    shape = (n_nodes,) if n_signals == 1 else (n_nodes, n_signals)
    return np.random.default_rng(1).standard_normal(shape)


def node_taps(shift: Any) -> NDArray[np.float64]:
    return np.random.default_rng(2).uniform(0.5, 1.5, (N_TAPS, shift.shape[0]))


def edge_taps(shift: Any) -> NDArray[np.float64]:
    return np.random.default_rng(3).uniform(0.5, 1.5, (N_TAPS - 1, shift.nnz))
