"""Graphs large enough for renumbering, tiles, segments and streaming stores."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import fastdigsp as fd
from fastdigsp._kernels import Stencil
from fastdigsp._kernels.runtime import workspace
from fastdigsp._kernels.shift import _ordering, layout, plan
from fastdigsp._kernels.shift.stencil import Form
from fastdigsp.filters._recurrences import synthesis
from tests.reference import KINDS, assert_close, draw, horner, make_filter, random_shift

N = 20_011


@cache
def shift_of(name, n=N):
    rng = np.random.default_rng(0)
    if name == "random":
        return random_shift(rng, n, 6)
    if name == "cached":
        return random_shift(rng, 3001, 12)
    if name == "knn":
        return fd.graphs.knn(rng.random((n, 2)), 6).shift / 3
    if name == "cycle":
        return fd.graphs.cycle(n).shift
    if name == "empty":
        return sp.csr_array((n, n))
    hub = np.full(n, n // 2)
    leaves = np.arange(n)
    star = sp.coo_array((draw(rng, n) / 100, (hub, leaves)), shape=(n, n))
    return (star + star.T / 2 + fd.graphs.scale_free(n, 3).shift / 20).tocsr()


@pytest.fixture(params=["cached", "large"])
def size(request, monkeypatch):
    """Runs a test also in the formats that graphs get when they outgrow the cache."""
    if request.param == "large":
        monkeypatch.setattr(layout, "_MOST_CACHED_ROWS", 1 << 13)
    return request.param


def test_each_kind_of_graph_gets_its_layout(size):
    def chosen(name):
        stencil = fd.Digraph.from_shift(shift_of(name))._stencil
        narrow = stencil.layout(True)
        wide = stencil.layout(False)
        return narrow.format.name, wide.format.name, wide.order is not None

    scattered = ("BY_COLUMN", "BY_COLUMN") if size == "large" else ("BY_SLICE", "BY_ROW")
    assert chosen("random") == (*scattered, True)
    assert chosen("knn") == ("BY_SLICE", "BY_ROW", True)
    assert chosen("cycle") == ("BY_SLICE", "BY_ROW", False)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("name", ["random", "cached", "knn", "cycle", "hubs", "empty"])
@pytest.mark.parametrize("kind", KINDS)
def test_filters_on_every_layout(rng, name, kind, monkeypatch):
    monkeypatch.setattr(layout, "_MOST_CACHED_ROWS", 1 << 13)  # only "cached" is below it
    shift = shift_of(name)
    H, formula = make_filter(kind, shift, rng)
    for width, dtype in (1, np.float64), (3, np.float32), (19, np.float64), (5, np.complex64):
        x = draw(rng, (H.shape[1], width), dtype)
        z = draw(rng, (H.shape[0], width), dtype)
        y = H @ x
        expected = formula(x.astype(np.result_type(dtype, float)))
        assert_close(y, expected)
        gap = np.vdot(z, expected) - np.vdot((H.H @ z).astype(complex), x)
        assert abs(gap) <= 30 * np.finfo(dtype).eps * np.linalg.norm(expected) * np.sqrt(len(z))


@pytest.mark.usefixtures("size")
@pytest.mark.parametrize("name", ["random", "knn"])
@pytest.mark.parametrize("kind", KINDS)
def test_complex_weights_and_taps_on_large_graphs(rng, name, kind):
    shift = shift_of(name).astype(complex)
    shift.data *= np.exp(1j * draw(rng, shift.nnz))
    H, formula = make_filter(kind, shift, rng, dtype=complex)
    for width in 1, 9:
        x = draw(rng, (N, width))
        assert_close(H @ x, formula(x))


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(("name", "n", "width"), [("random", 600_000, 2), ("cycle", 140_000, 8)])
def test_several_segments_and_streamed_panels(rng, name, n, width):
    shift = shift_of(name, n)
    taps = draw(rng, 4)
    x = draw(rng, (n, width))
    assert_close(fd.filters.Polynomial(shift, taps) @ x, horner(shift, taps, x))


@pytest.mark.usefixtures("size")
@pytest.mark.parametrize("name", ["random", "cached", "knn"])
@pytest.mark.parametrize("kind", ["polynomial", "edge"])
def test_64_bit_indices_give_the_same_bits(monkeypatch, name, kind):
    def results():
        rng = np.random.default_rng(1)
        H, _ = make_filter(kind, shift_of(name), rng)
        x = draw(rng, (H.shape[0], 9))
        return H.graph._stencil.indices.dtype, [H @ x, H.T @ x, H @ x[:, 0]]

    narrow_dtype, expected = results()
    monkeypatch.setattr("fastdigsp.graph._matrices.index_dtype", lambda *_: np.int64)
    wide_dtype, actual = results()
    assert (narrow_dtype, wide_dtype) == (np.int32, np.int64)
    for a, b in zip(actual, expected, strict=True):
        np.testing.assert_array_equal(a, b)


@given(st.integers(0, 2**32), st.integers(1, 3000), st.integers(0, 5), st.integers(1, 50))
def test_orderings_are_permutations(seed, n, degree, height):
    shift = random_shift(np.random.default_rng(seed), n, degree)
    for order in (
        _ordering.nested_clusters(shift.indptr, shift.indices),
        _ordering.shared_sources(shift.indptr, shift.indices, height),
    ):
        np.testing.assert_array_equal(np.sort(order), np.arange(n))


def test_tiles_share_out_the_entries_of_hubs():
    degrees = np.r_[np.full(512, 2000), np.ones(50_000, dtype=int)]
    before = np.r_[0, np.cumsum(degrees)]
    cuts = layout.cut(before, 4096, 8)
    assert not (cuts % layout.ROW_MULTIPLE).any()
    assert np.diff(before[np.minimum(cuts, degrees.size)]).max() <= 1.5 * before[-1] / 8


def test_a_stencil_forgets_the_layouts_of_other_stencils():
    shift = shift_of("cached")
    own, other = (Stencil(shift.indptr, shift.indices, [shift.data]) for _ in range(2))
    own.tiles(other.layout(False), Form(np.dtype(float)))
    del other
    assert not own._tiles


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("transposed", [False, True])
def test_work_memory_does_not_grow_with_the_taps(rng, kind, transposed):
    def peak(n_taps):
        H, _ = make_filter(kind, shift_of("knn"), rng, n_taps)
        H = H.T if transposed else H
        x = np.ones((H.shape[1], 16))
        out = H @ x
        workspace.release()
        tracemalloc.start()
        H.apply(x, out)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size / (N * 16 * 8)

    few, many = peak(8), peak(40)
    assert many < 1.01 * few
    assert 1 < many < (8.5 if "bank" in kind else 4.5)


@pytest.mark.usefixtures("size")
@pytest.mark.parametrize("name", ["random", "knn", "hubs"])
@pytest.mark.parametrize("kind", KINDS)
def test_filters_with_no_memory_to_spare(rng, name, kind, monkeypatch):
    monkeypatch.setattr(plan.Plan, "_budget", lambda *_: 0)
    H, formula = make_filter(kind, shift_of(name), rng)
    for width, dtype in (1, np.float64), (19, np.float32), (5, np.complex128):
        x = draw(rng, (H.shape[1], width), dtype)
        assert_close(H @ x, formula(x.astype(np.result_type(dtype, float))))


@pytest.mark.parametrize("n_taps", [1, 2, 3, 4, 5, 10])
def test_horner_needs_two_panels_and_ends_with_one(rng, n_taps, monkeypatch):
    """On a graph with sinks, sources and scales, filtering in place."""
    monkeypatch.setattr(plan.Plan, "_budget", lambda *_: 0)
    held = []
    free = workspace.Pages.free

    def noted(pages, start, stop):
        held.append(round(pages.bytes.size / (stop - start)))
        free(pages, start, stop)

    monkeypatch.setattr(workspace.Pages, "free", noted)
    graph = fd.Digraph.from_shift(random_shift(rng, N, 2) != 0).normalized("out")
    taps = draw(rng, n_taps)
    x = draw(rng, (N, 8))
    expected = horner(graph.shift, taps, x)
    plan.Plan(graph._stencil, synthesis(graph._stencil, taps[None])).run(x, x)
    assert_close(x, expected)
    assert set(held) == ({2} if n_taps > 3 else set())
