"""Graphs from the tables and the graphs of other libraries."""

from collections import UserDict
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fastdigsp import Digraph

W = np.array([[0, 2.0, 0], [0, 0, 3], [5, 0, 0]])
IDS = [1_500_000_000_000_000_001 + 7_000_000_003 * k for k in range(4)]


def columns(source="source", target="target", weight="weight", values=(2.0, 3.0, 5.0)):
    return {target: list("bca"), source: list("abc"), weight: list(values)}


def network(name="weight", values=(2.0, 3.0, 5.0), kind=nx.DiGraph):
    return kind([(i, j, {name: w}) for i, j, w in zip("abc", "bca", values, strict=True)])


def assert_routes(graph, expected=W):
    assert graph.nodes.tolist() == list("abc")
    assert_array_equal(graph.adjacency.toarray(), expected)


@pytest.fixture(params=["pandas", "nullable", "polars"])
def table(request, optional):
    if request.param == "polars":
        return optional("polars").DataFrame
    if request.param == "nullable":
        return lambda data: pd.DataFrame(data).convert_dtypes()
    return pd.DataFrame


@pytest.mark.parametrize("name", ["weight", "Weight", " WEIGHT", "weights", "edge_weight"])
def test_weights_under_another_spelling(table, optional, name):
    assert_routes(Digraph.from_pandas(table(columns("Source", "Target", name))))
    assert_routes(Digraph.from_pandas(table(columns(weight=name)), weight=None), W != 0)
    assert_routes(Digraph.from_networkx(network(name)))
    g = optional("igraph").Graph([(0, 1), (1, 2), (2, 0)], directed=True)
    g.es[name] = [2, "3", 5]
    assert_array_equal(Digraph.from_igraph(g).adjacency.toarray(), W)


def test_no_other_column_is_taken_for_the_weights(table):
    assert_routes(Digraph.from_pandas(table(columns(weight="body_weight"))), W != 0)
    assert_routes(Digraph.from_pandas(table(columns() | {"Weight": [7, 7, 7]})))
    with pytest.raises(ValueError, match=r"'Weight', 'WEIGHT'. Set weight="):
        Digraph.from_pandas(table(columns(weight="Weight") | {"WEIGHT": [7, 7, 7]}))
    with pytest.raises(ValueError, match=r"no edge attribute 'cost'. Its edges have 'Cost'"):
        Digraph.from_networkx(network("Cost"), weight="cost")


def test_two_spellings_in_one_graph_draw_a_warning():
    g = network()
    g.add_edge("a", "c", Weight=9)
    with pytest.warns(UserWarning, match="'Weight' but no 'weight'"):
        assert Digraph.from_networkx(g).adjacency[0, 2] == 1


@pytest.mark.parametrize("values", [("2", '"3.0"', " 5e0"), tuple(map(Decimal, "235"))])
def test_weights_as_text_or_decimals(table, values):
    assert_routes(Digraph.from_networkx(network(values=values, kind=nx.MultiDiGraph)))
    assert_routes(Digraph.from_pandas(table(columns(values=values))))


def test_a_bad_weight_is_located(table):
    with pytest.raises(TypeError, match="edge 'b' → 'c' must be a number, not 'heavy'"):
        Digraph.from_networkx(network(values=(2, "heavy", 5)))
    with pytest.raises(ValueError, match="edge 'c' → 'a' must be finite"):
        Digraph.from_networkx(network(values=(2, 3, np.nan)))
    with pytest.raises(TypeError, match="row 1 must be a number, not '3,5'"):
        Digraph.from_pandas(table(columns(values=("2", "3,5", "5"))))
    with pytest.raises(ValueError, match="no value in row 2"):
        Digraph.from_pandas(table(columns(values=(2, 3, None))))


@pytest.mark.parametrize("number", [np.float32, np.complex128])
def test_networkx_weights_keep_their_type(number):
    graph = Digraph.from_networkx(network(values=map(number, (2, 3, 5))))
    assert graph.dtype == number
    assert_routes(graph)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_views_and_subclasses_of_networkx(kind, rng):
    class Boxed(kind):
        adjlist_inner_dict_factory = edge_attr_dict_factory = UserDict

    class Loopless(kind):
        def edges(self, **options):
            return [edge for edge in kind(self).edges(**options) if edge[0] != edge[1]]

    g = kind()
    g.add_nodes_from([3, 1.0, True, np.int64(2), -1, 10**6])  # equal to the ends, of other types
    g.add_weighted_edges_from(rng.integers(1, 9, (40, 3)).tolist())
    boxed = Boxed()
    boxed.add_edges_from(g.edges(data=True))
    for shown in g, boxed, g.subgraph(range(2, 7)), g.to_undirected(as_view=True):
        graph = Digraph.from_networkx(shown)
        assert graph.nodes.tolist() == list(shown)
        assert_array_equal(graph.adjacency.toarray(), nx.to_numpy_array(shown))
    assert Digraph.from_networkx(g).shift.diagonal().any()
    assert not Digraph.from_networkx(Loopless(g)).shift.diagonal().any()


def test_long_ids_stay_exact(table):
    graph = Digraph.from_pandas(table({"source": IDS[:-1], "target": IDS[1:]}))
    assert graph.nodes.tolist() == IDS


def test_ids_that_floats_may_have_rounded():
    rounded = np.array(IDS, dtype=float)
    for targets in rounded[1:], [IDS[1], *rounded[2:]], np.float32([1, 2, 2**24 + 1]):
        with pytest.raises(ValueError, match=r"targets holds floats.*Int64"):
            Digraph.from_edges(IDS[:-1], targets)
    with pytest.raises(ValueError, match="sources holds floats"):
        Digraph.from_edges(rounded[:-1], rounded[1:], nodes=IDS)
    with pytest.warns(UserWarning, match="merged or split"):
        Digraph.from_edges(rounded[:-1], rounded[1:])


def test_short_ids_that_became_floats_are_whole_again():
    nodes = Digraph.from_edges([1, 2], [2.0, 3.0]).nodes
    assert_array_equal(np.asarray(nodes), np.array([1, 2, 3]), strict=True)
    assert Digraph.from_edges([1, 2], [2.0, 2.5]).nodes.tolist() == [1, 2, 2.5]


def test_polars_matrices_and_lazy_tables(optional):
    pl = optional("polars")
    square = pl.DataFrame(dict(zip("abc", W.T, strict=True)))
    assert_routes(Digraph.from_adjacency(square))
    assert_routes(
        Digraph.from_adjacency(square.insert_column(0, pl.Series("id", list("abc")))[::-1])
    )
    numbered = pl.DataFrame({"id": [20, 10], "10": [4, 0], "20": [0, 0]})
    assert Digraph.from_adjacency(numbered).nodes.tolist() == [10, 20]
    assert Digraph.from_adjacency(numbered).adjacency[1, 0] == 4
    assert Digraph.from_adjacency(pl.DataFrame(W)).nodes.tolist() == [0, 1, 2]
    with pytest.raises(TypeError, match="collect"):
        Digraph.from_pandas(pl.LazyFrame(columns()))
