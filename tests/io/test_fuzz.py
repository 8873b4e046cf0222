"""Damaged and random files. FASTDIGSP_FUZZ multiplies the number of trials."""

import os
import random
import warnings
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp

import fastdigsp as fd
from tests.io.samples import GML, GRAPHML, TNTP, saved

TRIALS = 300 * int(os.environ.get("FASTDIGSP_FUZZ", 1))
GRAPH = fd.Digraph.from_edges(["a", "b"], ["b", "c"])
SEEDS = {
    "nothing": "",
    "numbers": "# note\n1 2 0.5\n2 10 3\n10 1 -2e3\n7 1 4\n",
    "names": 'Title\nsource,target,weight,type\na,b,1,Directed\n"b c",a,2.5,Undirected\n',
    "commas": "from;to;w\n1;2;0,5\n2;3;1,250\n",
    "attributes": "1 2 {'weight': 2}\n2 3 {}\n",
    "table": ",a,b,c\na,0,1,0\nb,0,0,1.5\nc,1,0,0\n",
    "bare table": "0 1 0 0\n0 0 1 0\n0 0 0 1\n1 0 0 0\n",
    "signals": "node\tx\ty\nc\t5\t-6\na\t1.5\tnan\nb\t3\t4\n",
    "mtx": "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.5\n3 3 2\n",
    "gml": GML,
    "graphml": GRAPHML,
    "tntp": TNTP,
    "npy": saved(np.save, np.eye(3)),
    "npz": saved(sp.save_npz, sp.csr_array(np.eye(3)), compressed=False),
}
PIECES = [*" \t\n,;|\"#%~'-+.0129aej[]<>{}\0\x0c", "\xa0", "\u2003", "é", "nan", "9" * 20, '""']


def damage(rng, data):
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        at = rng.randrange(len(data) + 1)
        span = rng.choice([1, 1, 3, 20])
        piece = rng.choice(PIECES).encode()
        data = rng.choices(
            [
                data[:at] + piece + data[at:],
                data[:at] + piece + data[at + len(piece) :],
                data[:at] + data[at + span :],
                data[: at + span] + data[at:],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at],
            ],
            [8, 6, 4, 2, 1, 1],
        )[0]
    return data


def outcome(read, path):
    """What was read, or None after an error, which must name the file."""
    try:
        return read(path)
    except ValueError as error:
        cause = str(error)
    assert str(path) in cause
    assert not any(leak in cause for leak in ("invalid literal", "unpack", "argument", "array is"))
    return None


def as_graph(path):
    graph = fd.read_graph(path)
    return graph.nodes.tolist(), [part.tolist() for part in graph.edges()]


def as_signals(path):
    return repr(fd.read_signals(path, GRAPH).tolist())


@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_is_read_or_explained_and_the_scanner_changes_nothing(tmp_path, name):
    rng = random.Random(name)
    path = tmp_path / "file"
    seed = SEEDS[name]
    for _ in range(TRIALS):
        data = damage(rng, seed.encode() if isinstance(seed, str) else seed)
        path.write_bytes(data)
        results = []
        for way in (
            nullcontext(),
            mock.patch("fastdigsp.io._table.columns.can_scan", return_value=False),
        ):
            with way, warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*(to confirm|created on Python 2)")
                try:
                    results.append([outcome(read, path) for read in (as_graph, as_signals)])
                except Exception as error:
                    error.add_note(repr(data))
                    raise
        assert results[0] == results[1], data
