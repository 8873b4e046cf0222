"""The graphs, taps and signals that all benchmarks share."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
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
    "Chicago regional": "tntp/ChicagoRegional_net.tntp.gz",
    "cnr-2000": "web/cnr2000.npz",
    "Notre Dame": "web/web_notredame.npz",
    "hep-ph": "web/cit_hepph.npz",
}
RIVERS = {"Rhine": "rivers/rhine.npz"}
TRANSFORMS = {
    "laplacian": partial(fd.gft.laplacian, symmetrize=True),
    "chung": fd.gft.chung,
    "magnetic": fd.gft.magnetic,
    "eigen": fd.gft.eigen,
    "projectors": fd.gft.projectors,
    "jordan": fd.gft.jordan,
    "random_walk": fd.gft.random_walk,
    "spread, quick": partial(fd.gft.spread, quick=True),
    "spread": fd.gft.spread,
    "min_cut": fd.gft.min_cut,
}


@lru_cache(maxsize=1)
def generated(kind: str, n_nodes: int, degree: int = DEGREE) -> Any:
    """A shift with unequal weights, so that the path for unweighted graphs is not taken."""
    rng = np.random.default_rng(0)
    if kind == "knn":  # points come in random order, so the ids are shuffled
        return fd.graphs.knn(rng.random((n_nodes, 3)), degree).normalized("in").to_scipy("shift")
    if kind == "random":
        shift = fd.graphs.erdos_renyi(n_nodes, degree / n_nodes).to_scipy("shift")
    else:
        shift = fd.graphs.scale_free(n_nodes, degree).to_scipy("shift")
    shift.data = rng.uniform(0.5, 1.5, shift.nnz) / degree
    return shift


def real(name: str, folder: Path = DATA) -> fd.Digraph:
    """A real graph or river, with every weight 1 but where edges are repeated."""
    path = folder / (REAL_GRAPHS | RIVERS)[name]
    if path.suffix != ".npz":
        return fd.read_graph(path, weight=False)
    with np.load(path) as arrays:
        ends = arrays["sources"], arrays["targets"]
        return fd.Digraph.from_edges(*ends, n_nodes=int(arrays["n_nodes"]))


def real_graphs(folder: Path) -> Iterator[tuple[str, fd.Digraph]]:
    """Those whose files are in the folder."""
    for name, file in REAL_GRAPHS.items():
        if (folder / file).exists():
            yield name, real(name, folder)
        else:
            print(f"({name} is left out: there is no {folder / file})")


def signals(n_nodes: int, n_signals: int) -> NDArray[np.float64]:
    shape = (n_nodes,) if n_signals == 1 else (n_nodes, n_signals)
    return np.random.default_rng(1).standard_normal(shape)


def stiefel_batch(shape: tuple[int, int, int]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Points, and tangents whose columns have a length of about one."""
    points, vectors = np.random.default_rng(4).standard_normal((2, *shape))
    points = np.ascontiguousarray(np.linalg.qr(points)[0])
    return points, fd.stiefel.project(points, vectors / np.sqrt(shape[1]))


def transform_graph(kind: str, n_nodes: int) -> fd.Digraph:
    """As `generated`, with 10 edges a node; or the directed cycle."""
    if kind == "cycle":
        return fd.graphs.cycle(n_nodes)
    return fd.Digraph.from_shift(generated(kind, n_nodes, 10))


def node_taps(shift: Any) -> NDArray[np.float64]:
    return np.random.default_rng(2).uniform(0.5, 1.5, (N_TAPS, shift.shape[0]))


def edge_taps(shift: Any) -> NDArray[np.float64]:
    return np.random.default_rng(3).uniform(0.5, 1.5, (N_TAPS - 1, shift.nnz))


def diffusion(
    kind: str, n_nodes: int, n_taps: int, n_signals: int, share: float = 0.01
) -> tuple[fd.filters.Polynomial, NDArray[np.float64], NDArray[np.float64]]:
    """A filter, inputs in which `share` of the nodes are sources, and slightly noisy outputs."""
    rng = np.random.default_rng(5)
    H = fd.filters.Polynomial(transform_graph(kind, n_nodes), TAPS[:n_taps])
    x = signals(n_nodes, n_signals)
    is_source = rng.random(x.shape).argsort(axis=0) < share * n_nodes
    x = (x + np.sign(x)) * is_source
    return H, x, H @ x + 0.01 * rng.standard_normal(x.shape)


def band(kind: str, n_nodes: int, size: int) -> NDArray[np.float64]:
    """Orthonormal vectors to sample: random ones, or the smoothest of a neighbour graph."""
    if kind == "random":
        return np.linalg.qr(signals(n_nodes, size))[0]
    return fd.gft.laplacian(transform_graph(kind, n_nodes), k=size, symmetrize=True).vectors


def structural(n_nodes: int, n_samples: int, **options: Any) -> tuple[fd.Digraph, Any]:
    """A planted graph, and the values and inputs of a structural equation model on it."""
    graph = fd.topology.random_network(n_nodes, 3)
    return graph, fd.topology.simulate_sem(graph, n_samples, **options)


def autoregressive(n_nodes: int, n_samples: int) -> tuple[fd.Digraph, Any]:
    """A planted graph, and a run of order 3 on it."""
    graph = fd.topology.random_network(n_nodes, 3)
    taps = [[0, 0.6], [0, -0.4], [0, 0.3]]
    return graph, fd.topology.simulate_cgp(graph, taps, n_samples)


LARGE_NETWORKS = [
    ("SEM", 5000, 2000),
    ("VAR", 5000, 2000),
    ("CGP", 500, 2000),
    ("KernelSEM", 500, 2000),
    ("Diffusion", 200, 40_000),
]


def inference(name: str, n_nodes: int, n_samples: int) -> tuple[fd.Digraph, Callable[[], Any]]:
    """A planted graph, and a call that fits this estimator to data from its own model."""
    topology = fd.topology
    graph = fd.topology.random_network(n_nodes, 3)
    if name == "VAR":
        return graph, partial(topology.VAR(3).fit, autoregressive(n_nodes, n_samples)[1])
    if name == "CGP":
        taps = [[0, 1, 0, 0], [0.2, -0.3, -0.4, 0], [0, 0.1, 0, 0.2]]
        return graph, partial(topology.CGP(3).fit, topology.simulate_cgp(graph, taps, n_samples))
    if name == "Diffusion":
        data = topology.simulate_diffusion(graph, [1, 0.6, 0.2], n_samples)
    else:
        data = structural(n_nodes, n_samples, function=None if name == "SEM" else np.cos)[1]
    return graph, partial(getattr(topology, name)().fit, *data)
