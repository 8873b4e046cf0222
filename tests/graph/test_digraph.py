"""Constructors, labels, exports and immutability."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fastdigsp as fd
from fastdigsp import Digraph
from tests.reference import random_shift

W = np.array([[0.0, 2, 0], [0, 1, 3], [0, 0, 0]])  # 0 → 1, 1 → 1 and 1 → 2
FORMATS = ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"]


def test_every_constructor_agrees_on_direction(optional):
    nx = optional("networkx")
    pygsp = optional("pygsp")
    for graph in (
        Digraph.from_edges([0, 1, 1], [1, 1, 2], [2, 1, 3]),
        Digraph.from_edges([0.0, 1, 1], [1.0, 1, 2], [2, 1, 3], n_nodes=3),
        Digraph.from_adjacency(W.tolist()),
        Digraph.from_shift(W.T),
        Digraph.from_networkx(nx.from_numpy_array(W, create_using=nx.DiGraph)),
        Digraph.from_pygsp(pygsp.graphs.Graph(W)),
        Digraph.from_shift(W).reverse(),
    ):
        assert isinstance(graph.shift, sp.csr_array)
        assert isinstance(graph.adjacency, sp.csr_array)
        assert_array_equal(graph.shift.toarray(), W.T)
        assert_array_equal(graph.adjacency.toarray(), W)
        assert_array_equal(graph.to_scipy().toarray(), W)
        assert (graph.n_nodes, graph.n_edges, graph.nodes.tolist()) == (3, 3, [0, 1, 2])


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("kind", [sp.coo_array, sp.coo_matrix])
@pytest.mark.parametrize("dtype", [np.int8, np.float32, np.complex128])
def test_every_sparse_format(format, kind, dtype):
    graph = Digraph.from_adjacency(kind(W.astype(dtype)).asformat(format))
    assert_array_equal(graph.adjacency.toarray(), W)
    assert graph.dtype == (np.float64 if dtype == np.int8 else dtype)


labels = st.one_of(
    *(
        st.lists(st.tuples(label, label, st.integers(-3, 3)), min_size=1, max_size=30)
        for label in (
            st.integers(-5, 5),
            st.sampled_from([-(2**63), 0, 10**12, 2**63 - 1]),
            st.sampled_from([3, 2**64, 2**64 + 1]),
            st.text("ab\0é", max_size=2),
            st.tuples(st.integers(0, 2), st.integers(0, 2)),
        )
    )
)


@given(labels)
def test_edges_add_up_between_sorted_labels(edges):
    sources, targets, weights = zip(*edges, strict=True)
    nodes = sorted({*sources, *targets})
    expected = np.zeros((len(nodes), len(nodes)))
    for source, target, weight in edges:
        expected[nodes.index(source), nodes.index(target)] += weight
    graph = Digraph.from_edges(sources, targets, weights)
    assert graph.nodes.tolist() == nodes
    assert graph.n_edges == np.count_nonzero(expected)
    assert_array_equal(graph.adjacency.toarray(), expected)
    backwards = Digraph.from_edges(sources, targets, weights, nodes=nodes[::-1])
    assert_array_equal(backwards.adjacency.toarray(), expected[::-1, ::-1])


def test_labels_keep_their_identity():
    assert Digraph.from_edges([1], ["1"], nodes=["1", 1, "alone"]).nodes.tolist() == [
        "1",
        1,
        "alone",
    ]
    days = np.array([1, 2], dtype="m8[D]")
    assert list(Digraph.from_edges(days[:1], days[1:]).nodes) == list(days)
    huge = np.array([2**63 + 1], dtype=np.uint64)
    assert Digraph.from_edges(huge, np.array([-1])).nodes.tolist() == [-1, 2**63 + 1]
    graph = Digraph.from_edges(pd.Series(["b", "c"]), np.array(["a", "a"]))
    for derived in graph.reverse(), graph.normalized("in"), graph.laplacian("out"):
        assert derived.nodes.tolist() == ["a", "b", "c"]


def test_a_data_frame_is_read_by_its_labels():
    table = pd.DataFrame(W, index=list("abc"), columns=list("abc")).loc[list("cab")]
    graph = Digraph.from_adjacency(table)
    assert graph.nodes.tolist() == list("abc")
    assert_array_equal(graph.adjacency.toarray(), W)
    backwards = Digraph.from_adjacency(table, nodes=list("cba"))
    assert_array_equal(backwards.adjacency.toarray(), W[::-1, ::-1])


def test_small_integers_do_not_overflow():
    weights = np.array([200, 100], dtype=np.uint8)
    for graph in (
        Digraph.from_edges([0, 0], [1, 1], weights),
        Digraph.from_adjacency(sp.coo_array((weights, ([0, 0], [1, 1])), shape=(2, 2))),
        Digraph.from_adjacency(sp.csr_array((weights, [1, 1], [0, 2, 2]), shape=(2, 2))),
    ):
        assert graph.shift[1, 0] == 300
    star = np.zeros((201, 201), dtype=np.int8)
    star[1:, 0] = 1
    for matrix in star, sp.csr_array(star), star.astype(bool):
        graph = Digraph.from_adjacency(matrix)
        assert graph.degrees("in")[0] == graph.laplacian("in").shift[0, 0] == 200


def test_the_callers_matrix_and_the_graph_are_independent():
    matrix = sp.csr_array(([1.0, 2.0, 0.0, 4.0], [1, 0, 1, 0], [0, 2, 4]), shape=(2, 2))
    arrays = matrix.data, matrix.indices, matrix.indptr
    before = [array.copy() for array in arrays]
    nodes = np.array([7, 9])
    graph = Digraph.from_shift(matrix, nodes=nodes)
    for array, copy in zip(arrays, before, strict=True):
        assert_array_equal(array, copy)
        array[:] = 0
    nodes[:] = 0
    graph.shift.data = np.zeros(3)
    graph.to_scipy("shift").data[:] = 0
    graph.edges()[2][:] = 0
    for array in graph.shift.data, graph.shift.indices, graph.adjacency.indptr, graph.nodes:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
    assert_array_equal(graph.shift.toarray(), [[2, 1], [4, 0]])
    assert graph.nodes.tolist() == [7, 9]


def test_pickle_keeps_labels_and_immutability(rng):
    graph = Digraph.from_shift(random_shift(rng, 4, dtype=np.float32), nodes=list("dcba"))
    copy = pickle.loads(pickle.dumps(graph))
    assert_array_equal(copy.shift.toarray(), graph.shift.toarray())
    assert (copy.nodes.tolist(), copy.dtype) == (list("dcba"), np.float32)
    assert not copy.shift.data.flags.writeable


@pytest.mark.parametrize("name", ["Graph", "DiGraph", "MultiGraph", "MultiDiGraph"])
def test_networkx_both_ways(optional, name):
    nx = optional("networkx")
    g = getattr(nx, name)()
    g.add_node("alone")
    g.add_edges_from([((0, 1), "b", {"weight": 2}), ((0, 1), "b"), ("b", 3), (3, 3, {"weight": 5})])
    graph = Digraph.from_networkx(g)
    assert graph.nodes.tolist() == list(g)
    assert_array_equal(graph.adjacency.toarray(), nx.to_numpy_array(g))
    order = list(g)[::-1]
    unweighted = Digraph.from_networkx(g, nodes=order, weight=None)
    assert_array_equal(unweighted.adjacency.toarray(), nx.to_numpy_array(g, order, weight=None))
    back = graph.to_networkx()
    assert list(back) == list(g)
    assert_array_equal(nx.to_numpy_array(back), nx.to_numpy_array(g))
    with pytest.raises(ValueError, match="no row: 'alone'"):
        Digraph.from_networkx(g, nodes=order[:-1])
    with pytest.raises(TypeError, match="from_networkx"):
        fd.filters.Polynomial(g, [1])


@pytest.mark.parametrize("format", ["csr", "csc", "bsr"])
@pytest.mark.parametrize(
    ("array", "value", "message"),
    [
        ("indices", [1, 1, 3], "indices holds 3"),
        ("indices", [1, -1, 2], "indices holds -1"),
        ("indices", [1, 1, 2**32], "indices holds 4294967296"),
        ("indices", [1.0, 1.0, 2.0], "integers"),
        ("indices", [1, 1], "differ in length"),
        ("indptr", [0, 3, 1, 3], "never decrease"),
        ("indptr", [1, 1, 3, 3], "start at 0"),
        ("indptr", [0, 1, 3, 900], "indptr holds 900"),
        ("indptr", [0, 3], "2 entries instead of 4"),
    ],
)
def test_corrupt_compressed_arrays(format, array, value, message):
    matrix = sp.csr_array(W).asformat(format)
    setattr(matrix, array, np.array(value))
    for construct in Digraph.from_shift, Digraph.from_adjacency:
        with pytest.raises(ValueError, match=f"corrupt {format.upper()} matrix.*{message}"):
            construct(matrix)


def test_corrupt_coo_and_lil():
    coo = sp.coo_array(W)
    lil = sp.lil_array(W)
    coo.col[0] = 10**6
    lil.rows[0].append(2)
    for matrix in coo, lil:
        with pytest.raises(ValueError, match="corrupt"):
            Digraph.from_shift(matrix)


def test_a_stale_canonical_flag_is_not_trusted():
    matrix = sp.csr_array(W)
    assert matrix.has_canonical_format
    matrix.indices[:] = 1
    assert Digraph.from_shift(matrix).n_edges == 2


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Digraph(W), TypeError, "which way the edges point"),
        (lambda: Digraph.from_shift(np.ones((2, 3))), ValueError, r"square.*\(2, 3\)"),
        (lambda: Digraph.from_adjacency(sp.csr_array((2, 3))), ValueError, r"square.*\(2, 3\)"),
        (lambda: Digraph.from_shift(np.ones(3)), ValueError, "square"),
        (lambda: Digraph.from_shift(np.ones((0, 0))), ValueError, "at least one node"),
        (lambda: Digraph.from_shift("graph.txt"), TypeError, "must hold numbers"),
        (lambda: Digraph.from_adjacency([[0, np.nan], [0, 0]]), ValueError, r"\[0, 1\] is nan"),
        (lambda: Digraph.from_shift(W, nodes=[1, 2]), ValueError, "2 labels"),
        (lambda: Digraph.from_shift(W, nodes=list("aba")), ValueError, "repeats 'a'"),
        (lambda: Digraph.from_edges([0], [1], [np.inf]), ValueError, r"weights\[0\] is inf"),
        (lambda: Digraph.from_edges([0, 0], [1, 1], [1e308] * 2), ValueError, "finite"),
        (lambda: Digraph.from_edges([0, 1], [1]), ValueError, "one entry for each edge"),
        (lambda: Digraph.from_edges([], []), ValueError, "give nodes or n_nodes"),
        (lambda: Digraph.from_edges([0], [2], n_nodes=2), ValueError, "targets.*holds 2"),
        (lambda: Digraph.from_edges([-1], [0], n_nodes=2), ValueError, "sources.*holds -1"),
        (lambda: Digraph.from_edges([0.5], [0], n_nodes=2), TypeError, "whole-number"),
        (lambda: Digraph.from_edges([0], [1], n_nodes=10**14), MemoryError, "GiB"),
        (lambda: Digraph.from_edges([0], [1], nodes=[0, 1], n_nodes=2), ValueError, "not both"),
        (lambda: Digraph.from_edges(["a"], ["z"], nodes=["a"]), ValueError, "not in nodes: 'z'"),
        (lambda: Digraph.from_edges([1], ["a"]), TypeError, "cannot be sorted"),
        (lambda: Digraph.from_edges([np.nan], [1.0]), ValueError, "missing value"),
        (lambda: Digraph.from_edges(["a", None], ["b", "c"]), ValueError, "missing value"),
        (lambda: Digraph.from_edges({1, 2}, [3, 4]), TypeError, "cannot be a set"),
        (lambda: Digraph.from_edges(np.ma.masked_all(1), [3]), ValueError, "masked"),
        (lambda: Digraph.from_networkx(W), TypeError, "NetworkX graph"),
        (lambda: Digraph.from_pygsp(W), TypeError, "PyGSP graph"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_misspelt_networkx_weight_is_refused(optional):
    g = optional("networkx").DiGraph([(0, 1, {"length": 2.0})])
    assert fd.Digraph.from_networkx(g, weight="length").shift[1, 0] == 2
    with pytest.raises(ValueError, match="no edge attribute 'lenght'"):
        fd.Digraph.from_networkx(g, weight="lenght")
