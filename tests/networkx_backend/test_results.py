"""The backend beside NetworkX itself."""

import copy
import pickle
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networkx.algorithms.node_classification import harmonic_function, local_and_global_consistency

import fastdigsp as fd
from fastdigsp import _networkx
from fastdigsp._networkx.converted import NETWORKX_VERSION

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*cached graph")

CLASSES = [nx.DiGraph, nx.Graph, nx.MultiDiGraph, nx.MultiGraph]
ODD_NODES = [(0, 1), "a", frozenset({2}), -3, 2.5, 10**30, b"b", np.int64(5), 0, 700]
DECLINED = RuntimeError  # which NotImplementedError is, and which NetworkX 3.3 raises in its place


def random_graph(kind=nx.DiGraph, seed=0, nodes=range(30), n_edges=90):
    """With loops, repeats, sinks, and weights that are floats, whole, zero or absent."""
    rng = np.random.default_rng(seed)
    nodes = list(nodes)
    G = kind()
    G.add_nodes_from(nodes[k] for k in rng.permutation(len(nodes)))
    for i, j in rng.integers(len(nodes), size=(n_edges, 2)):
        weights = [{}, {"weight": rng.uniform(0.1, 2)}, {"weight": int(rng.integers(3))}]
        G.add_edge(nodes[i], nodes[j], cost=rng.uniform(0.5, 1), **weights[rng.integers(3)])
    return G


def labelled(G, seed=0):
    rng = np.random.default_rng(seed)
    for node in list(G)[::4]:
        G.nodes[node]["label"] = "xyz"[rng.integers(3)]
    return G


def outcome(function, *args, **kwargs):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return function(*args, **kwargs)
    except Exception as error:
        return error


def assert_alike(found, expected, atol):
    assert type(found) is type(expected), (found, expected)
    if isinstance(expected, Exception):
        assert str(found) == str(expected)
    elif isinstance(expected, tuple):
        for ours, theirs in zip(found, expected, strict=True):
            assert_alike(ours, theirs, atol)
    elif isinstance(expected, dict):
        assert list(found) == list(expected)
        assert set(map(type, found.values())) <= {float, int}
        np.testing.assert_allclose(list(found.values()), list(expected.values()), 1e-9, atol)
    else:
        assert found == expected


def assert_same(function, *args, atol=1e-13, **kwargs):
    expected = outcome(function, *args, **kwargs)
    assert_alike(outcome(function, *args, **kwargs, backend="fastdigsp"), expected, atol)
    return expected


def values_on(nodes, seed):
    rng = np.random.default_rng(seed)
    nodes = list(nodes)
    return {nodes[k]: rng.uniform(0.1, 1) for k in rng.permutation(len(nodes))}


@settings(max_examples=40)
@given(
    st.sampled_from(CLASSES),
    st.integers(0, 999),
    st.sampled_from([range(30), ODD_NODES]),
    st.sampled_from(["weight", "cost", "absent", None]),
    st.sets(st.sampled_from(["personalization", "nstart", "dangling"])),
)
def test_pagerank(kind, seed, nodes, weight, given):
    G = random_graph(kind, seed, nodes, 2 * len(nodes))
    options = {name: values_on([*list(G)[::2], "stranger"], len(name)) for name in given}
    assert isinstance(assert_same(nx.pagerank, G, 0.8, weight=weight, **options), dict)


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("weight", [None, "weight"])
@pytest.mark.parametrize("nodes", [range(30), ODD_NODES])
def test_centralities(kind, weight, nodes):
    G = random_graph(kind, nodes=nodes, n_edges=3 * len(nodes))
    start = values_on(G, 1)
    beta = values_on(G, 2)
    assert_same(nx.katz_centrality, G, 0.05, weight=weight)
    assert_same(nx.katz_centrality, G, 0.05, beta, nstart=start, normalized=False, weight=weight)
    assert_same(nx.katz_centrality_numpy, G, 0.05, -2, weight=weight)
    assert_same(nx.katz_centrality_numpy, G, 0.77, beta, False, weight)  # beyond 1 / radius
    assert_same(nx.eigenvector_centrality, G, 500, weight=weight)
    assert_same(nx.eigenvector_centrality, G, 500, nstart=start, weight=weight)
    assert_same(nx.hits, G, atol=1e-9)
    assert_same(nx.hits, G, nstart=start, atol=1e-9)
    nx.add_cycle(G, nodes, weight=1)
    assert_same(nx.eigenvector_centrality_numpy, G, weight, atol=1e-9)


def test_hits_by_powers_is_the_singular_pair_with_a_largest_score_of_one():
    G = random_graph()
    found = _networkx.hits(
        _networkx.Converted(G), 500, 1e-12, None, False, method="power_iteration"
    )
    left, _, right = np.linalg.svd(nx.to_numpy_array(G))
    for scores, vector in zip(found, np.abs([left[:, 0], right[0]]), strict=True):
        np.testing.assert_allclose(list(scores.values()), vector / vector.max(), atol=1e-9)


def test_hits_without_normalising_is_a_singular_pair():
    G = random_graph()
    by_svd = {"method": "svd"} if NETWORKX_VERSION >= (3, 7) else {}
    hubs, authorities = nx.hits(G, normalized=False, backend="fastdigsp", **by_svd)
    left, sizes, right = np.linalg.svd(nx.to_numpy_array(G))
    np.testing.assert_allclose(list(authorities.values()), np.abs(right[0]), atol=1e-9)
    np.testing.assert_allclose(list(hubs.values()), sizes[0] * np.abs(left[:, 0]), atol=1e-9)


@pytest.mark.parametrize("function", [nx.pagerank, nx.katz_centrality, nx.eigenvector_centrality])
def test_an_iteration_fails_at_the_same_step(function):
    G = random_graph()
    endings = {type(assert_same(function, G, max_iter=count)) for count in range(40)}
    assert endings == {dict, nx.PowerIterationFailedConvergence}


def test_a_divergent_sum_fails_without_a_warning():
    with pytest.raises(nx.PowerIterationFailedConvergence, match="1000 iterations"):
        nx.katz_centrality(random_graph(), 50, backend="fastdigsp")


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("weight", [None, "cost"])
def test_trophic_levels(kind, weight):
    G = random_graph(kind)
    G.add_edges_from(("sun", node) for node in list(G)[::3])
    G = G.subgraph({"sun", *nx.descendants(G, "sun")}).copy()
    G.add_node("alone")
    assert len(assert_same(nx.trophic_levels, G, weight)) > 20


@settings(max_examples=30)
@given(st.sampled_from([nx.Graph, nx.MultiGraph]), st.integers(0, 999), st.integers(0, 30))
def test_classification(kind, seed, max_iter):
    G = labelled(random_graph(kind, seed, range(60)), seed)
    assert isinstance(assert_same(harmonic_function, G, max_iter), list)
    assert isinstance(assert_same(local_and_global_consistency, G, 0.9, max_iter), list)


@pytest.mark.parametrize("function", [harmonic_function, local_and_global_consistency])
def test_ties_between_classes_fall_the_same_way(function):
    G = nx.grid_2d_graph(9, 9)
    nx.set_node_attributes(G, {(0, 0): 7, (8, 8): 5, (0, 8): 3, (8, 0): 1}, "party")
    assert set(assert_same(function, G, label_name="party")) == {1, 3, 5, 7}


@pytest.mark.parametrize(
    ("function", "G", "options"),
    [
        *((each, nx.DiGraph(), {}) for each in (nx.pagerank, nx.hits, nx.eigenvector_centrality)),
        (nx.pagerank, nx.empty_graph(3), {}),
        (nx.pagerank, random_graph(), {"personalization": {0: 0}}),
        (nx.pagerank, random_graph(), {"dangling": {}}),
        (nx.pagerank, random_graph(), {"alpha": 1, "tol": 1e-3}),
        (nx.katz_centrality, random_graph(), {"beta": {0: 1}}),
        (nx.katz_centrality, random_graph(), {"beta": "much"}),
        (nx.katz_centrality, random_graph(), {"beta": 0}),
        (nx.katz_centrality, random_graph(), {"beta": 1e200, "tol": 1e190}),
        (nx.katz_centrality_numpy, nx.DiGraph([(0, 1), (1, 0)]), {"alpha": 1}),
        (nx.eigenvector_centrality, nx.path_graph(2), {"nstart": {0: 0, 1: 0}}),
        (nx.eigenvector_centrality, nx.path_graph(2), {"nstart": {0: 1, 1: -1}}),
        (nx.eigenvector_centrality_numpy, nx.path_graph(2), {}),
        (nx.hits, nx.empty_graph(1), {}),
        (nx.hits, random_graph(), {"max_iter": 0}),
        (nx.trophic_levels, nx.DiGraph([(0, 1), (2, 3), (3, 2)]), {}),
        (nx.trophic_levels, nx.path_graph(3), {}),
        (harmonic_function, nx.path_graph(3), {}),
        (harmonic_function, labelled(random_graph()), {}),
    ],
)
def test_corners_and_errors(function, G, options):
    assert_same(function, G, **options)


@pytest.mark.parametrize("number", [np.float32, np.int8, bool, Fraction, lambda k: 10**20 * k])
def test_weights_of_other_types(number):
    G = nx.DiGraph()
    G.add_weighted_edges_from((i, (i * i + j) % 9, number(j)) for i in range(9) for j in (1, 3))
    assert isinstance(assert_same(nx.pagerank, G), dict)


@pytest.mark.parametrize("weight", ["2", 1j, np.nan, None])
def test_weights_that_are_not_real_numbers_are_declined(weight):
    with pytest.raises(DECLINED):
        nx.pagerank(nx.DiGraph([(0, 1, {"weight": weight})]), backend="fastdigsp")


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize(
    "view",
    [
        lambda G: G.subgraph(range(5, 25)),
        lambda G: G.copy(as_view=True),
        lambda G: G.to_directed(as_view=True).reverse(copy=False),
        lambda G: nx.subgraph_view(G, filter_edge=lambda i, j, *_: (i + j) % 3),
    ],
)
def test_a_view_follows_its_graph(kind, view):
    G = random_graph(kind)
    shown = view(G)
    before = assert_same(nx.pagerank, shown)
    G.add_edges_from((node, 7) for node in range(5, 25))
    assert assert_same(nx.pagerank, shown) != before


def test_an_undirected_view_whose_ends_disagree_is_declined():
    G = nx.DiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 5}), (1, 2)])
    shown = G.to_undirected(as_view=True)
    assert_same(nx.pagerank, shown, weight=None)
    with pytest.raises(DECLINED):
        nx.pagerank(shown, backend="fastdigsp")


def test_a_cached_conversion_follows_edits_in_place():
    G = labelled(random_graph(nx.Graph))
    before = assert_same(nx.pagerank, G), assert_same(harmonic_function, G)
    for k, (_, _, attributes) in enumerate(G.edges(data=True)):
        attributes["weight"] = 1 + k % 7
    G.nodes[3]["label"] = "w"
    assert assert_same(nx.pagerank, G) != before[0]
    assert assert_same(harmonic_function, G) != before[1]
    G.remove_node(4)
    assert 4 not in assert_same(nx.pagerank, G)


def test_a_graph_is_copied_and_pickled_without_its_conversion():
    G = random_graph()
    assert_same(nx.pagerank, G)
    assert b"_networkx.converted" not in pickle.dumps(G)
    for twin in pickle.loads(pickle.dumps(G)), copy.deepcopy(G):
        next(iter(twin.edges(data=True)))[2]["weight"] = 40
        assert assert_same(nx.pagerank, twin) != assert_same(nx.pagerank, G)


def test_a_real_graph(data):
    G = fd.read_graph(data / "snap/email-Eu-core.txt.gz").to_networkx()
    assert_same(nx.pagerank, G)
    assert_same(nx.katz_centrality_numpy, G, atol=1e-11)
    assert_same(nx.hits, G, atol=1e-9)
    assert_same(harmonic_function, labelled(G.to_undirected()))
