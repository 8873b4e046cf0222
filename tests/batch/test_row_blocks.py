"""Blocks of rows: their halos, their rounds, and graphs that stay in their files."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import fastdigsp as fd
from fastdigsp.batch._dask import Parcel
from fastdigsp.batch._row_blocks import partition, tapering
from fastdigsp.batch._row_blocks.block import Block
from tests.conftest import import_optional
from tests.reference import KINDS, assert_close, make_filter

dask, da = map(import_optional, ("dask", "dask.array"))
TAPS = 0.8 ** np.arange(8)


@pytest.fixture(autouse=True)
def in_this_thread(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with dask.config.set(scheduler="synchronous"):
        yield


def neighbours(n_nodes, k=5):
    """Numbered at random."""
    return fd.graphs.knn(np.random.default_rng(0).random((n_nodes, 2)), k)


def horner(shift, taps, x):
    y = taps[-1] * x
    for tap in taps[-2::-1]:
        y = shift @ y + tap * x
    return y


def results_of(lazy, kind):
    return dask.get(dict(lazy.dask), [key for key in lazy.dask if kind in key[0]])


def parcels_of(lazy):
    """What the tasks carry from the client."""
    tasks = (task for task in lazy.dask.values() if isinstance(task, tuple))
    return [part.value for task in tasks for part in task if isinstance(part, Parcel)]


def test_only_the_rows_that_a_block_reads_are_sent():
    H = fd.filters.Polynomial(fd.graphs.cycle(40), np.ones(13))
    lazy = fd.batch.apply(H, da.ones((40, 5), chunks=-1), row_blocks=4)
    # Two rounds of six steps: each block of ten needs six rows of the one before it.
    assert [part.shape for part in results_of(lazy, "piece")] == [(16, 5)] * 4
    assert [part.shape for part in results_of(lazy, "halo")] == [(2, 6, 5)] * 4
    assert (lazy.compute() == 13).all()


@pytest.mark.parametrize("kind", KINDS)
def test_every_filter_over_several_rounds_on_a_shuffled_graph(rng, kind):
    H = make_filter(kind, neighbours(240, 3).normalized("in").shift, rng, 9)[0]
    for operator, rows in (H, -1), (H.H, 100):
        x = rng.standard_normal((operator.shape[1], 3))
        lazy = fd.batch.apply(operator, da.from_array(x, chunks=(rows, 3)), row_blocks=3)
        assert_close(lazy.compute(), operator @ x)


@pytest.mark.parametrize("most_halo", [0, 0.2, 5])
@pytest.mark.parametrize("kind", ["in", "out", "laplacian"])
def test_a_saved_graph_with_sinks_and_sources(rng, monkeypatch, kind, most_halo):
    monkeypatch.setattr(partition, "_MOST_HALO", most_halo)
    has_inputs, has_outputs = (sp.diags_array(1.0 * (rng.random(9000) < 0.8)) for _ in range(2))
    graph = fd.Digraph.from_shift(has_inputs @ (neighbours(9000, 9).shift != 0) @ has_outputs)
    graph = graph.laplacian("in") if kind == "laplacian" else graph.normalized(kind)
    fd.save("g.fdsp", graph)
    x = rng.standard_normal((9000, 4))
    kept = x.copy()
    lazy = fd.batch.apply("g.fdsp", da.from_array(x), taps=TAPS, row_blocks=2)
    assert_close(lazy.compute(), horner(graph.shift, TAPS, x))
    np.testing.assert_array_equal(x, kept)


@pytest.mark.parametrize("n_taps", [1, 12])
def test_a_saved_filter_and_its_adjoint_stay_in_their_file(rng, n_taps):
    graph = neighbours(3000).normalized("in")
    bank = fd.filters.Chebyshev(graph, 1j * rng.random((2, n_taps)), interval=(-1, 1))
    for H in bank, bank.H, bank.H @ bank + fd.filters.Polynomial(graph, [1, 2]).T:
        fd.save("h.fdsp", H)
        x = rng.standard_normal((H.shape[1], 2))
        lazy = fd.batch.apply("h.fdsp", da.from_array(x), row_blocks=3)
        assert_close(lazy.compute(), H @ x)
        assert_close(fd.load("h.fdsp", mmap=True) @ x, H @ x)
        assert not any(isinstance(part, Block) for part in parcels_of(lazy))


@pytest.mark.parametrize("most_halo", [0.04, 0.6])
def test_steps_that_skip_the_spent_layers_of_a_large_mesh(rng, monkeypatch, most_halo):
    monkeypatch.setattr(partition, "_MOST_HALO", most_halo)
    monkeypatch.setattr(tapering, "_LEAST_SAVING", 0)
    graph = neighbours(70_000, 8).normalized("in")
    x = rng.standard_normal((70_000, 4))
    H = fd.filters.Polynomial(graph, TAPS)
    lazy = fd.batch.apply(H, da.from_array(x), row_blocks=2)
    assert_close(lazy.compute(), horner(graph.shift, TAPS, x))
    assert all(block._plans[0]._taper.layout(False) for block in parcels_of(lazy))


def test_a_shuffled_graph_gets_compact_blocks():
    graph = neighbours(4000)
    owners = partition.divide(graph._stencil, 4).owners
    sources, targets, _ = graph.edges()
    assert np.mean(owners[sources] != owners[targets]) < 0.06
    assert np.ptp(np.bincount(owners)) <= 2


def test_the_tasks_of_a_saved_graph_do_not_hold_it():
    graph = neighbours(20_000, 60)
    fd.save("g.fdsp", graph)
    x = da.ones((20_000, 2))
    lazy = fd.batch.apply("g.fdsp", x, taps=[0, 1], row_blocks=2)
    assert len(pickle.dumps(dict(lazy.dask))) < 2 * graph.n_nodes
    tracemalloc.start()
    fd.load("g.fdsp", mmap=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < graph.shift.data.nbytes
    path = fd.batch.apply("g.fdsp", x, "y.npy", taps=[0, 1], row_blocks=2)
    assert_close(np.load(path)[:, 1], graph.degrees("in"))

    fd.save("g.fdsp", graph.reverse())
    with pytest.raises(ValueError, match=r"g.fdsp has been changed"):
        lazy.compute()


@pytest.mark.parametrize("row_blocks", [None, 2])
@pytest.mark.parametrize("out", [None, "y.npy"])
def test_masked_entries_are_refused(row_blocks, out):
    H = fd.filters.Polynomial(fd.graphs.cycle(8), [1, 2])
    x = da.ma.masked_equal(da.arange(32.0).reshape(8, 4).rechunk(3), 9)
    with pytest.raises(ValueError, match="masked entries"):
        dask.compute(fd.batch.apply(H, x, out, row_blocks=row_blocks))


def test_taps_go_with_a_graph():
    graph = fd.graphs.cycle(4)
    fd.save("g.fdsp", graph)
    assert fd.batch.apply("g.fdsp", np.arange(4), taps=[0, 1]).tolist() == [3, 0, 1, 2]
    with pytest.raises(TypeError, match=r"holds a graph. Give the taps"):
        fd.batch.apply("g.fdsp", np.ones(4))
    with pytest.raises(TypeError, match="not with a Polynomial"):
        fd.batch.apply(fd.filters.Polynomial(graph, [1]), np.ones(4), taps=[1])
