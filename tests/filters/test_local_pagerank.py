"""Personalised PageRank by forward push."""

import signal

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastdigsp as fd
from fastdigsp.filters import local_pagerank
from tests.planted import digraph


def exact(shift, damping):
    """A column for each seed."""
    totals = shift.sum(axis=0)
    visits = np.linalg.inv(np.eye(len(shift)) - damping * shift / np.where(totals, totals, 1))
    return visits / visits.sum(axis=0)


@settings(max_examples=40)
@given(st.integers(1, 30), st.sampled_from([0, 0.5, 0.85, 0.99]), st.booleans(), st.integers(0, 99))
def test_ranks_are_those_of_a_dense_solve(n, damping, is_weighted, seed):
    rng = np.random.default_rng(seed)
    shift = (rng.random((n, n)) < 2 / n) * (rng.lognormal(0, 2, (n, n)) if is_weighted else 1.0)
    ranks = local_pagerank(shift, range(n), top=10**20, damping=damping, tol=1e-13)
    ranks.check_format(full_check=True)
    np.testing.assert_allclose(ranks.toarray(), exact(shift, damping), atol=1e-10)


def test_a_sink_returns_to_the_seed_as_in_networkx():
    graph = digraph(80, 2)
    expected = nx.pagerank(graph.to_networkx(), personalization={3: 1}, tol=1e-12, max_iter=500)
    assert (graph.degrees("out") == 0).any()
    ranks = local_pagerank(graph, [3], top=80).toarray()[:, 0]
    np.testing.assert_allclose(ranks, list(expected.values()), atol=1e-4)


def test_the_highest_are_kept_and_of_equals_the_first():
    graph = digraph(200)
    expected = exact(graph.shift.toarray(), 0.85)
    expected[expected < np.sort(expected, axis=0)[-5]] = 0
    ranks = local_pagerank(graph, range(200), top=5, tol=1e-11)
    np.testing.assert_allclose(ranks.toarray(), expected, atol=1e-8)
    star = fd.Digraph.from_edges([9] * 9, range(9))
    assert local_pagerank(star, [9], top=3).indices.tolist() == [0, 1, 9]


@pytest.mark.parametrize("scale", [1e-310, 1e308])
def test_the_scale_of_the_weights_does_not_matter(scale):
    shift = digraph(40).shift
    expected = local_pagerank(shift, [1, 2]).toarray()
    scaled = local_pagerank(shift / shift.max() * scale, [1, 2]).toarray()
    np.testing.assert_allclose(scaled, expected, atol=1e-9)


def test_seeds_are_positions_labels_or_a_mask():
    graph = fd.Digraph.from_edges(list("abcc"), list("bcad"), np.float32(1))
    every = local_pagerank(graph, range(4)).toarray()
    assert every.dtype == graph.dtype
    for seeds, columns in (["c", "a", "c"], [2, 0, 2]), ([3, 1, 3], [3, 1, 3]), ([], []):
        np.testing.assert_array_equal(local_pagerank(graph, seeds).toarray(), every[:, columns])
    mask = np.array([False, True, True, False])
    np.testing.assert_array_equal(local_pagerank(graph, mask).toarray(), every[:, mask])


def test_numbers_that_could_be_labels_or_positions():
    graph = fd.Digraph.from_edges([1, 2, 3], [2, 3, 1])
    for seeds in graph.nodes[[1, 1, 0]], graph.positions([2, 2, 1]):
        assert local_pagerank(graph, seeds, top=1).indices.tolist() == [1, 1, 0]


def test_threads_and_other_seeds_change_nothing(capsys):
    graph = digraph(1000, 2)
    fd.set_num_threads(1)
    alone = local_pagerank(graph, range(300))
    fd.set_num_threads(3)
    backwards = local_pagerank(graph, range(299, -1, -1), progress=True)
    assert (alone != backwards[:, ::-1]).nnz == 0
    assert "local_pagerank" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seeds": [5]}, "seeds must hold positions from 0 to 4"),
        ({"seeds": [0.5]}, "seeds must hold whole-number"),
        ({"top": 0}, "top"),
        ({"damping": 1}, "below 1"),
        ({"graph": -np.eye(5)}, "non-negative"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        local_pagerank(**{"graph": fd.graphs.cycle(5), "seeds": [0]} | arguments)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
@pytest.mark.parametrize("n_threads", [1, 2])
def test_ctrl_c_stops_a_seed_that_would_take_days(n_threads):
    fd.set_num_threads(n_threads)
    graph = fd.graphs.cycle(1000)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        with pytest.raises(KeyboardInterrupt):
            local_pagerank(graph, range(100), damping=1 - 1e-13)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@pytest.mark.parametrize("name", ["wiki-Vote", "p2p-Gnutella08"])
def test_the_default_is_accurate_on_real_graphs(data, name):
    graph = fd.read_graph(data / f"snap/{name}.txt.gz")
    seeds = graph.positions(graph.nodes[graph.degrees("out") > 0][::100])
    impulses = np.zeros((graph.n_nodes, seeds.size))
    impulses[seeds, np.arange(seeds.size)] = 1
    visits = fd.filters.Polynomial(graph.normalized("out"), 0.85 ** np.arange(100)) @ impulses
    expected = visits / visits.sum(axis=0)
    ranks = local_pagerank(graph, seeds).toarray()
    assert np.abs(ranks - expected)[ranks > 0].max() < 1e-4
    assert (np.sort(expected, axis=0) - np.sort(ranks, axis=0))[-32:].max() < 1e-4
