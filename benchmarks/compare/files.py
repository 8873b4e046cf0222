"""Reading a large edge list, beside pandas' C reader and a CSR build."""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

import fastdigsp as fd

from . import measure
from .tables import heading, row


def with_pandas(path: Path, options: dict[str, Any], has_positions: bool) -> Any:
    """The shift. The peer is told the layout, and whether the ids can serve as positions."""
    table = pd.read_csv(path, engine="c", **options)
    sources = table.iloc[:, 0]
    targets = table.iloc[:, 1]
    if not has_positions:
        sources, targets = np.split(pd.factorize(pd.concat((sources, targets)), sort=True)[0], 2)
    weights = table.iloc[:, 2] if table.shape[1] > 2 else np.ones(len(table))
    n = max(sources.max(), targets.max()) + 1
    return sp.coo_array((weights, (targets, sources)), shape=(n, n)).tocsr()


def edge_lists(options: argparse.Namespace) -> None:
    n_nodes = max(options.nodes)
    heading(f"Reading {10 * n_nodes:,} edges.", "File", "MB", "Seconds", "pandas and SciPy")
    rng = np.random.default_rng(0)
    sources, targets = rng.integers(n_nodes, size=(2, 10 * n_nodes))
    plain = np.arange(n_nodes)
    bare = {"sep": "\t", "header": None}
    cases = {
        "Tabs, no weights": (plain, False, bare),
        "The same, gzipped": (plain, False, bare | {"compression": "gzip"}),
        "Commas, weights of 17 digits": (plain, True, {}),
        "Semicolons, decimal commas": (plain, True, {"sep": ";", "decimal": ","}),
        "Sparse 18-digit ids": (rng.integers(10**17, 10**18, n_nodes), False, {}),
        "Text ids": (np.array([f"user_{k:x}" for k in plain], object), False, {}),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges")
        for name, (ids, is_weighted, layout) in cases.items():
            table = pd.DataFrame({"source": ids[sources], "target": ids[targets]})
            if is_weighted:
                table["weight"] = rng.random(len(table))
            table.to_csv(path, index=False, **layout)
            del table
            loops = [
                lambda: fd.read_graph(path).shift,
                partial(with_pandas, path, layout, ids is plain),
            ]
            if abs(loops[0]() - loops[1]()).max() > 1e-12:
                raise SystemExit("pandas and fastdigsp differ.")
            rounds = [list(map(measure.seconds, loops)) for _ in range(min(options.rounds, 3))]
            ours, peer = np.median(rounds, axis=0)
            row(name, f"{path.stat().st_size / 1e6:.0f}", f"{ours:.2f}", f"**{peer / ours:.1f}**")
