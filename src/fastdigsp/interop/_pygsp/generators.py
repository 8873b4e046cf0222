"""Random graphs. They draw PyGSP's numbers in PyGSP's order, so a seed gives the same graph."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._types import Array
from .standins import Taken, are_counts, is_old, is_plain, random_generator


def _block_chances(k: int, p: Any, q: Any) -> Array:
    """p within the blocks and q between them. PyGSP writes p into a matrix that is given as q."""
    inner = np.asarray(p)
    chances = np.asarray(q)
    if chances.size == 1:
        chances = chances * np.ones((k, k))
    if chances.shape != (k, k) or inner.shape not in ((), (1,), (k,)):
        raise ValueError("These probabilities are not the ordinary ones.")
    chances.flat[:: k + 1] = inner.astype(float)
    return chances


def _draw_blocks(rng: Any, chances: Array, blocks: Array, directed: bool, self_loops: bool) -> Any:
    """One number for each pair that may be joined, a column at a time."""
    from pygsp.utils import symmetrize

    n = blocks.size
    highest = chances.max(axis=0)
    columns = []
    for column, block in enumerate(blocks):
        first = 0 if directed else column
        draws = rng.random(n - first - (not self_loops))
        likely = np.flatnonzero(draws < highest[block])
        rows = first + likely
        if not self_loops:
            rows += rows >= column
        columns.append(rows[draws[likely] < chances[blocks[rows], block]])

    rows = np.concatenate(columns)
    starts = np.cumsum([0, *map(len, columns)])
    ones = np.ones(rows.size, dtype=int if rows.size else float)
    W = sp.csc_matrix((ones, rows, starts), shape=(n, n)).tocsr()
    return W if directed else symmetrize(W, method="tril")


def block_model(
    self: Any, N: int, z: Any, M: Any, p: Any, q: Any, kwargs: dict[str, Any], **options: Any
) -> Any:
    """The constructor of ``StochasticBlockModel``, and so of ``ErdosRenyi``."""
    from pygsp.graphs import Graph, StochasticBlockModel

    k = options["k"]
    n_tries = options["max_iter" if is_old() else "n_try"]
    if not are_counts(N, k, n_tries) or (is_old() and options["connected"]):
        return NotImplemented
    attributes = {}
    if M is None:
        attributes = {"p": p, "q": 0.3 / k if q is None else q}
        M = _block_chances(k, **attributes)
    if not (is_plain(M) and M.ndim == 2 and M.min() >= 0 and M.max() <= 1):
        return NotImplemented
    if M.dtype != np.float64 or min(M.shape) <= (k - 1 if z is None else np.max(z)):
        return NotImplemented
    if z is not None and (
        np.shape(z) != (N,) or not np.bincount(z).size or np.min(z).dtype == bool
    ):
        return NotImplemented
    rng = random_generator(options["seed"])

    def build() -> None:
        blocks = np.sort((rng.randint if is_old() else rng.integers)(0, k, N)) if z is None else z
        for _ in range(n_tries):
            W = _draw_blocks(rng, M, np.asarray(blocks), options["directed"], options["self_loops"])
            if not options["connected"] or Graph(W).is_connected():
                break
        else:
            raise ValueError(
                f"The graph could not be connected after {n_tries} trials. "
                "Increase the connection probability or the number of trials."
            )

        if not is_old():
            vars(self).update(options, z=blocks, **attributes, M=M)
        self.info = {"node_com": blocks, "comm_sizes": np.bincount(blocks), "world_rad": np.sqrt(N)}
        base = {"gtype": "StochasticBlockModel"} if is_old() else {}
        super(StochasticBlockModel, self).__init__(W, **base, **kwargs)

    return Taken(build)


def _attach(rng: Any, n: int, n_first: int, n_links: int) -> Any:
    """Each node joins earlier ones, in proportion to their degrees plus one."""
    appeal = np.ones(n)
    targets = np.empty((n - n_first, n_links), dtype=int)
    for node, chosen in enumerate(targets, n_first):
        total = node + 2 * n_links * (node - n_first)
        chosen[:] = rng.choice(node, size=n_links, replace=False, p=appeal[:node] / total)
        appeal[chosen] += 1
        appeal[node] += n_links

    sources = np.repeat(np.arange(n_first, n), n_links)
    W = sp.csr_matrix((np.ones(sources.size), (sources, targets.ravel())), shape=(n, n))
    return W + W.T


def barabasi_albert(self: Any, N: int, m0: int, m: int, seed: Any, kwargs: dict[str, Any]) -> Any:
    from pygsp.graphs import BarabasiAlbert

    if not (are_counts(N, m0, m) and m <= m0 < N):
        return NotImplemented
    rng = random_generator(seed)

    def build() -> None:
        if not is_old():
            vars(self).update(m0=m0, m=m, seed=seed)
        base = {"gtype": "Barabasi-Albert"} if is_old() else {}
        super(BarabasiAlbert, self).__init__(
            _attach(rng, int(N), int(m0), int(m)), **base, **kwargs
        )

    return Taken(build)
