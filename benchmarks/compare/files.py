"""Reading edge lists, beside pandas' two engines and PyArrow's reader, each with a CSR build."""

import argparse
import gzip
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import scipy.sparse as sp

import fastdigsp as fd
from fastdigsp.io._reading import Reading
from fastdigsp.io._table.columns import read_columns
from fastdigsp.io._table.opening import open_table

from . import measure
from .tables import heading, milliseconds, row

_SNAP = {
    "wiki-Vote": "snap/wiki-Vote.txt.gz",
    "Gnutella31": "snap/p2p-Gnutella31.txt.gz",
    "Slashdot": "snap/soc-Slashdot0902.txt.gz",
}
_CRAWLS = {
    "hep-ph": "web/cit_hepph.npz",
    "Notre Dame": "web/web_notredame.npz",
    "cnr-2000": "web/cnr2000.npz",
}
_COLUMNS = "File", "MB", "ms", "pandas, C", "pandas, PyArrow", "Best of pandas", "PyArrow"


class Layout(NamedTuple):
    """What a peer is told, and fastdigsp must find out."""

    delimiter: str = "\t"
    decimal: str = "."
    n_comments: int = 0
    has_positions: bool = True  # the ids need no numbering


def with_pandas(engine: str, path: Path, layout: Layout) -> list[Any]:
    options = {"sep": layout.delimiter, "decimal": layout.decimal, "skiprows": layout.n_comments}
    if engine == "c":
        options["na_filter"] = False
    return [
        column for _, column in pd.read_csv(path, engine=engine, header=None, **options).items()
    ]


def with_arrow(path: Path, layout: Layout) -> list[Any]:
    return pyarrow.csv.read_csv(
        path,
        pyarrow.csv.ReadOptions(skip_rows=layout.n_comments, autogenerate_column_names=True),
        pyarrow.csv.ParseOptions(delimiter=layout.delimiter),
        pyarrow.csv.ConvertOptions(decimal_point=layout.decimal, null_values=[]),
    ).columns


def with_scanner(path: Path) -> list[Any]:
    table = open_table(Reading(path), lambda cells: False)
    found = read_columns(table, [0, 1], list(range(2, table.n_columns)), narrow=True)
    return [*found.ids, *found.numbers]


def as_shift(read: Callable[[], list[Any]], has_positions: bool) -> Any:
    columns = [c.to_pandas() if isinstance(c, pa.ChunkedArray) else c for c in read()]
    ends = columns[:2]
    if not has_positions:
        ends = np.split(pd.factorize(pd.concat(ends), sort=True)[0], 2)
    sources, targets = (np.asarray(end, np.int32) for end in ends)
    weights = columns[2].to_numpy() if columns[2:] else np.ones(sources.size)
    n = max(sources.max(), targets.max()) + 1
    return sp.coo_array((weights, (targets, sources)), shape=(n, n)).tocsr()


def compare(name: str, path: Path, layout: Layout, n_rounds: int, builds: bool = True) -> None:
    peers = [partial(with_pandas, engine, path, layout) for engine in ("c", "pyarrow")]
    peers.append(partial(with_arrow, path, layout))
    if builds:
        calls = [lambda: fd.read_graph(path).shift]
        calls += [partial(as_shift, peer, layout.has_positions) for peer in peers]
        expected = calls[0]()
        is_same = all(abs(call() - expected).max() <= 1e-12 for call in calls[1:])
    else:
        calls = [partial(with_scanner, path), *peers]
        is_same = all(np.array_equal(call(), calls[0]()) for call in calls[1:])
    if not is_same:
        raise SystemExit(f"A peer and fastdigsp differ on {name}.")
    ours, *theirs = measure.in_turns(calls, n_rounds)
    c, arrow_engine, arrow = (f"{seconds / ours:.1f}" for seconds in theirs)
    best = f"**{min(theirs[:2]) / ours:.1f}**"
    row(name, f"{path.stat().st_size / 1e6:.0f}", milliseconds(ours), c, arrow_engine, best, arrow)


def write(path: Path, columns: list[Any], layout: Layout) -> None:
    table = pa.table({str(k): column for k, column in enumerate(columns)})
    options = pyarrow.csv.WriteOptions(
        include_header=False, delimiter=layout.delimiter, quoting_style="none"
    )
    pyarrow.csv.write_csv(table, text := pa.BufferOutputStream(), options)
    data = text.getvalue().to_pybytes().replace(b".", layout.decimal.encode())
    path.write_bytes(gzip.compress(data, 1) if path.suffix == ".gz" else data)


def real_files(data: Path, folder: Path) -> dict[str, tuple[Path, Layout]]:
    """SNAP's files as published but unpacked, and the crawls written out in the same way."""
    files = {}
    for name, file in (_SNAP | _CRAWLS).items():
        path = folder / f"{name}.txt"
        if not (data / file).exists():
            continue
        if name in _SNAP:
            path.write_bytes(gzip.decompress((data / file).read_bytes()))
        else:
            with np.load(data / file) as arrays:
                ids = arrays.get("paper_id", np.arange(arrays["n_nodes"]))
                write(path, [ids[arrays["sources"]], ids[arrays["targets"]]], Layout())
        nodes = fd.read_graph(path).nodes
        n_comments = 4 if name in _SNAP else 0
        files[name] = path, Layout(n_comments=n_comments, has_positions=nodes[-1] < nodes.size)
    return files


def edge_lists(options: argparse.Namespace) -> None:
    n_rounds = min(options.rounds, 3)
    with tempfile.TemporaryDirectory() as folder:
        files = real_files(options.data, Path(folder))
        for title, builds in ("columns", False), ("a graph", True):
            heading(f"From a real edge list to {title}.", *_COLUMNS)
            for name, (path, layout) in files.items():
                compare(name, path, layout, n_rounds, builds)

        n_nodes = min(options.nodes)
        heading(f"From {10 * n_nodes:,} random edges to a graph.", *_COLUMNS)
        rng = np.random.default_rng(0)
        ends = rng.integers(n_nodes, size=(2, 10 * n_nodes))
        weighted = [*ends, rng.random(ends.shape[1])]
        sparse = rng.integers(10**17, 10**18, n_nodes)
        names = pa.array([f"user_{k:x}" for k in range(n_nodes)])
        cases = {
            "Tabs, no weights": ([*ends], Layout(), ""),
            "The same, gzipped": ([*ends], Layout(), ".gz"),
            "Commas, weights of 17 digits": (weighted, Layout(","), ""),
            "Semicolons, decimal commas": (weighted, Layout(";", ","), ""),
            "Sparse 18-digit ids": ([*sparse[ends]], Layout(has_positions=False), ""),
            "Text ids": ([*map(names.take, ends)], Layout(has_positions=False), ""),
        }
        for name, (columns, layout, suffix) in cases.items():
            write(path := Path(folder, f"edges{suffix}"), columns, layout)
            compare(name, path, layout, n_rounds)
