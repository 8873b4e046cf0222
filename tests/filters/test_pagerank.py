"""PageRank, beside NetworkX, dense solves and exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import fastdigsp as fd
from fastdigsp._solvers.linear.components.state_reduction import stationary_ranks
from fastdigsp.filters import pagerank
from tests.components import chained, with_weights
from tests.planted import digraph

GRAPH = digraph(30, 4)


def solved(shift, restarts, damping):
    shift = shift.toarray()
    totals = shift.sum(axis=0)
    walk = shift / np.where(totals > 0, totals, 1)
    visits = np.linalg.solve(np.eye(len(walk)) - damping * walk, restarts)
    return visits / visits.sum(axis=0)


@pytest.mark.parametrize("damping", [0, 0.85, 0.99])
def test_pagerank_is_that_of_networkx(optional, rng, damping):
    graph = digraph(200, 2)
    jumps = rng.random(200) * (rng.random(200) < 0.1)
    assert not graph.degrees("out").all()
    for given_jumps in None, jumps:
        expected = optional("networkx").pagerank(
            graph.to_networkx(),
            damping,
            None if given_jumps is None else dict(enumerate(jumps)),
            max_iter=10**5,
            tol=1e-15,
        )
        ranks = pagerank(graph, given_jumps, damping=damping)
        np.testing.assert_allclose(ranks, list(expected.values()), atol=1e-9)


@given(
    st.integers(0, 9999),
    st.sampled_from(["unit", "out", "positive"]),
    st.sampled_from([0.3, 0.85, 0.999, 1 - 1e-6]),
    st.sampled_from([1, 4, 9]),
    st.sampled_from([1e-3, 1e-6, 1e-9]),
)
def test_tol_bounds_the_sum_of_the_errors(seed, weights, damping, n_signals, tol):
    rng = np.random.default_rng(seed)
    parts = [chained(rng, rng.choice([1, 1, 2, 9, 30, 70], 3)) for _ in range(2)]
    shift = with_weights(sp.block_diag(parts), weights, rng)
    restarts = rng.random((shift.shape[0], n_signals)) ** 40
    ranks = pagerank(shift, restarts, damping=damping, tol=tol)
    assert np.abs(ranks - solved(shift, restarts, damping)).sum(axis=0).max() < tol
    assert ranks.min() >= 0


def test_a_dict_goes_by_label_and_may_leave_nodes_out():
    graph = fd.Digraph.from_edges(list("xyzzw"), list("yzxwv"), nodes=list("zyxwv"))
    np.testing.assert_array_equal(
        pagerank(graph, {"x": 1, "z": 4}), pagerank(graph, [4, 0, 1, 0, 0])
    )


def test_nodes_that_the_restarts_cannot_reach_have_rank_zero(rng):
    part = chained(rng, [50])
    ranks = pagerank(sp.block_diag([part, part]), np.eye(100)[:, [0, 50, 99]])
    assert not ranks[50:, 0].any()
    assert not ranks[:50, 1:].any()


@pytest.mark.parametrize("scale", [1e-310, 1e-40, 1e40, 1e307])
def test_the_scales_of_weights_and_restarts_do_not_matter(rng, scale):
    restarts = rng.random(60)
    for shift in chained(rng, [60]), with_weights(chained(rng, [60]), "positive", rng):
        found = pagerank(shift * scale, restarts * scale)
        np.testing.assert_allclose(found, solved(shift, restarts, 0.85), rtol=1e-8)


@pytest.mark.parametrize("gap", [1e-3, 1e-4, 1e-7, 1e-15])
def test_damping_near_one_on_a_long_cycle(gap):
    expected = (1 - gap) ** np.arange(4000)
    ranks = pagerank(fd.graphs.cycle(4000), {0: 1}, damping=1 - gap)
    np.testing.assert_allclose(ranks, expected / expected.sum(), rtol=1e-9)


def test_traps_keep_their_shares_as_damping_nears_one():
    # From 0 the walk falls into the triangle 1, 2, 3 or, twice as often, onto the loop at 4.
    sources = [0, 0, 1, 1, 2, 3, 4]
    graph = fd.Digraph.from_edges(sources, [1, 4, 2, 3, 3, 1, 4], [1, 2, 1, 2, 1, 1, 1])
    expected = [0, Fraction(1, 7), Fraction(1, 21), Fraction(1, 7), Fraction(2, 3)]
    ranks = pagerank(graph, {0: 1}, damping=1 - 1e-14)
    np.testing.assert_allclose(ranks, np.array(expected, float), atol=1e-13)
    with pytest.raises(ValueError, match=r"not unique.*damping below 1"):
        pagerank(graph, damping=1)


@pytest.mark.parametrize("sizes", [[2], [90], [30, 1, 60], [40, 5, 1, 1]])
def test_damping_of_one_gives_the_stationary_distribution(rng, sizes):
    shift = with_weights(chained(rng, sizes), "positive", rng)
    restarts = rng.random(sum(sizes))
    walk = with_weights(shift, "out", rng).toarray()
    walk[:, ~walk.any(axis=0)] = restarts[:, None] / restarts.sum()
    ranks = pagerank(shift, restarts, damping=1)
    assert ranks.sum() == pytest.approx(1)
    np.testing.assert_allclose(walk @ ranks, ranks, atol=1e-13)


def test_restarts_that_miss_the_only_trap_make_a_second_one():
    graph = fd.Digraph.from_edges([0, 1, 2], [1, 0, 3])
    np.testing.assert_allclose(pagerank(graph, damping=1), [0.5, 0.5, 0, 0])
    with pytest.raises(ValueError, match="not unique"):
        pagerank(graph, {2: 1}, damping=1)


def test_max_iter_is_honoured(rng):
    with pytest.warns(fd.ConvergenceWarning, match="pagerank did not converge.*max_iter"):
        ranks = pagerank(chained(rng, [200]), max_iter=3)
    assert ranks.sum() == pytest.approx(1)


def test_shapes_and_precision():
    assert pagerank(GRAPH, np.ones(30, np.float32)).dtype == np.float32
    assert pagerank(GRAPH.shift.astype(np.float32)).dtype == np.float32
    assert pagerank(GRAPH, np.ones((30, 0))).shape == (30, 0)
    np.testing.assert_array_equal(pagerank(np.zeros((2, 2)), [1, 3]), [0.25, 0.75])


@pytest.mark.parametrize("damping", [0.85, 0.999])
def test_ranks_of_a_web_graph_satisfy_their_equation(data, damping):
    with np.load(data / "web/web_notredame.npz") as web:
        graph = fd.Digraph.from_edges(web["sources"], web["targets"], n_nodes=int(web["n_nodes"]))
    ranks = pagerank(graph, damping=damping)
    walked = damping * (graph.normalized("out").shift @ ranks)
    assert np.abs(walked + (1 - walked.sum()) / graph.n_nodes - ranks).sum() < 1e-10 * (1 - damping)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pagerank(GRAPH, np.zeros(30)), "positive value"),
        (lambda: pagerank(GRAPH, np.arange(-1, 29)), "non-negative"),
        (lambda: pagerank(GRAPH, np.full(30, np.inf)), "personalization must be finite"),
        (lambda: pagerank(GRAPH, np.ones(30, complex)), "personalization must be real"),
        (lambda: pagerank(GRAPH, {"a": 1}), "labels"),
        (lambda: pagerank(GRAPH, damping=1.1), "damping must be between 0 and 1"),
        (lambda: pagerank(GRAPH, max_iter=0), "max_iter"),
        (lambda: pagerank(-GRAPH.shift), "negative"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def two_way_chain(rng, n_nodes, decades):
    """And its stationary distribution, by detailed balance."""
    up, down = 10 ** rng.uniform(-decades, decades, (2, n_nodes - 1))
    k = np.arange(n_nodes - 1)
    graph = fd.Digraph.from_edges(np.r_[k, k + 1], np.r_[k + 1, k], np.r_[up, down])
    logs = np.r_[0, np.cumsum(np.log(up / down))] + np.log(graph.degrees("out"))
    shares = np.exp(logs - logs.max())
    return graph, shares / shares.sum()


@pytest.mark.parametrize(("n_nodes", "decades"), [(20, 6), (60, 3), (300, 6), (5000, 6)])
def test_a_walk_that_lingers_for_ages_has_its_stationary_distribution(rng, n_nodes, decades):
    for _ in range(4):
        graph, shares = two_way_chain(rng, n_nodes, decades)
        assert np.abs(pagerank(graph, damping=1) - shares).sum() < 1e-10


@pytest.mark.parametrize("damping", [0.5, 1 - 1e-6])
def test_state_reduction_restarts_from_sinks_and_skips_what_is_out_of_reach(rng, damping):
    shift = digraph(80, 1.5).shift
    restart = np.r_[rng.random(3), np.zeros(77)]
    ranks = stationary_ranks(shift, damping, restart, 80)
    assert np.abs(ranks - solved(shift, restart, damping)).sum() < 1e-9
