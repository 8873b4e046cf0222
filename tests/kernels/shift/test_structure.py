"""Sinks, sources and weights that are only scales save work, and change no answer."""

import math
from functools import cache

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import fastdigsp as fd
from fastdigsp._kernels.shift import layout, pruning
from tests.reference import KINDS, assert_close, draw, horner, make_filter

WEIGHTS = ["out", "in", "raw", "ones", "laplacian out", "laplacian in", "complex"]


@cache
def bow_tie(weights, n=2003, sources=0.4, sinks=0.3, seed=0):
    """Sources feed a core with hubs, which feeds sinks. The roles are shuffled among the nodes."""
    rng = np.random.default_rng(seed)
    names = rng.permutation(n)
    tails = (1 - sinks) * n * rng.random(6 * n)
    heads = n * (sources + (1 - sources) * rng.random(6 * n) ** 3)
    shift = sp.csr_array(
        (np.ones(6 * n), (names[heads.astype(int)], names[tails.astype(int)])), (n, n)
    )
    shift.data[:] = 1
    graph = fd.Digraph.from_shift(shift)
    if weights in ("in", "out"):
        return graph.normalized(weights).shift
    if weights.startswith("laplacian"):
        kind = weights.split()[1]
        return graph.normalized(kind).laplacian(kind).shift
    if weights != "ones":
        shift.data = draw(rng, shift.nnz, complex if weights == "complex" else float)
    return shift / 64


@pytest.fixture(params=[False, True], ids=["cached", "scattered"])
def _either_size(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(layout, "_MOST_CACHED_ROWS", 0)


@pytest.mark.parametrize(
    ("weights", "is_similar", "has_diagonal"),
    [("in", False, False), ("out", True, False), ("laplacian out", True, True)],
)
def test_a_normalised_graph_is_scales_of_its_pattern(weights, is_similar, has_diagonal):
    shift = bow_tie(weights)
    rows, similarity, diagonal = fd.Digraph.from_shift(shift)._stencil.scales
    assert (similarity is not None, diagonal is not None) == (is_similar, has_diagonal)

    rebuilt = rows[:, None] * (shift.toarray() != 0)
    if is_similar:
        rebuilt *= similarity / similarity[:, None]
    if has_diagonal:
        np.fill_diagonal(rebuilt, diagonal)
    np.testing.assert_allclose(rebuilt, shift.toarray(), rtol=1e-15)


def test_horners_rule_visits_only_the_core_until_its_last_step():
    H = fd.filters.Polynomial(bow_tie("out"), np.ones(6))
    stencil = H.graph._stencil
    chosen = stencil.layout(True)
    assert chosen.n_sinks > (H.graph.degrees("out") == 0).sum() - 0.05 * H.shape[0] > 0
    assert chosen.n_nodes - chosen.first_source > (H.graph.degrees("in") == 0).sum() - 16
    passes = pruning.prune(stencil, H._steps(False), chosen)
    core = chosen.n_sinks, chosen.first_source
    assert [(each.start, each.stop) for each in passes[3:]] == [core] * 5 + [(0, core[0])]


@pytest.mark.usefixtures("_either_size")
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_filter_and_its_adjoint(rng, weights, kind):
    H, formula = make_filter(kind, bow_tie(weights), rng, 5)
    for width, dtype in (1, np.float64), (3, np.float32), (19, np.float64), (5, np.complex64):
        x = draw(rng, (H.shape[1], width), dtype)
        z = draw(rng, (H.shape[0], width), dtype)
        expected = formula(x.astype(np.result_type(dtype, float)))
        assert_close(H @ x, expected)
        gap = np.vdot(z, expected) - np.vdot((H.H @ z).astype(complex), x)
        assert abs(gap) <= 30 * np.finfo(dtype).eps * np.linalg.norm(expected) * np.sqrt(len(z))


@pytest.mark.usefixtures("instruction_set", "_either_size")
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("width", [1, 2, 4, 16, 35])
def test_a_gap_spreads_only_along_the_edges(rng, weights, width):
    shift = bow_tie(weights)
    taps = draw(rng, 4)
    x = draw(rng, (shift.shape[0], width))
    x[rng.integers(0, len(x), 5), 0] = np.nan
    H = fd.filters.Polynomial(shift, taps)
    H @ np.full_like(x, np.nan)  # leaves NaN in all the work memory
    assert_close(H @ x, horner(shift, taps, x))


@given(
    st.sampled_from(WEIGHTS),
    st.integers(900, 1300),
    st.sampled_from([0, 0.01, 0.5, 0.9]),
    st.sampled_from([0, 0.01, 0.5, 0.9]),
    st.integers(1, 6),
    st.sampled_from([1, 2, 9]),
)
def test_any_share_of_sinks_and_sources(weights, n, sources, sinks, n_taps, width):
    rng = np.random.default_rng(n)
    shift = bow_tie.__wrapped__(weights, n, sources, sinks, n)
    taps = draw(rng, n_taps)
    x = draw(rng, (n, width))
    assert_close(fd.filters.Polynomial(shift, taps) @ x, horner(shift, taps, x))
    powers = fd.shift_powers(shift, x, n_taps)
    np.testing.assert_array_equal(powers[0], x)
    assert_close(powers[-1], horner(shift, np.eye(n_taps)[-1], x))


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_scales_keep_the_range_of_float32(rng, unit):
    shift = unit * bow_tie("out")
    taps = unit ** -np.arange(4.0)
    x = draw(rng, shift.shape[0], np.float32)
    assert_close(fd.filters.Polynomial(shift, taps) @ x, horner(shift, taps, x.astype(float)))


def test_whole_numbers_stay_exact(rng):
    shift = sp.csr_array((bow_tie("ones") != 0) * rng.integers(1, 8, 2003), dtype=float)
    x = rng.integers(-9, 9, 2003).astype(float)
    np.testing.assert_array_equal(
        fd.filters.Polynomial(shift, [3, 1, 2]) @ x, horner(shift, [3, 1, 2], x)
    )


@pytest.mark.parametrize("n_filters", [1, 2])
def test_taps_below_the_range_of_float32_still_count(rng, n_filters):
    graph = fd.graphs.erdos_renyi(150, 0.25)
    taps = [[1 / math.factorial(k) for k in range(100)]] * n_filters
    x = rng.random((150, 11)).astype(np.float32)
    found = fd.filters.Polynomial(graph, taps) @ x
    assert found.dtype == np.float32
    np.testing.assert_allclose(found[-150:], scipy.linalg.expm(graph.shift.toarray()) @ x, 1e-6)


@pytest.mark.parametrize("file", ["snap/wiki-Vote.txt.gz", "snap/p2p-Gnutella31.txt.gz"])
@pytest.mark.parametrize("width", [1, 16])
def test_real_graphs_and_their_reverses(data, rng, file, width):
    graph = fd.read_graph(data / file)
    taps = draw(rng, 10)
    x = draw(rng, (graph.n_nodes, width))
    for each in graph.normalized("out"), graph.reverse().normalized("out"):
        assert_close(fd.filters.Polynomial(each, taps) @ x, horner(each.shift, taps, x))
