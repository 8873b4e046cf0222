"""Matrices as tables, binary files, GML, GraphML and TNTP, against their usual writers."""

import gzip
import io
import pickle
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import fastdigsp as fd
from tests.io.samples import GML, GRAPHML, TNTP, saved
from tests.reference import random_shift


def matrix(size):
    return np.roll(np.diag(np.arange(size) + 0.5), 1, axis=1)


def edges_of(W, nodes=None):
    nodes = range(len(W)) if nodes is None else nodes
    return {(nodes[i], nodes[j]): W[i, j] for i, j in zip(*W.nonzero(), strict=True)}


@pytest.mark.parametrize("size", [3, 4, 70])
@pytest.mark.parametrize("form", [{}, {"sep": "\t"}, {"sep": " "}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize("margins", ["none", "top", "side", "both", "corner", "no corner", "count"])
def test_tables(read, size, form, margins):
    W = matrix(size)
    nodes = None if margins in ("none", "count") else [f"v{size - k}" for k in range(size)]
    options = {
        "none": {"header": False, "index": False},
        "top": {"index": False},
        "side": {"header": False},
        "corner": {"index_label": "from"},
        "no corner": {"index_label": False},
    }.get(margins, {})
    frame = pd.DataFrame(W, nodes, nodes)
    text = (frame[::-1] if margins == "both" else frame).to_csv(**form, **options)
    assert read(text) == edges_of(W, nodes)
    assert read("Flows\n" + text, orientation="shift") == edges_of(W.T, nodes)


def test_small_and_gappy_tables(read):
    assert read("0 1 0\n0 0 1\n1 0 0\n", format="matrix") == {(0, 1): 1, (1, 2): 1, (2, 0): 1}
    assert read("0 1 0\n0 0 1\n1 0 0\n", format="edges") == {(0, 0): 1}
    assert read(",a,b\na,0,2\nb,0,0\n") == {("a", "b"): 2}
    assert read(",A,B\na,0,2\nb,0,0\n") == {("a", "b"): 2}
    assert read(",7,9\n7,0,2\n9,0,0\n") == {(7, 9): 2}
    with pytest.warns(UserWarning, match="line 2: empty cells were read as 0"):
        assert read(",a,b\na,,2\nb,,\n") == {("a", "b"): 2}


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_sparse_npz(read, rng, layout):
    W = random_shift(rng, 6, dtype=complex)
    content = saved(sp.save_npz, W.asformat(layout))
    assert read(content) == edges_of(W.toarray())
    assert read(content, orientation="shift") == edges_of(W.T.toarray())


def test_dense_arrays(read):
    W = matrix(3)
    assert read(saved(np.save, W)) == edges_of(W)
    assert read(gzip.compress(saved(np.save, W > 0))) == edges_of(W > 0)
    content = saved(np.savez, W=W, sensor_id=["7", "5", "6"], labels=[0, 0, 1], notes=[None])
    assert read(content) == edges_of(W, [7, 5, 6])
    content = saved(np.savez_compressed, A=W, stack=[W, 2 * W])
    assert read(content, variable="stack[1]") == edges_of(2 * W)
    with pytest.raises(ValueError, match=r"set variable .*: A, stack\[0\] to stack\[1\]"):
        read(content)


@pytest.mark.parametrize(
    ("variables", "saving", "options"),
    [
        ({"W": matrix(3), "n": 3, "name": "roads"}, {}, {}),
        ({"W": sp.csc_matrix(matrix(3))}, {"format": "4"}, {}),
        ({"Problem": {"A": sp.csc_matrix(matrix(3)), "id": 1}}, {"do_compression": True}, {}),
        ({"A": np.eye(2), "B": np.dstack([np.eye(3), matrix(3)])}, {}, {"variable": "B[1]"}),
    ],
)
def test_matlab(read, variables, saving, options):
    content = saved(scipy.io.savemat, variables, **saving)
    assert read(content, "graph.mat", **options) == edges_of(matrix(3))


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml_xml])
@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph, nx.MultiDiGraph, nx.MultiGraph])
def test_what_networkx_writes(tmp_path, write, kind):
    g = kind()
    g.add_node("alone")
    g.add_weighted_edges_from([("é", 'a "b"', 2), ("c", "c", 1e-7), ("é", 'a "b"', 0.5)])
    g.add_edge("c", "é")
    write(g, tmp_path / "g")
    graph = fd.read_graph(tmp_path / "g")
    expected = nx.to_numpy_array(g)
    assert graph.nodes.tolist() == list(g)
    assert_array_equal(graph.adjacency.toarray(), expected)


@pytest.mark.parametrize("format", ["gml", "graphml"])
def test_what_igraph_writes(tmp_path, optional, format):
    g = optional("igraph").Graph([(0, 1), (1, 2)], directed=True)
    g.vs["name"] = ["c", "b", "a"]
    g.es["weight"] = [1e-5, 3]
    g.write(str(tmp_path / "g"), format)
    graph = fd.read_graph(tmp_path / "g")
    assert graph.nodes.tolist() == ["c", "b", "a"]
    assert_array_equal(graph.adjacency.toarray(), [[0, 1e-5, 0], [0, 0, 3], [0, 0, 0]])


def test_declared_graphs(read):
    assert read(GML) == {("a", "b"): 5, ("b", "b"): 1}
    assert read(GML, weight=False) == {("a", "b"): 2, ("b", "b"): 1}
    assert read(GML.replace('"b"', '"a"')) == {(1, 2): 5, (2, 2): 1}
    assert read(GML.replace("directed 1", "")) == {("a", "b"): 5, ("b", "a"): 5, ("b", "b"): 1}
    with pytest.warns(UserWarning, match=r"\['miles'\] may hold it"):
        assert read(GML.replace("value", "miles")) == read(GML, weight=False)
    mixed = {("a", "b"): 7, ("b", "inner"): 2, ("inner", "b"): 2}
    assert read(GRAPHML) == read(GRAPHML.encode("utf-16")) == mixed
    latin = GRAPHML.replace("UTF-8", "ISO-8859-1").replace("inner", "é").encode("latin-1")
    assert ("é", "b") in read(latin)


def test_road_networks(read, tmp_path):
    assert read(TNTP) == {(1, 2): 1, (2, 4): 1}
    assert fd.read_graph(tmp_path / "graph.txt").nodes.tolist() == [1, 2, 3, 4]
    for heading in "Init node \tTerm node \tCapacity \tLength \t;", "links":
        text = TNTP.replace("init_node\tterm_node\tcapacity\tlength\t;", heading)
        assert read(text, weight="capacity") == {(1, 2): 900, (2, 4): 40.5}


def test_real_flows_and_stacks(data):
    for name, n_links in ("SiouxFalls_flow.tntp", 76), ("ChicagoRegional_flow.tntp.gz", 39_018):
        assert fd.read_graph(data / "tntp" / name, weight=False).n_edges == n_links
    flows = fd.read_graph(data / "tntp/SiouxFalls_flow.tntp", weight="volume")
    assert flows.adjacency[0, 1] == 4494.6576464564205
    words = fd.read_graph(data / "authorship/wans.npz", variable="wan[3]")
    with np.load(data / "authorship/wans.npz") as arrays:
        assert_array_equal(words.adjacency.toarray(), arrays["wan"][3])
        assert_array_equal(words.nodes, arrays["words"])


def csr_npz(**changes):
    parts = {"format": b"csr", "shape": [2, 2], "data": [1], "indices": [1], "indptr": [0, 1, 1]}
    return saved(np.savez, **parts | changes)


def inflated_npz():
    array = saved(np.save, np.eye(2)).replace(b"(2, 2), }" + b" " * 12, b"(1000000, 1000000), }")
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("W.npy", array)
    return file.getvalue()


MAT = saved(scipy.io.savemat, {"W": matrix(3)})
HUGE = 10**12
BAD = {
    "row labels": (",a,b,c\na,0,1,0\nb,0,0,1\nd,1,0,0\n", "line 1.*not nodes: 'd'"),
    "table cell": (",a,b\na,0,n/a\nb,1,0\n", "line 2: 'n/a' is not a number"),
    "table of nan": ("0 1 0 0\n0 0 nan 0\n0 0 0 1\n1 0 0 0\n", "line 2: the weight 'nan'"),
    "oblong table": ("0 1 0 0\n0 0 1 0\n", "A matrix must be square"),
    "index": (csr_npz(indices=[9]), "indices holds 9"),
    "fractional index": (csr_npz(indices=[0.5]), "not whole numbers"),
    "cut npz": (csr_npz()[:-30], "damaged or truncated"),
    "huge npz": (csr_npz(format=b"coo", row=[0], col=[1], shape=[HUGE] * 2), "1,000,000,000,000"),
    "inflated npz": (inflated_npz(), "the size that it declares"),
    "oblong npy": (saved(np.save, np.ones((2, 3))), r"no square matrix.*\(2, 3\)"),
    "cut mat": (MAT[:-9], "damaged or truncated MAT-file"),
    "mat type": (MAT[:176] + b"\xff\xff" + MAT[178:], "damaged or truncated MAT-file"),
    "mat 7.3": (MAT[:124] + b"\0\x02IM", "-v7"),
    "cut gml": (GML[:-9], "damaged or truncated GML.*line"),
    "deep gml": ("graph [" + "a [" * 5000, "damaged or truncated GML"),
    "gml end": (GML.replace("target 2", "target 9"), "undefined target 9"),
    "gml weight": (GML.replace("value 2", 'value "x"'), "value of the edge from 1 to 2 is 'x'"),
    "empty gml": ("graph [ ]", "without nodes"),
    "cut xml": (GRAPHML[:-30], r"line \d+: the XML is damaged or truncated"),
    "entity": ('<!DOCTYPE g [<!ENTITY a "aa">]><graphml/>', "entities are not expanded"),
    "svg": ('<?xml version="1.0"?><svg/>', "a <svg>, not GraphML"),
    "two graphs": (GRAPHML.replace("</graphml>", "<graph/></graphml>"), "a second graph"),
    "xml end": (GRAPHML.replace('target="b"', 'target="z"'), "line 8: an edge names 'z'"),
    "xml direction": (GRAPHML.replace("edgedefault", "x"), "if it is directed"),
    "cut tntp": (TNTP[: TNTP.rindex("\t2\t4")], "declares 2 links and lists 1"),
    "tntp node": (TNTP.replace("\t2\t4", "\t2\t5"), "line 8: the nodes must be numbered"),
    "huge tntp": (TNTP.replace("NODES> 4", f"NODES> {HUGE}"), "1,000,000,000,000 nodes"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_files_are_explained(read, case):
    content, message = BAD[case]
    with pytest.raises(ValueError, match=f"graph.txt.*{message}"):
        read(content)


def test_an_archive_cannot_expand_without_end(read, monkeypatch):
    monkeypatch.setattr("fastdigsp.io._files._FREE_BYTES", 1000)
    with pytest.raises(MemoryError, match="expands over 500 times"):
        read(gzip.compress(b"\n" * 10**7))


def test_nothing_is_unpickled(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    traps = np.array([[Trap()]])
    for content in pickle.dumps(Trap()), saved(np.save, traps), saved(np.savez, W=traps):
        with pytest.raises(ValueError, match="pickle"):
            read(content)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("content", "options"),
    [(GML, {"columns": (0, 1)}), ("1 2\n", {"orientation": "shift"}), (TNTP, {"header": False})],
)
def test_an_argument_is_never_ignored(read, content, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} does not apply"):
        read(content, **options)
